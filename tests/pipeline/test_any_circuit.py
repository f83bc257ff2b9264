"""A pass holds in the circuit that the engineer builds: the export in ngspice, beside the original."""

from pathlib import Path

import numpy as np
import pytest

from mor_tasks import InputError, load_macromodel, reduce_model, run_study, verify_macromodel
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.ingest.read import read_model
from mor_tasks.pipeline import widening
from mor_tasks.study.load import make_study
from mor_tasks.verify.ramps import Ramps
from support import engineering, models
from support.ngspice import simulate
from support.parts import study_of
from support.simulator import share_of_swing, voltages

CIRCUITS = Path(__file__).parent / "circuits"
NEGATIVE = "* oscillator\n.subckt dut a\nR1 a b -20\nL1 b c 100n\nC1 c 0 10p\nR2 c d 1k\nC2 d 0 10f\n.ends\n"


def netlist(name):
    return (CIRCUITS / f"{name}.sp").read_text()


def run(folder, text, band, **settings):
    result = run_study(study_of(folder, text, band, **settings), folder / "out")
    assert result.passed, result.summary["failures"]
    return result


def both(folder, pins, name="dut"):
    """The cards that place the original, and those that place the export."""
    files = ((folder / "net.sp", name), (folder / "out" / "small.cir", "small"))
    return [[f'.include "{path}"', f"x1 {pins} {subckt}"] for path, subckt in files]


def warned(result, words):
    return [warning for warning in result.summary["warnings"] if words in warning]


def test_a_coil_keeps_its_q_in_a_tank(ngspice, tmp_path):
    assert run(tmp_path, netlist("coil-q"), (0, 3e7)).summary["error"] == "any-circuit"
    widths = []
    for cards in both(tmp_path, "a"):
        f, Z = voltages([*cards, "c1 a 0 5.272p", "i1 0 a ac 1"], "ac lin 2001 29meg 29.3meg", "a")
        within = f[np.abs(Z[:, 0]) >= np.abs(Z).max() / np.sqrt(2)]
        assert np.abs(Z).max() == pytest.approx(422.8e3, rel=2e-3)
        widths.append(np.ptp(within))
    assert widths[1] == pytest.approx(widths[0], rel=0.01)


@pytest.mark.parametrize(
    ("text", "top"),
    [
        (netlist("mixed-loads"), 7.635e9),
        pytest.param(engineering.pdn(n=6, decaps=6), 1e9, marks=pytest.mark.slow),
        pytest.param(engineering.coupled_lines(30), 3e9, marks=pytest.mark.slow),
        pytest.param(engineering.metal_stack(2, 20), 2e10, marks=pytest.mark.slow),
    ],
    ids=["mixed-loads", "pdn", "lines", "stack"],
)
def test_the_export_holds_with_random_resonant_and_unequal_terminations(ngspice, tmp_path, text, top):
    ports, rng = run(tmp_path, text, (0, top)).model.system.inputs, np.random.default_rng(0)
    pins, name = [f"p{k}" for k in range(ports)], text.split(".subckt ")[1].split()[0]
    for trial in range(8):
        # The first has a stiff driver and open ends. The others have a resistor and an LC at each port.
        R = 10 ** rng.uniform(-3, 2.5, ports) if trial else np.r_[1e-3, np.full(ports - 1, 1e6)]
        omega, X = 2 * np.pi * top * rng.uniform(0.05, 1, ports), 10 ** rng.uniform(-1, 3, ports)
        S = []
        for cards in both(tmp_path, " ".join(pins), name):
            for k, pin in enumerate(pins):
                cards += [f"v{k} s{k} 0 ac {int(k == trial % ports)}", f"r{k} s{k} m{k} {R[k]}"]
                cards += [f"l{k} m{k} {pin} {X[k] / omega[k]}" if trial else f"vl{k} m{k} {pin} 0"]
                cards += [f"c{k} {pin} n{k} {1 / X[k] / omega[k]}", f"rc{k} n{k} 0 1m"] * bool(trial % 2)
            (found,) = simulate(ngspice, "\n".join(cards), [f"ac lin 1500 {top / 1500} {top}"])
            currents = np.column_stack([found[f"i(v{k})"] for k in range(ports)])
            S.append(2 * currents * np.sqrt(R * R[trial % ports]))
        assert np.linalg.norm(S[0] - S[1], axis=1).max() <= 1e-3


