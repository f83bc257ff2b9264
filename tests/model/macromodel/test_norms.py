import control
import numpy as np
import pytest
from pymor.models.iosys import LTIModel
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.model.macromodel import norms
from mor_tasks.model.macromodel.norms import h2_error, h2_norm, hinf_norm
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.system.parameters import Band
from support.exports import from_matrices, ladder, macromodel, projected, rotated
from support.systems import random_system

METHODS = ["gramian", "quadrature", "residues"]
AT = {"a": 3.0}
BAND = Band(0, 10)


def by_pymor(model):
    E, A, B, C, _ = descriptor(model.system, model.point(AT))
    return LTIModel.from_matrices(linalg.solve(E, A), linalg.solve(E, B), C)


@pytest.mark.parametrize("method", METHODS)
def test_h2_norm_is_the_root_and_not_the_square(method):
    assert h2_norm(macromodel(from_matrices(-2, 1, 6), BAND), method=method) == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [1, 2])
def test_h2_norm_and_error_agree_with_pymor(method, degree):
    full = random_system(3, n=10, degree=degree)
    whole, model = macromodel(full, BAND), macromodel(full.project(np.eye(10, 6)), BAND)
    assert h2_norm(model, AT, method=method) == pytest.approx(by_pymor(model).h2_norm(), rel=1e-7)
    expected = (by_pymor(whole) - by_pymor(model)).h2_norm()
    assert h2_error(whole, model, AT, method=method) == pytest.approx(expected, rel=1e-7)
    assert h2_error(full, model, AT, method=method) == pytest.approx(expected, rel=1e-7)


def test_a_large_reference_is_integrated_with_sparse_solves(monkeypatch):
    full = random_system(3, n=10)
    model = macromodel(full.project(np.eye(10, 6)), BAND)
    expected = h2_error(full, model, AT)
    monkeypatch.setattr(norms, "LARGEST_DENSE", 5)
    assert h2_error(full, model, AT) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="too large"):
        h2_error(full, model, method="gramian")


def test_a_shared_feedthrough_cancels():
    first, second = (macromodel(from_matrices(-2, 1, c, 1.0), BAND) for c in (6, 4))
    assert h2_norm(first) == np.inf
    assert h2_error(first, second) == pytest.approx(1)


@pytest.mark.parametrize("pole", [1.0, 0.0])
def test_norms_of_a_model_that_does_not_decay_are_infinite(pole):
    model = macromodel(rotated(from_matrices(np.diag([pole, -1]), [[1], [1]], [[1, 1]])), BAND)
    assert h2_norm(model) == hinf_norm(model) == np.inf


def test_residues_need_simple_poles():
    model = macromodel(from_matrices([[-1, 1], [0, -1]], [[0], [1]], [[1, 0]]), BAND)
    assert h2_norm(model) == pytest.approx(0.5)
    with pytest.raises(InputError, match="simple poles"):
        h2_norm(model, method="residues")


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_hinf_norm_agrees_with_python_control(seed, degree):
    model = macromodel(random_system(seed, n=6, inputs=2, outputs=2, degree=degree), BAND)
    A, B, C, *_ = by_pymor(model).to_abcde_matrices()
    expected = control.norm(control.ss(A, B, C, np.zeros((2, 2))), "inf", tol=1e-9, method="scipy")
    assert hinf_norm(model, AT) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("damping", [0.3, 1e-6])
def test_hinf_norm_of_a_resonance(damping):
    model = macromodel(
        from_matrices(1e9 * np.array([[0, 1], [-1, -2 * damping]]), [[0], [1e9]], [[1, 0], [0, 0]])
    )
    assert hinf_norm(model) == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-8)


def test_hinf_norm_of_circuits():
    assert hinf_norm(macromodel(projected(ladder(), [0.0, 1e9, 5e9]))) == pytest.approx(1, abs=1e-8)
    assert hinf_norm(macromodel(ladder(2, "Z", sections=3))) == np.inf
