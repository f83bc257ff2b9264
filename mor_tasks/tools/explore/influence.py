"""Rank the parameters by the Sobol indices of each limit's figure over the spread."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from mor_tasks.base.linalg.arrays import Array

from .bench import Bench
from .gauges.gauge import VALUE
from .sampled import Sampled

_FEWEST = 128  # base samples at least, since the indices from fewer are noisy
_MOST = 512  # base samples at most, since each costs d + 2 evaluations of the model for d parameters


class Influence(NamedTuple):
    """This class holds sensitivity measures, as arrays (limits, varying parameters).

    `first` is the share of the variance that a parameter causes alone, and `total` the share with all its
    interactions. `trend` is its rank correlation with the slack, which is positive if raising it helps.
    """

    first: Array
    total: Array
    trend: Array


def influences(bench: Bench, sampled: Sampled, rng: np.random.Generator) -> Influence:
    """Return the Sobol indices and trends. A two-sided limit over a band is judged by its slack."""
    spread, shape = sampled.spread, (len(bench.gauges), len(sampled.spread.varying))
    seen = _figures(bench, sampled.readings)
    # A figure that does not exist at some point counts as the largest one seen.
    spare = np.nan_to_num(np.max(seen, axis=0, where=np.isfinite(seen), initial=-np.inf), neginf=0)

    def figures(u: Array) -> Array:
        found = _figures(bench, bench.read(spread.quantile(u.T)))
        found = np.where(np.isfinite(found), found, spare)
        # SciPy mishandles a single output, so a dummy output is always added.
        return np.vstack([found.T, u[0]])

    finite = np.where(np.isfinite(seen), seen, spare)
    moves = (np.ptp(finite, axis=0) > 1e-9 * np.abs(finite).max(axis=0))[:, None]
    if shape[1] < 2:
        first = total = np.ones(shape)
    else:
        base = np.clip(2 ** int(np.log2(max(len(seen) / (shape[1] + 2), 1))), _FEWEST, _MOST)
        with np.errstate(all="ignore"):
            found = stats.sobol_indices(func=figures, n=int(base), dists=[stats.uniform] * shape[1], rng=rng)
        first, total = (np.clip(np.nan_to_num(x[:-1]), 0, 1) for x in (found.first_order, found.total_order))
    ranks = (
        stats.rankdata(x, axis=0) - (len(seen) + 1) / 2
        for x in (sampled.slacks[:, :, VALUE], sampled.points[:, spread.varying])
    )
    slacks, values = (x / np.maximum(np.linalg.norm(x, axis=0), 1e-300) for x in ranks)
    return Influence(first * moves, total * moves, slacks.T @ values * moves)


def _figures(bench: Bench, readings: Array) -> Array:
    """Return a figure (points, limits) that changes continuously with the parameters."""
    two_sided = [
        g.is_bounded and None not in (g.limit.min, g.limit.max) and g.band.min < g.band.max
        for g in bench.gauges
    ]
    return np.where(two_sided, bench.slacks(readings)[:, :, VALUE], bench.values(readings))