def test_any_circuit_gives_way_to_equal_loads_unless_it_is_asked_for(tmp_path):
    text, band = netlist("coil-q"), (0, 3e7)
    plain = run(tmp_path, text, band, reduction__error="any-load")
    assert plain.summary["error"] == "any-load" and not warned(plain, "did not allow")
    header = (tmp_path / "out" / "small.cir").read_text()
    assert "Holds for equal resistive loads from 1 milliohm" in header and "it is an estimate" in header
    limit = {"reduction__max_order": plain.model.order}
    result = run(tmp_path, text, band, **limit)
    assert (result.summary["error"], result.summary["loads"]) == ("any-load", [1e-3, 1e6])
    assert warned(result, "did not allow any passive circuit, so the result holds only for equal resistive")
    assert not run_study(study_of(tmp_path, text, band, reduction__error="any-circuit", **limit)).passed


def test_an_older_model_is_verified_under_equal_loads_also_where_the_study_names_a_range(tmp_path):
    text, band = netlist("coil-q"), (0, 3e7)
    run(tmp_path, text, band, reduction__error="any-load")
    model = load_macromodel(tmp_path / "out")
    for settings in ({}, {"reduction__loads": [1, 1e5]}):
        assert verify_macromodel(model, study_of(tmp_path, text, band, **settings), seed=0).passed
    assert not verify_macromodel(model, study_of(tmp_path, text, band, reduction__error="any-circuit")).passed


def test_an_amplifier_keeps_equal_loads_is_proved_and_is_not_said_to_oscillate(tmp_path):
    result = run(tmp_path, netlist("opamp"), (0, 1e8))
    assert result.summary["error"] == "any-load" and not warned(result, "oscillat")
    assert not result.summary["proof"]["gaps"] and len(result.verification.proof.curve) < 500
    with pytest.raises(InputError, match="needs a passive network"):
        run_study(study_of(tmp_path, netlist("opamp"), (0, 1e8), reduction__error="any-circuit"))


def test_the_load_that_makes_a_negative_resistance_oscillate_is_named(tmp_path):
    result = run(tmp_path, NEGATIVE, (0, 1e9))
    assert warned(result, "With a load of 17.78 ohm on each port it oscillates at 159")
    (gap,) = result.summary["proof"]["gaps"]
    assert "20 ohm cancels a negative resistance" in gap["reason"] and 1.58e8 < gap["min"] < 1.6e8
    assert not warned(run(tmp_path, NEGATIVE, (0, 1e9), reduction__loads=[30, 1e3]), "oscillat")


def test_a_band_above_dc_keeps_the_operating_point(ngspice, tmp_path):
    result = run(tmp_path, netlist("no-dc"), (1e7, 1e9))
    assert any("Nothing is known between it and 10 MHz" in note for note in result.summary["assumptions"])
    for cards in both(tmp_path, "a b c"):
        (found,) = simulate(ngspice, "\n".join([*cards, "v1 s 0 1", "r1 s a 10m", "r2 b 0 10"]), ["op"])
        assert (found["v(b)"][0], found["i(v1)"][0]) == pytest.approx((0.99887, -0.099887), rel=1e-4)


def test_dc_is_kept_over_the_box_and_for_an_impedance(tmp_path):
    text, box, at = engineering.pdn(n=4, decaps=4), {"esr": (0.5, 2), "cap": (0.7, 1.2)}, {"esr": 0.61}
    study = study_of(tmp_path, text, (1e8, 1e9), box, model__response="Z")
    result, true = run_study(study), read_model(study).response([0], at)
    assert result.passed and not warned(result, "DC")
    assert np.abs(result.model.system.response([0], at) - true).max() <= 1e-3 * np.abs(true).max()


def test_a_model_that_cannot_keep_dc_passes_in_its_band_and_warns(tmp_path):
    text, band = netlist("no-dc"), (9.9e8, 1e9)
    result = run(tmp_path, text, band, reduction__max_order=7, reduction__error="absolute")
    assert warned(result, "does not keep the DC behaviour")
    assert not any("DC is trained" in note for note in result.summary["assumptions"])


def ramp_study(folder, text, rise):
    return study_of(folder, text, frequency={"rise_time": rise})


