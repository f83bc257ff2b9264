"""Coupled and lossy lines, against the matrix exponential of the telegrapher's equations and ngspice."""

import numpy as np
import pytest
from scipy import linalg

from mor_tasks import InputError, export_macromodel, run_study
from mor_tasks.ingest.laplace.coupled import Rlgc
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from mor_tasks.model.system.parameters import Samples
from support.circuits import netlist, response
from support.manual import ROOT
from support.simulator import share_of_swing, voltages

CIRCUITS = ROOT / "tests" / "pipeline" / "circuits"
BAND = (0, 3e9)
FREQUENCIES = np.array([0, 1e5, 3e7, 7e8, 3e9])
L = np.array([[32, 6, 2], [6, 30, 5], [2, 5, 35]]) * 1e-8
C = np.array([[110, -12, -2], [-12, 120, -15], [-2, -15, 95]]) * 1e-12
R = np.array([[6, 1, 0], [1, 5, 0.5], [0, 0.5, 8]])
G = np.array([[3, -1, 0], [-1, 2, 0], [0, 0, 0]]) * 1e-4
PINS = ".subckt bus a1 a2 a3 b1 b2 b3\n{}\n.ends"
NODES = "a1 a2 a3 0 b1 b2 b3 0"


def triangle(matrix, indices):
    return " ".join(map(repr, matrix[indices(len(matrix))].tolist()))


def w_model(**matrices):
    values = " ".join(f"{key}={triangle(x, np.tril_indices)}" for key, x in matrices.items())
    return f".model m W MODELTYPE=RLGC N=3 {values}"


def scattering(Z, Y, length):
    """S at 50 ohm, from the chain matrix."""
    zero, unit = np.zeros(Z.shape), np.eye(len(Z))
    chain = linalg.expm(-length * np.block([[zero, Z / 50], [Y * 50, zero]]))
    voltages = np.vstack([np.hstack([unit, zero]), chain[: len(Z)]])
    currents = np.vstack([np.hstack([zero, unit]), -chain[len(Z) :]])
    return (voltages - currents) @ np.linalg.inv(voltages + currents)


def exact(length, per_metre=lambda s: (R + s * L, G + s * C)):
    return np.array([scattering(*per_metre(2j * np.pi * f), length) for f in FREQUENCIES])


CPL = " ".join(f"{key}={triangle(x, np.triu_indices)}" for key, x in zip("RLGC", (R, L, G, C), strict=True))


@pytest.mark.parametrize(
    "cards",
    [
        f"P1 {NODES} m\n.model m CPL length=0.1 {CPL}",
        f".model m CPL length=1 {CPL}\nP1 {NODES} m len=0.1",
        f"W1 {NODES} N=3 L=0.1 RLGCMODEL=m\n{w_model(Lo=L, Co=C, Ro=R, Go=G)}",
        f"W1 N=3 {NODES} RLGCMODEL=m L=0.1\n{w_model(Lo=L, Co=C, Ro=R, Go=G)}",
        f"W1 {NODES} N=3 L=0.1 RLGCMODEL=m m=2\n{w_model(Lo=2 * L, Co=C / 2, Ro=2 * R, Go=G / 2)}",
    ],
)
def test_each_notation_is_the_exact_line(cards, tmp_path):
    system = netlist(tmp_path, PINS.format(cards), band=BAND)
    assert np.abs(response(system, FREQUENCIES) - exact(0.1)).max() < 1e-9
    assert np.abs(system.exact(Samples.sweep(FREQUENCIES, np.empty(0))) - exact(0.1)).max() < 1e-10
    assert is_passive_by_structure(system)


def test_the_length_is_a_parameter(tmp_path):
    cards = f".param len=0.1\nW1 {NODES} N=3 L={{len}} RLGCMODEL=m\n{w_model(Lo=L, Co=C, Ro=R, Go=G)}"
    (tmp_path / "bus.sp").write_text("* bus\n" + PINS.format(cards))
    overrides = {"frequency": {"min": 0, "max": 3e9}, "parameters.len": {"min": 0.02, "max": 0.06}}
    result = run_study(tmp_path / "bus.sp", overrides=overrides)
    assert result.passed
    assert result.summary["passive"]
    assert np.abs(result.model.response(FREQUENCIES, {"len": 0.047}) - exact(0.047)).max() < 1e-3


