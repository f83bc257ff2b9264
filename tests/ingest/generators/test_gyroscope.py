import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

from mor_tasks.ingest.read import read_model
from mor_tasks.study.examples import example_study
from mor_tasks.study.load import load_study
from support.systems import solve_directly


def gyroscope(size):
    return read_model(load_study(example_study("gyroscope"), {"model.options.size": size}))


@pytest.fixture(scope="module")
def small():
    return gyroscope(600)


def test_the_matrices_have_the_papers_form(small):
    M1, M2, D1, D2, T1, T2, T3 = (matrix.toarray() for matrix in small.G.matrices)
    s, d, theta, alpha, beta = 2e4j, 1.3, 70.0, 200.0, 3e-7
    M, K = M1 + d * M2, T1 + T2 / d + d * T3
    expected = s * s * M + s * (theta * (D1 + d * D2) + alpha * M + beta * K) + K
    found = small.G.at(s, {"d": d, "theta": theta, "alpha": alpha, "beta": beta}).toarray()
    np.testing.assert_allclose(found, expected, atol=1e-14 * np.abs(K).max(), rtol=0)
    for P in (M1, M2, T1, T2, T3):
        assert (P == P.T).all()
        assert np.linalg.eigvalsh(P)[0] > -1e-13 * np.abs(P).max()
    assert (D1 == -D1.T).all() and (D2 == -D2.T).all()
    assert np.linalg.eigvalsh(K)[0] > 0


def test_mass_and_coriolis_force_of_a_rigid_motion(small):
    M1, _, D1 = small.G.matrices[:3]
    _, y, z = np.tile(np.eye(3), small.order // 3)
    mass = 2330 * 4 * 50e-6 * (600e-6 * 1.275 * 1000e-6 + 100e-6 * 200e-6)
    assert y @ M1 @ y == pytest.approx(mass, rel=1e-12)
    assert z @ D1 @ y == pytest.approx(2 * mass, rel=1e-12)


def test_rotation_shows_in_the_output(small):
    rest, turning = (
        solve_directly(small, np.geomspace(1e4, 1e5, 20), {"theta": theta}) for theta in (0, 1000)
    )
    assert (np.abs(turning - rest).max(axis=1) > 0.1 * np.abs(rest).max(axis=1)).any()


@pytest.mark.slow
def test_the_examples_bands_at_full_size():
    system, damped = gyroscope(18_000), load_study(example_study("gyroscope"))
    assert system.order == pytest.approx(18_000, rel=0.02)
    for d in (1, 2):
        values = system.box.named(system.box.point({"d": d}))
        K, M = (system.G.coefficient(power, values).tocsc() for power in (0, 2))
        omega = np.sqrt(eigsh(K, 6, M, sigma=0, return_eigenvectors=False))
        assert omega.min() / (2 * np.pi) > 1.2 * load_study(example_study("gyroscope-undamped")).band.max
        omega = omega[omega / (2 * np.pi) < damped.band.max]
        assert len(omega) >= 4
        for end in ("min", "max"):
            alpha, beta = (getattr(damped.parameters[name], end) for name in ("alpha", "beta"))
            ratios = alpha / (2 * omega) + beta * omega / 2
            assert ((ratios > 0.004) & (ratios < 0.02)).all()
