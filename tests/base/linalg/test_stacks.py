import numpy as np
import pytest

from mor_tasks.base.linalg.stacks import gathered, inverse, product


def random_stack(*shape):
    rng = np.random.default_rng(shape)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("n", [1, 2, 3, 6, 9])
def test_products_and_inverses_are_lapacks(n):
    stack, k = random_stack(40, n, n), np.arange(40).repeat(2)
    A = gathered(stack, k)
    assert np.array_equal(A, stack[k])
    np.testing.assert_allclose(product(A, A.conj()), stack[k] @ stack[k].conj(), atol=1e-13)
    np.testing.assert_allclose(inverse(A), np.linalg.inv(stack[k]), rtol=1e-10)


def test_a_lossless_network_under_an_extreme_load_needs_no_pivoting(monkeypatch):
    A = np.eye(4) - (1 - 1e-9) * np.linalg.qr(random_stack(200, 4, 4))[0]
    expected = np.linalg.inv(A)
    monkeypatch.setattr(np.linalg, "inv", None)
    np.testing.assert_allclose(inverse(A), expected, rtol=1e-10)


def test_a_small_pivot_is_no_obstacle_and_a_singular_matrix_spoils_only_itself():
    A = np.array([[[0, 1], [1, 0]], [[1e-14, 1], [1, 1]], [[1, 1], [1, 1]], [[0, 0], [0, 1]]], dtype=complex)
    found = inverse(A)
    np.testing.assert_allclose(found[:2], np.linalg.inv(A[:2]), atol=1e-15)
    assert np.isnan(found[2:]).all()
