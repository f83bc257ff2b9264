"""Lay discs along the band. Each is as wide as the nearest pole allows, and encloses H on its diameter."""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.model.system.solver import FullSolve

from ..bounds.majorant import majorant
from ..bounds.neumann import Inverse, inverse_norm
from ..problem.problem import Problem
from ..sampling.resonances import CLOSEST, UNDAMPED
from .disc import enclose_disc
from .gaps import SINGULAR_AT_DC, Gaps, Spans, around
from .segments import Segments

# Each disc is sized so that tau, about its radius over the distance to the nearest pole, has this value. On
# the way to a pole, each such disc leaves a ninth of the distance.
_TAU = 0.8
# The next centre is placed only this share of its expected radius ahead, since a hole costs a whole disc.
_STRIDE = 0.85
# No radius is known for the first disc. Its centre lies this many times the span's lowest frequency into the
# span, as far as a pole at DC would allow.
_FIRST_STRIDE = 2
# A disc keeps at most this many blocks of moments and their images. The series has converged to rounding long
# before.
_MOST_BLOCKS = 120
# A disc narrower than this share of its frequency sits on a pole whose damping cannot be told from none.
_ON_POLE = 0.4 * UNDAMPED
# With mass and damping, the majorant is weighted anew for a better radius at most this many times.
_WEIGHTINGS = 3
# It is weighted anew if the mass alone would allow this many times the radius found.
_MISFIT = 3
# Each column of a disc is held as three complex vectors: itself, its weighted copy and its image.
_BYTES_PER_ENTRY = 48


