"""Find the points inside a box at which a coefficient is larger or smaller than at any corner.

A model depends on its parameters only through its coefficients, so these points count as corners too.
Branch and bound on interval enclosures finds them however narrow a peak is, and takes no solve.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.expressions.interval import enclose
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import ParameterBox

from .unit_cube import some_corners

# An extreme is found to this share of the coefficient's range. One that stands out by less is ignored.
_RESOLUTION = 0.02
_SPLITS = 200  # Bisections allowed for one extreme. A smooth peak takes about eight for each parameter.
_ALL_SPLITS = 4000  # Bisections allowed for all extremes together, which bounds the time.
_MOST_ENDS = 1024  # One coefficient is evaluated at no more corners than this.


class Extremes(NamedTuple):
    """The `points` (N, d) of the extremes, and the coefficients whose search was `unfinished`.

    Such a coefficient may still have a peak that more than doubles the range found.
    """

    points: Array
    unfinished: tuple[Expression, ...]


def inner_extremes(coefficients: Iterable[Expression], box: ParameterBox, most: int) -> Extremes:
    """Return up to `most` points, first those at which a coefficient stands out furthest."""
    found, unfinished, left = [], [], _ALL_SPLITS
    for coefficient in coefficients:
        search = _Search(coefficient, box)
        if search.axes:
            for sign in (1, -1):
                left -= search.climb(sign, min(_SPLITS, left))
        found += search.extremes()
        if search.is_unfinished:
            unfinished.append(coefficient)
    points = list(dict.fromkeys(tuple(point) for _, point in sorted(found, key=lambda pair: -pair[0])))[:most]
    return Extremes(np.array(points).reshape(len(points), len(box)), tuple(unfinished))


class _Search:
    """This class seeks the extremes of one coefficient by branch and bound.

    It searches the unit cube of the varying parameters that the coefficient uses. The others stay nominal.
    """

    def __init__(self, coefficient: Expression, box: ParameterBox) -> None:
        self._coefficient, self._box = coefficient, box
        self.axes = [k for k in box.varying if box.names[k] in coefficient.names]
        ends = some_corners(len(self.axes), _MOST_ENDS, np.random.default_rng(0))
        values = self._values(np.vstack([box.nominal, self._points(ends)]))
        values = values[np.isfinite(values)]
        # By sign: the largest value of sign times the coefficient, at the corners and anywhere so far.
        self._outer = {sign: float((sign * values).max(initial=-np.inf)) for sign in (1, -1)}
        self._best, self._places = dict(self._outer), dict[int, Array]()
        self._open = 0.0  # By this much a cell that was not searched may still beat the best value.

    @property
    def is_unfinished(self) -> bool:
        return self._open > self._margin / _RESOLUTION

    @property
    def _margin(self) -> float:
        return _RESOLUTION * (self._best[1] + self._best[-1]) + 1e-9 * max(map(abs, self._best.values()))

    def climb(self, sign: int, most: int) -> int:
        """Maximise sign times the coefficient, and return the number of bisections, at most `most`.

        The cell with the highest upper bound is bisected until none can beat the best value by the margin.
        Of cells that tie, as all along a ridge do, the newest comes first, so that one is followed down.
        """
        whole = np.array([[0.0], [1.0]]).repeat(len(self.axes), axis=1)
        cells = [(-self._ceiling(sign, whole), 0, whole)]
        for count in range(most):
            depth, _, cell = heapq.heappop(cells)
            if not -depth > self._best[sign] + self._margin:
                return count
            halves = np.array([cell, cell])
            axis = np.argmax(cell[1] - cell[0])
            halves[0, 1, axis] = halves[1, 0, axis] = cell[:, axis].mean()
            centres = self._points(halves.mean(axis=1))
            for k, value in enumerate(sign * self._values(centres)):
                if self._best[sign] < value < np.inf:
                    self._best[sign], self._places[sign] = float(value), centres[k]
                heapq.heappush(cells, (-self._ceiling(sign, halves[k]), -2 * count - k - 1, halves[k]))
        self._open = max(self._open, -cells[0][0] - self._best[sign])
        return most

    def extremes(self) -> list[tuple[float, Array]]:
        """Return each extreme that stands out from the corners, as its excess in margins and its point."""
        gains = {sign: self._best[sign] - self._outer[sign] for sign in self._places}
        return [(x / self._margin, self._places[sign]) for sign, x in gains.items() if x > self._margin]

    def _points(self, u: Array) -> Array:
        points = np.tile(self._box.nominal, (len(u), 1))
        for k, column in zip(self.axes, u.T, strict=True):
            points[:, k] = self._box.parameters[k].from_unit(column)
        return points

    def _values(self, points: Array) -> Array:
        values = self._coefficient.evaluate(dict(zip(self._box.names, points.T, strict=True)))
        return np.broadcast_to(values, len(points))

    def _ceiling(self, sign: int, cell: Array) -> float:
        spans = zip(self._box.names, self._points(cell).T.tolist(), strict=True)
        return max(sign * x for x in enclose(self._coefficient, {name: (a, b) for name, (a, b) in spans}))
