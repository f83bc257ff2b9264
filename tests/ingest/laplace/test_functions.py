"""Functions of s against their formulas, and the passive form of those that are passive."""

import numpy as np
import pytest
from numpy import exp, log, sqrt, tanh
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from support.circuits import netlist, noted, response

BAND = (1e5, 3e9)
F = np.geomspace(*BAND, 23)
S = 2j * np.pi * F
EXACT, FITTED = 1e-10, 3e-7


def error(ours, formula):
    return np.abs(ours / formula - 1).max()


def quadratic(s, c0, c1):
    return c0 + c1 * s * 1e-9 + (s * 1e-9) ** 2


def poles(system):
    values = system.box.named(system.box.nominal)
    R, E = (system.G.coefficient(k, values).toarray() for k in (0, 1))
    alpha, beta = linalg.eigvals(-R, E * 1e9, homogeneous_eigvals=True)
    finite = np.abs(beta) > 1e-9 * np.abs(alpha)
    return alpha[finite] / beta[finite]


@pytest.mark.parametrize(
    ("text", "formula", "accuracy"),
    [
        ("s*s/(1+s*1n)/(1+s*2n)*1f", lambda s: s * s / (1 + s * 1e-9) / (1 + s * 2e-9) * 1e-15, EXACT),
        ("(1+s*1n)^2", lambda s: (1 + s * 1e-9) ** 2, EXACT),
        ("1/(1+s*1n)-3/(1+s*2n+(s*1n)^2)", lambda s: 1 / (1 + s * 1e-9) - 3 / (1 + s * 1e-9) ** 2, EXACT),
        ("1/(1+1/(1+s*1n))", lambda s: 1 / (1 + 1 / (1 + s * 1e-9)), EXACT),
        ("(s*1n/(1+s*1p+(s*1n)^2))^2", lambda s: (s * 1e-9 / (1 + s * 1e-12 + (s * 1e-9) ** 2)) ** 2, EXACT),
        ("exp(-1-s*2n)/(1+s*1n)", lambda s: exp(-1 - s * 2e-9) / (1 + s * 1e-9), EXACT),
        ("1/(1+exp(-s*1n)/2)", lambda s: 1 / (1 + exp(-s * 1e-9) / 2), EXACT),
        ("exp(-s*1n-1e-5*sqrt(s))", lambda s: exp(-s * 1e-9 - 1e-5 * sqrt(s)), FITTED),
        ("(s*1n)^1.3", lambda s: (s * 1e-9) ** 1.3, FITTED),
        ("1/sqrt(1+s*1u)", lambda s: 1 / sqrt(1 + s * 1e-6), FITTED),
        ("exp(-sqrt((5+s*50n)*s*20p))", lambda s: exp(-sqrt((5 + s * 5e-8) * s * 2e-11)), FITTED),
    ],
)
def test_transfer_functions(text, formula, accuracy, tmp_path):
    system = netlist(
        tmp_path, f"R1 a 0 1\nE1 b 0 a 0 Laplace={text}", ports=["a", "b"], response="Z", band=BAND
    )
    assert error(response(system, F)[:, 1, 0], formula(S)) < accuracy
    assert (poles(system).real < 0).all()
    assert noted(system, "Approximated", "E1") == ("exp" in text or accuracy == FITTED)


@pytest.mark.parametrize(
    ("text", "formula", "accuracy"),
    [
        ("1/(5+s*1n+1/(s*2p))", lambda s: 1 / (5 + s * 1e-9 + 1 / (s * 2e-12)), EXACT),
        ("s*2p/(1+s*1n)", lambda s: s * 2e-12 / (1 + s * 1e-9), EXACT),
        ("(1+s*1n)/(1+s*3n)", lambda s: (1 + s * 1e-9) / (1 + s * 3e-9), EXACT),
        ("s*1n/(1+(s*1n)^2)", lambda s: s * 1e-9 / (1 + (s * 1e-9) ** 2), EXACT),
        ("(1+s*1n+(s*1n)^2)/(4+s*2n+(s*1n)^2)", lambda s: quadratic(s, 1, 1) / quadratic(s, 4, 2), EXACT),
        ("1/(1.2e-5*sqrt(s))", lambda s: 1 / (1.2e-5 * sqrt(s)), FITTED),
        ("1p*s^0.98", lambda s: 1e-12 * s**0.98, FITTED),
        ("1/(0.1+s*(1n+1e-5/sqrt(s)))", lambda s: 1 / (0.1 + s * 1e-9 + 1e-5 * sqrt(s)), FITTED),
        ("1/sqrt(1+s*1u)", lambda s: 1 / sqrt(1 + s * 1e-6), FITTED),
        ("tanh(s*0.3n)", lambda s: tanh(s * 3e-10), FITTED),
        (
            "s*1p*(2+log((1e12+s)/(1e4+s))/9)",
            lambda s: s * 1e-12 * (2 + log((1e12 + s) / (1e4 + s)) / 9),
            FITTED,
        ),
        ("tanh(sqrt(s*1n))*sqrt(s*1n)", lambda s: tanh(sqrt(s * 1e-9)) * sqrt(s * 1e-9), FITTED),
    ],
)
def test_passive_admittances(text, formula, accuracy, tmp_path):
    system = netlist(tmp_path, f"G1 a 0 a 0 Laplace={text}", ports=["a"], response="Y", band=BAND)
    assert error(response(system, F).ravel(), formula(S)) < accuracy
    assert is_passive_by_structure(system)


