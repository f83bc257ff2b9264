"""Which unknowns of a coupled model need bases of their own."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..system.affine import AffineMatrix
from ..system.full import FullModel


def kinds_of_unknowns(full: FullModel) -> Array:
    """Labels (n,) from 0. A basis with each vector on one kind keeps the block form, and so stability.

    They are the sides of G's signature, if any: voltages and currents, or displacements and potentials.
    Else a second-order model has displacements, first-order unknowns such as temperatures, and static ones.
    """
    system, labels = full.system, full.signature
    if labels is None:
        labels = highest_powers(system.G) if system.degree == 2 else np.zeros(system.order)
    return np.asarray(np.unique(labels, return_inverse=True)[1])


def highest_powers(G: AffineMatrix) -> Array:
    """Of s in each column, (n,)."""
    powers = np.zeros(G.shape[1], dtype=int)
    for term in G.terms:
        powers = np.maximum(powers, term.power * (abs(G.matrices[term.index]).sum(axis=0) > 0))
    return powers
