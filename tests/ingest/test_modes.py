"""The eigenfrequencies that `inspect` shows, and the band from them."""

import numpy as np
import pytest
from scipy import linalg

from mor_tasks import build_system
from mor_tasks.ingest.inspection.band import band_of
from mor_tasks.model.poles.normal_modes import lowest_modes
from support.structures import chain, piezoelectric_rod


def hertz(K, M):
    return np.sqrt(np.abs(linalg.eigvalsh(K, M))) / (2 * np.pi)


@pytest.mark.parametrize("n", [10, 150])
@pytest.mark.parametrize("kind", ["held", "free", "buckled"])
def test_against_a_dense_solver(n, kind):
    K0, K1, M, _, B, _ = (matrix.toarray() for matrix in chain(n))
    K = K0 + K1
    K[0, 0] -= {"held": 0, "free": 1, "buckled": 1.01}[kind] * K[0].sum()
    modes = lowest_modes(build_system({"K": K, "M": 1e-12 * M, "B": B}))
    assert (modes.rigid, modes.buckled) == (kind == "free", kind == "buckled")
    np.testing.assert_allclose(modes.hertz, 1e6 * hertz(K, M)[kind != "held" :][:6], rtol=1e-5)


@pytest.mark.parametrize("n", [10, 100])
def test_potentials_stiffen_the_modes_and_add_none(n):
    system = piezoelectric_rod(n)
    K, M = (system.G.coefficient(power, {"k": 1, "m": 1}).toarray() for power in (0, 2))
    open_circuit = K[:n, :n] - K[:n, n:] @ linalg.solve(K[n:, n:], K[n:, :n])
    np.testing.assert_allclose(lowest_modes(system).hertz, hertz(open_circuit, M[:n, :n])[:6], rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "inside"), [({}, 3), ({"damping": "0"}, 0), ({"damping": "0", "K": "(1 + 0.01j)*K"}, 3)]
)
def test_the_band_holds_three_modes_if_they_are_damped(keys, inside):
    K0, K1, M, D, B, _ = chain(20)
    system = build_system({"K": K0 + K1, "M": M, "D": D, "B": B}, **keys)
    modes = lowest_modes(system)
    band = band_of(system, modes)
    assert band.min < modes.hertz[0] / 5
    assert np.count_nonzero(modes.hertz < band.max) == inside
