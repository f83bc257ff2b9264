"""Fit a stable rational function to a given function of s over a band.

The method is vector fitting (Gustavsen and Semlyen, 1999) with the relaxed weight of Gustavsen (2006), for
one function. For a relative error over many decades, the faster pole relocation of reduce/fitting would need
more poles.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.modal_form import ModalForm, real_blocks

from .algebra import not_causal, shown, value_at

_PER_DECADE = 40  # Logarithmic samples per decade. A fit uses every other sample, and is measured on all.
_EVEN_SAMPLES = 600  # Evenly spaced samples are added for functions that oscillate.
_ORDERS = (2, 4, 7, 11, 16, 22, 29, 37, 46, 56, 70, 90, 120)
_RELOCATIONS = 6
_PATIENCE = 3  # The search ends after this many orders in a row fail to halve the error.
# Within a band, a stable function can follow even a non-causal law, at the price of a huge gain outside it.
# So the gain of a fit is checked up to this factor beyond each end of the band.
_OUTSIDE = 1e3
# In that wider range, a fit may exceed the function's own peak by at most this factor.
_OVERSHOOT = 100.0
# Where a function falls off faster than 1/f, its error is relative to at least this share of the 1/f slope.
_FLOOR = 1e-2
# Below this share of the top frequency, graded weights fall as sqrt(f), so a band from DC needs few poles.
_GRADED_BELOW = 1e-7


@dataclass(frozen=True, eq=False)
class Target:
    """This class holds a function's `values` at `s` in rad/s, and the `weights` that make errors relative."""

    s: Array
    values: Array
    weights: Array

    @classmethod
    def of(cls, tree: Expression, low: float, high: float, graded: bool = False) -> "Target":
        """Sample an expression in s between the angular frequencies `low` and `high`."""
        count = int(_PER_DECADE * np.log10(high / low)) + 2
        omega = np.unique(np.r_[np.geomspace(low, high, count), np.linspace(low, high, _EVEN_SAMPLES)[1:-1]])
        values = value_at(tree, 1j * omega, {})
        size = np.abs(values)
        if not (np.isfinite(values).all() and 1e-150 < size.max() < 1e150):
            raise InputError(f"'{shown(tree)}' is not finite, or is zero, in the band", "Correct it.")
        falling = np.maximum.accumulate(size * omega) / omega
        rising = np.maximum.accumulate((size / omega)[::-1])[::-1] * omega
        weights = 1 / np.maximum(size, _FLOOR * np.maximum(falling, rising))
        if graded:
            weights *= np.sqrt(np.minimum(omega / (_GRADED_BELOW * high), 1))
        return cls(1j * omega, values, weights)

    def error(self, values: Array) -> float:
        return float(np.max(np.abs(values - self.values) * self.weights))

    def equations(self, columns: Array, step: int = 1) -> tuple[Array, Array, Array]:
        """Return the weighted least-squares problem for real coefficients of `columns`, in real form.

        The results are the matrix with unit columns, the right-hand side, and the scales of the columns.
        """
        matrix = _real((columns * self.weights[:, None])[::step])
        scales = np.maximum(linalg.norm(matrix, axis=0), 1e-300)
        return matrix / scales, _real((self.values * self.weights)[::step]), scales


@dataclass(frozen=True, eq=False)
class Fit:
    """This class holds the rational function d + s e + c (sI - A)^-1 b, and its largest relative error.

    Here (A, b) = modal_form(poles), and `poles` has one of each conjugate pair.
    """

    poles: Array
    c: Array
    d: float
    e: float
    error: float


def modal_form(poles: Array) -> tuple[Array, Array]:
    """Return real (A, b) with these poles, scaled so that each state is about as large as the input."""
    speeds = np.hypot(poles.real, poles.imag)[:, None]
    A, B, _, _ = ModalForm(real_blocks(poles.conj(), speeds, speeds), (np.zeros((1, 1)),)).proper_part()
    return A, B[:, 0]


