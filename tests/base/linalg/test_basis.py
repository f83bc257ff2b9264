import tracemalloc

import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks.base.linalg.basis import Basis
from mor_tasks.model.system.projection import Projection
from support.systems import random_system


@pytest.mark.parametrize("kind", ["identity", "diagonal", "sparse"])
def test_nearly_dependent_columns_come_out_orthonormal_and_keep_their_span(kind):
    rng = np.random.default_rng(0)
    w = rng.uniform(2.5, 9, 200)
    X = {"identity": np.eye(200), "diagonal": np.diag(w)}.get(
        kind, np.diag(w) + np.eye(200, k=1) + np.eye(200, k=-1)
    )
    basis = Basis(200, {"identity": None, "diagonal": w, "sparse": sparse.csc_array(X)}[kind])
    powers = np.vander(np.linspace(0, 1, 200), 24)
    basis.extend(powers[:, :10])
    basis.extend(powers[:, 10:])
    V = basis.vectors
    np.testing.assert_allclose(V.T @ X @ V, np.eye(len(basis)), atol=1e-13)
    assert len(basis) < 24
    assert (basis.norms(basis.remainder(powers)) < 1e-10 * basis.norms(powers)).all()


@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
def test_deflation_is_relative(size):
    a, b = np.random.default_rng(1).standard_normal((2, 50, 1)) * size
    basis = Basis(50)
    assert [basis.extend(v) for v in (a, a + 1e-13 * b, 0 * a, a + 1e-9 * b)] == [1, 0, 0, 1]


def test_a_complex_vector_gives_two_real_ones_unless_its_phase_is_common():
    a, b = np.random.default_rng(2).standard_normal((2, 50, 1))
    assert Basis(50).extend(a + 1j * b) == 2
    assert Basis(50).extend(a * np.exp(0.7j)) == 1


def test_a_basis_never_outgrows_its_space():
    basis = Basis(5)
    assert basis.extend(linalg.hilbert(9)[:5]) + basis.extend(np.eye(5)) == 5


@pytest.mark.parametrize("two_sided", [False, True])
def test_incremental_projection_equals_projection_at_once(two_sided):
    system, rng = random_system(4), np.random.default_rng(3)
    V, W = Basis(40), Basis(40) if two_sided else None
    projection = Projection(system, V, W)
    for count in (3, 1, 4):
        for basis in [V, W][: 1 + two_sided]:
            basis.extend(rng.standard_normal((40, count)))
        grown, whole = projection.reduced(), system.project(V.vectors, W and W.vectors)
        for name in "GBC":
            np.testing.assert_allclose(getattr(grown, name).stack, getattr(whole, name).stack, atol=1e-12)


def test_a_basis_reserves_little_and_grows_past_that():
    tracemalloc.start()
    basis, reserved = Basis(17_000), tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    columns = np.eye(17_000, 300)
    basis.append(columns[:, :200])
    basis.append(columns[:, 200:])
    assert reserved < 5e7 and (basis.vectors == columns).all()
