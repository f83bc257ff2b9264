"""A deck goes in with its sources, and what comes out is what ngspice makes of the original."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from mor_tasks import export_macromodel, load_macromodel, run_study, verify_macromodel
from mor_tasks.certify.problem import deck
from support.decks import in_ngspice, ladder, off_by, random_deck, run_deck, supply_grid

pytestmark = pytest.mark.usefixtures("ngspice")

RANGES = {"rw": {"min": 0.7, "max": 1.4}, "cd": {"min": 0.5, "max": 2}}
SOURCES = {
    "pulse": "V1 in 0 PULSE(0.2 1.2 0.3n 0.2n 0.3n 1n 2.5n)",
    "pulse with defaults": "V1 in 0 PULSE(1 -1 0.5n 0.2n)",
    "counted pulses": "V1 in 0 PULSE(0 1 0.1n 0.2n 0.2n 0.3n 1n 2)",
    "pwl": "V1 in 0 PWL(0.2n 1, 0.6n 0.2, 2n 0.4, 2.3n 2)",
    "repeated pwl": "V1 in 0 PWL(0 0 0.5n 0 0.8n 1 1.5n 0) r=0.5n td=0.3n",
    "sine": "V1 in 0 SIN(0.5 1 700meg 0.4n 2e8 30)",
    "exponential": "V1 in 0 EXP(1 3 0.2n 0.3n 2n 0.5n)",
    "current": "I1 0 in DC 5m PULSE(1m 4m 0.3n 0.2n 0.2n 1n 3n) m=2",
    "two sources": "V1 in x 1.5\nV2 x 0 PULSE(0 1 0 0.3n 0.3n 1n 4n)\nI1 n5 0 SIN(0 2m 500meg)",
    "capacitor across": "V1 in 0 PULSE(0 1 0.2n 0.3n 0.3n 1n 4n)\nCin in 0 2p\nV2 n9 n8 0.2",
    "floating source": "V1 in n3 PULSE(0 1 0.2n 0.3n 0.3n 1n 4n)",
    "behavioural constant": "B1 in x V=2+0.1*v(out)\nV2 x 0 PULSE(0 1 0 0.3n 0.3n 1n 4n)\nB2 n4 0 I=1m",
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_kind_of_source(source, tmp_path):
    text = f"* deck\n{SOURCES[source]}\n{ladder()}\n.tran 2p 5n\n.print tran v(out) v(n2,n7) i(L3)\n"
    result = run_deck(tmp_path, text)
    assert result.passed, result.summary["failures"]
    table = result.model.waveforms()
    assert list(table.columns) == ["time", "v(out)", "v(n2,n7)", "i(L3)"]
    assert off_by(table, *in_ngspice(text, table.columns[1:], "tran 2p 5n 0 0.5p")) < 1.2e-3
    exported = export_macromodel(result.model, tmp_path / "small.cir").read_text()
    assert off_by(table, *in_ngspice(exported, table.columns[1:], "tran 2p 5n 0 0.5p")) < 1e-3


def test_a_transient_from_zero(tmp_path):
    result = run_deck(tmp_path, "V1 a 0 5\nR1 a b 1k\nC1 b 0 1u ic=0\n.tran 10u 3m uic\n.print tran v(b)")
    table = result.model.waveforms()
    assert table["v(b)"].to_numpy() == pytest.approx(
        5 * -np.expm1(-table["time"].to_numpy() / 1e-3), abs=1e-4
    )


def test_an_edge_far_shorter_than_the_transient(tmp_path):
    cards = "I1 0 j PULSE(0 2 0 1n 1n 1e6)\nR1 j a 1\nC1 j 0 0.1\nR2 a amb 9\nC2 a 0 10\nV1 amb 0 85"
    result = run_deck(tmp_path, f"{cards}\n.tran 1 1000\n.print tran v(j)")
    assert result.passed
    assert result.summary["extremes"]["v(j)"] == pytest.approx({"lowest": 85, "highest": 105}, abs=2e-3)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    return run_deck(folder, supply_grid(10), folder / "out", parameters=RANGES, export__report=True)


def test_many_loads_are_a_few_inputs(grid):
    assert grid.passed
    assert (grid.summary["error"], grid.model.system.inputs, grid.model.system.outputs) == ("swing", 9, 10)
    assert grid.summary["waveform_error"] <= 1e-3
    assert grid.summary["proof"]["scope"] == "band"


def test_the_files_of_a_deck(grid):
    table = pd.read_csv(grid.out / "waveforms.csv")
    assert off_by(table, *in_ngspice(supply_grid(10), table.columns[1:], "tran 2p 10n")) < 1.2e-3
    extremes = json.loads((grid.out / "summary.json").read_text())["extremes"]
    assert {name: ends["lowest"] for name, ends in extremes.items()} == pytest.approx(
        table.drop(columns="time").min().to_dict()
    )
    report = (grid.out / "report.html").read_text()
    assert 'id="extremes"' in report
    assert (grid.out / "plots" / "waveforms.png").is_file()
    assert "could not be drawn" not in report


def test_the_exported_deck_prints_the_same_names(grid, ngspice):
    printed = subprocess.run([ngspice, "-b", grid.out / "deck.cir"], capture_output=True, text=True).stdout
    assert all(name in printed for name in grid.model.system.drive.outputs)


@pytest.mark.parametrize("parametric", [False, True])
def test_a_point_that_was_not_trained(grid, tmp_path, parametric):
    model, at = load_macromodel(grid.out), {"rw": 1.31, "cd": 0.62}
    table = pd.read_csv(export_macromodel(model, tmp_path / "waves.csv", at))
    original = supply_grid(10).replace("rw=1 cd=1", "rw=1.31 cd=0.62")
    times, expected = in_ngspice(original, table.columns[1:], "tran 2p 10n")
    assert off_by(table, times, expected) < 1.2e-3
    with pytest.warns(UserWarning, match="more slowly") if parametric else np.errstate():
        text = export_macromodel(model, tmp_path / "small.cir", at, parametric=parametric).read_text()
    assert off_by(table, *in_ngspice(text, table.columns[1:], "tran 2p 10n")) < 1e-3


def test_a_stored_deck_is_verified_against_its_file(grid, tmp_path):
    model = load_macromodel(grid.out)
    assert model.system.drive == grid.model.system.drive
    found = verify_macromodel(model, grid.out.parent / "deck.cir", seed=3)
    assert found.passed
    assert 0 < found.waveform_error <= 1e-3
    (tmp_path / "other.cir").write_text(supply_grid(10).replace(" 0.25\n", " 0.26\n"))
    assert not verify_macromodel(model, tmp_path / "other.cir", seed=3).passed


def test_an_amplitude_may_be_a_parameter(tmp_path):
    text = ".param vdd=1 k=1\nV1 in 0 {vdd}\nI1 out 0 PWL(0 0 1n {2m*k} 2n 1m)\n"
    text += f"{ladder(5)}\n.tran 5p 4n\n.print tran v(out)"
    ranges = {"vdd": {"min": 0.8, "max": 1.2}, "k": {"min": 0.5, "max": 3}}
    table = run_deck(tmp_path, text, parameters=ranges).model.waveforms({"vdd": 0.9, "k": 2.5})
    assert off_by(table, *in_ngspice(text.replace("vdd=1 k=1", "vdd=0.9 k=2.5"), ["v(out)"])) < 1e-3


def test_waveforms_that_miss_are_no_pass(tmp_path):
    text = f"V1 in 0 PULSE(0 1 0 10p 10p 1n)\n{ladder()}\n.tran 2p 2n\n.print tran i(V1)"
    result = run_deck(tmp_path, text, frequency={"min": 0, "max": 1e7}, model__outputs="i(V1)")
    assert not result.passed
    assert "i(V1) is off by" in result.summary["failures"][0]
    assert result.summary["verified_error"] <= 1e-3 < result.summary["waveform_error"]


def test_a_transient_too_long_to_compare_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(deck, "_STEPS", (200, 200))
    text = f"V1 in 0 PULSE(0 1 0 0.2n 0.2n 1n 2n)\n{ladder(3)}\n.tran 10p 100n\n.print tran v(out)"
    assert any("compared only up to" in words for words in run_deck(tmp_path, text).summary["warnings"])


def test_a_gain_with_a_real_source_and_load(tmp_path):
    text = (
        f"* gain\nV1 s 0 AC 2 30\nRs s in 10\n{ladder()}\n.ac dec 20 1meg 10g\n.print ac vdb(out) vp(out)\n"
    )
    result = run_deck(tmp_path, text, tmp_path / "out")
    assert result.passed
    assert result.summary["band"] == [1e6, 1e10]
    table = pd.read_csv(result.out / "waveforms.csv")
    frequencies, expected = in_ngspice(text, ["v(out)"])
    found = table["v(out)"] * np.exp(1j * np.radians(table["phase v(out)"]))
    assert table["frequency"].to_numpy() == pytest.approx(frequencies)
    assert found.to_numpy() == pytest.approx(expected[:, 0], rel=1e-3, abs=1e-6 * np.abs(expected).max())
    assert ".print ac vdb(out) vp(out)" in (result.out / "deck.cir").read_text()


def test_three_analyses_in_one_deck(tmp_path):
    analyses = ".op\n.tran 5p 3n\n.ac dec 10 1meg 1g\n.print tran v(out)\n.meas tran peak max v(out)"
    text = f"V1 in 0 DC 3 AC 1 PULSE(1 2 0 0.3n 0.3n 1n)\n{ladder(4)}\n{analyses}"
    result = run_deck(tmp_path, text, tmp_path / "out", verification__check=True)
    assert result.passed, result.summary["failures"]
    assert pd.read_csv(result.out / "waveforms.csv")["v(out)"][0] == pytest.approx(200 / 216)
    assert pd.read_csv(result.out / "ac.csv")["v(out)"][0] == pytest.approx(200 / 216, rel=1e-3)
    exported = (result.out / "deck.cir").read_text()
    assert in_ngspice(exported, ["v(out)"], "op")[1][0, 0] == pytest.approx(3 * 200 / 216)
    assert ".meas tran peak max v(out)" in exported


def test_an_operating_point_alone(tmp_path):
    text = supply_grid(10).replace(".tran 10p 10n", ".op")
    outputs = ["v(a0_0)", "v(a9_9,a4_4)", "i(Vdd4_4)"]
    result = run_deck(tmp_path, text, model__outputs=outputs, parameters={"rw": RANGES["rw"]})
    assert result.passed
    assert result.model.band is None
    expected = in_ngspice(text.replace("rw=1 ", "rw=1.25 "), outputs)[1]
    assert result.model.waveforms({"rw": 1.25}).to_numpy()[:, 1:] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_ibm_s_grid(benchmarks):
    path, outputs = benchmarks / "spice" / "ibmpg1.spice", ["v(n1_11583_14936)", "v(n2_18380_8346)"]
    result = run_study(path, overrides={"model.outputs": outputs})
    assert result.passed
    expected = in_ngspice(path.read_text(), outputs, options="")[1]
    assert result.waveforms.to_numpy()[:, 1:] == pytest.approx(expected, rel=1e-6)


def test_a_line_in_a_deck(tmp_path):
    cards = "V1 s 0 PULSE(0 1 0.2n 0.5n 0.5n 2n)\nRs s a 30\nCa a 0 2p\nT1 a 0 b 0 Z0=50 TD=0.3n\nCb b 0 3p"
    text = f"{cards}\nRb b 0 1k\n.tran 5p 6n\n.print tran v(b)"
    result = run_deck(tmp_path, text, reduction__tolerance=1e-2)
    assert result.passed, result.summary["failures"]
    assert off_by(result.waveforms, *in_ngspice(text, ["v(b)"], "tran 1p 6n")) < 1e-2


RINGS = pytest.mark.xfail(strict=True, reason="A source's current jumps, and the export rings in ngspice.")


@pytest.mark.parametrize("seed", [*range(0, 51, 3), pytest.param(51, marks=RINGS), 54, 60, 69])
def test_random_decks(seed, tmp_path):
    result = run_deck(tmp_path, random_deck(seed), verification__check=True)
    assert result.passed, result.summary["failures"]
