"""Fit ever more common poles by relaxed vector fitting (Gustavsen and Semlyen 1999, Gustavsen 2006).

Outside the band, a small weight draws the fit towards its own response with the gain clipped. The reason is
that poles which fit the band only by cancelling each other, with a huge gain beyond it, can never be made
passive.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

from .rational import PoleResidue, degree, paired, real_basis
from .target import Target, excess, spacing

_RELOCATIONS = 6
# Relocation of the poles ends once a step leaves more than this share of the error.
_SETTLED = 0.9
# Each step adds this share of poles.
_GROWTH = 0.3
# The poles are found from this many principal combinations of the entries at most.
_COMBINATIONS = 24
# A point outside the band starts with a weight of this multiple of the error inside, so that it hardly
# disturbs the fit.
_OUTSIDE = 0.3
# That weight doubles at each relocation while the gain there exceeds the ceiling by more than this.
_SOARING = 0.02


def growing_fits(target: Target, most: int, start: PoleResidue | None = None) -> Iterator[PoleResidue]:
    """Yield fits of rising degree, up to `most`.

    Each starts from the poles of the one before, plus new poles where the error of that one is large.
    """
    ports = target.ports
    dc = target.aim.real.mean(axis=0) if target.dc is None else target.dc
    model = PoleResidue(np.empty(0, dtype=complex), np.empty((0, ports, ports)), dc)
    pull = np.ones(len(target.outside))
    model = model if start is None else _relocated(target, start, start.poles, pull)
    yield model
    while (size := degree(model.poles)) < most:
        count = min(max(2, 2 * round(_GROWTH * size / 2)), most - size)
        model = _relocated(target, model, np.r_[model.poles, _new_poles(target, model, count)], pull)
        yield model


def misfit(target: Target, model: PoleResidue) -> float:
    """Return the root mean square, over the samples, of the Frobenius norm of the error."""
    return float(np.linalg.norm(target.gap(model)) / np.sqrt(len(target.omegas)))


def _new_poles(target: Target, model: PoleResidue, count: int) -> Array:
    """Return starting poles of total degree `count`, placed where the model's error is large.

    Each complex pair covers an equal share of the squared error, and is about as wide as that part of the
    band. An odd count adds one real pole.
    """
    squares = (np.abs(target.gap(model)) ** 2).sum(axis=(1, 2)) + 1e-300
    shares = (np.arange(2 * count) + 0.5) / (2 * count)
    marks = np.interp(shares, np.cumsum(squares) / squares.sum(), target.omegas)
    quarters = np.maximum(marks[: 4 * (count // 2)].reshape(-1, 4), target.lowest)
    centres = quarters[:, 1:3].mean(axis=1) * (1 + 1e-6 * np.arange(len(quarters)))
    widths = np.maximum((quarters[:, 2] - quarters[:, 1]) / 2, spacing(target.omegas, centres))
    real = [-max(marks[-1], target.lowest)] if count % 2 else []
    return np.concatenate([-widths + 1j * centres, real])


def _relocated(target: Target, model: PoleResidue, poles: Array, pull: Array) -> PoleResidue:
    """Relocate the poles a few times, and return the best fit found.

    `pull` holds the factors on the weights outside the band, and is updated in place.
    """
    omegas, inside = np.r_[target.omegas, target.outside], len(target.omegas)
    best, least, error = model, np.inf, misfit(target, model)
    for _ in range(_RELOCATIONS):
        beyond = model.at(target.outside)
        over = excess(beyond, target.ceiling)
        S = np.concatenate([target.aim, beyond - over])
        soars = np.linalg.norm(over, axis=(1, 2)) > _SOARING
        pull[:] = np.clip(pull * np.where(soars, 2, 0.8), 1, 1e6)
        weights = np.r_[np.ones(inside), np.minimum(pull * min(_OUTSIDE * error, 0.01), 0.1) + 1e-12]
        weights /= target.scale_at(omegas)
        poles = target.settled(_zeros_of_weight(omegas, S, weights, poles, target.dc))
        model = fit_residues(omegas, S, weights, poles, target.dc)
        error = misfit(target, model)
        if error < least:
            best = model
        if error > _SETTLED * least:
            break
        least = error
    return best


def _stacked(values: Array) -> Array:
    return np.concatenate([values.real, values.imag], axis=-2)


def _with_constant(basis: Array) -> Array:
    return np.hstack([basis, np.ones((len(basis), 1))])


def _least_squares(matrix: Array, right: Array) -> Array:
    sizes = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    solution = linalg.lstsq(matrix / sizes, right, cond=1e-13, lapack_driver="gelsy", check_finite=False)[0]
    return np.asarray((solution.T / sizes).T)


def fit_residues(omegas: Array, S: Array, weights: Array, poles: Array, dc: Array | None) -> PoleResidue:
    """Fit the residues for given poles by weighted least squares, and the DC value too if `dc` is None."""
    basis, shape = real_basis(omegas, poles), S.shape[1:]
    basis, S = (_with_constant(basis), S) if dc is None else (basis, S - dc)
    x = _least_squares(*(_stacked(weights[:, None] * m) for m in (basis, S.reshape(len(S), -1))))
    return PoleResidue(
        poles, paired(x, poles).reshape(-1, *shape), x[-1].reshape(shape) if dc is None else dc
    )


def _principal(matrix: Array) -> Array:
    """Return the leading right singular vectors. For a wide matrix, they come from a random sketch of it."""
    basis = None
    if matrix.shape[1] > 4 * _COMBINATIONS:
        sketch = matrix.T @ np.random.default_rng(0).standard_normal((len(matrix), 4 * _COMBINATIONS))
        basis = np.linalg.qr(sketch)[0]
        matrix = matrix @ basis
    energies, directions = np.linalg.eigh(matrix.T @ matrix)
    directions = directions[:, energies >= 1e-14 * energies[-1]][:, -_COMBINATIONS:]
    return np.asarray(directions if basis is None else basis @ directions)


def _zeros_of_weight(omegas: Array, S: Array, weights: Array, poles: Array, dc: Array | None) -> Array:
    """Return the next poles: the zeros of the weighting function sigma of vector fitting.

    Sigma is chosen so that both sigma and sigma S are fitted with the present poles.
    """
    basis = weights[:, None] * _with_constant(real_basis(omegas, poles))
    entries = (S if dc is None else S - dc).reshape(len(S), -1)
    flat = _stacked(weights[:, None] * entries)
    entries = entries @ _principal(flat)
    Q = linalg.qr(_stacked(basis if dc is None else basis[:, :-1]), mode="economic", check_finite=False)[0]
    triangles = []
    for entry in entries.T:
        block = _stacked(entry[:, None] * basis)
        block -= Q @ (Q.T @ block)
        triangles.append(linalg.lapack.dgeqrt(min(32, *block.shape), block)[0][: block.shape[1]])
    # The mean of sigma is 1, which rules out sigma = 0.
    mean = (np.linalg.norm(flat) or 1.0) * (weights @ basis.real) / (weights @ weights)
    matrix = np.vstack([*np.triu(triangles), mean])
    x = _least_squares(matrix, np.r_[np.zeros(len(matrix) - 1), 1.0])
    # sigma = d + c (sI - A)^-1 b, as s / (s - pole) = 1 + pole / (s - pole).
    count, pairs = len(poles), np.flatnonzero(poles.imag > 0)
    d, residues = x[-1] + 2 * x[:count].sum(), paired(x, poles) * poles
    A, second = np.diag(np.r_[poles.real, poles.real[pairs]]), count + np.arange(len(pairs))
    A[pairs, second], A[second, pairs] = poles.imag[pairs], -poles.imag[pairs]
    d = np.copysign(max(abs(d), 1e-10 * np.abs(x).max(), 1e-300), d)
    A[:count] -= 2 * np.r_[residues.real, residues.imag[pairs]] / d
    zeros = np.linalg.eigvals(A).astype(complex)
    return np.asarray(zeros[zeros.imag >= 0])
