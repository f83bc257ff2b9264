"""Coupled and first-order structures pass, are stable, and hold against SciPy's solves of the original."""

import numpy as np
import pytest
from scipy import sparse

from mor_tasks import build_system, reduce_model
from support.structures import BOX, chain, first_order_chain, piezoelectric_rod, second_order_chain
from support.systems import solve_directly

BAND = (0.1, 6.0)


def thermoelastic(n):
    K0, K1, M, D, B, C = chain(n)
    identity, expansion = sparse.eye_array(n), sparse.eye_array(n) - sparse.eye_array(n, k=1)
    A = [[None, identity, None], [-K0, -D, expansion], [None, -expansion.T, -0.05 * (K0 + K1)]]
    matrices = {
        "E": sparse.block_diag([identity, M, M]),
        "A0": sparse.block_array(A),
        "A1": sparse.kron(np.diag([1, 0], -1), -K1),
        "B": sparse.vstack([0 * B, B, 0 * B]),
        "C": sparse.hstack([C, 0 * C, 0 * C]),
    }
    return build_system(matrices, {"k": BOX["k"]}, A="A0 + k*A1")


MODELS = {
    "explicit": lambda: first_order_chain(650, "explicit"),
    "velocities": lambda: first_order_chain(650, "identity", velocities=True),
    "mobility": lambda: second_order_chain(100, C="0", Cv="B.T", response="Y"),
    "complex": lambda: second_order_chain(100, C="(1 + 1j*k)*C"),
    "piezo": lambda: piezoelectric_rod(100),
    "lossy piezo": lambda: piezoelectric_rod(100, damping="1e-4*(k*K + m*Kc + Kp)"),
    "thermoelastic": lambda: thermoelastic(400),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_it_passes(name):
    # The discs of the proof are too small for the coupling of strain and temperature.
    system, proved = MODELS[name](), name != "thermoelastic"
    result = reduce_model(system, BAND, verification={"proof": "required" if proved else "off"})
    summary = result.summary
    assert result.passed, summary["failures"]
    assert (summary["full_order"], summary["stable"]) == (system.order, None if system.is_complex else True)
    assert summary["order"] <= 30
    point = system.box.named(system.box.from_unit(np.full((1, len(system.box.varying)), 0.83))[0])
    frequencies = np.linspace(*BAND, 60)
    exact = solve_directly(system, frequencies, point)
    error = np.abs(result.model.response(frequencies, point) - exact).max(axis=(1, 2))
    assert (error <= 1e-3 * np.abs(exact).max(axis=(1, 2))).all()
