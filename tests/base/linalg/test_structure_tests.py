import numpy as np
import pytest
from scipy import sparse

from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.symmetry import signature


@pytest.mark.parametrize(
    ("lowest", "semidefinite", "definite"), [(1e-9, True, True), (0, True, False), (-1e-9, False, False)]
)
def test_definiteness_on_either_side_of_zero(lowest, semidefinite, definite):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((20, 20)))[0]
    P = (Q * np.append(lowest, np.linspace(1, 5, 19))) @ Q.T
    test = DefinitenessTest()
    assert (test.semidefinite(P + P.T), test.definite(P + P.T)) == (semidefinite, definite)


def test_a_resistor_network_needs_no_factorisation_and_each_island_a_ground():
    link, grounded = np.array([[1.0, -1], [-1, 1]]), np.array([[2.0, -1], [-1, 1]])
    test = DefinitenessTest()
    assert test.definite(sparse.block_diag([grounded, grounded]))
    assert test.semidefinite(sparse.block_diag([grounded, link]))
    assert test.count == 0
    assert not test.definite(sparse.block_diag([grounded, link]))


def test_the_signature_tells_voltages_from_currents_and_a_gyrator_has_none():
    R = sparse.csc_array(np.array([[2.0, -1, 1], [-1, 1, -1], [-1, 1, 0]]))
    signs = signature([R, sparse.eye_array(3)])
    assert signs[0] == signs[1] == -signs[2]
    gyrator = sparse.csc_array(np.array([[0, 1.0, 0], [-1, 0, 0], [0, 0, 0]]))
    assert signature([R, gyrator]) is None
