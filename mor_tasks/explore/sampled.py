"""The yield of a design, from samples of its spread."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..linalg.arrays import Array
from .gauges.gauge import LOWER, UPPER, VALUE
from .spread import Spread

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Sampled:
    """Points (N, d) with their readings and slacks, as `Bench` gives them.

    `confirmed` (N,) marks the samples that were looked at in the full model. `design` is the reading
    (1, limits, 2, 3) at the centre of the spread.
    """

    spread: Spread
    design: Array
    points: Array
    readings: Array
    slacks: Array
    confirmed: Array

    @property
    def passes(self) -> Array:
        """(N, 3): whether a sample meets all limits for sure, by its values, and at best."""
        return np.asarray((self.slacks >= 0).all(axis=1))

    @property
    def marginal(self) -> Array:
        """(N,): whether the macromodel's error leaves the verdict open."""
        return np.asarray(self.passes[:, LOWER] != self.passes[:, UPPER])

    @property
    def share(self) -> float:
        return float(self.passes[:, VALUE].mean())

    @property
    def share_range(self) -> tuple[float, float]:
        """The yield with every marginal sample failed and passed, each widened for the sampling.

        That is the interval of Clopper and Pearson. It takes the samples as independent, and Sobol points
        scatter less than those. Where nothing varies, nothing is sampled.
        """
        sure, possible = (int(self.passes[:, end].sum()) for end in (LOWER, UPPER))
        if not self.spread.varying:
            return sure / len(self.points), possible / len(self.points)
        low, high = (stats.binomtest(k, len(self.points)).proportion_ci(CONFIDENCE) for k in (sure, possible))
        return float(low.low), float(high.high)
