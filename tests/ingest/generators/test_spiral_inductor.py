import numpy as np
import pytest
from scipy import constants

from mor_tasks.ingest.generators.spiral_inductor import _mean_distance
from support.matrices import generated
from support.systems import solve_directly


@pytest.fixture(scope="module")
def spiral():
    return generated("spiral-inductor", 350)


def test_E_and_minus_A_are_symmetric_and_definite(spiral):
    for power in (0, 1):
        matrix = spiral.G.coefficient(power, {}).toarray()
        assert (matrix == matrix.T).all()
        assert np.linalg.eigvalsh(matrix)[0] > 0


def test_low_frequency_values_agree_with_closed_forms(spiral):
    Z = 1 / solve_directly(spiral, 1e3)[0, 0, 0]
    length = (3 * 200 + 2 * (186 + 172 + 158 + 144) + 130) * 1e-6
    assert Z.real == pytest.approx(1.72e-8 * length / 30e-12, rel=1e-6)
    # The current-sheet formula for a square spiral of three turns, good to several per cent.
    outer, inner = 210e-6, 134e-6
    fill = (outer - inner) / (outer + inner)
    sheet = (
        1.27 * constants.mu_0 * 9 * (outer + inner) / 4 * (np.log(2.07 / fill) + 0.18 * fill + 0.13 * fill**2)
    )
    assert Z.imag / (2e3 * np.pi) == pytest.approx(sheet, rel=0.1)


def test_current_crowding_raises_resistance_and_lowers_inductance(spiral):
    hertz = np.array([1e6, 1e9, 1e10])
    Z = 1 / solve_directly(spiral, hertz)[:, 0, 0]
    assert (np.diff(Z.real) > 0).all() and Z.real[2] > 2 * Z.real[0]
    assert (np.diff(Z.imag / hertz) < 0).all()


def test_mean_distance_against_sampling():
    dx, dz = np.array([0.0, 2.0, 4.0]), np.array([0.0, 0.0, 1.5])
    u = np.random.default_rng(0).random((4, 200_000, 1))
    sampled = np.exp(np.log(np.hypot(dx + 2 * (u[0] - u[1]), dz + 0.5 * (u[2] - u[3]))).mean(axis=0))
    np.testing.assert_allclose(_mean_distance(dx, dz, 2.0, 0.5), sampled, rtol=5e-3)