@pytest.mark.slow
def test_a_rise_time_widens_the_band_until_a_current_ramp_agrees(ngspice, tmp_path):
    study = ramp_study(tmp_path, netlist("rise-time"), 1e-8)
    result = run_study(study, tmp_path / "out")
    assert result.passed and result.summary["band"][1] == result.model.band.max > 5e8
    assert result.summary["settings"] == study.settings()
    bench = ["v1 s 0 1", "rs s a 10m", "i1 b 0 pulse(0 1 5n 10n 10n 20n 1)", ".options reltol=1e-5"]
    original, export = (voltages([*c, *bench], "tran 20p 30n 0 2p", "b") for c in both(tmp_path, "a b c"))
    assert share_of_swing(export, original) <= 0.01


def test_the_ramps_see_what_ngspice_sees(ngspice, tmp_path):
    text = netlist("rise-time")
    result = run(tmp_path, text, (0, 5e8))
    study = study_of(tmp_path, text, (0, 5e8))
    seen = Ramps(Problem.pose(read_model(study), study), 1e-8).error(result.model.system)
    bench = ["rs a 0 5m", "i1 b 0 pwl(0 0 10n 1)", ".options reltol=1e-5"]
    original, export = (voltages([*c, *bench], "tran 20p 60n 0 4p", "b") for c in both(tmp_path, "a b c"))
    assert 0.02 < share_of_swing(export, original) <= 1.1 * seen


def test_a_band_that_suffices_stays_and_one_that_cannot_is_no_pass(tmp_path, monkeypatch):
    result = run_study(ramp_study(tmp_path, engineering.rc_net(40, 1), 1e-10))
    assert result.passed and result.model.band.max == 5e10 and "ramps of 100 ps" in result.reduction.notes[0]
    monkeypatch.setattr(widening, "_WIDEST", 6)
    failed = run_study(ramp_study(tmp_path, netlist("rise-time"), 1e-8))
    assert not failed.passed and "No wider band passed" in failed.summary["failures"][0]


def test_the_ramps_of_a_structure_agree_with_its_exact_response():
    case = models.chain()
    model, rise = reduce_model(case.system, case.band).model, 5 / case.band[1]
    study = make_study({"frequency": dict(zip(("min", "max"), case.band, strict=True))})
    found = Ramps(Problem.pose(case.system, study), rise)._true[0][:, :, 0]
    times = np.linspace(0, 6 * rise, len(found))
    exact = model.simulate(times, np.minimum(times / rise, 1)[:, None] * np.eye(model.system.inputs)[0])
    assert np.abs(found - exact).max() <= 5e-3 * np.abs(exact).max()


def test_a_stop_band_that_the_tolerance_hides_is_named_with_the_level(tmp_path):
    (warning,) = warned(run(tmp_path, netlist("stop-band"), (0, 1e9)), "entrywise")
    assert "down to -41 dB" in warning and "to output" in warning and "MHz" in warning
    result = run(tmp_path, netlist("stop-band"), (0, 1e9), reduction__error="entrywise")
    assert 20 * np.log10(abs(result.model.response([1e9])[0, 1, 0])) == pytest.approx(-86.7, abs=0.1)


def test_the_roll_off_of_a_path_of_high_impedance_is_named_up_to_the_top(tmp_path):
    cards = "".join(f"R{k} n{k} n{k + 1} 1k\nC{k} n{k + 1} 0 100p\n" for k in range(30))
    (warning,) = warned(
        run(tmp_path, f"* low-pass\n.subckt dut n0 n30\n{cards}.ends\n", (1e3, 9e5)), "entrywise"
    )
    assert "to 900 kHz" in warning


@pytest.mark.parametrize(
    ("band", "settings", "words"),
    [
        ((0, 0.1), {}, "Is a band up to 100 mHz meant?"),
        ((0, 1e15), {"reduction__tolerance": 0.1}, "No lumped circuit"),
        ((0, 1e9), {"reduction__tolerance": 60}, "For -60 dB write 0.001"),
        ((0, 1e9), {"reduction__tolerance": 1, "model__response": "Z"}, "0.01 for 1%"),
    ],
)
def test_a_band_or_tolerance_that_cannot_be_meant_is_questioned(tmp_path, band, settings, words):
    assert warned(run_study(study_of(tmp_path, netlist("stop-band"), band, **settings)), words)
