import numpy as np
import pytest
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE, ZERO, Symbol
from mor_tasks.base.linalg.arrays import dense
from mor_tasks.model.system.affine import AffineMatrix

P, Q = np.random.default_rng(0).standard_normal((2, 3, 2))


@pytest.fixture(params=[np.array, sparse.csc_array])
def affine(request):
    """P + s (b P + Q / b)."""
    first, second, b = request.param(P), request.param(Q), Symbol("b")
    return AffineMatrix.of((3, 2), [(0, ONE, first), (1, b, first), (1, ONE / b, second), (2, ZERO, second)])


def test_shared_matrices_are_stored_once_and_zero_terms_dropped(affine):
    assert (len(affine.matrices), len(affine.terms), affine.degree, affine.names) == (2, 3, 1, {"b"})


def test_values(affine):
    np.testing.assert_allclose(dense(affine.at(2j, {"b": 4})), P + 2j * (4 * P + Q / 4))
    np.testing.assert_allclose(dense(affine.T.coefficient(1, {"b": 4})), (4 * P + Q / 4).T)
    assert affine.at(2 + 0j, {"b": 4}).dtype == float
    assert not dense(affine.coefficient(2, {"b": 4})).any()


def test_weights_for_many_samples(affine):
    s, b = np.array([0, 1j]), np.array([2.0, 4.0])
    np.testing.assert_array_equal(affine.weights(s, {"b": b}), [[1, 0], [1 + 4j, 0.25j]])
    np.testing.assert_array_equal(affine.power_weights(1, {"b": b}, (2,)), [[2, 0.5], [4, 0.25]])


def test_without_terms_it_is_zero():
    np.testing.assert_array_equal(AffineMatrix((2, 3)).at(1j, {}), np.zeros((2, 3)))
