"""The any-circuit measure against random passive circuits, solved from their impedance matrices."""

import numpy as np
import pytest

from mor_tasks.base.linalg import chebyshev
from mor_tasks.model.measures.circuits import Circuits
from mor_tasks.model.measures.loads import DEFAULT_LOADS, Loads


def noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def impedance(rng, ports, level, loss):
    """Passive, not reciprocal, and with a loss of low rank that is about this share of the reactance."""
    X, K = noise(rng, ports, ports), noise(rng, ports, rng.integers(1, ports + 1))
    return level * (X - X.conj().T + loss * K @ K.conj().T)


def scattering(Z, z0):
    unit, root = np.eye(len(z0)), np.sqrt(z0)
    return unit - 2 * np.linalg.inv(Z / root / root[:, None] + unit)


def bound(measure, S, Sr, radius=0.0):
    return measure.bound(S[None, None], np.full((1, *S.shape), radius), Sr[None, None])[0]


def pair(rng, ports, z0, measure):
    """Return two impedance matrices whose distance is about 1e-3."""
    Z = impedance(rng, ports, 10 ** rng.uniform(-2, 5), 10 ** rng.uniform(-7, 0))
    step = 1e-9 * np.abs(Z).max() * noise(rng, ports, ports)
    return Z, Z + step * 1e-3 / bound(measure, scattering(Z, z0), scattering(Z + step, z0))


@pytest.mark.parametrize("ports", [1, 2, 3, 8])
def test_no_passive_circuit_sees_more_and_a_matched_one_sees_most_of_it(ports):
    rng, shares = np.random.default_rng(ports), []
    for _ in range(60):
        z0 = 10 ** rng.uniform(1, 2, ports)
        measure, unit = Circuits(*DEFAULT_LOADS, tuple(z0)), np.eye(ports)
        (least, most), pairs = measure.pads, pair(rng, ports, z0, measure)
        limit = bound(measure, *(scattering(Z, z0) for Z in pairs))
        padded = [np.linalg.inv(np.linalg.inv(Z) + unit / most) + least * unit for Z in pairs]
        # The conjugate match resonates in every direction. The others are detuned, unequal and coupled.
        for load in [
            padded[0].conj().T + impedance(rng, ports, x * np.abs(padded[0]).max(), 1) for x in (0, 1e-4, 1)
        ]:
            values, vectors = np.linalg.eigh((load + load.conj().T) / 2)
            root = vectors * np.sqrt(values)
            outer = [2 * root.conj().T @ np.linalg.inv(Z + load) @ root for Z in padded]
            shares.append(np.linalg.norm(outer[0] - outer[1], 2) / limit)
    assert max(shares) <= 1 and min(shares[::3]) > 0.85


@pytest.mark.parametrize("loads", [DEFAULT_LOADS, (1.0, 1e3), (50.0, 50.0), (1e4, 1e5)])
def test_it_implies_the_error_under_each_load_of_the_range(loads):
    rng = np.random.default_rng(1)
    for _ in range(150):
        z0 = 10 ** rng.uniform(1, 2, ports := rng.integers(1, 4))
        measure = Circuits(*loads, tuple(z0))
        Z, Zr = pair(rng, ports, z0, measure)
        limit = bound(measure, scattering(Z, z0), scattering(Zr, z0))
        for z in [z0, *(np.full(ports, z) for z in np.geomspace(*loads, 40))]:
            assert np.linalg.norm(scattering(Z, z) - scattering(Zr, z), 2) <= limit


def test_for_one_port_it_is_the_error_relative_to_the_loss():
    z0, Z = np.array([50.0]), np.array([[0.5 + 200j]])
    found = bound(Circuits(*DEFAULT_LOADS, (50.0,)), scattering(Z, z0), scattering(Z + 1e-3j, z0))
    assert found == pytest.approx(1e-3 / (2 * 0.5) * 10 / 9, rel=0.02)


def test_a_radius_covers_every_truth_within_it():
    rng, z0 = np.random.default_rng(2), np.full(3, 50.0)
    measure = Circuits(*DEFAULT_LOADS, tuple(z0))
    for _ in range(50):
        S = scattering(impedance(rng, 3, 50, 1e-3), z0)
        moved = S + 1e-8 * np.exp(2j * np.pi * rng.random((3, 3)))
        assert bound(measure, S, moved) <= bound(measure, S, S, 1e-8) * (1 + 1e-6)


def test_a_network_with_gain_has_no_bound_but_a_score():
    S, measure = np.array([[[[0, 0], [2.0 + 0j, 0]]]]), Circuits(*DEFAULT_LOADS, (50.0, 50.0))
    assert measure.bound(S, np.zeros((1, 2, 2)), S)[0] == np.inf
    assert 0 < measure.bound(S, np.zeros((1, 2, 2)), S + 1e-6, strict=False)[0] < 1e-5


@pytest.mark.parametrize("ports", [1, 2, 7])
def test_the_bound_on_an_interval_is_above_every_sample_and_closes_in(ports):
    """The lossless directions turn by a good part of a radian over the interval."""
    rng, z0 = np.random.default_rng(ports), np.full(ports, 50.0)
    measure, K = Circuits(*DEFAULT_LOADS, tuple(z0)), noise(rng, ports, 1)
    X = [impedance(rng, ports, 20, 0) for _ in range(2)]
    step = 1e-7 * noise(rng, 2, ports, ports)

    def responses(t):
        Z = [X[0] + x * X[1] + 0.1 * K @ K.conj().T for x in t]
        return (
            np.array([scattering(z + k * (step[0] + x * step[1]), z0) for z, x in zip(Z, t, strict=True)])
            for k in (0, 1)
        )

    ratios = []
    for width in (0.3, 0.1, 0.01):
        S, Sr = (
            chebyshev.apply(chebyshev.interpolation(32), H[None])
            for H in responses(width * chebyshev.nodes(32))
        )
        H, Hr = responses(width * np.linspace(-1, 1, 101))
        seen = measure.bound(H[:, None], np.zeros(H.shape), Hr[:, None]).max()
        ratios.append(measure.bound(S, np.zeros((1, ports, ports)), Sr, seen)[0] / seen)
    assert min(ratios) >= 1 - 1e-4 and ratios[-1] < 1.05


def test_it_asks_for_half_a_digit_more_than_equal_loads():
    assert Circuits(*DEFAULT_LOADS, (50.0,)).amplification == pytest.approx(
        2.8 * Loads(*DEFAULT_LOADS, (50.0,)).amplification, rel=0.02
    )
