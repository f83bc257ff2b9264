"""A fit keeps what an engineer reads off a part, and says what the data cannot give."""

from pathlib import Path

import numpy as np
import pytest
import skrf

from mor_tasks import export_macromodel, load_macromodel, reduce_model, run_study
from mor_tasks.model.properties.rounding import printed_rounding
from support.ngspice import simulate
from support.sampled import coupled_lines, mounted, network, noisy, printed, random_part, supply

DATA = Path(__file__).parent / "data"


def run(name, out=None, **overrides):
    return run_study(DATA / name, out, overrides={"export.report": False, **overrides})


def warned(result, words):
    return [warning for warning in result.summary["warnings"] if words in warning]


def impedance(S, mounting):
    if mounting == "one-port":
        return 50 * (1 + S[:, 0, 0]) / (1 - S[:, 0, 0])
    through = S[:, 1, 0]
    return 100 * (1 / through - 1) if mounting == "series" else 25 * through / (1 - through)


def test_a_ceramic_capacitor_keeps_its_esr_and_blocks_dc(ngspice, tmp_path):
    result, data = run("mlcc.s2p", tmp_path), skrf.Network(DATA / "mlcc.s2p")
    true, found = (impedance(S, "series") for S in (data.s, result.model.response(data.f)))
    assert result.passed and result.summary["error"] == "any-circuit" and not warned(result, "ESR")
    assert found.real == pytest.approx(true.real, rel=0.01)
    assert found.real[np.abs(true).argmin()] == pytest.approx(4.6e-3, rel=0.02)
    assert "series part that blocks DC" in result.summary["data"]["statements"]["part"]
    cards = f'.include "{tmp_path / "mlcc.cir"}"\nx1 a b mlcc\nv1 a 0 1\nr1 b 0 100k'
    assert abs(simulate(ngspice, cards, ["op"])[0]["v(b)"][0]) < 1e-4


def test_the_absolute_error_gives_the_plain_fit_and_a_warning_with_the_figure():
    result = run("mlcc.s2p", **{"reduction.error": "absolute"})
    assert result.passed and result.summary["error"] == "absolute"
    assert result.model.order < run("mlcc.s2p").model.order and warned(result, "ESR or Q is off by")


def test_a_lossless_mode_does_not_upset_the_test_of_passivity():
    for error in ({}, {"reduction.error": "absolute"}):
        result = run("choke.s2p", **error)
        assert result.passed and result.model.order == 2 and result.summary["passive"]


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(k, marks=pytest.mark.slow) for k in range(10, 56))]
)
def test_a_random_part_printed_to_any_number_of_digits(seed):
    (f, Z, mounting), digits = random_part(seed), 4 + 3 * seed % 14
    result = reduce_model(network(f, printed(mounted(Z, mounting), digits, ("RI", "MA", "DB")[seed % 3])))
    if digits == 4 and not result.passed:  # Four digits of an angle are as coarse as the tolerance.
        assert result.summary["data"]["reachable_tolerance"] < 3e-3
        return
    assert result.passed and result.summary["passive"] and result.model.order <= 12
    found = impedance(result.model.response(f), mounting)
    slope = np.abs(impedance(mounted(Z, mounting) + 1e-8, mounting) - Z) / 1e-8
    resolved = slope * 10.0 ** (3 - min(digits, 12)) < Z.real
    assert found.real[resolved] == pytest.approx(Z.real[resolved], rel=0.05)
    assert not warned(result, "ESR or Q")


@pytest.mark.parametrize("mounting", ["series", "shunt", "one-port"])
def test_a_large_capacitor_measured_from_high_up_blocks_dc(mounting):
    s = 2j * np.pi * (f := np.geomspace(1e5, 3e9, 150))
    result = reduce_model(network(f, printed(mounted(1 / (s * 47e-6) + s * 4e-10 + 3e-3, mounting), 9)))
    assert result.passed and "blocks DC" in result.summary["data"]["statements"]["part"]
    assert abs(impedance(result.model.system.response([0.0]), mounting)[0]) > 1e8


@pytest.mark.parametrize("mounting", ["series", "shunt", "one-port"])
def test_a_bead_keeps_the_dc_resistance_that_lies_under_its_core_loss(mounting):
    s = 2j * np.pi * (f := np.geomspace(3e6, 3e9, 201))
    Z = 1.2 + 1 / (1 / (s * 5e-6) + 1 / 1100 + s * 0.3e-12)
    result = reduce_model(network(f, printed(mounted(Z, mounting), 7)))
    assert impedance(result.model.system.response([0.0]), mounting)[0] == pytest.approx(1.2, rel=0.02)
    assert "1.2 ohm at DC" in result.summary["data"]["statements"]["part"]


