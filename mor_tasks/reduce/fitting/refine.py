"""Refine a fit under a limit on its gain, by the alternating direction method of multipliers.

The gain is checked on a grid of "watched" frequencies. Each round clips the singular values of S there, and
takes one Levenberg-Marquardt step towards the samples and those passive values. Lawson's weights turn least
squares into the least largest error.
"""

from dataclasses import dataclass, replace
from typing import Generic, Self

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .rational import Model
from .tangent import Tangent, tangent
from .target import Target, excess, gains, is_peak

# A pass is repeated if a violation lies between the watched frequencies, up to this many passes in all.
_PASSES = 4
# A pass ends after this many rounds, even if the error still falls.
_ROUNDS = 40
# Progress over this many rounds decides whether the tolerance is still within reach.
_WINDOW = 5
# A watched frequency has a weight, its stiffness, where a sample has about 1. That starts low, at the squared
# error of the fit, since needless weight slows the fit down. A violation inside the band raises it to at
# least this at once.
_IN_BAND = 0.03
# The stiffness never exceeds this, so that the samples still count.
_STIFFEST = 30.0
# It rises by up to this factor a round while the gain is too high.
_STIFFEN = 10.0
# It falls by this factor a round where the limit on the gain is not active.
_RELAX = 1.3
# A violation below this share of the error is left to the enforcement of passivity.
_HARMLESS = 0.05
# Lawson's weights are multiplied by the errors to this power. The full exponent of 1 oscillates.
_LAWSON_EXPONENT = 0.7
# Every sample keeps this weight, since one without weight would be the next worst.
_LEAST_WEIGHT = 0.03
# A pole moves by its own width only to save this share of the squared error.
_RESTRAINT = 0.01
# A step that saves much less than predicted gets up to this many second-order corrections.
_CORRECTIONS = 2
# A step that raises the error is tried with ten times the damping, up to this many tries in all.
_RETRIES = 6


@dataclass(frozen=True, eq=False)
class Weights:
    """This class holds the weights of a refinement.

    `lawson` (N,) weighs the samples, and `stiffness` (M,) the `watched` frequencies. `multipliers`
    (M, ports, ports) are the Lagrange multipliers there, divided by the stiffness.
    """

    lawson: Array
    watched: Array
    stiffness: Array
    multipliers: Array

    def watching(self, omegas: Array) -> Self:
        watched = np.union1d(self.watched, omegas)
        multipliers = np.zeros((len(watched), *self.multipliers.shape[1:]), dtype=complex)
        multipliers[np.searchsorted(watched, self.watched)] = self.multipliers
        stiffness = np.interp(watched, self.watched, self.stiffness)
        return replace(self, watched=watched, stiffness=stiffness, multipliers=multipliers)


@dataclass(frozen=True, eq=False)
class Refined(Generic[Model]):
    """This class holds a refined, nearly passive model and the weights that it was fitted with.

    `error` is its largest error at the samples plus its largest violation of the limit on the gain.
    """

    model: Model
    error: float
    weights: Weights


def refine(model: Model, target: Target, enough: float, *, persist: bool = False) -> Refined[Model]:
    """Lower the model's largest error, keeping its order and holding its gain near or below the limit.

    The refinement ends at an error of `enough`, or when the error no longer falls. Unless `persist` is set,
    it also ends when the error falls too slowly to reach `enough`.
    """
    watched = target.watched(model.poles)
    none = np.zeros((len(watched), *model.dc.shape), dtype=complex)
    fit = Refined(model, np.inf, Weights(np.ones(len(target.omegas)), watched, np.zeros(len(watched)), none))
    for _ in range(_PASSES):
        fit = _iterate(fit, target, enough, persist)
        if not target.passive or (fit.error > enough and not persist):
            break
        # Nothing limits the gain between the watched frequencies, and the fit exploits that.
        grid = target.between(fit.weights.watched, fit.model.poles)
        violation = np.maximum(gains(fit.model.at(grid)) - target.ceiling, 0) / target.scale_at(grid)
        missed = is_peak(violation) & (violation > _HARMLESS * max(fit.error, enough))
        missed &= ~np.isin(grid, fit.weights.watched)
        if not missed.any():
            break
        error = target.error(fit.model) + violation.max()
        fit = Refined(fit.model, error, fit.weights.watching(grid[missed]))
    return fit


