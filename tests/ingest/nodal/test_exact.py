"""The circuit with its exact elements, against formulas and ngspice; and its part in a run."""

import pickle

import numpy as np
import pytest

from mor_tasks import run_study
from mor_tasks.ingest.laplace import builder
from mor_tasks.model.system.parameters import Samples
from mor_tasks.study.load import make_study
from support.circuits import assert_same, netlist, response
from support.ngspice import port_matrix

# Far beyond the band, where the approximations are wrong.
F = np.array([0, 3e7, 4.1e10])
S = 2j * np.pi * F


def exact(system, **values):
    return system.exact(Samples.sweep(F, system.box.point(values)))


def test_lines_against_ngspice(ngspice, tmp_path):
    cards = "T1 a 0 n m Z0=60 TD=1n\nR1 m 0 3\nR2 n k 1e-5\nO1 k 0 b 0 c\n"
    cards += ".model c LTRA R=20 L=250n C=100p LEN=0.3"
    system = netlist(tmp_path, cards, ports=["a", "b"], band=(0, 1e8))
    reference = port_matrix(ngspice, cards, ["a", "b"], F[1:])
    assert_same(exact(pickle.loads(pickle.dumps(system)))[1:], reference, 1e-8)
    assert_same(exact(system)[:2], response(system, F[:2]))
    assert np.abs(response(system, F[2:]) - reference[1:]).max() > 0.1


def test_fits_and_delays_against_their_formulas(tmp_path):
    cards = "R1 a n 1\nG1 n 0 n 0 Laplace=1/(k*sqrt(s))\nG2 a 0 a 0 Laplace=1n*s^0.9\n"
    cards += "E1 b 0 a 0 Laplace=exp(-s*k/1e4)/sqrt(1+s*1n)"
    system = netlist(tmp_path, cards, {"k": (1e-5, 1e-4)}, ports=["a", "b"], response="Z", band=(1e6, 1e8))
    Z = 1 / (1 / (1 + 3e-5 * np.sqrt(S)) + 1e-9 * S**0.9)
    expected = np.array([Z, Z * np.exp(-S * 3e-9) / np.sqrt(1 + S * 1e-9)]).T
    assert np.abs(exact(system, k=3e-5)[:, :, 0] / expected - 1).max() < 1e-9


def test_a_rational_circuit_is_exact_as_it_is(tmp_path):
    assert netlist(tmp_path, "G1 a 0 a 0 Laplace=1/(1+s)", ports=["a"], band=(1, 10)).exact is None


def run_line(folder):
    (folder / "line.sp").write_text("* line\n.subckt line a b\nT1 a 0 b 0 Z0=50 TD=0.2n\nR1 b 0 1k\n.ends\n")
    tables = {"model": {"file": str(folder / "line.sp")}, "frequency": {"min": 1e6, "max": 1e9}}
    return run_study(make_study(tables | {"verification": {"samples": 40}}))


def test_a_run_reports_the_error_of_its_approximations(tmp_path):
    result = run_line(tmp_path)
    summary = result.summary
    assert result.passed and summary["passive"] and summary["tolerance"] == 1e-3
    assert 0 < summary["approximation_error"] < 1e-7
    assert result.model.system.exact is None and result.model.system.elements == 2


@pytest.mark.slow
def test_a_coarse_approximation_fails_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(builder, "_LINE_SHARE", 200.0)
    result = run_line(tmp_path)
    assert not result.passed and result.summary["error_bound"] < 1e-3
    assert result.summary["verified_error"] > 1e-3 < result.summary["approximation_error"]
