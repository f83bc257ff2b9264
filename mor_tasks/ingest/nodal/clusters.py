"""Unknowns that keep their digits beside a huge floating admittance.

Stamping y between two nodes rounds their other entries by 1e-16 y, which acts as a leak to ground: a
millisiemens for a supercapacitor at a gigahertz, a tenth of a microsiemens for a nanoohm. So within
each cluster of nodes that such elements join, voltages are taken against one node of the cluster. That is
a congruence v = T u with whole numbers, applied to each stamp before any are summed.
"""

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array, Matrix

from .graph import components

# Siemens from which an element joins a cluster: it then leaks a millionth of what a megohm conducts.
# The second level keeps a cluster's weaker members from the strongest, and all resistors from capacitors,
# which conduct nothing at DC.
_HUGE, _EVEN_LARGER = 1e4, 1e10


def relative_voltages(size: int, ends: Array, siemens: Array, is_resistor: Array) -> Matrix | None:
    """T (size, size), or None if no element needs it. `ends` (2, k) are the elements' rows, -1 for ground."""
    huge = siemens > _HUGE
    if not (huge & (ends >= 0).all(axis=0)).any():
        return None
    T, own = sparse.eye_array(size, format="csr"), np.arange(size)
    free = np.ones(size, dtype=bool)
    for chosen in (huge & (is_resistor | (siemens > _EVEN_LARGER)), huge):
        root = components(size + 1, ends[:, chosen] + 1)[1:] - 1
        moved = free & (root != own) & (root >= 0)
        T = T @ (
            sparse.eye_array(size)
            + sparse.coo_array((moved[moved] * 1.0, (own[moved], root[moved])), T.shape)
        )
        free &= ~moved
    return T