def walk_spans(
    problem: Problem, point: Array, spans: Spans, most: int, test: DefinitenessTest
) -> tuple[list["Walk"], Spans]:
    """Cover the spans with discs in parallel. Return the walk of each span, and what is left uncovered."""
    system = problem.system
    matrices = [system.G.coefficient(k, system.values(point)) for k in range(1, system.degree + 1)]
    majorants = [majorant(matrix, problem.metric, test) for matrix in matrices]
    walks = [Walk(problem, point, matrices, majorants) for _ in spans]
    left = parallel_map(lambda k: walks[k].run(spans[k], most // len(spans)), range(len(spans)))
    # Discs that one span did not use are spent on what the others left.
    for_first = most - sum(walk.discs for walk in walks[1:])
    rest = [part for span in chain(*left) for part in walks[0].run(span, for_first)]
    return walks, rest


class _Disc(NamedTuple):
    centre: float
    radius: float


class _Uncovered(NamedTuple):
    """This is an uncovered span in Hz. The next centre lies `ahead` of its low end."""

    low: float
    high: float
    ahead: float
    before: _Disc | None = None


class Walk:
    """This class lays discs along a span from its low end up, placing each by the radii of the two before."""

    def __init__(
        self, problem: Problem, point: Array, matrices: list[Matrix], majorants: list[Matrix]
    ) -> None:
        """Prepare a walk. `matrices` are the coefficients of s and, if there is one, of s^2 in G."""
        self._problem = problem
        self._point = point
        self._matrices = matrices
        self._majorants = majorants
        self.segments: list[Segments] = []
        self.gaps: Gaps = []
        self.discs = 0

    def run(self, span: tuple[float, float], most: int) -> Spans:
        """Cover the span until this walk has used `most` discs in all, and return what is left uncovered."""
        low, high = span
        waiting = [_Uncovered(low, high, _FIRST_STRIDE * low)]
        while waiting and self.discs < most:
            waiting += self._step(waiting.pop())
        return [(part.low, part.high) for part in waiting]

    def _step(self, part: _Uncovered) -> list[_Uncovered]:
        """Lay one disc, or leave a gap around a pole, and return what remains above and below it."""
        low, high, ahead, before = part
        centre = min(low + ahead, (low + high) / 2)
        self.discs += 1
        self._problem.context.progress("reduce", f"proof: disc {self.discs}, at {centre:.4g} Hz")
        try:
            radius = self._enclose(centre, low, high, ahead / _STRIDE or high)
        except SingularError:
            radius = 0.0
        first, last = centre - radius, centre + radius
        if radius <= _ON_POLE * centre:
            centre = centre or self._problem.domain.lowest * CLOSEST
            gap = around(centre) if low or ahead else (0.0, centre * (1 + CLOSEST), SINGULAR_AT_DC)
            self.gaps.append(gap)
            first, last, _ = gap
            radius = CLOSEST * centre
            before = None
        disc = _Disc(centre, radius)
        above = [_Uncovered(last, high, _next_stride(disc, before), disc)] if last < high else []
        below = [_Uncovered(low, first, high)] if first > low else []
        return above + below

    def _enclose(self, centre: float, low: float, high: float, guess: float) -> float:
        """Add the segment of a disc around `centre`, and return the disc's radius. All values are in Hz."""
        full = self._problem.full
        omega = 2 * np.pi * centre
        solve = full.at(1j * omega, self._point, dual=full.wants_transposes)
        radius, reach, X, tau = self._widest(solve, omega, 2 * np.pi * min(guess, high))
        if not radius > _ON_POLE * omega:
            return 0.0
        used = min(radius, 2 * np.pi * max(centre - low, high - centre))
        share = float((self._reach(omega, used) / reach).max())
        by_memory = int(self._problem.budget.basis_bytes / (_BYTES_PER_ENTRY * full.system.order))
        columns = min(_MOST_BLOCKS * sum(full.system.D.shape), by_memory)
        lowest = max(low, centre - used / (2 * np.pi))
        needed = partial(self._problem.measure.radius_for, self._problem.budget.enclosed, lowest)
        slopes = self._slopes(omega, used)
        series, width = enclose_disc(full, solve, slopes, share * X, share * tau, needed, columns)
        ends = centre + np.array([[-used], [used]]) / (2 * np.pi)
        self.segments.append(Segments(ends[0], ends[1], series, width).within(low, high))
        return float(radius / (2 * np.pi))

    def _widest(self, solve: FullSolve, omega: float, rho: float) -> tuple[float, Array, Matrix, float]:
        """Return the widest radius around j omega in rad/s, starting from the guess `rho`.

        Also return the reach for which the majorant was weighted, that majorant X, and its tau.
        """
        inverse = Inverse(solve.factors, self._problem.full.signature)
        for _ in range(_WEIGHTINGS):
            reach = self._reach(omega, rho)
            X = sum(size * part for size, part in zip(reach, self._majorants, strict=True))
            tau = inverse_norm(inverse, X)[0]
            room = _TAU / max(tau, 1e-30)
            radius = room * rho
            if len(reach) == 1:
                break
            # With mass and damping, X suits only radii near the one that it was weighted for.
            by_mass = room * reach[1] / (np.sqrt(omega**2 + room * reach[1]) + omega or 1.0)
            radius = min(radius, by_mass)
            if not 0 < _MISFIT * radius < by_mass:
                break
            rho = by_mass
        return radius, reach, X, tau

    def _reach(self, omega: float, rho: float) -> Array:
        """Return the largest change of s, and of s^2 if G has it, on a disc of radius rho around j omega."""
        return np.array([rho, (2 * omega + rho) * rho][: len(self._matrices)])

    def _slopes(self, omega: float, rho: float) -> list[Matrix]:
        """Return the coefficients of t and t^2 in the change of G at s = j (omega + t rho)."""
        by_damping = 1j * rho * self._matrices[0]
        if len(self._matrices) == 1:
            return [by_damping]
        mass = self._matrices[1]
        return [by_damping - 2 * omega * rho * mass, -(rho**2) * mass]


def _next_stride(disc: _Disc, before: _Disc | None) -> float:
    """Return the distance from a disc's upper end to the next centre, by the trend of the radii."""
    slope = 0.0
    if before:
        slope = np.clip((disc.radius - before.radius) / (disc.centre - before.centre), -_TAU, _TAU)
    return _STRIDE * disc.radius * (1 + slope) / (1 - _STRIDE * slope)
