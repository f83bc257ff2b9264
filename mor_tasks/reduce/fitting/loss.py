"""Weight a fit by the network's loss, so that the model holds in resonant circuits too.

At 50 ohm a milliohm moves S by 1e-5, so a fit within 1e-3 says nothing about a capacitor's ESR. The error
allowed at a sample is therefore the tolerance times the least loss there, as under "any-circuit", but never
less than the data's own uncertainty.

If one real orthogonal matrix diagonalises S at all frequencies, as the even and odd modes of a symmetric
two-port do, each mode is fitted separately and weighted by its own loss.
"""

from dataclasses import replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.circuits import Circuits
from mor_tasks.model.measures.loads import DEFAULT_LOADS
from mor_tasks.model.properties.parts import FINEST, fixed_modes, lowest_resistance, reflection_at_dc

from .fitter import NEAR, Fit, Fitter, first_choice
from .rational import RankOneModel
from .target import DC_MARGIN, Target

# These multiples of the error allowed by the loss are tried in turn. At the default tolerance, ten times
# still keeps an ESR to 2%.
_CONCESSIONS = (1.0, 10.0, 100.0)
# The weighted fit may have twice the states of the plain one, plus this many.
_SPARE_STATES = 24
# Beyond this many states times ports, a second fit would take minutes.
_LARGEST = 500
# An open or a short is given a reflection this much below 1 in magnitude.
_LEAK = FINEST / 10
# A weighted fit is rejected if its `merit`, which counts the samples left out, is above this many tolerances.
_RINGING = 10


def weighted_fit(fitter: Fitter, plain: Fit, target: Target, uncertainty: Array) -> Fit:
    """Return a fit that meets the plain target and keeps the loss and DC better, or else the plain one."""
    data, most = fitter.problem.data, fitter.problem.study.reduction.max_order
    most = min(most, 2 * plain.model.order + _SPARE_STATES)
    if plain.model.order * target.ports > _LARGEST:
        return plain
    split = (
        fixed_modes(data, np.minimum(2 * uncertainty, target.tolerance / 2)) if target.reciprocal else None
    )
    if split is None:
        circuits = Circuits(*DEFAULT_LOADS, data.ports.z0)
        loss = np.linalg.eigvalsh(circuits.losses(target.aim)[1])[:, 0]
        return _closest(fitter, target, loss, uncertainty, most, plain.model) or plain
    V, fits = split[0], []
    rest = np.abs(data.S - V * split[1][:, None] @ V.T).max()
    for vector, reflections in zip(V.T, split[1].T, strict=True):
        mode = replace(target, S=reflections[:, None, None], tolerance=target.tolerance - rest)
        mode = replace(mode, dc=None if target.dc is None else (vector @ target.dc @ vector).reshape(1, 1))
        # A mode is a sum over the entries, and so is its uncertainty.
        if (found := _of_mode(fitter, mode, uncertainty * np.sqrt(target.ports), most)) is None:
            return plain
        fits.append(found)
    model, first = (_joined(V, models) for models in ([x.model for x in fits], [x.first for x in fits]))
    if (error := target.error(model)) > target.tolerance or model.order > most:
        return plain
    return Fit(
        model, error, np.any([x.fitted for x in fits], axis=0), first, np.any([x.seen for x in fits], axis=0)
    )


def _of_mode(fitter: Fitter, target: Target, uncertainty: Array, most: int) -> Fit | None:
    data, reflections = fitter.problem.data, target.S[:, 0, 0]
    for sign in (1, -1):  # One mode of a series or shunt part is just an open or a short.
        if (np.abs(reflections - sign) <= np.minimum(2 * uncertainty + _LEAK, target.tolerance)).all():
            none, seen = np.empty((0, 1), dtype=complex), first_choice(target)
            model = RankOneModel(none[:, 0], none, none, np.full((1, 1), sign * (1 - _LEAK)))
            return Fit(model, target.error(model), seen, model, seen)
    loss = Circuits(*DEFAULT_LOADS, data.ports.z0[:1]).losses(target.S)[1][:, 0, 0].real
    # The pads' loss could hide a small ESR, so the loss without pads is kept too, to 1%.
    loss = np.minimum(loss, (1 - np.abs(reflections) ** 2) / 200 / target.tolerance)
    sign = reflection_at_dc(data.frequencies, reflections, uncertainty)
    if sign < 0 and (resistance := lowest_resistance(reflections, uncertainty)):
        return _with_dc_resistance(fitter, target, loss, uncertainty, most, resistance)
    if sign:
        kept = replace(target, dc=np.full((1, 1), sign * (1 - _LEAK)), extrapolates=True)
        if found := _closest(fitter, kept, loss, uncertainty, most):
            return found
    return _closest(fitter, target, loss, uncertainty, most)


def _with_dc_resistance(
    fitter: Fitter, target: Target, loss: Array, uncertainty: Array, most: int, resistance: float
) -> Fit | None:
    """Fit a coil or a bead, whose `resistance` at the lowest sample, over z0, is the most it has at DC.

    A winding is never a perfect short, so the fit is left to extrapolate. If that gives more than the most,
    DC is set to it.
    """
    highest = (resistance - 1) / (resistance + 1)
    free = _closest(fitter, target, loss, uncertainty, most)
    if free and free.model.dc[0, 0] + 1 <= NEAR * (highest + 1):
        return free
    kept = replace(target, dc=np.full((1, 1), highest), extrapolates=True)
    return _closest(fitter, kept, loss, uncertainty, most) or free


def _closest(
    fitter: Fitter,
    target: Target,
    loss: Array,
    uncertainty: Array,
    most: int,
    known: RankOneModel | None = None,
) -> Fit | None:
    """Return the loss-weighted fit for the smallest of `_CONCESSIONS` that can be met.

    Without a `known` model, an unweighted fit is tried last. Return None if no fit succeeds, or if the
    `known` model is already as good.
    """
    reached = 0.0
    for concession in (*_CONCESSIONS, *([np.inf] if known is None else [])):
        if concession < reached / 3:  # The fit before was further off than this would allow.
            continue
        with np.errstate(invalid="ignore"):
            scale = np.clip(
                np.fmax(concession * loss, np.maximum(uncertainty, FINEST) / target.tolerance), None, 1.0
            )
        weighted = replace(target, scale=scale if concession < np.inf else None)
        if known is not None and weighted.error(known) <= target.tolerance:
            return None
        found = fitter.fit(weighted, most)
        lost = target.dc is not None and np.abs(found.model.dc - target.dc).max() > DC_MARGIN
        if (
            found.error <= target.tolerance
            and found.merit(weighted) <= _RINGING * target.tolerance
            and not lost
        ):
            return found
        reached = min(concession * found.error / target.tolerance, _CONCESSIONS[-1])
    return None


def _joined(V: Array, modes: list[RankOneModel]) -> RankOneModel:
    """Return V diag(modes) V^T."""
    left = np.vstack([mode.left * vector for mode, vector in zip(modes, V.T, strict=True)])
    right = np.vstack([mode.right * vector for mode, vector in zip(modes, V.T, strict=True)])
    dc = V * [mode.dc[0, 0] for mode in modes] @ V.T
    return RankOneModel(np.concatenate([mode.poles for mode in modes]), left, right, dc)
