"""Cover the band with enclosures of the full response, at one parameter point."""

from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest

from ..bounds.majorant import majorant
from ..bounds.neumann import Inverse, inverse_norm
from ..problem.problem import Problem
from ..sampling.resonances import CLOSEST, UNDAMPED
from .disc import enclose_disc
from .rational import Rational
from .segments import TERMS, Segments

UNDAMPED_POLE = "the full model has an undamped pole there"
OVER_BUDGET = "the budget for the proof was used up"
SINGULAR_AT_DC = "the equations are singular at DC"

# Each disc is sized so that tau, about its radius over the distance to the nearest pole, has this value. On
# the way to a pole, each such disc leaves a ninth of the distance.
_TAU = 0.8
# The next centre is placed only this share of its expected radius ahead, since a hole costs a whole disc.
_STRIDE = 0.85
# No radius is known for the first disc. Its centre lies this many times the span's lowest frequency into the
# span, as far as a pole at DC would allow.
_FIRST_STRIDE = 2
# Up to this many states, enclosing the full model from its poles is cheaper than any discs.
_POLES_FIRST = 64
# Up to this many states, the poles are still affordable for what the discs leave uncovered.
_POLES_AT_MOST = 1200
# Such a model gets this many discs before its poles take over.
_DISCS_BEFORE_POLES = 80
# The poles also come first with at most this many states for each input and output, since the moments of one
# disc would span them all.
_STATES_PER_PORT = 8
# Under a relative measure, an enclosure's radius is set from the response at the ends of its disc. It must
# also do for an antiresonance between them, which may be lower by this factor.
_ANTIRESONANCE = 1e-3
# The band is shared among threads if a solve takes between these numbers of operations. Below, Python holds
# its lock. Above, the solver has threads of its own and two sets of factors take much memory.
_SHARED_WORK = (2e8, 1e10)
# The pieces then end at these shares of the band. They are few, since each cut costs about one more disc.
_PIECES = (0.4, 0.62, 0.85, 1.0)
# This limits the memory for the segments of one point, of which a few copies exist at a time.
_SERIES_BYTES = 3e8
# A disc keeps at most this many blocks of moments and their images. The series has converged to rounding long
# before.
_MOST_BLOCKS = 120

Gaps = list[tuple[float, float, str]]
Spans = list[tuple[float, float]]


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
    room = int(_SERIES_BYTES / (16 * TERMS * np.prod(problem.system.D.shape))) - len(cover.segments)
    if not cover.rest or (most := min(most, room)) <= 0:
        return cover
    band, states = problem.domain.band, problem.system.order * problem.system.degree
    parts, gaps, rest, discs = [cover.segments], list(cover.gaps), cover.rest, cover.discs
    if states > np.clip(_STATES_PER_PORT * sum(problem.system.D.shape), _POLES_FIRST, _POLES_AT_MOST):
        allowed = min(most, _DISCS_BEFORE_POLES) if states <= _POLES_AT_MOST else most
        walks, rest = _walk(problem, point, rest, allowed, test)
        parts += [segments for walk in walks for segments in walk.segments]
        gaps += [gap for walk in walks for gap in walk.gaps]
        discs += sum(walk.discs for walk in walks)
    if rest and states <= _POLES_AT_MOST:
        whole = Rational(problem.whole, point, band.max, problem.measure.accuracy / 10)
        gaps += [around(f) for f in whole.undamped if min(rest)[0] <= f <= band.max]
        clear = [whole.partition(*span) for low, high in rest for span in outside(low, high, gaps)]
        ends = np.hstack([np.empty((2, 0)), *map(np.array, clear)])
        ends = ends[:, np.argsort(ends[0])]
        taken = max(0, room - (discs - cover.discs))
        parts.append(whole.on(*ends[:, :taken]))
        rest, discs = _joined(ends[:, taken:]), discs + 1
    return Cover(without(Segments.join(*parts), gaps), gaps, rest, discs)


def _joined(ends: Array) -> Spans:
    """Merge ascending intervals (2, N) that touch, and return them as spans."""
    apart = np.flatnonzero(ends[0, 1:] > ends[1, :-1])
    first, last = np.r_[0, apart + 1], np.r_[apart, -1]
    return list(zip(ends[0, first].tolist(), ends[1, last].tolist(), strict=True)) if ends.size else []


def without(segments: Segments, gaps: Gaps) -> Segments:
    return Segments.join(segments[:0], *(segments.within(*span) for span in outside(0.0, np.inf, gaps)))


