"""Bound the error of a macromodel against enclosures of the full response, by branch and bound."""

from dataclasses import dataclass, field

import numpy as np

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg import chebyshev
from mor_tasks.base.linalg.arrays import Array

from ..problem.problem import Problem
from .cover import OVER_BUDGET, Gaps
from .rational import NARROWEST, Rational
from .segments import Segments

EXCEEDED = "the error there is above the tolerance"
ROUNDING = "the response there is too close to rounding"
MACROMODEL_POLE = "the macromodel has an undamped pole there"

# An interval is halved until its bound is within this factor of the largest error seen.
_SHARP = 1.12
# A bound below this share of the tolerance decides nothing, so its interval is not halved further.
_UNIMPORTANT = 0.1
# Trailing terms of a series that sum to less than this share of the radius are moved into the radius.
_NEGLIGIBLE = 0.05


@dataclass
class Comparison:
    """This class collects the results of comparing a macromodel with the enclosures at one parameter point.

    `bounds` has rows (from Hz, to Hz, bound), and `peaks` has rows (Hz, error) for the midpoints evaluated.
    `seen` is the largest of those errors that met the tolerance. `allowance` is added to each bound, for
    rounding and fast sweeps. `intervals` counts the intervals tried.
    """

    bounds: list[Array] = field(default_factory=lambda: [np.empty((0, 3))])
    peaks: list[Array] = field(default_factory=lambda: [np.empty((0, 2))])
    gaps: Gaps = field(default_factory=list)
    allowance: float = 0.0
    seen: float = 0.0
    intervals: int = 0

    def leave(self, segments: Segments, reason: str) -> None:
        self.gaps += [(float(a), float(b), reason) for a, b in zip(segments.low, segments.high, strict=True)]


def compare(known: Segments, model: Rational, problem: Problem, most: int) -> Comparison:
    """Bound the model's error on the known segments, trying at most `most` intervals."""
    found = Comparison(allowance=problem.rounding + problem.budget.sweeps * problem.tolerance)
    while len(known):
        clear = model.is_clear(known.low, known.high)
        ready, known = known[clear], known[~clear]
        narrow = known.high - known.low < NARROWEST * known.high
        found.leave(known[narrow], MACROMODEL_POLE)
        known = known[~narrow].halves() if not narrow.all() else known[~narrow]
        for part in chunks(len(ready), problem.budget.entries // 2 // known.series[:0].sum(axis=0).size):
            _bisect(ready[part], model.on(ready.low[part], ready.high[part]), problem, found, most)
    return found


def _bisect(known: Segments, model: Segments, problem: Problem, found: Comparison, most: int) -> None:
    measure = problem.measure
    tolerance, waiting = measure.tolerance - found.allowance, [(known, model)]
    while waiting:
        known, model = waiting.pop()
        found.intervals += len(known)
        if found.intervals > most:
            found.leave(known, OVER_BUDGET)
            continue
        radius = known.radius + model.radius
        tails = np.cumsum((np.abs(known.series) + np.abs(model.series))[:, :0:-1], axis=1)
        terms = 1 + int((tails > _NEGLIGIBLE * radius[:, None]).any(axis=(0, 2, 3)).sum())
        known, model = known.shortened(terms), model.shortened(terms)
        radius, f = known.radius + model.radius, known.middle
        H, Hr = (chebyshev.at(part.series, np.zeros(1)) for part in (known, model))
        middle = measure.bound(H, radius, Hr, f, max(found.seen, _UNIMPORTANT * tolerance))
        if (failing := ~(middle <= tolerance)).any():
            width, unsure = measure.bound(H[failing], radius[failing], H[failing], f[failing]), failing.copy()
            with np.errstate(invalid="ignore"):
                unsure[failing] = ~(
                    (width <= problem.budget.enclosed * problem.tolerance)
                    | (middle[failing] - 2 * width > tolerance)
                )
            found.leave(known[unsure], ROUNDING)
            found.leave(known[failing & ~unsure], EXCEEDED)
            middle[unsure] = 0
        found.peaks.append(np.column_stack([f, middle]))
        found.seen = max(found.seen, middle[~failing].max(initial=0))
        known, model, radius = known[~failing], model[~failing], radius[~failing]
        enough = min(tolerance, max(_SHARP * found.seen, _UNIMPORTANT * tolerance))
        bounds = measure.bound(known.series, radius, model.series, known.low, enough)
        narrow = (known.high - known.low < NARROWEST * known.high) | (terms == 1)
        done = bounds <= np.where(narrow, tolerance, enough)
        found.bounds.append(np.column_stack([known.low, known.high, bounds + found.allowance])[done])
        found.leave(known[narrow & ~done], ROUNDING)
        rest = np.flatnonzero(~done & ~narrow)
        for part in chunks(len(rest), problem.budget.entries // (4 * terms * H[0].size)):
            waiting.append((known[rest[part]].halves(), model[rest[part]].halves()))