def _iterate(fit: Refined[Model], target: Target, enough: float, persist: bool) -> Refined[Model]:
    model, lawson, watched = fit.model, fit.weights.lawson, fit.weights.watched
    stiffness, multipliers = fit.weights.stiffness, fit.weights.multipliers
    count, omegas = len(target.omegas), np.r_[target.omegas, watched]
    H, level, inside = model.at(omegas), target.level(watched, model.poles), target.covers(watched)
    scale = target.scale_at(omegas)
    rounds: list[Refined[Model]] = []
    damping, plain = 1e-6, []
    while True:
        errors = np.abs(H[:count] - target.S).max(axis=(1, 2)) / scale[:count] + 1e-300
        error = float(errors.max())
        plain.append(error)
        softest = min(float(np.sqrt(np.mean(errors**2))), 0.03) ** 2 + 1e-24
        stiffness = np.maximum(stiffness, softest)
        violation = np.maximum(gains(H[count:]) - level, 0) if target.passive else np.zeros_like(level)
        violation /= scale[count:]
        rounds.append(
            Refined(model, error + violation.max(), Weights(lawson, watched, stiffness, multipliers))
        )
        constant = not len(model.poles) and target.dc is not None
        if constant or _finished(
            np.array([found.error for found in rounds]), np.array(plain), enough, persist
        ):
            return min(rounds, key=lambda found: found.error)
        over = excess(H[count:] + multipliers, level)
        factor = np.clip(violation / (_HARMLESS * error), 1, _STIFFEN)
        stiffer = np.minimum(factor * np.maximum(stiffness, _IN_BAND * inside), _STIFFEST)
        softer = np.where(over.any(axis=(1, 2)), stiffness, np.maximum(stiffness / _RELAX, softest))
        changed = np.where(violation > _HARMLESS * error, stiffer, softer)
        passive = H[count:] + multipliers - over
        multipliers, stiffness = over * (stiffness / changed)[:, None, None], changed
        if len(rounds) > 1:
            lawson = lawson * (errors / error) ** _LAWSON_EXPONENT
            lawson = (1 - _LEAST_WEIGHT) * lawson / lawson.mean() + _LEAST_WEIGHT
        aim = np.concatenate([target.aim, passive - multipliers])
        space = tangent(model, target, omegas, np.r_[lawson, stiffness] / scale**2)
        model, H, damping = _step(space, H, aim, damping)


def _finished(errors: Array, plain: Array, enough: float, persist: bool) -> bool:
    """Return whether to end a pass, given each round's error with the violation and without (`plain`)."""
    if errors[-1] <= enough or len(errors) > _ROUNDS:
        return True
    if len(errors) <= _WINDOW + 1:
        return False
    if len(errors) > 3 * _WINDOW and errors[-2 * _WINDOW :].min() > 0.98 * errors[: -2 * _WINDOW].min():
        return True
    now = plain[-2:].min()
    return bool(not persist and now * min(now / plain[-_WINDOW - 2 : -_WINDOW].min(), 0.9) ** 3 > enough)


def _step(space: Tangent[Model], H: Array, aim: Array, damping: float) -> tuple[Model, Array, float]:
    """Take one Levenberg-Marquardt step from the response H towards `aim`.

    Return the new model, its response and the damping for the next step. If no step helps, the model stays as
    it is.
    """

    before = space.size(H - aim)

    def tried(step: Array) -> tuple[float, Model, Array]:
        trial = space.moved(step)
        response = trial.at(space.omegas)
        return before - space.size(response - aim), trial, response

    for _ in range(_RETRIES):
        space.damp(damping, _RESTRAINT * before * (1 + damping))
        step = space.towards(aim - H)
        promised = step @ step
        saved, model, response = tried(step)
        for _ in range(_CORRECTIONS):
            if saved >= 0.8 * promised:
                break
            step = space.corrected(step, aim - response)
            if not (again := tried(step))[0] > saved:
                break
            saved, model, response = again
        if saved >= 0:
            factor = 0.2 if saved > 0.6 * promised else 1 if saved > 0.25 * promised else 2
            return model, response, max(damping * factor, 1e-13)
        damping *= 10
    return space.model, H, min(damping, 1.0)
