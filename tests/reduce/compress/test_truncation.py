import numpy as np
import pytest
from scipy import linalg

from mor_tasks.model.poles.pencils import finite_poles
from mor_tasks.model.realization.descriptor import Descriptor
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.reduce.compress.snapshots import Snapshots
from mor_tasks.reduce.compress.stabilise import with_definite_storage, with_mirrored_poles
from mor_tasks.reduce.compress.truncation import balanced, proper_orthogonal

R = 12
NONE = np.empty((R, 0))


def graded(seed):
    """A factor (R, R) whose singular values fall by six decades."""
    left, right = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, R, R)))[0]
    return left * np.geomspace(1, 1e-6, R) @ right


def test_snapshots_give_the_weighted_gram_matrix_also_in_its_weak_directions():
    rng, mix = np.random.default_rng(0), graded(0)
    plain, weights = rng.normal(size=(40, R, 4)).view(complex), rng.uniform(0.1, 1, 40)
    snapshots = Snapshots(mix @ plain[:30])
    snapshots.append(mix @ plain[30:])
    unmixed = np.linalg.solve(mix, snapshots.factor(weights))
    expected = np.einsum("n,nik,njk->ij", weights**2, plain, plain.conj()).real
    np.testing.assert_allclose(unmixed @ unmixed.T, expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("order", [1, 4, 9])
def test_pod_leaves_the_least_error_in_the_energy_norm(order):
    factor, energy = graded(1), np.tril(np.random.default_rng(2).uniform(size=(R, R))) + np.eye(R)
    V = proper_orthogonal(factor, energy, NONE, np.zeros(R)).V[:, :order]
    Q, states = linalg.orth(energy.T @ V), energy.T @ factor
    assert linalg.norm(states - Q @ Q.T @ states, 2) == pytest.approx(linalg.svdvals(states)[order], rel=1e-6)


def test_pod_keeps_the_given_state_and_never_mixes_the_sides():
    kept, sides = np.random.default_rng(3).normal(size=(R, 1)), np.arange(R) % 2
    found = proper_orthogonal(graded(3), np.eye(R), kept, sides)
    first = found.V[:, : found.least]
    assert found.least == 2 and first @ first.T @ kept == pytest.approx(kept)
    assert not (found.V[sides == 0].any(axis=0) & found.V[sides == 1].any(axis=0)).any()
    assert pytest.approx(np.eye(R), abs=1e-12) == found.V.T @ found.V


@pytest.mark.parametrize("order", [2, 5])
def test_balancing_by_the_exact_gramians_meets_the_bound_of_the_hankel_values(order):
    rng = np.random.default_rng(4)
    A, B, C = rng.normal(size=(R, R)) - 5 * np.eye(R), rng.normal(size=(R, 2)), rng.normal(size=(2, R))
    primal, dual = (
        linalg.cholesky(linalg.solve_continuous_lyapunov(a, -b @ b.T), lower=True)
        for a, b in ((A, B), (A.T, C.T))
    )
    system = Descriptor(np.eye(R), A, B, C, np.zeros((2, 2))).as_system()
    small = balanced(primal, dual, np.eye(R), NONE).apply(system, order)
    samples = Samples.sweep(np.geomspace(1e-3, 1e2, 300), system.box.nominal)
    error = np.linalg.norm(transfer(system, samples) - transfer(small, samples), 2, axis=(1, 2)).max()
    left_out = linalg.svdvals(dual.T @ primal)[order:]
    assert 0.99 * left_out[0] <= error <= 2 * left_out.sum()


def model(E, A):
    Q = np.linalg.qr(np.random.default_rng(5).normal(size=A.shape))[0]
    return Descriptor(Q @ E @ Q.T, Q @ A @ Q.T, Q[:, :1], Q.sum(axis=1)[None], np.zeros((1, 1))).as_system()


def test_only_the_unstable_poles_are_mirrored():
    system = with_mirrored_poles(model(np.eye(4), linalg.block_diag([[0.1, 2], [-2, 0.1]], -3.0, 5.0)))
    found = sorted(
        finite_poles(system, system.box.nominal), key=lambda pole: (round(pole.real, 6), pole.imag)
    )
    assert found == pytest.approx([-5, -3, -0.1 - 2j, -0.1 + 2j])


@pytest.mark.parametrize(("lowest", "definite"), [(-1e-15, True), (0.0, True), (-1e-3, False)])
def test_storage_is_made_definite_only_where_rounding_spoils_it(lowest, definite):
    E = with_definite_storage(model(np.diag([1, 0.5, lowest]), -np.eye(3))).G.coefficient(1, {})
    values = linalg.eigvalsh(E)
    assert (values[0] > 0) == definite and values == pytest.approx([lowest, 0.5, 1], abs=1e-13)