@pytest.mark.parametrize(
    "cards",
    [
        "E1 a m LAPLACE {I(V1)} {1e-4*sqrt(s)}\nV1 m 0 0",
        "V1 m a 0\nH1 m 0 V1 Laplace=-1e-4*sqrt(s)",
        "B1 a 0 V=I(B1) Laplace=1e-4*sqrt(s)",
        "G1 a 0 LAPLACE {V(0,a)} {-1e4/sqrt(s)}",
    ],
)
def test_an_impedance_in_any_notation_is_passive(cards, tmp_path):
    system = netlist(tmp_path, cards, ports=["a"], response="Z", band=BAND)
    assert error(response(system, F).ravel(), 1e-4 * sqrt(S)) < FITTED
    assert is_passive_by_structure(system)


def test_a_sensed_current_that_branches_is_no_impedance(tmp_path):
    cards = "E1 a m LAPLACE {I(V1)} {s*1n}\nV1 m k 0\nR1 k 0 2\nR2 m 0 2"
    system = netlist(tmp_path, cards, ports=["a"], response="Z", band=BAND)
    assert error(response(system, F).ravel(), 1 + S * 0.5e-9) < EXACT


def test_an_active_admittance_is_realised_and_noted(tmp_path):
    system = netlist(tmp_path, "G1 a 0 a 0 Laplace=1/(1+s*1n)^2", ports=["a"], response="Y", band=BAND)
    assert error(response(system, F).ravel(), 1 / (1 + S * 1e-9) ** 2) < EXACT
    assert noted(system, "active", "G1")


def test_parameters_stay_free(tmp_path):
    free = {"r": (1, 2), "k": (1e-5, 1e-4), "t": (0, 1e-9), "alpha": (0.6, 0.6)}
    text = "G1 a 0 a 0 Laplace=1/(r+k*s^alpha)\nE1 b 0 a 0 Laplace=exp(-s*t)/(r+s*t)"
    system = netlist(tmp_path, text, free, ports=["a", "b"], response="Z", band=BAND)
    for r, k, t in ((1, 1e-4, 1e-9), (2, 1e-5, 0)):
        Z, impedance = response(system, F, r=r, k=k, t=t), r + k * S**0.6
        assert error(Z[:, 0, 0], impedance) < FITTED
        assert error(Z[:, 1, 0], impedance * exp(-S * t) / (r + S * t)) < FITTED


def test_a_fitted_function_cannot_have_a_range(tmp_path):
    text = "R1 a 0 1\nE1 b 0 a 0 Laplace=1/sqrt(1+s*t)"
    assert netlist(tmp_path, text, {"t": (1e-9, 1e-9)}, ports=["a", "b"], band=BAND).order > 3
    with pytest.raises(InputError, match="while 't' has a range"):
        netlist(tmp_path, text, {"t": (1e-9, 2e-9)}, ports=["a", "b"], band=BAND)


def test_a_band_from_dc(tmp_path):
    text = "R1 a n 0.01\nG1 n 0 n 0 Laplace=1e5/sqrt(s)"
    system = netlist(tmp_path, text, ports=["a"], response="Z", band=(0, 3e9))
    f = np.r_[0, np.geomspace(1e-6, 3e9, 40)]
    assert error(response(system, f).ravel(), 0.01 + 1e-5 * sqrt(2j * np.pi * f)) < 1e-5
    assert is_passive_by_structure(system)


def test_a_continued_fraction_with_a_free_parameter(tmp_path):
    text, value = "s*t", S * 2e-9
    for k in range(1, 20):
        text, value = f"1/({k}+s*t+{text})", 1 / (k + S * 2e-9 + value)
    cards = f"R1 a 0 1\nE1 b 0 a 0 Laplace={text}"
    system = netlist(tmp_path, cards, {"t": (1e-9, 3e-9)}, ports=["a", "b"], response="Z", band=BAND)
    assert error(response(system, F, t=2e-9)[:, 1, 0], value) < EXACT


def test_a_function_that_doubles_at_each_level_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("mor_tasks.ingest.laplace.builder.MAX_WRITTEN_OUT", 2000)
    with pytest.raises(InputError, match="in E1, it needs more than"):
        netlist(tmp_path, "E1 a 0 a 0 Laplace=(1+(1+(1+exp(-s*1n))^50)^50)^50", ports=["a"], band=BAND)


def test_a_law_that_is_not_causal_is_not_forced_over_a_narrow_band(tmp_path):
    text = "R1 a 0 1\nE1 b 0 a 0 Laplace=exp(s*2n*sqrt(1+s*1p))"
    with pytest.raises(InputError, match="no stable rational function"):
        netlist(tmp_path, text, ports=["a", "b"], band=(1e6, 1e9))
