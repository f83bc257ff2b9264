"""Search between the training samples for large errors, against a much more accurate reduced model."""

from collections.abc import Callable

import numpy as np

from mor_tasks.base import work
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.sampling.domain import MOST_CORNERS
from mor_tasks.certify.sampling.resonances import resonances
from mor_tasks.certify.sampling.unit_cube import sobol
from mor_tasks.certify.sampling.veering import veering_points
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

# The local search starts from this many separate maxima.
_STARTS = 12
# It tries this many random steps from each, at each radius.
_TRIES = 6
# These step sizes in the unit cube span the gaps between dense samples. Samples closer together than the
# smallest count as one.
_RADII = (0.15, 0.08, 0.04, 0.02)
# Resonances are sampled at the corners of the box and at this many points inside it.
_INNER_POINTS = 24
# A peak is sampled at its top and at a half-width on either side.
_OFFSETS = (-1, 0, 1)
# Peaks are far narrower along the frequency axis than along a parameter's, by up to this factor.
_NARROWER = 100
# Newton's method takes about this many eigendecompositions to bring poles together.
_NEWTON_STEPS = 10


def dense_samples(problem: Problem, rng: np.random.Generator) -> Samples:
    """Return samples all over the band and box: Sobol samples, the corners, and DC if it is trained.

    Without parameters they are a finer sweep, which costs no more.
    """
    domain = problem.domain
    count = problem.dense_samples
    if not domain.dimension:
        return domain.scattered(min(4 * count, problem.most_samples // 2), rng)
    corners = domain.corner_points(rng)
    at_corners = corners.repeat(max(2, MOST_CORNERS // len(corners)), axis=0)
    frequencies = domain.frequencies(sobol(1, len(at_corners), rng)[:, 0])
    inside = domain.scattered(count, rng)
    at_dc = problem.at_dc(np.vstack([corners, inside.points])).thinned(count // 8, rng)
    return Samples.join(inside, Samples(frequencies, at_corners).thinned(count, rng), at_dc).without()


def meeting_count(problem: Problem, system: ParametricSystem) -> int:
    """Return how many parameter points to seek at which the model's poles come close together."""
    each = work.CALL_OVERHEAD + _NEWTON_STEPS * work.eigenvalues(system.order * system.degree)
    return problem.affordable(problem.budget.polishing_work, 2 * _INNER_POINTS, each, least=_TRIES)


class _Differences:
    """This class evaluates the difference of two reduced models, and remembers every sample."""

    def __init__(self, problem: Problem, small: ParametricSystem, reference: ParametricSystem) -> None:
        self._problem = problem
        self._small = small
        self._reference = reference
        self.samples = problem.no_samples
        self.values = np.empty(0)

    def at(self, samples: Samples) -> Array:
        measure = self._problem.measure
        good = transfer(self._reference, samples, measure.accuracy)
        other = transfer(self._small, samples, measure.accuracy)
        # Differences far below the tolerance refute nothing, so they may be loose.
        values = measure.error(good, other, samples.frequencies, measure.tolerance / 4)
        self.samples = Samples.join(self.samples, samples)
        self.values = np.r_[self.values, values]
        return values

    def in_cube(self, u: Array) -> Array:
        """Return the differences (...) at places (..., 1 + d) in the unit cube of band and box."""
        samples = self._problem.domain.from_unit(u.reshape(-1, u.shape[-1]))
        return self.at(samples).reshape(u.shape[:-1])


def worst_case_search(
    problem: Problem, small: ParametricSystem, reference: ParametricSystem, rng: np.random.Generator
) -> tuple[Samples, Array]:
    """Return new, well separated samples and the difference of the two models at each, largest first.

    The search tries dense samples, and the resonances at the corners, inside the box and where poles come
    close together. If the box has too many corners to try all, it climbs from the worst samples to the worst
    corners. Then it takes small random steps.
    """
    domain = problem.domain
    differences = _Differences(problem, small, reference)
    points = domain.spread_points(_INNER_POINTS, rng)
    peaks = resonances(small, domain, points, _OFFSETS, measure=problem.measure)
    peaks = peaks.thinned(min(8 * problem.dense_samples, problem.most_samples), rng)
    differences.at(Samples.join(peaks, dense_samples(problem, rng)))
    _follow_poles(problem, reference, differences.at, rng)
    radii = np.array(_RADII) / (1 if domain.dimension else _NARROWER)
    _step_around(problem, differences, radii, rng)
    order = _separate(domain.to_unit(differences.samples), differences.values, radii[-1])
    return differences.samples[order], differences.values[order]


def _step_around(problem: Problem, differences: _Differences, radii: Array, rng: np.random.Generator) -> None:
    """Take ever smaller random steps from the highest separate maxima found so far."""
    u = problem.domain.to_unit(differences.samples)
    count = min(_STARTS, problem.most_samples // (2 * _TRIES))
    starts = _separate(u, differences.values, _RADII[-1])[:count]
    centres = u[starts]
    heights = differences.values[starts]
    if 2**problem.domain.dimension > MOST_CORNERS:
        nearest = np.column_stack([centres[:, 0], centres[:, 1:].round()])
        corners, lifted = _worst_corners(nearest, differences.in_cube)
        centres = np.vstack([centres, corners])
        heights = np.r_[heights, lifted]
    for radius in radii:
        steps = rng.standard_normal((len(centres), _TRIES, u.shape[1])) * radius
        steps[:, :, 0] *= np.geomspace(1, 1 / _NARROWER, _TRIES)
        steps[len(starts) :, :, 1:] = 0  # From a corner, only the frequency moves.
        trials = np.clip(centres[:, None] + steps, 0, 1)
        _climb(centres, heights, trials, differences.in_cube(trials))


def _follow_poles(
    problem: Problem, reference: ParametricSystem, gap: Callable[[Samples], Array], rng: np.random.Generator
) -> None:
    """Call `gap` at the reference's resonances, at parameter points where its poles come close together.

    This is repeated at points ever closer around the worst ones. Sharp peaks move with the parameters, so a
    step at a fixed frequency would fall off them.
    """
    domain = problem.domain
    count = meeting_count(problem, reference)
    points = veering_points(reference, domain, count, rng)
    tried = problem.no_samples
    heights = np.empty(0)
    for radius in (*np.geomspace(_RADII[0], _RADII[-1] / 4, 3), 0.0):
        peaks = resonances(reference, domain, points, _OFFSETS, measure=problem.measure)
        peaks = peaks.thinned(min(count * _STARTS * _TRIES, problem.most_samples), rng)
        if not len(peaks):
            return
        tried = Samples.join(tried, peaks)
        heights = np.r_[heights, gap(peaks)]
        u = domain.to_unit(tried)
        worst_of_each_point = _separate(u[:, 1:], heights, 1e-9)
        u = u[worst_of_each_point[: max(1, count // _STARTS)]].repeat(_TRIES, axis=0)
        points = domain.from_unit(np.clip(u + radius * rng.standard_normal(u.shape), 0, 1)).points


def _climb(centres: Array, heights: Array, trials: Array, found: Array) -> Array:
    """Move each centre, in place, to the best of its trials (starts, tries, axes), if that is higher.

    `found` holds the heights of the trials. Return a mask of the centres that moved.
    """
    better = found.max(axis=1) > heights
    centres[better] = trials[better, found.argmax(axis=1)[better]]
    heights[better] = found.max(axis=1)[better]
    return np.asarray(better)


def _worst_corners(corners: Array, at: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Climb from each corner until no flip of one parameter raises the error. Return corners and errors.

    Flips that raise it singly mostly do so together, so the best two, four, eight and so on are tried too.
    """
    d = corners.shape[1] - 1
    heights = at(corners)
    moving = np.arange(len(corners))
    single = np.eye(d + 1, dtype=bool)[1:]
    for _ in range(d):
        here = corners[moving, None]
        height = heights[moving]
        gains = at(np.where(single, 1 - here, here))
        ranks = np.where(gains > height[:, None], np.argsort(np.argsort(-gains, axis=1), axis=1), 2 * d)
        flips = ranks[:, None] < np.unique((2 ** np.arange(d.bit_length() + 1)).clip(1, d))[:, None]
        trials = np.where(np.pad(flips, ((0, 0), (0, 0), (1, 0))), 1 - here, here)
        better = _climb(here[:, 0], height, trials, at(trials))
        corners[moving] = here[:, 0]
        heights[moving] = height
        moving = moving[better]
        if not len(moving):
            break
    return corners, heights


def _separate(u: Array, heights: Array, width: float) -> Array:
    """Return the index of the highest row of `u` in each grid cell of that width, highest first."""
    order = np.argsort(-heights)
    return np.asarray(order[np.sort(np.unique(np.rint(u[order] / width), axis=0, return_index=True)[1])])
