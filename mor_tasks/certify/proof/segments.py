"""Hold a response over parts of the band, as polynomials with a radius."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg import chebyshev
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import Samples

TERMS = 64
"""With the nearest pole a quarter of a half-width beyond an interval, each term halves the error."""


@dataclass(frozen=True, eq=False)
class Segments:
    """Each of N segments encloses H from `low` to `high` Hz: |H - series| <= radius, entry by entry.

    `radius` is (N, outputs, inputs), and `series` (N, terms, outputs, inputs) holds Chebyshev coefficients.
    """

    low: Array
    high: Array
    series: Array
    radius: Array

    @classmethod
    def none(cls, shape: tuple[int, int]) -> Segments:
        return cls(
            np.empty(0), np.empty(0), np.empty((0, TERMS, *shape), dtype=complex), np.empty((0, *shape))
        )

    @classmethod
    def join(cls, *parts: Segments) -> Segments:
        arrays = zip(*((p.low, p.high, p.series, p.radius) for p in parts), strict=True)
        return cls(*map(np.concatenate, arrays))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Array | slice | list[int]) -> Segments:
        return Segments(self.low[index], self.high[index], self.series[index], self.radius[index])

    @property
    def middle(self) -> Array:
        return np.asarray((self.low + self.high) / 2)

    def frequencies(self, count: int) -> Array:
        """Return the Chebyshev nodes of each segment in Hz, (N, count)."""
        return np.asarray(self.middle[:, None] + np.outer(self.high - self.low, chebyshev.nodes(count) / 2))

    def halves(self) -> Segments:
        """Return all lower halves, then all upper ones."""
        terms = self.series.shape[1]
        lower, upper = (chebyshev.apply(chebyshev.restriction(terms, a, a + 1), self.series) for a in (-1, 0))
        return Segments.join(
            Segments(self.low, self.middle, lower, self.radius),
            Segments(self.middle, self.high, upper, self.radius),
        )

    def shortened(self, terms: int) -> Segments:
        """Return the segments with all later terms moved into the radius."""
        radius = self.radius + np.abs(self.series[:, terms:]).sum(axis=1)
        return Segments(self.low, self.high, self.series[:, :terms], radius)

    def within(self, low: float, high: float) -> Segments:
        """Return the parts of the segments that lie from `low` to `high` Hz."""
        kept = self[np.flatnonzero((self.high > low) & (self.low < high))]
        for k in np.flatnonzero((kept.low < low) | (kept.high > high)):
            ends = np.clip([kept.low[k], kept.high[k]], low, high)
            t = 2 * (ends - kept.low[k]) / (kept.high[k] - kept.low[k]) - 1
            kept.series[[k]] = chebyshev.apply(chebyshev.restriction(TERMS, *t), kept.series[[k]])
            kept.low[k], kept.high[k] = ends
        return kept

    def enclose(self, samples: Samples) -> tuple[Array, Array]:
        """Return the centre and radius at the samples. The radius is infinite where no segment is."""
        f = samples.frequencies
        shape = (len(samples), *self.radius.shape[1:])
        centre = np.zeros(shape, dtype=complex)
        radius = np.full(shape, np.inf)
        for k in range(len(self)):
            inside = (self.low[k] <= f) & (f <= self.high[k])
            if inside.any():
                t = 2 * (f[inside] - self.low[k]) / (self.high[k] - self.low[k]) - 1
                centre[inside] = chebyshev.at(self.series[[k]], t)[0]
                radius[inside] = self.radius[k]
        return centre, radius