def _walk(
    problem: Problem, point: Array, spans: Spans, most: int, test: DefinitenessTest
) -> tuple[list["_Walk"], Spans]:
    """Cover the spans with discs in parallel. Return the walk of each span, and what is left uncovered."""
    system = problem.system
    matrices = [system.G.coefficient(k, system.values(point)) for k in range(1, system.degree + 1)]
    majorants = [majorant(matrix, problem.metric, test) for matrix in matrices]
    walks = [_Walk(problem, point, matrices, majorants) for _ in spans]
    left = parallel_map(lambda k: walks[k].run(spans[k], most // len(spans)), range(len(spans)))
    # Discs that one span did not use are spent on what the others left.
    rest = [
        part
        for span in chain(*left)
        for part in walks[0].run(span, most - sum(walk.discs for walk in walks[1:]))
    ]
    return walks, rest


def around(pole: float, reason: str = UNDAMPED_POLE) -> tuple[float, float, str]:
    """Return the gap to leave around a pole or zero on the imaginary axis, at `pole` Hz.

    It is a little wider than the distance that samples keep, since the root's position is not exact.
    """
    return pole * (1 - 1.1 * CLOSEST), pole * (1 + 1.1 * CLOSEST), reason


def outside(low: float, high: float, gaps: Gaps) -> Spans:
    spans = []
    for first, last, _ in sorted(gaps):
        spans.append((low, min(first, high)))
        low = max(low, last)
    return [(a, b) for a, b in [*spans, (low, high)] if a < b]


class _Walk:
    """This class lays discs along a span from its low end up, placing each by the radii of the two before."""

    def __init__(
        self, problem: Problem, point: Array, matrices: list[Matrix], majorants: list[Matrix]
    ) -> None:
        """Prepare a walk. `matrices` are the coefficients of s and, if there is one, of s^2 in G."""
        self._problem, self._point, self._matrices, self._majorants = problem, point, matrices, majorants
        self.segments: list[Segments] = []
        self.gaps: Gaps = []
        self.discs = 0

    def run(self, span: tuple[float, float], most: int) -> Spans:
        """Cover the span until this walk has used `most` discs in all, and return what is left uncovered."""
        # Each entry has the ends of an uncovered part, the distance from its low end to the next centre, and
        # the centre and radius of the disc before it.
        waiting: list[tuple[float, float, float, tuple[float, float] | None]] = [
            (*span, _FIRST_STRIDE * span[0], None)
        ]
        while waiting and self.discs < most:
            low, high, ahead, before = waiting.pop()
            centre = min(low + ahead, (low + high) / 2)
            self.discs += 1
            self._problem.context.progress("reduce", f"proof: disc {self.discs}, at {centre:.4g} Hz")
            try:
                radius = self._disc(centre, low, high, ahead / _STRIDE or high)
            except SingularError:
                radius = 0.0
            if radius <= 0.4 * UNDAMPED * centre:
                centre = centre or self._problem.domain.lowest * CLOSEST
                self.gaps.append(
                    around(centre) if low or ahead else (0.0, centre * (1 + CLOSEST), SINGULAR_AT_DC)
                )
                (first, last, _), radius, before = self.gaps[-1], CLOSEST * centre, None
            else:
                first, last = centre - radius, centre + radius
            slope = np.clip((radius - before[1]) / (centre - before[0]), -_TAU, _TAU) if before else 0.0
            if last < high:
                ahead = _STRIDE * radius * (1 + slope) / (1 - _STRIDE * slope)
                waiting.append((last, high, ahead, (centre, radius)))
            if first > low:
                waiting.append((low, first, high, None))
        return [(low, high) for low, high, *_ in waiting]

    def _disc(self, centre: float, low: float, high: float, guess: float) -> float:
        """Add the segment of a disc around `centre`, and return the disc's radius. All values are in Hz."""
        full, omega = self._problem.full, 2 * np.pi * centre
        solve = full.at(1j * omega, self._point, dual=full.wants_transposes)
        rho = 2 * np.pi * min(guess, high)
        for _ in range(3):
            reach = self._reach(omega, rho)
            X = sum(size * part for size, part in zip(reach, self._majorants, strict=True))
            tau = inverse_norm(Inverse(solve.factors, full.signature), X)[0]
            room = _TAU / max(tau, 1e-30)
            # With mass and damping, X suits only radii near the one that it was weighted for.
            by_mass = room * reach[-1] / (np.sqrt(omega**2 + room * reach[-1]) + omega or 1.0)
            radius = room * rho if len(reach) == 1 else min(room * rho, by_mass)
            if len(reach) == 1 or not 0 < 3 * radius < by_mass:
                break
            rho = by_mass
        if not radius > 0.4 * UNDAMPED * omega:
            return 0.0
        used = min(radius, 2 * np.pi * max(centre - low, high - centre))
        share = float((self._reach(omega, used) / reach).max())
        slopes = [1j * used * self._matrices[0]]
        if len(reach) == 2:
            slopes = [slopes[0] - 2 * omega * used * self._matrices[1], -(used**2) * self._matrices[1]]
        columns = min(
            _MOST_BLOCKS * sum(full.system.D.shape),
            int(self._problem.budget.basis_bytes / (48 * full.system.order)),
        )
        series, width = enclose_disc(full, solve, slopes, share * X, share * tau, self._needed, columns)
        ends = centre + np.array([[-used], [used]]) / (2 * np.pi)
        self.segments.append(Segments(ends[0], ends[1], series, width).within(low, high))
        return float(radius / (2 * np.pi))

    def _reach(self, omega: float, rho: float) -> Array:
        """Return the largest change of s, and of s^2 if G has it, on a disc of radius rho around j omega."""
        return np.array([rho, (2 * omega + rho) * rho][: len(self._matrices)])

    def _needed(self, H: Array) -> Array:
        """Return the radius that an enclosure may have, given the responses H at the ends of its disc."""
        measure = self._problem.measure
        share = self._problem.budget.enclosed * (_ANTIRESONANCE if measure.is_relative else 1)
        scale = measure.scale(H, np.ones(len(H))).min(axis=0)
        return np.asarray(
            share
            * measure.tolerance
            * scale
            / (measure.loads.amplification * H.shape[1] if measure.loads else 1)
        )
