"""Compute the error of S-parameters under other resistive loads than their reference impedance.

With g = (z - z0) / (z + z0) and t = sqrt(1 - g^2) at each port, S at the reference impedance z is
t (I - S g)^-1 S t - g, and the difference of two networks there is exactly

    t (I - S g)^-1 (S - Sr) (I - g Sr)^-1 t.

So one solve at z0 serves every load.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mor_tasks.base.host.threads import chunks, parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.chebyshev import magnitude
from mor_tasks.base.linalg.stacks import gathered, inverse, product

from ..poles.pencils import eigenvalues, loaded
from ..realization.descriptor import Descriptor

DEFAULT_LOADS = (1e-3, 1e6)
"""Ohms: from the ESR of a ceramic capacitor to the input of a probe."""

PAD = 10.0
"""The pads of "any-circuit" lie this factor beyond the range of loads, so that little is lost at its ends."""

# For passive networks the error's second derivative in log z is at most twice its norm, so around a
# peak it falls no faster than 1 / cosh(sqrt(2) log z).
_STEEPEST = np.sqrt(2)
# A decade of loads is halved at most this many times, down to an eighth of a decade.
_HALVINGS = 3
# Halving ends once the peak allowed for between two loads is within this factor of the largest error seen.
_CLOSE = 1.03
# S at z is found from (I - S g)^-1 by dividing by g, so g is kept from zero. So small a mismatch changes no
# error.
_LEAST_MISMATCH = 1e-6
# A gain above this cannot come from rounding, so the network is active.
_ACTIVE = 1 + 1e-10
_BATCH_ENTRIES = 2**16
# Spelt out, since to SPICE both m and M are milli.
_OHMS = ("nanohm", "microhm", "milliohm", "ohm", "kilohm", "megohm", "gigohm", "teraohm")


@dataclass(frozen=True)
class Loads:
    """This class evaluates the "any-load" measure, for equal resistors of `low` to `high` ohm on all ports.

    `z0` holds the ports' own reference impedances.
    """

    low: float
    high: float
    z0: tuple[float, ...]

    @property
    def amplification(self) -> float:
        """The most by which a load can magnify a small error in the S of a passive network."""
        return max(self.high / min(self.z0), max(self.z0) / self.low, 1.0)

    @cached_property
    def grid(self) -> Array:
        """The values of log z at which the error is first evaluated, at most a decade apart."""
        decades = int(np.ceil(np.log10(self.high / self.low) - 1e-9))
        return np.linspace(np.log(self.low), np.log(self.high), decades + 1)

    def bound(self, S: Array, radius: Array, Sr: Array, floor: float = 0.0, strict: bool = True) -> Array:
        """Return the largest error (N,) over the loads, each divided by max |S| there if that is above 1.

        It is a bound at the loads evaluated, and an estimate between them. S and Sr are Chebyshev series
        (N, terms, ports, ports), and the true S is within `radius` of S.

        The grid of loads is not refined for a result below `floor`. Without `strict` it is not refined for
        one above `floor` either, and a large radius gives a finite score.
        """
        size = _BATCH_ENTRIES // (len(self.grid) * len(self.z0) ** 2)
        parts = parallel_map(
            lambda part: self._largest(S[part], radius[part], Sr[part], floor, strict), chunks(len(S), size)
        )
        return np.concatenate([np.empty(0), *parts])

    def transforms(self, S: Array) -> tuple[Array, Array]:
        """Return L and R (N, loads, ports, ports), with L dS R the first-order error under a few loads.

        An error peaks where the load equals an impedance of the network. So the loads are z0 and the least,
        the median and the largest magnitude of the network's impedance eigenvalues.
        """
        with np.errstate(all="ignore"):
            reflections = np.linalg.eigvals(np.nan_to_num(S, posinf=0, neginf=0))
            log_z = np.log(np.abs((1 + reflections) / (1 - reflections))) + np.log(self.z0).mean()
            log_z = np.clip(log_z, self.grid[0], self.grid[-1])
            log_z = np.quantile(log_z, np.linspace(0, 1, min(len(self.z0), 3)), axis=1)
            g = self._mismatch(np.vstack([np.full(len(S), np.nan), log_z]).T.ravel())
            unit, t, repeated = np.eye(len(self.z0)), np.sqrt(1 - g**2), S.repeat(len(log_z) + 1, axis=0)
            L = inverse(unit - repeated * g[:, None, :])
            t = t / np.sqrt(np.maximum(1, _sizes(L, g, t).max(axis=(1, 2))))[:, None]
            sides = t[:, :, None] * L, (unit + g[:, :, None] * product(L, repeated)) * t[:, None, :]
        left, right = (
            np.nan_to_num(side, posinf=0, neginf=0).reshape(len(S), -1, *S.shape[1:]) for side in sides
        )
        return left, right

    def weighted(self, left: Array, right: Array, difference: Array, radius: Array, floor: float) -> Array:
        """Return an estimate (N,) of the error, at samples whose weights from `transforms` are known.

        `difference` is S - Sr or its negative, and like `radius` is (N, ports, ports).
        """
        error = np.abs(product(product(left, difference[:, None]), right))
        if radius.any():
            error += product(product(np.abs(left), radius[:, None]), np.abs(right))
        return np.asarray(error.max(axis=(1, 2, 3)))

    def peak_roots(self, model: Descriptor, top: float) -> Array:
        """Return the poles under the lowest and the highest load, accurate up to `top` rad/s."""
        z0 = np.array(self.z0)
        pencils = [loaded(model, (z - z0) / (z + z0)) for z in (self.low, self.high)]
        return np.concatenate([eigenvalues(pencil, top) for pencil in pencils])

    def _critical(self, S: Array) -> tuple[Array, Array]:
        """Return the sample indices and log z at which a load can cancel a negative resistance.

        The error can have an arbitrarily sharp peak there, which a grid of loads would miss.
        """
        S = np.nan_to_num(S, posinf=0, neginf=0)
        try:
            np.linalg.cholesky(_ACTIVE * np.eye(len(self.z0)) - S.conj().mT @ S)
            return np.empty(0, dtype=int), np.empty(0)
        except np.linalg.LinAlgError:
            root, unit = np.sqrt(self.z0), np.eye(len(self.z0))
        with np.errstate(all="ignore"):
            Z = root[:, None] * (2 * inverse(_ACTIVE * unit - S) - unit) * root
            impedances = np.linalg.eigvals(np.nan_to_num(Z, posinf=0, neginf=0))
        # The error goes as z / |z + Z|^2, which is largest at z = |Z|.
        k, which = np.nonzero(impedances.real < 0)
        return k, np.log(np.clip(np.abs(impedances[k, which]), self.low, self.high))

    def cancelled(self, S: Array) -> Array:
        """Return for each S the load in the range that nearly cancels one of its impedances, or NaN, (N,)."""
        k, log_z = self._critical(S)
        g, found = self._mismatch(log_z), np.full(len(S), np.nan)
        loops = np.linalg.eigvals(np.nan_to_num(S[k], posinf=0, neginf=0) * g[:, None, :])
        near = np.abs(1 - loops).min(axis=1, initial=np.inf) < 0.1 * (1 - g**2).max(axis=1, initial=0)
        found[k[near]] = np.exp(log_z[near])
        return found

    def _mismatch(self, log_z: Array) -> Array:
        """Return the reflection coefficients g (N, ports) of the loads. A log z of NaN stands for z0."""
        g = np.nan_to_num(np.tanh((log_z[:, None] - np.log(self.z0)) / 2))
        return np.where(np.abs(g) < _LEAST_MISMATCH, _LEAST_MISMATCH, g)

    def _largest(self, S: Array, radius: Array, Sr: Array, floor: float, strict: bool) -> Array:
        """Return the largest error (N,): at z0 and each decade first, then where a higher peak may lie."""
        series, N, grid = (S, radius, Sr, S - Sr), len(S), self.grid

        def at(k: Array, log_z: Array) -> Array:
            g, found = self._mismatch(log_z), []
            for part in chunks(len(k), _BATCH_ENTRIES // g.shape[1] ** 2):
                true, width, model, difference = (gathered(array, k[part]) for array in series)
                found.append(_bound_at(true, width, model, difference, np.asfortranarray(g[part]), strict))
            return np.concatenate(found)

        values = at(np.arange(N).repeat(len(grid) + 1), np.tile(np.r_[np.nan, grid], N)).reshape(N, -1)
        largest, step = values.max(axis=1), float(np.diff(grid).max(initial=0))
        k, start = np.arange(N).repeat(len(grid) - 1), np.tile(grid[:-1], N)
        first, last = values[:, 1:-1].ravel(), values[:, 2:].ravel()
        between = np.zeros(N)
        if len((critical := self._critical(S[:, 0]))[0]):
            np.maximum.at(between, critical[0], at(*critical))
        for left in range(_HALVINGS, -1, -1):
            peak = _peak_between(first, last, step)
            doubtful = (peak > np.maximum(_CLOSE * largest[k], floor)) & bool(left)
            doubtful &= strict | (largest[k] <= floor)
            np.maximum.at(between, k[~doubtful], peak[~doubtful])
            k, start, first, last = (array[doubtful] for array in (k, start, first, last))
            if not len(k):
                break
            step /= 2
            middle = at(k, start + step)
            np.maximum.at(largest, k, middle)
            k, start, first, last = (
                np.r_[k, k],
                np.r_[start, start + step],
                np.r_[first, middle],
                np.r_[middle, last],
            )
        return np.asarray(np.maximum(largest, between))


def ohms(value: float) -> str:
    power = int(np.clip(np.log10(value * 1.0001) // 3, -3, 4))
    return f"{value / 1000.0**power:.4g} {_OHMS[power + 3]}"


def _bound_at(S: Array, radius: Array, Sr: Array, difference: Array, g: Array, strict: bool) -> Array:
    """Return a bound (N,) on the error of each series under one load, whose reflection is g (N, ports).

    The inverses are taken at the constant terms of S and Sr. Neumann series cover the other terms and the
    radius.
    """
    unit, t = np.eye(g.shape[1]), np.sqrt(1 - g**2)
    with np.errstate(all="ignore"):
        solved = inverse(unit - S[:, 0] * g[:, None, :])
        L = t[:, :, None] * solved
        R = inverse(unit - g[:, :, None] * Sr[:, 0]) * t[:, None, :]
        errors, sizes = magnitude(difference, radius, L, R), _sizes(solved, g, t)
        error, size = errors.max(axis=(1, 2)), sizes.max(axis=(1, 2))
        if S.shape[1] > 1 or radius.any():
            moved, gain = magnitude(S[:, 1:], radius, L), np.abs(g) / t
            loops = moved * gain[:, None, :], gain[:, :, None] * magnitude(Sr[:, 1:], 0 * radius, None, R)
            left, right = loops[0].sum(axis=2).max(axis=1), loops[1].sum(axis=1).max(axis=1)
            # A bound by norms mistakes an amplifier's one-way gain for loop gain, so its Neumann series are
            # summed entry by entry.
            k = np.flatnonzero((np.fmax(size, np.abs(S[:, 0]).max(axis=(1, 2))) > 2) & ~(left + right < 0.02))
            left, right = (np.minimum(share, 1 if strict else 0.5) for share in (left, right))
            error = np.where(error > 0, error / (1 - left) / (1 - right), error)
            size -= (left * (size + 1) + (moved * t[:, None, :]).max(axis=(1, 2))) / (1 - left)
            if len(k):
                before, after = (_geometric_sum(loop[k]) for loop in loops)
                back = (unit + g[k, :, None] * (solved[k] @ S[k, 0])) * t[k, None, :]
                change = before @ magnitude(S[k, 1:], radius[k], L[k], back)
                error[k] = np.fmin(error[k], (before @ errors[k] @ after).max(axis=(1, 2)))
                size[k] = np.fmax(size[k], (sizes[k] - change).max(axis=(1, 2)))
        return np.asarray(np.nan_to_num(error / np.fmax(1, size), nan=np.inf, posinf=np.inf))


def _geometric_sum(M: Array) -> Array:
    """Return I + M + M^2 + ... for matrices without negative entries, or NaN where the series diverges.

    Elimination without pivoting keeps all signs, and the series converges exactly if each pivot is positive.
    """
    total = M.copy()
    for k in range(M.shape[1]):
        pivot = np.where(total[:, k, k] < 1, 1 - total[:, k, k], np.nan)[:, None, None]
        total = total + total[:, :, k, None] * total[:, None, k, :] / pivot
    return np.asarray(total + np.eye(M.shape[1]))


def _sizes(solved: Array, g: Array, t: Array) -> Array:
    """Return the magnitudes of S at the load, from (I - S g)^-1."""
    loaded = t[:, :, None] * solved * (t / g)[:, None, :]
    np.einsum("kii->ki", loaded)[...] -= 1 / g
    return np.asarray(np.abs(loaded))


def _peak_between(first: Array, last: Array, step: float) -> Array:
    """Return the height of the steepest allowed peak through two errors that are `step` apart in log z.

    If its top does not lie between them, return the larger of the two.
    """
    with np.errstate(all="ignore"):
        growth = np.exp(_STEEPEST * step)
        rising = (1 / last - 1 / first / growth) / (growth - 1 / growth)
        falling = 1 / first - rising
        inside = (rising < falling) & (rising * growth**2 > falling)
        return np.where(inside, 0.5 / np.sqrt(rising * falling), np.maximum(first, last))
