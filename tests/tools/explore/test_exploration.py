import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from mor_tasks import InputError, build_system, explore_macromodel, reduce_model
from mor_tasks.export.publish import result_files
from support.explored import held, limit, low_pass, resonator
from support.models import chain, ladder, rod

HALF_POWER = limit("db", band=[0, 1 / (2 * np.pi)], min=-10 * np.log10(2))
"""Met where r c <= 1."""


def explore(model, *limits, spread=None, samples=2048, **options):
    return explore_macromodel(
        model, {"limit": list(limits), "spread": spread or {}}, samples=samples, **options
    )


def test_the_yield_of_a_uniform_spread():
    found = explore(held(low_pass(), 10), HALF_POWER)
    true = np.log(1.5) / 0.4 - 0.5
    low, high = found.yield_range
    assert found.summary["yield"] == pytest.approx(true, abs=5e-3) and low < true < high < low + 0.05
    table = found.samples
    assert (table.passed == (table.r * table.c <= 1)).all() and found.passed
    assert table.db.to_numpy() == pytest.approx(-10 * np.log10(1 + (table.r * table.c) ** 2))


@pytest.mark.parametrize("sigma", [0.3, "33.3333333%"])
def test_a_normal_spread_is_cut_at_the_range_and_says_so(sigma):
    spread = {"r": {"sigma": sigma, "mean": 0.9}, "c": {"value": 1.1}}
    summary = explore(held(low_pass(), 10), HALF_POWER, spread=spread).summary
    cdf = stats.norm(0.9, 0.3).cdf
    assert summary["yield"] == pytest.approx((cdf(1 / 1.1) - cdf(0.5)) / (cdf(1.5) - cdf(0.5)), abs=2e-3)
    assert (
        summary["cut"] == pytest.approx(1 - cdf(1.5) + cdf(0.5))
        and "11.4% of the parts" in summary["warnings"][0]
    )


def test_the_range_covers_an_original_that_is_off_by_the_tolerance():
    model = held(low_pass(), 10, 3e-2)
    found, true = explore(model, HALF_POWER), explore(held(low_pass(1.03), 10), HALF_POWER).summary["yield"]
    low, high = found.yield_range
    assert low < found.summary["yield"] < true - 0.04 < true < high
    settled = explore(model, HALF_POWER, confirm=low_pass(1.03))
    assert settled.summary["yield"] == true and settled.passed
    assert (settled.summary["marginal"], settled.summary["confirmed"]) == (0, found.summary["marginal"])
    assert np.diff(settled.yield_range) < 0.05 < high - low


def test_a_full_model_beyond_the_tolerance_fails_the_run():
    found = explore(held(low_pass(), 10, 1e-3), HALF_POWER, confirm=low_pass(1.03), samples=64)
    assert not found.passed and "does not stand for" in found.failures[0] and found.yield_range == (0, 1)


@pytest.mark.parametrize(
    ("case", "limits"),
    [
        (rod, [limit("delay", entry=[2, 1], max=0.03), limit("phase", entry=[1, 1], band=[1, 5], min=-50)]),
        (
            chain,
            [
                limit("q", entry=[1, 1], band=[0.3, 0.7], min=80),
                limit("resonance", entry=[1, 1], band=[0.3, 0.7], max=0.5),
            ],
        ),
        (
            ladder,
            [limit("overshoot", entry=[2, 1], max=0.02, rise_time=2e-10), limit("real", entry=[1, 1], min=9)],
        ),
    ],
)
@pytest.mark.slow
def test_confirmed_figures_are_those_of_the_whole_model(case, limits):
    case = case()
    model = reduce_model(case.system, case.band, tolerance=2e-2).model
    found = explore(model, *limits, samples=32, confirm=case.system)
    whole = held(case.system, case.band[1])
    assert found.passed and not [words for words in found.warnings if "estimate" in words]
    for wanted, result in zip(limits, found.summary["limits"], strict=True):
        fixed = {name: {"value": x} for name, x in result["worst"]["point"].items()}
        true = explore(whole, wanted, spread=fixed, samples=1).samples[wanted["name"]][0]
        assert result["worst"]["full_model"] == pytest.approx(true, rel=2e-3)
    assert (found.samples.passed == explore(whole, *limits, samples=32).samples.passed).all()


def test_sobol_indices_of_a_sum():
    one = np.eye(1)
    steady = build_system({"I": one}, dict.fromkeys("abc", (1, 2)), G="I", B="(a - 2*b + 0*c)*I", C="I")
    model = replace(held(steady, 1), band=None)
    (found,) = explore(model, limit("real", max=-1)).summary["limits"]
    assert list(found["influence"]) == ["b", "a", "c"]
    assert [x["total"] for x in found["influence"].values()] == pytest.approx([0.8, 0.2, 0], abs=0.02)
    assert found["influence"]["b"]["trend"] > 0.8 > 0 > found["influence"]["a"]["trend"]
    assert found["worst"]["value"] == pytest.approx(0, abs=1e-9) and not found["worst"]["passed"]


