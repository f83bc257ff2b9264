import numpy as np
import pytest

from support.matrices import generated
from support.systems import solve_directly


@pytest.mark.parametrize("size", [100, 150, 1000])
def test_the_mesh_is_a_symmetric_network_of_one_chip(size):
    system = generated("power-grid", size)
    capacitance, mesh, pads = (matrix.toarray() for matrix in system.G.matrices)
    assert system.order == pytest.approx(size, rel=0.05)
    assert (mesh == mesh.T).all() and not mesh.sum(axis=0).any()
    assert np.count_nonzero(mesh < 0, axis=0).max() == 4
    assert (capacitance.sum(), pads.sum()) == (pytest.approx(20e-9), 25)
    assert len(set(system.B.matrices[0].indices)) == 8


def test_with_an_ideal_mesh_every_load_sees_the_pads_and_all_the_capacitance():
    system = generated("power-grid", 400, {"r_scale": {"min": 1e-7, "max": 1e-7}})
    np.testing.assert_allclose(solve_directly(system, 1e8), 1 / (25 / 0.5 + 2e8j * np.pi * 20e-9), rtol=1e-5)
