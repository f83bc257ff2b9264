import numpy as np
import pytest
from scipy import linalg

from mor_tasks.reduce.candidates.certifier import Certifier
from support.classical import matrices, moments, reduced_by
from support.systems import random_system

CHAIN = [[1.0, -2.0, 0.5], [0.3, 1.0, 2.0], [-1.0, 0.0, 0.7]]


def misses(system, reduction, s, chain, count, left=False):
    """The Taylor coefficients of (H - Hr)(s) b(s), or of c(s)^T (H - Hr)(s), relative to those of H."""
    H = moments(system, s, count)
    error = H - moments(reduction.system, s, count)
    error = error.transpose(0, 2, 1) if left else error
    sums = [sum(error[p - j] @ b for j, b in enumerate(chain[: p + 1])) for p in range(count)]
    return np.abs(sums).max(axis=1) / np.abs(H).max(axis=(1, 2))


@pytest.mark.parametrize("degree", [1, 2])
def test_the_conditions_of_proposition_2(degree):
    system = random_system(0, inputs=3, outputs=2, degree=degree, parametric=False)
    reduction = reduced_by(
        "tangential", system, points=0.4, shifts=0.2, directions=[CHAIN[:2], CHAIN], multiplicities=[2, 5]
    )
    assert reduction.system.order == 2 * 2 + 5
    for s, chain, count in ((0.8j * np.pi, CHAIN[:2], 2), (0.2, CHAIN, 5)):
        found = misses(system, reduction, s, chain, count + 1)
        assert found[:-1].max() < 1e-10 < 1e-6 < found[-1]
        assert misses(system, reduction, s, [[0, 0, 1]], 1) > 1e-4


def test_two_sided_interpolation_is_of_hermite_type():
    system, b, c = random_system(1, inputs=3, outputs=2, parametric=False), [1, 2, 3], [1, -1]
    reduction = reduced_by("tangential", system, shifts=[0.1, 3], directions=[b], dual_directions=[c])
    assert reduction.system.order == 2
    for s in (0.1, 3.0):
        assert misses(system, reduction, s, [b], 1) < 1e-11
        assert misses(system, reduction, s, [c], 1, left=True) < 1e-11
        slope, reduced_slope = (c @ moments(model, s, 2)[1] @ b for model in (system, reduction.system))
        assert reduced_slope == pytest.approx(slope, rel=1e-10)


def test_the_basis_spans_the_solution_of_the_sylvester_equation(monkeypatch):
    system, seen, certifier = random_system(2, inputs=3, outputs=2, parametric=False), [], Certifier.__call__
    monkeypatch.setattr(Certifier, "__call__", lambda *args: seen.append(args[1]) or certifier(*args))
    reduced_by("tangential", system, shifts=[0.5, 4], directions=[CHAIN, [0, 1, 1]], certificate="exact")
    (K, E, _), B, _ = matrices(system)
    S, R = linalg.block_diag(0.5 * np.eye(3) + np.eye(3, k=1), 4), np.array([*CHAIN, [0, 1, 1]]).T
    solution = linalg.solve_sylvester(np.linalg.solve(E, K), S, np.linalg.solve(E, B @ R))
    V = seen[0].primal.V.vectors
    assert V.shape == solution.shape
    assert linalg.subspace_angles(V, solution).max() < 1e-9


def test_the_default_direction_is_that_of_the_largest_gain():
    system = random_system(3, inputs=3, outputs=2, parametric=False)
    reduction = reduced_by("tangential", system, points=0.1)
    direction = np.linalg.svd(moments(system, 0.2j * np.pi, 1)[0])[2][0].conj()
    assert reduction.system.order == 2
    assert misses(system, reduction, 0.2j * np.pi, [direction], 1) < 1e-11
