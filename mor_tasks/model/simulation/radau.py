"""Integrate a first-order model by the two-stage Radau method, which damps what a step cannot resolve.

Its stages decouple into one complex solve a step, at s = RATE / step. So one factorisation serves all steps
of the same length. The method is of third order, and takes algebraic equations as they are.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mor_tasks.base.linalg.arrays import Array, dense

from ..system.system import ParametricSystem

NODES = np.array([1 / 3, 1])
"""The times of the stages, as shares of the step."""

_RATES, _STAGES = np.linalg.eig(np.linalg.inv([[5 / 12, -1 / 12], [3 / 4, 1 / 4]]))

RATE = complex(_RATES[0])
MIX = np.linalg.inv(_STAGES)[0]
"""These weights turn the inputs at the two nodes into that of the complex stage."""
LAST = complex(2 * _STAGES[1, 0])
"""The state after a step is the real part of this times the stage, whose conjugate is the other one."""

# Factors are kept for this many lengths of step. Steps grow and shrink through them in turn.
_KEPT = 8

Solve = Callable[[Array], Array]


def march(
    system: ParametricSystem,
    point: Array,
    factorize: Callable[[complex], Solve],
    steps: Array,
    inputs: Callable[[Array], Array],
) -> Array:
    """Return the outputs (N + 1, outputs) at time zero and after each of N steps, starting from rest.

    `factorize(s)` gives the solver for G(s), and `inputs(times)` the inputs as (times, inputs).
    """
    values = system.values(point)
    storage = system.G.coefficient(1, values)
    B = system.B.coefficient(0, values)
    C = system.C.coefficient(0, values)
    D = dense(system.D.coefficient(0, values))
    solver = lru_cache(maxsize=_KEPT)(factorize)
    starts = np.cumsum(steps) - steps
    at_nodes = np.array([inputs(starts + share * steps) for share in NODES])
    staged = np.tensordot(MIX, at_nodes, 1)
    x = np.zeros(system.order)
    outputs = np.zeros((len(steps) + 1, system.outputs))
    for k, step in enumerate(steps.tolist()):
        s = RATE / step
        right = s * MIX.sum() * (storage @ x) + B @ staged[k]
        x = (LAST * solver(s)(right[:, None])[:, 0]).real
        outputs[k + 1] = C @ x
    outputs[1:] += at_nodes[-1] @ D.T
    return outputs
