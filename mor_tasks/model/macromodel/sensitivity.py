"""Compute the derivatives of a reduced model's response with respect to its parameters."""

from dataclasses import replace

import numpy as np

from mor_tasks.base.expressions.derivative import derivative
from mor_tasks.base.expressions.expression import ZERO
from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array

from ..realization.evaluate import batch, solve
from ..system.affine import AffineMatrix
from ..system.parameters import Samples
from ..system.system import ParametricSystem

_ENTRIES = 2**22  # caps the entries of the matrices G that are held at once


def sensitivities(system: ParametricSystem, samples: Samples) -> dict[str, Array]:
    """Return dH/dp (N, outputs, inputs) for each parameter p.

    With the primal and dual states x = G^-1 B and y = G^-T C^T, dH = dC x + y^T (dB - dG x) + dD.
    """
    shape = (len(samples), system.outputs, system.inputs)
    found = {name: np.zeros(shape, dtype=complex) for name in system.box.names}
    changes = {
        name: [_differentiated(matrix, name) for matrix in (system.G, system.B, system.C, system.D)]
        for name in system.used_names
    }
    for part in chunks(len(samples), _ENTRIES // (system.order + max(shape[1:])) ** 2):
        _, x, y = solve(system, samples[part], primal=True, dual=True, accuracy=0)
        for name, matrices in changes.items():
            dG, dB, dC, dD = (batch(matrix, system, samples[part]) for matrix in matrices)
            found[name][part] = dC @ x + y.mT @ (dB - dG @ x) + dD
    return found


def _differentiated(matrix: AffineMatrix, name: str) -> AffineMatrix:
    terms = (replace(term, coefficient=derivative(term.coefficient, name)) for term in matrix.terms)
    return replace(matrix, terms=tuple(term for term in terms if term.coefficient != ZERO))