def _states(poles: Array, s: Array) -> Array:
    """Return (sI - A)^-1 b as a row for each s, with a column of ones appended."""
    columns = []
    for p in poles:
        if p.imag:
            size = abs(p) / ((s - p) * (s - p.conjugate()))
            columns += [(s - p.real) * size, -p.imag * size]
        else:
            columns.append(abs(p) / (s - p))
    return np.column_stack([*columns, np.ones_like(s)])


def with_poles(target: Target, poles: Array, improper: bool = False, step: int = 1) -> Fit:
    """Return the least-squares fit with these poles, which has a term in s if `improper`."""
    columns = np.column_stack([_states(poles, target.s), target.s * improper])
    matrix, right, scales = target.equations(columns, step)
    x = linalg.lstsq(matrix, right, lapack_driver="gelsy")[0] / scales
    return Fit(poles, x[:-2], x[-2], x[-1] * improper, target.error(columns @ x))


@lru_cache(maxsize=64)
def stable_fit(tree: Expression, low: float, high: float, graded: bool, accuracy: float) -> Fit:
    """Return the stable fit of lowest order that reaches the relative accuracy, or else the best found."""
    target = Target.of(tree, low, high, graded)
    values = target.values
    if np.ptp(np.abs(values)) > accuracy * np.abs(values).max() and not values.imag.any():
        raise not_causal(tree)
    wide = 1j * np.geomspace(low / _OUTSIDE, high * _OUTSIDE, _EVEN_SAMPLES)
    sizes = np.abs(np.r_[values, value_at(tree, wide, {})])
    ceiling = _OVERSHOOT * sizes[np.isfinite(sizes)].max()
    heard = values[np.abs(values) * target.weights > accuracy]
    turns = np.abs(np.diff(np.unwrap(np.angle(heard)))).sum() / np.pi
    best, stalled = with_poles(target, np.zeros(0, dtype=complex)), 0
    for order in _ORDERS:
        if best.error <= accuracy or stalled >= _PATIENCE:
            break
        pairs = min(int(turns), order // 2)
        poles = np.r_[
            -np.geomspace(low, high, order - 2 * pairs), (1j - 0.05) * np.linspace(0, high, pairs + 1)[1:]
        ]
        before = best.error
        for _ in range(_RELOCATIONS):
            poles = _relocated(target, poles)
            fit = with_poles(target, poles, step=2)
            if fit.error < best.error and np.abs(_states(poles, wide) @ np.r_[fit.c, fit.d]).max() <= ceiling:
                best = fit
        stalled = stalled + 1 if best.error > before / 2 and order > 2 * turns else 0
    return best


def _relocated(target: Target, poles: Array) -> Array:
    """Return the poles after one step of vector fitting, reflected into the left half-plane.

    They are the zeros of the weight sigma for which sigma f is closest to a function with the old poles.
    """
    states = _states(poles, target.s[::2])
    weighted = states * target.weights[::2, None]
    matrix = _real(np.hstack([weighted, -weighted * target.values[::2, None]]))
    mean = np.r_[np.zeros(states.shape[1]), states.real.mean(axis=0)]
    scales = np.maximum(linalg.norm(matrix, axis=0), 1e-300)
    right = np.r_[np.zeros(len(matrix)), 1.0]
    sigma = (linalg.lstsq(np.vstack([matrix, mean]) / scales, right, lapack_driver="gelsy")[0] / scales)[
        -len(mean) // 2 :
    ]
    A, b = modal_form(poles)
    with np.errstate(all="ignore"):
        moved = A - np.outer(b, sigma[:-1]) / sigma[-1]
    if not np.isfinite(moved).all():
        return poles
    zeros = linalg.eigvals(moved)
    zeros = zeros[zeros.imag >= 0]
    return np.asarray(-np.maximum(np.abs(zeros.real), 1e-12 * abs(target.s[0])) + 1j * zeros.imag)


def _real(array: Array) -> Array:
    return np.concatenate([array.real, array.imag])
