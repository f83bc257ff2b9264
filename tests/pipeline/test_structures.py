"""Structures that are complex or ill-conditioned, from matrices to results."""

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.sparse.linalg import splu

from mor_tasks import InputError, build_system, export_macromodel, load_macromodel, reduce_model
from support import engineering, models


def matrices(**size):
    return {k: v for k, v in engineering.mems_beam(**size).items() if k in "MKBC"}


def refined(m, weights):
    """C (sum of weights * matrices)^-1 B, refined with residuals in extended precision."""
    lu, x = (
        splu(sparse.csc_array(sum(w * m[k] for k, w in weights.items()))),
        0 * m["B"].astype(np.clongdouble),
    )
    for _ in range(6):
        residual = m["B"] - sum(w * (m[k].astype(np.clongdouble) @ x) for k, w in weights.items())
        x += lu.solve(residual.astype(complex))
    return (m["C"] @ x).astype(complex)


def test_hysteretic_damping_passes_and_has_no_form_in_time(tmp_path):
    m = matrices(nx=20)
    system = build_system(m, parameters={"eta": (1e-4, 1e-2)}, K="(1 + 1j*eta)*K")
    result = reduce_model(system, (1e5, 1e7), name="beam", out=tmp_path, verification={"samples": 40})
    assert result.passed and result.model.order <= 20
    assert result.summary["stable"] is None and not result.summary["proof"]["gaps"]
    model, stored = load_macromodel(tmp_path / "model.h5"), scipy.io.loadmat(tmp_path / "beam.mat")
    for f in (2e5, 8.7e5, 6e6):
        s = 2j * np.pi * f
        assert model.response([f], {"eta": 1e-3})[0] == pytest.approx(
            refined(m, {"K": 1 + 1e-3j, "M": s * s}), rel=1e-3
        )
        exported = stored["C"] @ np.linalg.solve(s * stored["E"] - stored["A"], stored["B"])
        assert exported == pytest.approx(model.response([f])[0], rel=1e-6)
    for refused in (
        lambda: model.step_response([1e-6]),
        lambda: export_macromodel(model, tmp_path / "x.cir"),
    ):
        with pytest.raises(InputError, match="no causal form"):
            refused()
    assert "could not be drawn" not in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_bound_of_an_ill_conditioned_beam_allows_for_its_solves():
    m = matrices(length=500e-6, height=2e-6)
    result = reduce_model(build_system(m, damping="8*M + 2e-13*K"), (1e4, 5e5))
    assert result.passed and not result.summary["proof"]["gaps"]
    poles = result.model.poles()
    poles = poles[(poles.imag > 0) & (poles.imag < 2 * np.pi * 5e5)]
    for s in np.r_[1j * poles.imag, 1j * (poles.imag + poles.real)]:
        H = refined(m, {"K": 1 + 2e-13 * s, "M": s * s + 8 * s})
        error = abs(result.model.response([s.imag / (2 * np.pi)])[0] / H - 1)
        assert error <= result.summary["proof"]["bound"]


@pytest.mark.slow
def test_a_band_that_needs_too_many_states_is_given_up_with_one_that_passes():
    n = 3000
    N = sparse.eye_array(n) - sparse.eye_array(n, k=1)
    A = sparse.block_array([[-2e-4 * sparse.eye_array(n), -N], [N.T, -2e-4 * sparse.eye_array(n)]])
    system = build_system({"A": A, "B": models.columns(2 * n, 0)})
    result = reduce_model(system, (0, 0.3), max_order=800)
    assert (result.status, result.summary["stop_reason"]) == ("failed", "order limit")
    top = float(result.summary["failures"][0].split("up to ")[1].split()[0])
    assert reduce_model(system, (0, top), max_order=800, verification={"proof": "off"}).passed
