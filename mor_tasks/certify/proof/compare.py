"""Bound the error of a macromodel against enclosures of the full response, by branch and bound."""

from dataclasses import dataclass, field

import numpy as np

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg import chebyshev
from mor_tasks.base.linalg.arrays import Array

from ..problem.problem import Problem
from .gaps import EXCEEDED, MACROMODEL_POLE, OVER_BUDGET, ROUNDING, Gaps
from .rational import NARROWEST, Rational
from .segments import Segments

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
        ready = known[clear]
        near_pole = known[~clear]
        narrow = _is_narrow(near_pole)
        found.leave(near_pole[narrow], MACROMODEL_POLE)
        entries = int(np.prod(known.series.shape[1:]))
        known = near_pole[~narrow] if narrow.all() else near_pole[~narrow].halves()
        for part in chunks(len(ready), problem.budget.entries // 2 // entries):
            _bisect(ready[part], model.on(ready.low[part], ready.high[part]), problem, found, most)
    return found


def _bisect(known: Segments, model: Segments, problem: Problem, found: Comparison, most: int) -> None:
    """Halve the intervals until each is bounded or left as a gap. `model` has the same intervals."""
    waiting = [(known, model)]
    while waiting:
        known, model = waiting.pop()
        found.intervals += len(known)
        if found.intervals > most:
            found.leave(known, OVER_BUDGET)
            continue
        terms = _needed_terms(known, model)
        known = known.shortened(terms)
        model = model.shortened(terms)
        holding = _test_midpoints(known, model, problem, found)
        known = known[holding]
        model = model[holding]
        rest = _bound_intervals(known, model, problem, found)
        # The halves of both series make four times the entries.
        entries = 4 * int(np.prod(known.series.shape[1:]))
        for part in chunks(len(rest), problem.budget.entries // entries):
            waiting.append((known[rest[part]].halves(), model[rest[part]].halves()))


def _needed_terms(known: Segments, model: Segments) -> int:
    """Return how many terms of the series matter beside their radii."""
    sizes = np.abs(known.series) + np.abs(model.series)
    tails = np.cumsum(sizes[:, :0:-1], axis=1)
    radius = known.radius + model.radius
    return 1 + int((tails > _NEGLIGIBLE * radius[:, None]).any(axis=(0, 2, 3)).sum())


def _test_midpoints(known: Segments, model: Segments, problem: Problem, found: Comparison) -> Array:
    """Record the error at each midpoint, and return a mask of those that meet the tolerance.

    The other intervals become gaps: for rounding if the enclosure is too wide to decide, and else for excess.
    """
    measure = problem.measure
    tolerance = measure.tolerance - found.allowance
    radius = known.radius + model.radius
    f = known.middle
    H = chebyshev.at(known.series, np.zeros(1))
    Hr = chebyshev.at(model.series, np.zeros(1))
    errors = measure.bound(H, radius, Hr, f, max(found.seen, _UNIMPORTANT * tolerance))
    failing = ~(errors <= tolerance)
    if failing.any():
        width = measure.bound(H[failing], radius[failing], H[failing], f[failing])
        with np.errstate(invalid="ignore"):
            is_tight = width <= problem.budget.enclosed * problem.tolerance
            # The bound has added the width once, and the true response may lie as far on the other side.
            fails_anyhow = errors[failing] - 2 * width > tolerance
        unsure = failing.copy()
        unsure[failing] = ~(is_tight | fails_anyhow)
        found.leave(known[unsure], ROUNDING)
        found.leave(known[failing & ~unsure], EXCEEDED)
        errors[unsure] = 0
    found.peaks.append(np.column_stack([f, errors]))
    found.seen = max(found.seen, errors[~failing].max(initial=0))
    return np.asarray(~failing)


def _bound_intervals(known: Segments, model: Segments, problem: Problem, found: Comparison) -> Array:
    """Record the bounds that are sharp enough, and return the indices of the intervals to halve."""
    tolerance = problem.tolerance - found.allowance
    enough = min(tolerance, max(_SHARP * found.seen, _UNIMPORTANT * tolerance))
    radius = known.radius + model.radius
    bounds = problem.measure.bound(known.series, radius, model.series, known.low, enough)
    # Halving gains nothing once the series is a constant.
    is_last = _is_narrow(known) | (known.series.shape[1] == 1)
    done = bounds <= np.where(is_last, tolerance, enough)
    found.bounds.append(np.column_stack([known.low, known.high, bounds + found.allowance])[done])
    found.leave(known[is_last & ~done], ROUNDING)
    return np.flatnonzero(~done & ~is_last)


def _is_narrow(segments: Segments) -> Array:
    return np.asarray(segments.high - segments.low < NARROWEST * segments.high)