@pytest.mark.parametrize(
    ("farads", "ohms", "mounting", "written"),
    [
        (47e-6, 2e-3, "shunt", lambda S: printed(S, 5, "DB")),  # Only S21 is fine enough to show the loss.
        (1e-7, 0.02, "series", lambda S: S.round(6)),  # Passivity at infinity needs a pole moved.
    ],
)
def test_a_capacitor_of_constant_loss_angle_keeps_its_esr(farads, ohms, mounting, written):
    s = 2j * np.pi * (f := np.geomspace(1e-3 / farads, 6e9, 201))
    Z = ohms + s * 0.3e-9 + (s / 6e6) ** (0.02 / np.pi) / (s * farads)
    result = reduce_model(network(f, written(mounted(Z, mounting))))
    assert result.passed and result.summary["passive"] and not warned(result, "ESR")
    assert impedance(result.model.response(f), mounting).real[f < 1e9] == pytest.approx(
        Z.real[f < 1e9], rel=0.02
    )


def test_a_leaky_capacitor_keeps_its_leak():
    s = 2j * np.pi * (f := np.geomspace(1e3, 1e9, 150))
    result = reduce_model(network(f, mounted(1 / (s * 1e-8 + 1e-5) + 0.05, "series")))
    assert impedance(result.model.system.response([0.0]), "series")[0] == pytest.approx(1e5, rel=0.01)


def test_noise_is_not_followed_and_what_it_hides_is_said():
    s = 2j * np.pi * (f := np.geomspace(1e4, 1e9, 400))
    S = mounted(1 / (s * 1e-6) + s * 5e-10 + 5e-3, "series")
    result = reduce_model(network(f, noisy(S, 1e-4)))
    assert result.passed and result.model.order <= 4 and result.summary["error"] == "absolute"
    assert warned(result, "hide its loss") and np.abs(result.model.response(f) - S).max() < 2e-4


def test_a_supply_network_without_fixed_modes_keeps_its_milliohms():
    data = network(f := np.geomspace(1e2, 3e9, 300), supply(f))
    off = [
        np.abs(reduce_model(data, **error).model.to_network(f).z[:, 0, 0] / data.z[:, 0, 0] - 1).max()
        for error in ({}, {"error": "absolute"})
    ]
    assert off[0] < 0.01 < off[1]


def test_any_circuit_by_name_is_a_requirement():
    data = network(f := np.linspace(1e7, 3e9, 200), noisy(coupled_lines(f, length=0.02), 1e-4))
    assert reduce_model(data).passed
    assert "any-circuit error" in reduce_model(data, error="any-circuit").summary["failures"][0]


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("digits", [4, 7, 11])
def test_the_printed_digits_are_read_off_the_numbers(form, digits):
    S = coupled_lines(np.linspace(1e7, 5e9, 60), length=0.02)
    off = np.abs(printed(S, digits, form) - S)
    rounding = printed_rounding(printed(S, digits, form))
    assert (off <= 1.01 * rounding).all() and rounding.max() < 3 * off.max()
    assert printed_rounding(S).max() < 1e-12


def test_the_digits_of_a_level_near_0_db_are_read_too():
    _, Z, mounting = random_part(14)
    true = mounted(Z, mounting)
    S = printed(true, 4, "DB")
    assert np.abs(S).max() > 0.999 and (np.abs(S - true) <= printed_rounding(S)).all()


def test_a_reciprocal_filter_with_a_bump_is_taken_as_passive():
    result = run("filter_bump.s2p", **{"reduction.tolerance": 0.2})
    assert result.passed and result.summary["passive"] and not result.summary["data"]["active"]
    assert warned(run("filter_bump.s2p", **{"model.passive": False}), "Not passive: the model")


def test_entries_that_were_never_measured_are_named():
    assert warned(
        run("forward_only.s2p", **{"reduction.tolerance": 0.05}), "S12, S22 are zero at every frequency"
    )


def test_an_amplifier_is_not_fitted_to_its_printed_digits():
    result, data = run("bjt.s2p"), skrf.Network(DATA / "bjt.s2p")
    between = result.model.response(np.sqrt(data.f[1:] * data.f[:-1]))
    assert result.passed and result.model.order <= 8 and warned(result, "Not passive: the model")
    assert np.abs(between - (data.s[1:] + data.s[:-1]) / 2).max() < 1


@pytest.mark.slow
def test_a_fit_that_rings_between_the_samples_is_no_pass():
    assert not run("bjt.s2p", **{"reduction.error": "absolute"}).passed


def test_the_exported_sweep_has_the_frequencies_of_the_data(tmp_path):
    run("rail_r01.s1p", tmp_path)
    data, again = skrf.Network(DATA / "rail_r01.s1p"), tmp_path / "again.s1p"
    export_macromodel(load_macromodel(tmp_path), again)
    for path in (tmp_path / "rail_r01.s1p", again):
        assert (
            skrf.Network(path).f == pytest.approx(data.f)
            and np.abs(skrf.Network(path).s - data.s).max() < 1e-3
        )
    export_macromodel(load_macromodel(tmp_path), again, points=11)
    assert len(skrf.Network(again)) == 11
