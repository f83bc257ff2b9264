"""Cover the band with enclosures of the full response, at one parameter point."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import DefinitenessTest

from ..problem.problem import Problem
from .gaps import SINGULAR_AT_DC, Gaps, Spans, around, outside, without
from .rational import SERIES_GAIN, Rational
from .segments import TERMS, Segments
from .walk import walk_spans

# Up to this many states, enclosing the full model from its poles is cheaper than any discs.
_POLES_FIRST = 64
# Up to this many states, the poles are still affordable for what the discs leave uncovered.
_POLES_AT_MOST = 1200
# Such a model gets this many discs before its poles take over.
_DISCS_BEFORE_POLES = 80
# The poles also come first with at most this many states for each input and output, since the moments of one
# disc would span them all.
_STATES_PER_PORT = 8
# The band is shared among threads if a solve takes between these numbers of operations. Below, Python holds
# its lock. Above, the solver has threads of its own and two sets of factors take much memory.
_SHARED_WORK = (2e8, 1e10)
# The pieces then end at these shares of the band. They are few, since each cut costs about one more disc.
_PIECES = (0.4, 0.62, 0.85, 1.0)
# This limits the memory for the segments of one point, of which a few copies exist at a time.
_SERIES_BYTES = 3e8


class Cover(NamedTuple):
    """This tuple holds the enclosures of the band so far, and the number of discs spent on them.

    `gaps` are the parts that cannot be enclosed, as (from Hz, to Hz, reason). `rest` holds the spans that are
    not enclosed yet.
    """

    segments: Segments
    gaps: Gaps
    rest: Spans
    discs: int = 0

    @classmethod
    def starting(cls, problem: Problem, given: Segments | None = None) -> "Cover":
        """Return a cover that holds only the given segments.

        Where threads pay, the rest of the band is cut into pieces that can be covered in parallel.
        """
        domain = problem.domain
        start = domain.lowest if domain.singular_at_dc else domain.band.min
        shared = _SHARED_WORK[0] < problem.full.work < _SHARED_WORK[1]
        ends = [start, *domain.frequencies(np.array(_PIECES if shared else [1.0])).tolist()]
        gaps: Gaps = [(0.0, start, SINGULAR_AT_DC)] if domain.singular_at_dc else []
        given = Segments.none(problem.system.D.shape) if given is None else given
        held: Gaps = [
            (low, high, "") for low, high in zip(given.low.tolist(), given.high.tolist(), strict=True)
        ]
        return cls(given, gaps, [part for span in pairwise(ends) for part in outside(*span, held)])


def extend_cover(cover: Cover, problem: Problem, point: Array, most: int, test: DefinitenessTest) -> Cover:
    """Return the cover extended by at most `most` more discs.

    The discs shrink towards any pole, however faint its trace in H. A small full model is enclosed from its
    poles instead, either at once or where the discs did not suffice.
    """
    system = problem.system
    room = int(_SERIES_BYTES / (16 * TERMS * system.inputs * system.outputs)) - len(cover.segments)
    most = min(most, room)
    if not cover.rest or most <= 0:
        return cover
    states = system.order * system.degree
    poles_are_affordable = states <= _POLES_AT_MOST
    poles_first = np.clip(_STATES_PER_PORT * sum(system.D.shape), _POLES_FIRST, _POLES_AT_MOST)
    extended = cover
    if states > poles_first:
        allowed = min(most, _DISCS_BEFORE_POLES) if poles_are_affordable else most
        extended = _by_discs(extended, problem, point, allowed, test)
    if extended.rest and poles_are_affordable:
        room_left = max(0, room - (extended.discs - cover.discs))
        extended = _by_poles(extended, problem, point, room_left)
    return extended._replace(segments=without(extended.segments, extended.gaps))


def _by_discs(cover: Cover, problem: Problem, point: Array, most: int, test: DefinitenessTest) -> Cover:
    walks, rest = walk_spans(problem, point, cover.rest, most, test)
    segments = Segments.join(cover.segments, *(part for walk in walks for part in walk.segments))
    gaps = cover.gaps + [gap for walk in walks for gap in walk.gaps]
    return Cover(segments, gaps, rest, cover.discs + sum(walk.discs for walk in walks))


def _by_poles(cover: Cover, problem: Problem, point: Array, most: int) -> Cover:
    """Return the cover with up to `most` more segments from the dense full model. They count as one disc."""
    top = problem.domain.band.max
    whole = Rational(problem.whole, point, top, problem.measure.accuracy / SERIES_GAIN, problem.measure.floor)
    start = min(low for low, _ in cover.rest)
    gaps = cover.gaps + [around(f) for f in whole.undamped if start <= f <= top]
    spans = [span for low, high in cover.rest for span in outside(low, high, gaps)]
    ends = np.hstack([np.empty((2, 0)), *(np.array(whole.partition(*span)) for span in spans)])
    ends = ends[:, np.argsort(ends[0])]
    segments = Segments.join(cover.segments, whole.on(*ends[:, :most]))
    return Cover(segments, gaps, _joined(ends[:, most:]), cover.discs + 1)


def _joined(ends: Array) -> Spans:
    """Merge ascending intervals (2, N) that touch, and return them as spans."""
    apart = np.flatnonzero(ends[0, 1:] > ends[1, :-1])
    first = np.r_[0, apart + 1]
    last = np.r_[apart, -1]
    return list(zip(ends[0, first].tolist(), ends[1, last].tolist(), strict=True)) if ends.size else []
