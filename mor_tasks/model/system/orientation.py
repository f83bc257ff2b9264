"""Signs for the equations of a model, chosen so that congruence can keep it stable."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .system import ParametricSystem


def oriented(system: ParametricSystem) -> ParametricSystem:
    """The same response, with rows of G and B negated where that may make G dissipative.

    Nodal and saddle-point equations are often stored in symmetric, indefinite form. Each row gets
    a positive diagonal entry at its highest power of s, and a row with none couples skewly.
    """
    if not system.degree or system.is_complex:
        return system
    values, signs = system.values(system.box.nominal), np.zeros(system.order)
    for power in range(system.degree, -1, -1):
        matrix = sparse.csc_array(system.G.coefficient(power, values))
        signs = np.where(signs == 0, np.sign(matrix.diagonal()), signs)
    if not signs.all():
        signs = np.where(signs == 0, -np.sign((matrix * matrix.T) @ signs), signs)
    if not (signs < 0).any() or not (signs > 0).any():
        return system
    J = sparse.diags_array(np.where(signs < 0, -1.0, 1.0))
    G, B = (affine.map(lambda F: sparse.csc_array(J @ F), affine.shape) for affine in (system.G, system.B))
    return replace(system, G=G, B=B)
