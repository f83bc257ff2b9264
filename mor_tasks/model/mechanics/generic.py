"""Matrices that stand for a whole parameter box, to find structure that holds everywhere in it."""

import itertools

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array, Matrix

from ..system.affine import AffineMatrix
from ..system.system import ParametricSystem

_CORNERS = 16  # All of them for four parameters.
_INSIDE = 64  # Enough to meet each branch of a coefficient with conditions.


def corners(system: ParametricSystem) -> Array:
    """The nominal point and corners of the box, (N, d); the lowest and the highest are among them."""
    box, d = system.box, len(system.box.varying)
    if not system.is_parametric:
        return box.nominal[None]
    some = [*itertools.islice(itertools.product((0.0, 1.0), repeat=d), _CORNERS - 1), (1.0,) * d]
    return np.vstack([box.nominal, box.from_unit(np.unique(some, axis=0))])


def spread(system: ParametricSystem) -> Array:
    """Those, and points inside the box."""
    if not system.is_parametric:
        return corners(system)
    inside = np.random.default_rng(0).random((_INSIDE, len(system.box.varying)))
    return np.vstack([corners(system), system.box.from_unit(inside)])


def generic(system: ParametricSystem, matrix: AffineMatrix, power: int, seed: int = 0) -> Matrix:
    """A random mean over the box of the coefficient of s^power.

    A linear relation that holds for this mean holds at each of its points, with probability one.
    """
    points = spread(system)
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(points)))
    weights = matrix.power_weights(power, system.values(points), (len(points),))
    # In this form a constant coefficient is not rounded.
    mean = sparse.csr_array(matrix.combine(weights[0] + shares @ (weights - weights[0])))
    mean.eliminate_zeros()
    return mean
