"""Solve a tiny model at many samples at once, with dense matrices.

A sparse factorisation costs a millisecond of Python whatever its size, and most nets of a chip have a
handful of unknowns.
"""

import numpy as np

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.factorization import BACKWARD_ERROR
from mor_tasks.base.linalg.stacks import equilibration

from .equations import Equations
from .parameters import Samples

DENSE_UP_TO = 64  # Dense work grows with the cube of the unknowns, while the overhead saved does not.
_BATCH_ENTRIES = 2**17  # so that the temporaries stay in the cache


def dense_sweep(system: Equations, samples: Samples) -> Array:
    """Return H (N, outputs, inputs), with NaN where a solve misses the sparse solver's backward error."""
    H = np.full((len(samples), system.outputs, system.inputs), np.nan, dtype=complex)
    for part in chunks(len(samples), _BATCH_ENTRIES // (system.order * (system.order + system.inputs))):
        s, values = samples.s[part], system.values(samples.points[part])
        with np.errstate(all="ignore"):
            G, B, C, D = (
                np.einsum("kq,qij->kij", matrix.weights(s, values), matrix.stack)
                for matrix in (system.G, system.B, system.C, system.D)
            )
            d = equilibration(G)
            G, B = G * d * d.mT, B * d
            try:
                x = np.linalg.solve(G, B)
            except np.linalg.LinAlgError:
                continue
            residual, size, load = (np.linalg.norm(a, axis=1) for a in (B - G @ x, x, B))
            solved = (residual <= BACKWARD_ERROR * (size + load)).all(axis=1) & np.isfinite(size).all(axis=1)
            H[part][solved] = (C @ (d * x) + D)[solved]
    return H
