from itertools import product

import numpy as np
import pytest

from mor_tasks import InputError, export_macromodel, run_study, verify_macromodel
from mor_tasks.study.load import make_study
from support.families import beam, oscillators, structure_error, structure_study
from support.simulator import ac_response

TIPS = np.linspace(0.7, 1.3, 7).round(3).tolist()


def run(folder, build, values, top, **tables):
    study = structure_study(
        folder, [build(x, k) for k, x in enumerate(values)], [{"p": x} for x in values], top, **tables
    )
    return run_study(study)


def assert_good(result, build, values=(0.74, 0.97, 1.03, 1.26), within=1e-3):
    assert result.passed, result.summary["failures"]
    assert result.model.system.degree == 2 and result.summary["stable"]
    assert max(structure_error(result.model, build(x, 99), {"p": x}) for x in values) < within


def test_a_taper_holds_between_its_exports(tmp_path):
    def build(tip, _):
        return beam(tip)

    result = run(tmp_path, build, TIPS, 5)
    assert_good(result, build)
    data = result.summary["data"]
    assert [row["left_out_error"] is None for row in data["files"]] == [True, *[False] * 5, True]
    assert (
        data["left_out_error"] <= result.summary["verified_error"] and result.summary["error_bound"] is None
    )
    assert verify_macromodel(result.model, result.study).passed


def test_the_parametric_subcircuit_of_a_taper_is_the_beam_at_a_new_value(tmp_path, ngspice):
    model, exact = run(tmp_path, lambda tip, _: beam(tip), TIPS, 5).model, beam(0.77)
    path = export_macromodel(model, tmp_path / "m.cir", parametric=True)
    f, H = ac_response(path, model, "lin 60 0.05 5", "p=0.77")
    K, M, B, s = exact["K"], exact["M"], exact["B"], 2j * np.pi * f[:, None, None]
    np.testing.assert_allclose(
        H, B.T @ np.linalg.solve(K + s * (0.05 * M + 1e-4 * K) + s**2 * M, B[None]), rtol=1e-3
    )


@pytest.mark.slow
def test_a_new_mesh_for_each_value_with_its_own_inputs_and_outputs(tmp_path):
    counts = [60, 64, 68, 72, 76, 80, 84]
    members = [{key: beam(tip, n)[key] for key in "KM"} for tip, n in zip(TIPS, counts, strict=True)]
    points = [{"p": tip} for tip in TIPS]
    study = structure_study(tmp_path, members, points, 2, reduction={"tolerance": 2e-2}).model_dump(
        exclude_unset=True
    )
    for export, n in zip(study["model"]["exports"], counts, strict=True):
        export |= {"inputs": [2 * n - 1], "outputs": [n - 1, 2 * n - 1]}

    def build(tip, _):
        return beam(tip, 72) | {"C": beam(tip, 72, (0.5, 1))["B"].T}

    assert_good(run_study(make_study(study)), build, within=2e-2)


@pytest.mark.parametrize("coupling", [0.0, 0.003, 0.05])
@pytest.mark.slow
def test_modes_that_cross_or_veer(coupling, tmp_path):
    def build(p, seed):
        return oscillators(p, coupling, seed)

    assert_good(run(tmp_path, build, TIPS, 6), build)


def test_a_mode_that_one_export_does_not_show(tmp_path):
    def build(p, seed):
        return oscillators(0.4 * p, 0.0, seed, loads=(1, p - 1, 0.5, 0.3))

    assert_good(run(tmp_path, build, TIPS, 6), build)


@pytest.mark.slow
def test_a_free_structure(tmp_path):
    def build(tip, _):
        return beam(tip, free=True)

    assert_good(run(tmp_path, build, TIPS, 5, low=0.2), build)


@pytest.mark.slow
def test_a_parameter_of_the_study_beside_that_of_the_exports(tmp_path):
    tables = {"model": {"K": "e*K"}, "parameters": {"e": {"min": 0.8, "max": 1.2}}}
    result = run(tmp_path, lambda tip, _: beam(tip), TIPS, 2, damping="0.05*M + 1e-4*e*K", **tables)
    assert result.passed and structure_error(result.model, beam(0.85), {"p": 0.85, "e": 1.13}, 1.13) < 1e-3


@pytest.mark.slow
def test_two_parameters_on_a_grid(tmp_path):
    def build(a, b):
        return beam(a * b**0.5, 12) | {"M": beam(a / b, 12)["M"]}

    points = [{"a": a, "b": b} for a, b in product(np.linspace(0.9, 1.1, 5).tolist(), repeat=2)]
    result = run_study(structure_study(tmp_path, [build(**x) for x in points], points, 2))
    assert result.passed and structure_error(result.model, build(0.92, 1.07), {"a": 0.92, "b": 1.07}) < 1e-3


@pytest.mark.slow
def test_a_miss_names_a_tolerance_that_passes_and_a_point_between_the_exports(tmp_path):
    values = [0.6, 0.8, 1.1, 1.6]
    result = run(tmp_path, lambda tip, _: beam(tip), values, 5)
    data, (failure,) = result.summary["data"], result.summary["failures"]
    assert not result.passed and "left out" in failure and 1.1 < data["next_point"]["p"] < 1.6
    assert f"tolerance of {data['reachable_tolerance']:g} can be met" in failure
    assert run_study(result.study, overrides={"reduction.tolerance": data["reachable_tolerance"]}).passed


@pytest.mark.slow
def test_the_order_limit_is_for_the_macromodel_and_not_for_each_export(tmp_path):
    free = run(tmp_path, lambda tip, _: beam(tip), TIPS, 5)
    limited = run_study(free.study, overrides={"reduction.max_order": free.model.order})
    assert limited.passed and limited.model.order == free.model.order


def test_what_has_no_modes_is_refused(tmp_path):
    def build(tip, _):
        return beam(tip, 4) | {"K": np.triu(beam(tip, 4)["K"]) + np.eye(8, k=-1)}

    with pytest.raises(InputError, match="cannot be interpolated by its modes"):
        run(tmp_path, build, TIPS[:4], 1)
