"""Fit the output matrix C of a truncated model to the samples."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.evaluate import solve
from mor_tasks.model.system.system import ParametricSystem

from .fitting_set import FittingSet

# One reweighting lowers the largest error by up to about this factor.
_GAIN = 1.15
# After this many reweightings the error has settled.
_REWEIGHTINGS = 8
# Keeps the normal equations regular where a state does not show in any sample.
_RIDGE = 1e-12


def fit_outputs(
    system: ParametricSystem, samples: FittingSet, indices: Array, exact: Array, limit: float
) -> tuple[ParametricSystem, Array, Array]:
    """Return the model with C fitted to the enclosures' centres, its response there, and its errors (N,).

    The errors are those of `FittingSet.errors`. The least-squares fit is reweighted a few times, as long as
    that may still bring the largest of them under the limit. Samples marked in `exact` are interpolated.
    """
    fitting, mixes = samples.enclosures[indices], samples.mixes(indices)
    H, states, _ = solve(system, fitting.samples, primal=True, accuracy=fitting.measure.accuracy)
    if not np.isfinite(states).all():
        return system, H, np.full(len(fitting), np.inf)
    weights = fitting.measure.row_weights(fitting.centre, fitting.samples.frequencies)
    fits, driven, residual = [], states, fitting.centre - H
    if mixes is not None:
        driven, residual = states @ mixes, residual @ mixes
        weights = np.linalg.norm(mixes, axis=(1, 2), keepdims=True)
    for left in range(_REWEIGHTINGS, 0, -1):
        correction = _output_correction(driven, residual, weights, exact)
        fits.append((correction, errors := samples.errors(H + correction @ states, indices, limit)))
        if not limit < errors.max() < limit * _GAIN**left:
            break
        weights = weights * np.sqrt(errors / errors.max() + 0.05)[:, None, None]
    correction, errors = min(fits, key=lambda fit: fit[1].max())
    return replace(system, C=system.C.plus_constant(correction)), H + correction @ states, errors


def _output_correction(states: Array, residual: Array, weights: Array, exact: Array) -> Array:
    """Return the real dC (outputs, r) that minimises the sum of |weights (dC x - residual)|^2.

    The states x are (N, r, inputs) and the residual is (N, outputs, inputs). The weights have the shape of
    the residual, or one row for all. The samples marked in `exact` (N,) are met exactly. The poles do not
    move.
    """
    r = states.shape[1]

    def rows(block: Array) -> Array:
        flat = block.transpose(0, 2, 1).reshape(-1, block.shape[1])
        return np.vstack([flat.real, flat.imag])

    fixed, free = np.zeros((r, residual.shape[1])), np.eye(r)
    if exact.any():
        fixed = linalg.lstsq(rows(states[exact]), rows(residual[exact]), cond=1e-10)[0]
        free = linalg.null_space(rows(states[exact]), rcond=1e-10)
        residual = residual - fixed.T @ states
    shared = weights.shape[1] == 1
    for i in range(weights.shape[1]):
        chosen, w = slice(None) if shared else slice(i, i + 1), weights[:, i : i + 1]
        A, b = rows(states * w), rows(residual[:, chosen] * w)
        gram = free.T @ (A.T @ A) @ free
        size = np.sqrt(np.abs(np.diag(gram)).clip(1e-300))[:, None]
        system = gram / size / size.T + _RIDGE * np.eye(len(gram))
        fixed[:, chosen] += free @ (np.linalg.solve(system, free.T @ (A.T @ b) / size) / size)
    return np.asarray(fixed.T)
