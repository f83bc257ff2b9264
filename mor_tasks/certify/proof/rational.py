"""Expand the response of a dense model in Chebyshev series, on intervals that keep clear of its poles."""

import numpy as np

from mor_tasks.base.linalg import chebyshev
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.poles.pencils import poles_up_to
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..sampling.resonances import undamped
from .segments import TERMS, Segments

# Chebyshev coefficients fall at each term by the sum of the half-axes of the largest pole-free ellipse with
# foci at the interval's ends, in half-widths of the interval. With this sum, TERMS terms leave 1e-16 of any
# pole's contribution.
_ELLIPSE = 1.8
# This many last terms hold nothing but rounding, so their sum is taken as the rounding of the series.
_TAIL = 8
# A pole at DC cannot be located more finely than this share of the top frequency.
_AT_DC = 1e-18
SERIES_GAIN = 10
"""A series magnifies the errors at its nodes by less than this, so they are evaluated that much better."""
NARROWEST = 1e-11
"""An interval narrower than this share of its frequency has too few floating-point numbers for its nodes."""


class Rational:
    """This class expands a dense model at one parameter point, up to `top` Hz.

    `accuracy` and `floor` are passed to `transfer` when the model is evaluated.
    """

    def __init__(
        self, system: ParametricSystem, point: Array, top: float, accuracy: float, floor: float = 0.0
    ) -> None:
        self._system = system
        self._point = point
        self._accuracy = accuracy
        self._floor = floor
        self._top = top
        self._poles = poles_up_to(system, point, 2 * np.pi * top) / (2j * np.pi)

    @property
    def undamped(self) -> Array:
        """The frequencies of the poles on the imaginary axis, in Hz."""
        return undamped(2j * np.pi * self._poles)

    def is_clear(self, low: Array, high: Array) -> Array:
        """Return a mask of the intervals that are far enough from every pole for their series to converge."""
        to_ends = np.abs(self._poles - low[:, None]) + np.abs(self._poles - high[:, None])
        nearest = to_ends.min(axis=1, initial=np.inf)
        on_ellipse = (_ELLIPSE + 1 / _ELLIPSE) / 2 * (high - low)
        return np.asarray((nearest >= on_ellipse) | (high < _AT_DC * self._top))

    def on(self, low: Array, high: Array) -> Segments:
        """Return the series of the response on intervals from `low` to `high` Hz, which must be clear."""
        shape = self._system.D.shape
        if not len(low):
            return Segments.none(shape)
        f = (low + high)[:, None] / 2 + np.outer(high - low, chebyshev.nodes(TERMS) / 2)
        H = transfer(self._system, Samples.sweep(f.ravel(), self._point), self._accuracy, self._floor)
        series = chebyshev.apply(chebyshev.interpolation(TERMS), H.reshape(*f.shape, *shape))
        return Segments(low, high, series, np.abs(series[:, -_TAIL:]).sum(axis=1))

    def partition(self, start: float, end: float) -> tuple[Array, Array]:
        """Cut the span from `start` to `end` Hz into clear intervals, and return their low and high ends.

        The span must hold no undamped pole.
        """
        low = np.array([start])
        high = np.array([end])
        found = []
        while len(low):
            clear = self.is_clear(low, high) | (high - low < NARROWEST * high)
            found.append((low[clear], high[clear]))
            low, high = low[~clear], high[~clear]
            # An interval of one decade is clear of poles near DC, so a longer one has its top decade cut off.
            cut = np.where(low < high / 11, high / 10, (low + high) / 2)
            low, high = np.r_[low, cut], np.r_[cut, high]
        low, high = map(np.concatenate, zip(*found, strict=True))
        return low, high