def test_the_worst_point_is_found_inside_the_box_and_outside_the_samples():
    spread = {"w": {"sigma": 0.1}}
    found = explore(held(resonator(), 10), limit("magnitude", band=2.0, max=30), spread=spread, samples=64)
    worst = found.summary["limits"][0]["worst"]
    assert worst["point"] == pytest.approx({"w": 4 * np.pi, "q": 20}, rel=2e-3)
    assert worst["value"] == pytest.approx(20 / np.sqrt(1 - 1 / 1600), rel=1e-4)


def test_optimising_centres_a_normal_spread_between_its_limits():
    window = limit("resonance", min=11 / (2 * np.pi), max=13 / (2 * np.pi))
    summary = explore(held(resonator(), 10), window, spread={"w": {"sigma": 0.6}}, optimise=True).summary
    assert summary["yield"] < 0.06 and summary["optimum"]["point"]["w"] == pytest.approx(12, abs=0.05)
    assert summary["optimum"]["yield"] == pytest.approx(2 * stats.norm.cdf(1 / 0.6) - 1, abs=5e-3)


def test_optimising_weighs_limits_by_the_parts_that_they_lose():
    # With c uniform, the best mean of r is not the one with the most margin at the nominal c.
    spread, limits = {"r": {"sigma": 0.03}}, [limit("delay", min=0.62, max=0.8)]
    optimum = explore(held(low_pass(), 100), *limits, spread=spread, optimise=True, samples=512).summary[
        "optimum"
    ]

    def true(mean):
        cdf = stats.norm(mean, 0.03).cdf
        return (
            integrate.quad(lambda c: cdf(0.8 / np.log(2) / c) - cdf(0.62 / np.log(2) / c), 0.8, 1.2)[0] / 0.4
        )

    assert true(optimum["point"]["r"]) > max(map(true, np.linspace(0.8, 1.3, 51))) - 0.01


def test_without_a_normal_spread_the_margin_is_optimised():
    limits = [limit("resonance", min=1.5, max=2.0), limit("q", min=4, max=6)]
    optimum = explore(held(resonator(), 10), *limits, optimise=True, samples=64).summary["optimum"]
    assert optimum["aim"] == "margin" and optimum["yield"] == 1
    assert optimum["values"]["Q"] == pytest.approx(5, rel=1e-2) and min(optimum["margins"].values()) > 0


@pytest.mark.parametrize(
    ("bound", "samples", "asked", "words"),
    [
        (-3.0, 256, 0.9, "is below"),
        (-30, 100, 0.99, "needs 368"),
        (-30, 400, 0.99, None),
        (-30, 9, 1, "No number"),
    ],
)
def test_a_yield_passes_only_if_it_is_shown(bound, samples, asked, words):
    found = explore(held(low_pass(), 10), HALF_POWER | {"min": bound}, samples=samples, min_yield=asked)
    assert found.passed if words is None else words in found.failures[0]


def test_a_failed_macromodel_never_passes():
    model = held(low_pass(), 10)
    model = replace(model, accuracy=replace(model.accuracy, status="failed", verified_error=0.2))
    found = explore(model, HALF_POWER, samples=128)
    assert not found.passed and np.diff(found.yield_range) > 0.5


def test_the_files_hold_what_python_gets_and_names_stay_text(tmp_path):
    limits = [HALF_POWER | {"name": "=<script>$x$"}, limit("delay", max=1), {"of": "phase", "min": -90}]
    spread = {"r": {"sigma": 0.1}}
    found = explore(held(low_pass(), 10), *limits, spread=spread, samples=64, out=tmp_path, optimise=True)
    assert json.loads((tmp_path / "exploration.json").read_text()) == found.summary
    table, page = pd.read_csv(tmp_path / "samples.csv"), (tmp_path / "report.html").read_text()
    assert list(table)[:6] == ["r", "c", "'=<script>$x$", "delay", "phase", "passed"]
    assert table.delay.to_numpy() == pytest.approx(found.samples.delay) and len(result_files(tmp_path)) == 4
    assert "<script>" not in page + found._repr_html_() and page.count("<img") == 9
    assert len(repr(found)) < 200


def test_nothing_in_the_folder_is_lost(tmp_path):
    model = reduce_model(low_pass(), (0, 10), out=tmp_path / "run").model
    (tmp_path / "report.html").write_text("mine")
    for out, words in ((tmp_path / "run", "results of a run"), (tmp_path, "would overwrite")):
        with pytest.raises(InputError, match=words):
            explore(model, HALF_POWER, samples=8, out=out)
    (tmp_path / "report.html").unlink()
    for _ in range(2):
        explore(model, HALF_POWER, samples=8, out=tmp_path)
    assert (tmp_path / "run" / "model.h5").exists() and (tmp_path / "exploration.json").exists()
