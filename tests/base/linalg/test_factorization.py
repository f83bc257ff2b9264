import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks.base.errors import InputError, SingularError
from mor_tasks.base.linalg import gcrot, pardiso
from mor_tasks.base.linalg.factorization import Factorizer
from mor_tasks.base.linalg.singular_value import smallest_singular_value
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from support.systems import random_system, solve_directly

needs_pardiso = pytest.mark.skipif(not pardiso.is_installed(), reason="PARDISO is not installed")
SOLVERS = ["superlu", "gcrot", pytest.param("pardiso", marks=needs_pardiso)]


def laplacian(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csc_array(sparse.kronsum(line, line))


def pair(kind, side=12):
    K, n = laplacian(side), side**2
    shift = sparse.eye_array(n, k=1, format="csc")
    if kind == "convection":
        K = K + 0.4 * (shift - shift.T) + 0.1 * sparse.eye_array(n, k=5)
    if kind == "saddle":
        N = sparse.eye_array(n, n // 3) - sparse.eye_array(n, n // 3, k=-1)
        return [sparse.block_array([[K, N], [-N.T, None]], format="csc"), sparse.eye_array(n + n // 3)]
    return [K, sparse.eye_array(n)]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", ["symmetric", "convection", "saddle"])
def test_solves_and_transposed_solves_with_a_reused_ordering(solver, kind):
    matrices = pair(kind)
    n = matrices[0].shape[0]
    factorizer = Factorizer(matrices, n, solver)
    b = np.random.default_rng(0).standard_normal((n, 4)).view(complex)
    shifts = [0.3j, 0.0, 2j, 1e-9j, 0.5]
    # All at once, since factors must outlive later factorisations.
    for s, factors in [(s, factorizer.factorize(np.array([1, s]))) for s in shifts]:
        G = (matrices[0] + s * matrices[1]).toarray()
        np.testing.assert_allclose(factors.solve(b), np.linalg.solve(G, b), rtol=0, atol=1e-9)
        np.testing.assert_allclose(factors.solve(b, True), np.linalg.solve(G.T, b), rtol=0, atol=1e-9)
    assert factorizer.count == len(shifts)
    for s in shifts:
        x = factorizer.factorize(np.array([1, s]), transposable=False).solve(b)
        np.testing.assert_allclose((matrices[0] + s * matrices[1]) @ x, b, atol=1e-9)


def test_units_spread_over_thirty_decades_cost_no_accuracy():
    K, rng = pair("convection")[0], np.random.default_rng(1)
    d = 10.0 ** rng.uniform(-15, 15, K.shape[0])
    scaled = sparse.diags_array(d) @ K @ sparse.diags_array(d)
    x = rng.standard_normal((len(d), 1))
    found = Factorizer([scaled], len(d)).factorize(np.ones(1)).solve(d[:, None] * (K @ x))
    np.testing.assert_allclose(found * d[:, None], x, atol=1e-11)


def test_a_floating_mesh_is_singular_and_a_barely_grounded_one_is_not():
    K = laplacian(9) * 0.37
    floating = K - sparse.diags_array(K.sum(axis=0))
    leak = sparse.csc_array(([1.0], ([0], [0])), shape=K.shape)
    factorizer = Factorizer([floating, leak], K.shape[0])
    assert not factorizer.factorize(np.array([1, 1e-8])).is_singular()
    assert factorizer.factorize(np.array([1.0, 0])).is_singular()


def test_an_empty_row_is_refused():
    with pytest.raises(SingularError):
        Factorizer([sparse.diags_array([1.0, 0, 1])], 3).factorize(np.ones(1))


def test_an_iterative_solve_that_stalls_is_never_returned(monkeypatch):
    monkeypatch.setattr(gcrot, "gcrotmk", lambda matrix, b, **_: (1e-3 * b, 1))
    with pytest.raises(InputError, match="stalled"):
        Factorizer([laplacian(5)], 25, "gcrot").factorize(np.ones(1)).solve(np.ones((25, 1)))


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize(("inputs", "outputs"), [(2, 3), (3, 1)])
def test_full_transfer_equals_scipy(degree, inputs, outputs):
    system = random_system(3, degree=degree, inputs=inputs, outputs=outputs)
    f, at = np.array([0, 0.05, 1.3]), {"a": 3.0, "b": 0.7}
    found = FullModel(system).transfer(Samples.sweep(f, system.box.point(at)))
    np.testing.assert_allclose(found, solve_directly(system, f, at), rtol=1e-9)


@pytest.mark.parametrize("side", [5, 12])
def test_the_smallest_singular_value_is_sharp_and_errs_low(side):
    matrices, n = pair("convection", side), side**2
    w = np.random.default_rng(2).uniform(0.1, 10, n)
    G = (matrices[0] + 0.2j * matrices[1]).toarray()
    exact = linalg.svdvals(G / np.sqrt(np.outer(w, w)))[-1]
    found = smallest_singular_value(Factorizer(matrices, n).factorize(np.array([1, 0.2j])), w)
    assert 0.999 * exact <= found <= exact
