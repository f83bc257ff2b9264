"""The error under any load, against scikit-rf's renormalisation at a dense set of loads."""

import numpy as np
import pytest
from skrf.network import renormalize_s

from mor_tasks.base.linalg import chebyshev
from mor_tasks.model.measures.kinds import ANY_CIRCUIT, ANY_LOAD
from mor_tasks.model.measures.loads import Loads

DENSE = np.geomspace(1e-3, 1e6, 400)


def passive(rng, ports, count=30, z0=50.0):
    """S of nearly lossless networks with impedances over many decades, and of others a little off."""
    scale = 10 ** rng.uniform(-1.5, 3, (count, ports, 1))
    X, R = rng.standard_normal((2, count, ports, ports))
    Z = scale * (1j * (X + X.mT) + 1e-2 * R @ R.mT) * scale.mT
    root, unit = np.sqrt(np.broadcast_to(z0, ports)), np.eye(ports)
    off = Z * (1 + 1e-5 * rng.standard_normal((count, 1, 1)))
    return [unit - 2 * np.linalg.inv(unit + z / np.outer(root, root)) for z in (Z, off)]


def by_scikit_rf(S, other, z0):
    errors = []
    for z in DENSE:
        true, found = (renormalize_s(s, np.tile(z0, (len(s), 1)), z) for s in (S, other))
        errors.append(np.abs(true - found).max(axis=(1, 2)) / np.maximum(1, np.abs(true).max(axis=(1, 2))))
    return np.max(errors, axis=0)


@pytest.mark.parametrize("z0", [(50.0,), (50.0, 50.0), (25.0, 50.0, 600.0), (50.0,) * 7], ids=len)
def test_it_is_the_largest_error_at_any_load_between_the_decades_too(z0):
    S, other = passive(np.random.default_rng(len(z0)), len(z0), z0=z0)
    found = Loads(1e-3, 1e6, z0).bound(S[:, None], np.zeros(S.shape), other[:, None])
    true = np.maximum(by_scikit_rf(S, other, z0), np.abs(S - other).max(axis=(1, 2)))
    assert (true <= found * (1 + 1e-3)).all() and (found <= 1.04 * true).all()


def test_an_amplifier_is_measured_against_its_gain():
    S = np.array([[[0.0, 0], [100, 0]]], dtype=complex)
    found = Loads(50, 50, (50.0, 50.0)).bound(S[:, None], np.zeros(S.shape), 1.001 * S[:, None])
    assert found == pytest.approx([1e-3], rel=1e-3)


def test_a_series_with_a_radius_is_bounded_along_its_interval():
    rng, loads = np.random.default_rng(0), Loads(1e-3, 1e6, (50.0, 50.0))
    S, other = passive(rng, 2)
    slope = 1e-7 * rng.standard_normal((30, 5, 2, 4)).view(complex)
    series = [np.concatenate([s[:, None], slope * k], axis=1) for s, k in ((S, 1), (other, 1.2))]
    radius = np.full(S.shape, 1e-8)
    bound = loads.bound(series[0], radius, series[1])
    for t in np.linspace(-1, 1, 7):
        true, found = (chebyshev.at(s, np.array([t]))[:, 0] for s in series)
        true += radius * np.exp(2j * np.pi * rng.random(S.shape))
        assert (by_scikit_rf(true, found, (50.0, 50.0)) <= bound).all()
    assert np.isfinite(bound).all()


def test_the_range_in_words():
    assert ANY_LOAD.where_it_holds((1e-3, 1e6)) == "for equal resistive loads from 1 milliohm to 1 megohm"
    assert "100 microhm in series and 10 megohm in shunt" in ANY_CIRCUIT.where_it_holds((1e-3, 1e6))
    assert ANY_LOAD.where_it_holds((50, 50)) == "for equal resistive loads of 50 ohm"


def test_the_load_that_cancels_a_negative_resistance_is_found():
    Z = np.array([-342.29 + 0.01j, -342.28 + 0.01j])
    S, other = ((Z - 50) / (Z + 50)).reshape(2, 1, 1, 1, 1)
    true, found = (Z - 342.29) / (Z + 342.29)
    assert Loads(1e-3, 1e6, (50.0,)).bound(S, np.zeros((1, 1, 1)), other) >= 0.999 * abs(found / true - 1)


def test_the_bound_on_an_interval_holds_for_an_amplifier_and_is_finite():
    rng, loads = np.random.default_rng(0), Loads(1e-3, 1e6, (50.0, 50.0))
    S = np.array([[[0.9, 1e-12], [1e5, 0.2]], [[0.01j, 0], [3e3j, 0.01]]])[None]
    Sr, t = S * (1 + 1e-7 * rng.standard_normal(S.shape)), np.linspace(-1, 1, 41)[:, None, None, None]
    bound = loads.bound(S, np.zeros((1, 2, 2)), Sr)[0]
    seen = loads.bound(S[:, :1] + t * S[:, 1:], np.zeros((41, 2, 2)), Sr[:, :1] + t * Sr[:, 1:]).max()
    assert seen <= bound < 3 * seen