@pytest.mark.slow
def test_skin_and_dielectric_loss(tmp_path):
    skin, dielectric = 2e-4 * R, 0.1 * C
    cards = f"W1 {NODES} N=3 L=0.05 RLGCMODEL=m\n{w_model(Lo=L, Co=C, Ro=R, Rs=skin, Gd=dielectric)}"
    system = netlist(tmp_path, PINS.format(cards), band=BAND)
    line = Rlgc(R, L, 0 * G, C, skin, dielectric)
    assert np.abs(response(system, FREQUENCIES) - exact(0.05, line.at)).max() < 1e-7
    assert is_passive_by_structure(system)
    assert any("made causal" in caveat for caveat in system.caveats)


@pytest.mark.parametrize("f", [1e6, 3e7, 1e9, 1e10])
def test_the_losses_are_those_that_the_model_states(f):
    Z, Y = Rlgc(R, L, G, C, 2e-4 * R, 0.1 * C).at(2j * np.pi * f)
    assert pytest.approx(R + 2j * np.pi * f * L + 2e-4 * R * np.sqrt(f) * (1 + 1j)) == Z
    assert Y.real == pytest.approx(G + f * 0.1 * C, rel=0.01)
    assert Y.imag / (2 * np.pi * f) == pytest.approx(C, rel=1e-12 if f == 1e9 else 0.08, abs=0)


@pytest.mark.parametrize(
    ("file", "name", "pins"), [("cpl.sp", "pair", "a c b d"), ("lines.sp", "txl", "a b")]
)
def test_a_step_in_ngspice(file, name, pins, tmp_path, ngspice):
    text = (CIRCUITS / file).read_text()
    text = text[text.index(f".subckt {name}") :]
    overrides = {"frequency": {"min": 0, "max": 2e10}, "model.subckt": name}
    small = export_macromodel(
        run_study(CIRCUITS / file, overrides=overrides).model, tmp_path / "x.cir", subckt=name
    )
    bench = ["V1 s 0 PULSE(0 1 0.2n 0.5n 0.5n 20n)", "Rs s a 50", f"X1 {pins} {name}"]
    bench += [f"R{pin} {pin} 0 50" for pin in "bcd"]
    found, expected = (voltages([x, *bench], "tran 5p 8n", "ab") for x in (small.read_text(), text))
    assert found[1][-1, 1] == pytest.approx(0.497, abs=1e-3)
    assert share_of_swing(found, expected) < 0.01


def test_a_port_is_still_a_port(tmp_path):
    system = netlist(tmp_path, "P1 a 0 dc 0 ac 1 port=1 z0=50\nP2 b 0 port=2\nR1 a b 10")
    assert system.ports.names == ("a", "b")


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        (f"W1 {NODES} N=3 L=0.1 RLGCFILE=bus.rlc", "files and tables are not read"),
        (f"W1 {NODES} N=2 L=0.1 RLGCMODEL=m\n{w_model(Lo=L, Co=C)}", "but N is 2"),
        (f"W1 {NODES} N=3 RLGCMODEL=m\n{w_model(Lo=L, Co=C)}", "has no length"),
        (f"W1 {NODES} N=3 L=0.1 RLGCMODEL=m\n{w_model(Lo=L, Co=C[:2, :2])}", "3 value"),
        (f"W1 {NODES} N=3 L=0.1 RLGCMODEL=m\n{w_model(Lo=L, Co=C, Ro=-R)}", "would be active"),
        (f"W1 {NODES} N=3 L=0.1 RLGCMODEL=m\n{w_model(Lo=L, Co=C)} Lgnd=1n", "'lgnd'"),
        (f"P1 {NODES} other", "unknown model 'other'"),
        ("W1 a1 a2 Vsense relay", "is a switch"),
    ],
)
def test_refusals(cards, words, tmp_path):
    with pytest.raises(InputError, match=words) as caught:
        netlist(tmp_path, PINS.format(cards), band=BAND)
    assert caught.value.line in (3, 4)
