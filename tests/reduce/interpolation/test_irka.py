import numpy as np
import pytest
from scipy import io, linalg

from mor_tasks import InputError, build_system, h2_error, reduce_model
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.realization.descriptor import Descriptor
from mor_tasks.reduce.interpolation import irka_start
from support.classical import matrices, moments, reduced_by, state_space
from support.systems import random_system


@pytest.mark.parametrize("dense_up_to", [0, 400])
@pytest.mark.parametrize(("inputs", "outputs", "degree"), [(1, 1, 1), (2, 3, 1), (2, 2, 2)])
def test_the_conditions_for_a_least_h2_error_hold(monkeypatch, dense_up_to, inputs, outputs, degree):
    monkeypatch.setattr(irka_start, "_DENSE_UP_TO", dense_up_to)
    system = random_system(0, n=30 // degree, inputs=inputs, outputs=outputs, degree=degree, parametric=False)
    if degree == 2:  # Resonant, so that the poles are complex.
        (K, D, M), B, C = matrices(system)
        unit, zero = np.eye(len(K)), 0 * K
        A, E = np.block([[zero, unit], [-K, -D]]), linalg.block_diag(unit, M)
        system = build_system({"E": E, "A": A, "B": np.vstack([0 * B, B]), "C": np.hstack([C, 0 * C])})
    reduction = reduced_by("irka", system, order=4)
    (K, E, _), B, C = matrices(reduction.system)
    poles, X = linalg.eig(-K, E)
    assert len(poles) == 4
    assert poles.real.max() < 0
    for pole, b, c in zip(poles, np.linalg.solve(E @ X, B), (C @ X).T, strict=True):
        H, Hr = moments(system, -pole, 2), moments(reduction.system, -pole, 2)
        for condition in (lambda H, b=b: H[0] @ b, lambda H, c=c: c @ H[0], lambda H, b=b, c=c: c @ H[1] @ b):
            assert np.linalg.norm(condition(H - Hr)) < 1e-5 * np.linalg.norm(condition(H))


def test_an_unfinished_iteration_says_so():
    reduction = reduced_by("irka", random_system(0, parametric=False), order=4, max_iterations=1)
    assert "not quite H2-optimal" in reduction.notes[0]


def test_an_unstable_model_is_refused():
    with pytest.raises(InputError, match="H2 norm is infinite"):
        reduced_by("irka", state_space(np.diag([1, -2]), [[1], [1]], [[1, 1]]), order=2)


def errors_beside_pymor(system, band, order):
    from pymor.models.iosys import LTIModel
    from pymor.reductors.h2 import IRKAReductor

    (K, E, _), B, C = matrices(system)
    rom = IRKAReductor(LTIModel.from_matrices(-K, B, C, E=E)).reduce(order)
    A, B, C, _, E = rom.to_matrices()[:5]
    ours = reduce_model(system, band, method="irka", order=order, verification={"samples": 8}).model
    theirs = Descriptor(
        np.eye(order) if E is None else E, A, B, C, np.zeros((len(C), B.shape[1]))
    ).as_system()
    return h2_error(system, ours), h2_error(system, Macromodel("pymor", theirs, ours.band, ours.accuracy))


def test_the_h2_error_is_within_a_percent_of_pymors():
    ours, theirs = errors_beside_pymor(random_system(1, n=30, parametric=False), (0.01, 2), 4)
    assert ours <= 1.01 * theirs < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("order", [8, 16])
def test_the_h2_error_on_the_cd_player_is_within_a_percent_of_pymors(benchmarks, order):
    data = io.loadmat(benchmarks / "matrices/CDplayer.mat")
    ours, theirs = errors_beside_pymor(build_system({name: data[name] for name in "ABC"}), (1, 1e3), order)
    assert ours <= 1.01 * theirs < np.inf
