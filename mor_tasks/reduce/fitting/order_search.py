"""Search for the smallest rational model within the tolerance, passive if the target requires it.

A fit with poles common to all entries comes first. Balanced truncation then removes its surplus states.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..bisection import smallest_order
from .enforce import enforce
from .rational import PoleResidue, RankOneModel, degree
from .refine import Refined, refine
from .target import Target
from .truncation import Balanced
from .vector_fit import growing_fits, misfit

# This share of the tolerance is left for the enforcement of passivity.
_RESERVE = 0.02
# The common-pole fit aims at this share of the tolerance, and leaves the rest to the truncation.
_COMMON = 0.7
# Orders, and errors above the tolerance, count as equal if they differ by less than this share.
_RESOLUTION = 0.05
# A fit with more states than this is large.
_LARGE = 600
# For a large fit this share replaces `_RESOLUTION`. One step that gains less shows that the error has reached
# its floor.
_COARSE = 0.15
# At its floor, a large fit gets one more step only if it is within this factor of the tolerance.
_NEARLY = 1.5
# The search starts at the order that the Hankel singular values suggest, with a step of this share of it.
_FIRST_STEP = 0.15
# No more poles are added after this many steps without progress.
_PATIENCE = 3
# With more states (poles times ports), the dense algebra on the common-pole model takes minutes.
_MOST_STATES = 3000
# With more poles, it takes minutes too, however few the ports are.
_MOST_POLES = 600
# With more unknowns than this share of the numbers in the data, a fit would pass through anything.
_MOST_SHARE = 0.7
# Fitting the noise lowers the largest error to this share at best. A larger gain has another cause.
_NOISE_FITTED = 0.55
# When models are ranked, a deviation from the DC point counts this many times.
_LOST_DC = 10.0

Observer = Callable[[int, float], None]
"""An observer is called with the order and the error of each model tried."""


class Common(NamedTuple):
    """This tuple holds a fit whose poles are common to all entries of S.

    If only noise keeps the fit from the tolerance, `noise_peak` is the largest error that the noise causes,
    and else it is 0. To get below that peak a model would have to follow the noise, and would ring between
    the samples.
    """

    fit: Refined[PoleResidue]
    noise_peak: float = 0.0

    @property
    def is_large(self) -> bool:
        """Whether the fit has so many states that each truncation of it takes seconds."""
        return degree(self.fit.model.poles) * len(self.fit.model.dc) > _LARGE

    def enough(self, target: Target) -> float:
        """Return the error to aim at: the tolerance, less a reserve for the enforcement of passivity.

        A large fit gets a smaller reserve, since with so many unknowns the enforcement adds little error.
        """
        return (1 - _RESERVE / (5 if self.is_large else 1)) * target.tolerance


def smallest_fit(target: Target, max_order: int, observe: Observer) -> RankOneModel:
    """Return the smallest model found within the tolerance, or else one with about the least error."""
    return smallest_cut(common_poles(target, max_order, observe), target, max_order, observe)


def smallest_cut(found: Common, target: Target, max_order: int, observe: Observer) -> RankOneModel:
    """Return the smallest truncation of a common-pole fit that meets the target.

    If none does, return one whose error is about the least.
    """
    common, target = found.fit, replace(target, tolerance=max(target.tolerance, found.noise_peak))
    if found.is_large and common.error > target.tolerance:
        target = replace(target, tolerance=(1 + _COARSE) * common.error)
    enough = found.enough(target)
    whole = common.model.modes(target.reciprocal)
    tried = _cuts(whole, common.error, target, enough, max_order, observe) if whole.order else []
    if whole.order <= max_order:
        tried.append(Refined(whole, common.error, common.weights))
    good = max(target.tolerance, (1 + _RESOLUTION) * min(fit.error for fit in tried))
    if any(fit.error <= target.tolerance for fit in tried):
        good = target.tolerance
    best, least = whole, np.inf
    for fit in sorted(tried, key=lambda fit: (max(fit.error, good), fit.model.order)):
        if least <= good or fit.error > least:
            break
        model = _finished(fit, target)
        best, least = min((best, least), (model, _shortfall(model, target)), key=lambda pair: pair[1])
    return best


def refitted(model: RankOneModel, target: Target) -> RankOneModel:
    """Return a model of the same order, adjusted to the samples of another target."""
    return _finished(refine(model, target, (1 - _RESERVE) * target.tolerance, persist=True), target)


def most_poles(target: Target) -> int:
    return min(int(_MOST_SHARE / _share_of_data(target, 1)), _MOST_POLES, _MOST_STATES // target.ports)


def _shortfall(model: RankOneModel, target: Target) -> float:
    """Return the error plus a heavy penalty for missing the DC point.

    The enforcement of passivity moves that point when it scales S down as a last resort.
    """
    lost = 0.0 if target.dc is None else float(np.abs(model.dc - target.dc).max())
    return target.error(model) + _LOST_DC * lost


def _finished(fit: Refined[RankOneModel], target: Target) -> RankOneModel:
    return enforce(fit, target) if target.passive else fit.model


def _share_of_data(target: Target, poles: int) -> float:
    """Return the number of unknowns of a common-pole fit, divided by that of real numbers in the samples."""
    entries = target.ports * (target.ports + 1) // 2 if target.reciprocal else target.ports**2
    return poles * (1 + 1 / entries) / (2 * len(target.omegas) - 1)


def common_poles(
    target: Target, max_order: int, observe: Observer, start: PoleResidue | None = None
) -> Common:
    """Add poles until a nearly passive fit is good enough, or more of them no longer help."""
    most, enough = min(most_poles(target), max(2 * max_order, 4)), (1 - _RESERVE) * target.tolerance
    chosen: list[tuple[Refined[PoleResidue], float]] = []
    at_noise: tuple[Refined[PoleResidue], float] | None = None
    idle, misfits = 0, []
    for fit in growing_fits(target, most, start):
        poles = degree(fit.poles)
        misfits.append(misfit(target, fit))
        # Until the poles span all of a long delay the error falls slowly too, but is large and smooth.
        slow = len(misfits) > 1 and misfits[-1] > 0.7 * misfits[-2]
        levelling = slow and (misfits[-1] < 0.2 * misfits[0] or _leaves_noise(target, fit))
        if not (levelling or start or poles >= most or target.error(fit) <= _COMMON * enough):
            continue
        found = refine(fit, target, _COMMON * enough, persist=True)
        observe(poles * target.ports, found.error)
        # Generalised cross-validation: the misfit to expect at new samples.
        expected, idle = misfits[-1] / (1 - _share_of_data(target, poles)), idle + 1
        if not chosen or found.error <= enough or _is_progress(found.error, expected, *chosen[-1]):
            chosen, idle = [(found, expected)], 0
        if found.error <= Common(found).enough(target):
            return Common(found)
        if at_noise is None and _leaves_noise(target, fit):
            at_noise = found, max(target.error(fit), (1 + _RESOLUTION) * found.error)
        # A large fit whose misfit has levelled off has reached the data's floor. No affordable order does
        # better.
        flat = start is not None or (levelling and misfits[-1] > (1 - _COARSE) * misfits[-2])
        if idle >= _PATIENCE or (
            Common(found).is_large and flat and (found.error > _NEARLY * enough or len(misfits) > 1)
        ):
            break
    best = chosen[-1][0]
    return Common(*at_noise) if at_noise and best.error > _NOISE_FITTED * at_noise[1] else Common(best)


def _leaves_noise(target: Target, fit: PoleResidue) -> bool:
    """Return whether the residual looks like noise: nearly uncorrelated from one sample to the next."""
    gap = target.gap(fit)
    return bool(np.abs((gap[1:] * gap[:-1].conj()).sum(axis=0)).sum() < 0.2 * np.sum(np.abs(gap) ** 2))


def _is_progress(error: float, expected: float, best: Refined[PoleResidue], its_expected: float) -> bool:
    """Return whether a fit with this error improves on `best`.

    A small gain counts only if the misfit `expected` at new samples falls too, so that it does not come from
    fitting the noise.
    """
    share = 1 - _RESOLUTION if expected < (1 - _RESOLUTION) * its_expected else 0.7
    return error < share * best.error


def _cuts(
    whole: RankOneModel, reached: float, target: Target, enough: float, max_order: int, observe: Observer
) -> list[Refined[RankOneModel]]:
    """Search for the smallest truncation of `whole` within `enough`, and return all refined ones tried.

    `reached` is the error of `whole`. Each truncation is taken from the smallest model that has passed so
    far.
    """
    balanced, tried = Balanced(whole, target), []
    high = min(len(balanced.sizes), max_order) + 1

    def attempt(order: int, persist: bool = False) -> Refined[RankOneModel]:
        tried.append(found := refine(balanced.cut(order), target, enough, persist=persist))
        observe(found.model.order, found.error)
        return found

    def above(error: float) -> int:
        return min(int(np.sum(balanced.sizes > error)), high - 1)

    if reached > enough or whole.order > max_order:
        # Refinement gives each mode its own pole, which may still reach the aim. If not, an error near the
        # least one is accepted.
        found = attempt(order := above(reached / 10), persist=True)
        least = found.error if whole.order > max_order else min(reached, found.error)
        enough = enough if least <= enough else (1 + _RESOLUTION) * least
        if found.error <= enough:
            if not found.model.order:
                return tried
            balanced, high = Balanced(found.model, target), order

    def passed(order: int) -> int | None:
        nonlocal balanced
        found = attempt(order)
        if found.error > enough:
            return None
        if found.model.order:
            balanced = Balanced(found.model, target)
        return found.model.order

    start = above(enough)
    step, resolution = max(1, round(_FIRST_STEP * start)), _COARSE if whole.order > _LARGE else _RESOLUTION
    # Order 0, a constant, may suffice. `high` has passed already, or is one above the largest order allowed.
    smallest_order(passed, start, high, failing=-1, most_passes=True, step=step, resolution=resolution)
    return tried
