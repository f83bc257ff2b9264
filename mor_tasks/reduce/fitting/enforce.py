"""Make a fit passive at every frequency, with the least weighted change of its response.

S is passive exactly if Re(u^H S v) <= 1 for all unit vectors u and v. The most violated of these constraints
are added to a least-distance problem until a grid, and then the Hamiltonian pencil, shows no violation.
"""

import numpy as np
from scipy import linalg, optimize

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.properties.hamiltonian import trial_frequencies

from .rational import RankOneModel
from .refine import Refined
from .tangent import Tangent, mode_tangent
from .target import Target, gains, is_peak

_ROUNDS = 80
# A round adds at most this many constraints, the worst first, which keeps the least-distance problem small.
_MOST_NEW = 200
# At most this many are carried into the next round, the binding ones first.
_MOST_KEPT = 400
# A frequency at which only the gain is checked has at most this weight, where a sample has about 1. It is the
# response at the samples that must not move.
_WATCHED_WEIGHT = 0.03
# A step is taken if its true squared change of S is within this factor of the linearised one.
_NONLINEAR = 1.05
# Otherwise the damping is raised until it reaches this, and then the step is halved instead.
_MOST_DAMPING = 1e-3
# This penalty on moving a pole holds the poles in place, so that the constraints found stay at their peaks.
_FIXED = 1e12

Cuts = tuple[Array, ...]
"""Constraints Re(u^H S v) <= 1 are held as frequencies (M,) and unit vectors u and v (M, ports)."""


def enforce(fit: Refined[RankOneModel], target: Target) -> RankOneModel:
    """Return a model close to the fit whose gain is at most 1 from DC to infinity.

    The poles stay in place, unless that loses a fit that is weighted by its loss. A part that is still
    inductive at the top of its band needs its fastest pole moved, for a gain of at most 1 at infinity.
    """
    model = _enforced(fit, target, _FIXED)
    if target.scale is not None and target.error(model) > target.tolerance >= fit.error:
        return min(model, _enforced(fit, target, 1.0), key=target.error)
    return model


def _enforced(fit: Refined[RankOneModel], target: Target, restraint: float) -> RankOneModel:
    """Enforce passivity. A pole that moves by its own width costs `restraint`."""
    model, grid = fit.model, target.between(fit.weights.watched, fit.model.poles)
    omegas = np.r_[target.omegas, fit.weights.watched]
    weights = np.r_[fit.weights.lawson, np.minimum(fit.weights.stiffness, _WATCHED_WEIGHT)]
    weights = weights / target.scale_at(omegas) ** 2
    cuts: Cuts = (grid[:0], model.left[:0], model.left[:0])
    damping, first = 1e-8, gains(model.at(grid)).max()
    for _ in range(_ROUNDS):
        gain = gains(model.at(grid)).max()
        if gain > first + fit.error:  # The steps do more harm than scaling would.
            break
        if gain <= 1:
            if not len(found := _violations(model)):
                return model
            grid = np.union1d(grid, found)
        cuts = tuple(np.concatenate(pair) for pair in zip(_worst(model, target, grid), cuts, strict=True))
        at, u, v = cuts
        room = target.level(at, model.poles) - np.einsum("ki,kij,kj->k", u.conj(), model.at(at), v).real
        space = mode_tangent(model, target, omegas, weights)
        while True:
            space.damp(damping, restraint)
            step, binding = _least_distance(space.slopes(at, u, v), room)
            if (linear := _is_linear(space, step)) or damping >= _MOST_DAMPING:
                break
            damping *= 30
        while not linear:
            step = step / 2
            linear = _is_linear(space, step)
        if not step.any():
            break
        model, damping = space.moved(step), max(damping / 10, 1e-10)
        kept = np.argsort(~binding, kind="stable")[: min(2 * binding.sum() + 20, _MOST_KEPT)]
        cuts = tuple(part[kept] for part in cuts)
    return min((_scaled_down(last) for last in (model, fit.model)), key=target.error)


def _is_linear(space: Tangent[RankOneModel], step: Array) -> bool:
    change = space.moved(step).at(space.omegas) - space.model.at(space.omegas)
    return not step.any() or bool(space.size(change) <= _NONLINEAR * (step @ step) + 1e-24)


def _violations(model: RankOneModel) -> Array:
    """Return frequencies across each band in which the gain is above 1."""
    omegas = trial_frequencies(model.form(), 1.0)
    above = np.flatnonzero(gains(model.at(omegas)) > 1)
    ends = omegas[np.maximum(above - 1, 0)], omegas[np.minimum(above + 1, len(omegas) - 1)]
    return np.concatenate([omegas[above], np.linspace(*ends, 6).ravel()])


def _worst(model: RankOneModel, target: Target, grid: Array) -> Cuts:
    """Return a constraint for each peak, over the grid, of a singular value that comes too close to 1."""
    U, values, Vh = np.linalg.svd(model.at(grid))
    over = values - (1 + target.level(grid, model.poles)[:, None]) / 2
    k, i = np.nonzero((over > 0) & is_peak(over))
    chosen = np.argsort(-over[k, i])[:_MOST_NEW]
    k, i = k[chosen], i[chosen]
    return grid[k], U[k, :, i], Vh[k, i].conj()


def _least_distance(rows: Array, limits: Array) -> tuple[Array, Array]:
    """Return the shortest x with rows @ x <= limits, or 0 if there is none, and a mask of the binding rows.

    The dual problem is one of non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    sizes = np.maximum(np.linalg.norm(rows, axis=1), 1e-150)
    rows, limits = rows / sizes[:, None], limits / sizes
    unit, none = -limits.min(), (np.zeros(rows.shape[1]), limits < 0)
    if not (unit > 0 and rows.size):
        return none
    triangle = linalg.qr(rows.T, mode="r", check_finite=False)[0][: len(rows)]
    matrix, right = np.vstack([triangle, -limits / unit]), np.r_[np.zeros(len(triangle)), 1.0]
    try:
        duals, gap = optimize.nnls(matrix, right, maxiter=30 * len(rows))
    except RuntimeError:
        return none
    return (-unit * (duals @ rows) / gap**2, duals > 0) if gap > 1e-7 else none


def _scaled_down(model: RankOneModel) -> RankOneModel:
    """Divide S by its largest gain until it is passive. This is the last resort, which always works."""
    while len(found := _violations(model)):
        model = model.scaled((1 - 1e-7) / gains(model.at(found)).max())
    return model
