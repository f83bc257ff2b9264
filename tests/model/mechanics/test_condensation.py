import numpy as np
import pytest

from mor_tasks.model.mechanics.condensation import condensed
from mor_tasks.model.properties.stability import is_dissipative
from mor_tasks.model.system.orientation import oriented
from support.structures import piezoelectric_rod
from support.systems import solve_directly

N = 8
UNITS = np.diag(np.repeat([1.0, 1e10], N))


@pytest.mark.parametrize(
    "K", ["k*K + m*Kc + Kp", "k*K + (1 + m)*Kc + k*Kc + m*Kp", "(k + 0.1j)*K + m*Kc + Kp"]
)
def test_the_potentials_are_eliminated_exactly(K):
    full = piezoelectric_rod(N, K=K)
    small = condensed(oriented(full).project(UNITS))
    assert small.order == N
    at, frequencies = {"k": 1.13, "m": 0.93}, [0, 0.9, 5]
    np.testing.assert_allclose(
        solve_directly(small, frequencies, at), solve_directly(full, frequencies, at), 1e-9
    )
    assert small.is_complex or is_dissipative(small, full.box.point(at)[None])


@pytest.mark.parametrize(
    "keys",
    [{"K": "k*K + m*Kc + (1 + 0.1j)*Kp"}, {"damping": "1e-4*(K + Kc + Kp)"}, {"K": "k*K + Kc + (m - 1)*Kp"}],
)
def test_what_would_not_stay_affine_is_left(keys):
    dense = piezoelectric_rod(N, **keys).project(UNITS)
    assert condensed(dense) is dense
