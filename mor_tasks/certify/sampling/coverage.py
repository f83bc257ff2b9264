"""Check whether files at some parameter points determine a model over their box, and suggest more."""

from itertools import combinations

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import ParameterBox

from .unit_cube import corners, sobol, sparse_grid

# An error in the files may be amplified by at most this factor at any point of the box.
_MOST_LEVERAGE = 10.0
_MOST_CORNERS = 2**8


def trial_points(box: ParameterBox) -> Array:
    """Return points (N, d) all over a box: its corners, then a sparse grid, then Sobol points."""
    d = len(box.varying)
    units = [corners(d)] if 2**d <= _MOST_CORNERS else []
    return box.from_unit(np.vstack([*units, sparse_grid(d, 2), sobol(d, 128, np.random.default_rng(0))]))


def interactions(box: ParameterBox, points: Array) -> Array:
    """Return 1, each centred parameter and the product of each two at the points (N, d), as columns."""
    u = (2 * box.to_unit(points) - 1).T
    return np.column_stack([np.ones(len(points)), *u, *(a * b for a, b in combinations(u, 2))])


def missing_points(box: ParameterBox, points: Array) -> Array:
    """Return the corners (N, d) at which files are needed to tell how each two parameters interact.

    Files that vary one parameter at a time never tell that, nor do files along a line.
    """
    candidates, added = trial_points(box), points[:0]
    wanted = interactions(box, candidates)
    while True:
        known = interactions(box, np.vstack([points, added]))
        gram = known.T @ known + 1e-12 * np.eye(known.shape[1])
        leverage = np.einsum("ij,ji->i", wanted, np.linalg.solve(gram, wanted.T))
        if leverage.max() <= _MOST_LEVERAGE**2:
            return added
        added = np.vstack([added, candidates[np.argmax(leverage >= (1 - 1e-6) * leverage.max())]])


def most_helpful(box: ParameterBox, points: Array, errors: Array) -> Array:
    """Return the point (d,) for one more file: far from the others, and near those with large errors.

    `errors` (N,) are those at the points when each was left out, and NaN for one that never was.
    """
    known = box.to_unit(points)
    between = (known[:, None] + known) / 2
    trials = np.vstack([box.to_unit(trial_points(box)), between[np.triu_indices(len(known), 1)]])
    distances = np.linalg.norm(trials[:, None] - known, axis=2)
    measured = ~np.isnan(errors)
    nearness = 1 / (distances[:, measured] ** 4 + 1e-12)
    expected = nearness @ np.minimum(errors[measured], 1e100) / nearness.sum(axis=1)
    best = box.from_unit(trials[None, np.argmax(expected * distances.min(axis=1) ** 2)])[0]
    return np.array([_rounded(x, p.max - p.min) for x, p in zip(best, box, strict=True)])


def _rounded(value: float, span: float) -> float:
    """Return the value to about a thousandth of the span, as someone would type it."""
    return float(round(value, 2 - int(np.floor(np.log10(min(span, abs(value) or span))))))


def name_exports(box: ParameterBox, points: Array) -> str:
    """Return the points (N, d) as they are written in a study's list of exports."""
    tables = (", ".join(f"{name} = {x:.10g}" for name, x in box.named(point).items()) for point in points)
    return ", ".join(f"{{ {table} }}" for table in tables)
