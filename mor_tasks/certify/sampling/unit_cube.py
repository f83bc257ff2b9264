"""Generate point sets in the unit cube, each as an array (N, d)."""

from itertools import product

import numpy as np
from scipy.stats import qmc

from mor_tasks.base.linalg.arrays import Array


def _added_nodes(level: int) -> Array:
    """Return the Clenshaw-Curtis nodes on [0, 1] that `level` adds to the levels below it."""
    if level < 2:
        return np.array([[0.5], [0.0, 1.0]][level])
    return np.asarray(1 - np.cos(np.pi * np.arange(1, 2**level, 2) / 2**level)) / 2


def sparse_grid(d: int, level: int) -> Array:
    """Return Smolyak's grid: the products of Clenshaw-Curtis rules whose levels sum to at most `level`."""
    points, used = np.empty((1, 0)), np.zeros(1, dtype=int)
    for _ in range(d):
        pairs = [(used + k <= level, k, node) for k in range(level + 1) for node in _added_nodes(k)]
        points = np.vstack([np.column_stack([points[fits], np.full(fits.sum(), x)]) for fits, _, x in pairs])
        used = np.concatenate([used[fits] + k for fits, k, _ in pairs])
    return points[np.argsort(used, kind="stable")]


def sparse_grid_size(d: int, level: int) -> int:
    by_level = [1] + [0] * level
    for _ in range(d):
        by_level = [
            sum(by_level[j - k] * len(_added_nodes(k)) for k in range(j + 1)) for j in range(level + 1)
        ]
    return sum(by_level)


def tensor_grid(d: int, per_axis: int) -> Array:
    axis = np.linspace(0, 1, per_axis) if per_axis > 1 else [0.5]
    return np.array(list(product(axis, repeat=d)), dtype=float).reshape(per_axis**d, d)


def corners(d: int) -> Array:
    return tensor_grid(d, 2)


def sobol(d: int, count: int, rng: np.random.Generator) -> Array:
    """Return the first `count` points of a scrambled Sobol sequence."""
    if d == 0 or count == 0:
        return np.empty((count, d))
    return np.asarray(qmc.Sobol(d, rng=rng).random_base2((count - 1).bit_length())[:count])


def toward_faces(u: Array) -> Array:
    """Stretch the cube by a fifth and clip it, which puts a share of the points on faces and edges."""
    return np.asarray(np.clip(1.2 * u - 0.1, 0, 1))


def some_corners(d: int, most: int, rng: np.random.Generator) -> Array:
    """Return all corners (2^d, d), or `most` random ones where there are more."""
    return corners(d) if 2**d <= most else rng.integers(0, 2, (most, d))
