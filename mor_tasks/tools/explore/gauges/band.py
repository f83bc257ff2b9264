"""Find the extremes of an entry of H over a band: in dB, magnitude, phase, real part or imaginary part.

The frequency grid resolves the poles of each parameter point, and a bracketing search then refines every
local extreme on it. So neither a narrow peak nor a notch is missed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.poles.sweeps import resolving_frequencies

from .gauge import HIGHEST, LOWER, LOWEST, UPPER, VALUE, Gauge
from .original import Original
from .responses import Responses

_SMALLEST = 1e-20  # a floor on the magnitude, so that zero has a level in dB
# A local extreme is located to `xatol` of its bracket's width, or to `frtol` of its value.
_TOLERANCES = {"xatol": 1e-7, "xrtol": 0.0, "frtol": 1e-9}


class Sweep(NamedTuple):
    """This class holds samples of one entry of H, sorted by parameter point and then by frequency.

    `owners` holds the index of each sample's parameter point, and `values` the limited figure there.
    """

    owners: Array
    frequencies: Array
    H: Array
    values: Array


@dataclass(frozen=True)
class BandGauge(Gauge):
    """This gauge measures the lowest and the highest value of a figure over a band.

    A phase is unwrapped along the band, and starts within 180° of `start` (in degrees).
    """

    start: float = 0.0

    @property
    def is_bounded(self) -> bool:
        return True

    @property
    def subject(self) -> str:
        what = {"db": "|{}|", "magnitude": "|{}|", "phase": "phase of {}", "real": "Re {}", "imag": "Im {}"}
        return f"{what[self.limit.of].format(self.symbol)} {self.span if self.band.max else ''}".strip()

    def read(self, responses: Responses) -> Array:
        sweep = self.sweep(responses)
        ranges = self._ranges(sweep, responses.error(sweep.owners, sweep.frequencies, self.entry))
        starts = np.searchsorted(sweep.owners, np.arange(len(responses)))
        return np.stack([np.minimum.reduceat(ranges, starts), np.maximum.reduceat(ranges, starts)], axis=1)

    def confirm(self, responses: Responses, original: Original) -> Array:
        """Solve the full model wherever an extreme may lie, and refine each local extreme found there."""
        sweep = self.sweep(responses)
        ranges = self._ranges(sweep, responses.error(sweep.owners, sweep.frequencies, self.entry))
        may_be = {
            LOWEST: ~(ranges[:, LOWER] > ranges[:, UPPER].min()),
            HIGHEST: ~(ranges[:, UPPER] < ranges[:, LOWER].max()),
        }
        chosen = np.any([may_be[side] for side in self._sides], axis=0)
        chosen = np.convolve(chosen, np.ones(3))[1:-1] > 0

        def solve(_: Array, frequencies: Array) -> Array:
            return original.at(frequencies, responses.points[0], self.entry)

        owners, frequencies, _, near = (array[chosen] for array in sweep)
        H = solve(owners, frequencies)
        values = self._refined(Sweep(owners, frequencies, H, self.figure(H, near)), solve).values
        extremes = {LOWEST: values.min(), HIGHEST: values.max()}
        return np.array([[extremes[side] if side in self._sides else np.nan] * 3 for side in extremes])

    def sweep(self, responses: Responses) -> Sweep:
        """Sample the entry over the band, including the extremes that the limit applies to."""
        if self.band.min == self.band.max:
            owners, frequencies = np.arange(len(responses)), np.full(len(responses), self.band.min)
        else:
            owners, frequencies = resolving_frequencies(responses.poles, self.band.min, self.band.max)
            # Skip DC, where an entry may be zero, and so have no phase, or be infinite.
            if self.limit.of == "phase":
                owners, frequencies = owners[frequencies > 0], frequencies[frequencies > 0]
        H = responses.at(owners, frequencies, self.entry)
        if len(H) > len(responses):
            kept = np.isfinite(H) | (frequencies > 0)
            owners, frequencies, H = owners[kept], frequencies[kept], H[kept]
        sweep = Sweep(owners, frequencies, H, self.along(owners, H))
        return self._refined(sweep, lambda k, f: responses.at(k, f, self.entry))

    def along(self, owners: Array, H: Array) -> Array:
        """Return the figure along the sweeps of several points, with a phase unwrapped within each sweep."""
        if self.limit.of != "phase":
            return self.figure(H, 0.0)
        unwrapped = np.unwrap(np.angle(np.nan_to_num(H), deg=True), period=360)
        first = np.searchsorted(owners, owners)
        return np.asarray(unwrapped - unwrapped[first] + self.figure(H[first], self.start))

    def figure(self, H: Array, near: Array | float) -> Array:
        """Return the limited quantity of H. A phase is taken within 180° of `near`."""
        if self.limit.of == "phase":
            return np.asarray(near + (np.angle(H, deg=True) - near + 180) % 360 - 180)
        if self.limit.of in ("real", "imag"):
            return np.asarray(getattr(H, self.limit.of))
        return _decibels(np.abs(H)) if self.limit.of == "db" else np.abs(H)

    @property
    def _sides(self) -> list[int]:
        ends = {LOWEST: self.limit.min, HIGHEST: self.limit.max}
        return [side for side, end in ends.items() if end is not None]

    def _refined(self, sweep: Sweep, solve: Callable[[Array, Array], Array]) -> Sweep:
        """Return the sweep with a sample on each of its local extremes."""
        owners, f, _, values = sweep
        inner = np.flatnonzero(owners[:-2] == owners[2:]) + 1
        found = [sweep]
        for side in self._sides:
            sign = 1 if side == LOWEST else -1
            before, here, after = (sign * values[inner + step] for step in (-1, 0, 1))
            k = inner[(here < before) & (here <= after)]
            k = k[np.abs(values[k - 1] + values[k + 1] - 2 * values[k]) > 1e-9 * np.abs(values[k])]
            if not len(k):
                continue

            def depth(u: Array, k: Array, sign: int = sign) -> Array:
                return sign * self.figure(solve(owners[k], f[k - 1] + u * (f[k + 1] - f[k - 1])), values[k])

            width = f[k + 1] - f[k - 1]
            bracket = (0.0, (f[k] - f[k - 1]) / width, 1.0)
            u = elementwise.find_minimum(depth, bracket, args=(k,), tolerances=_TOLERANCES).x
            places = np.where(np.isfinite(u), f[k - 1] + u * width, f[k])
            H = solve(owners[k], places)
            found.append(Sweep(owners[k], places, H, self.figure(H, values[k])))
        merged = Sweep(*map(np.concatenate, zip(*found, strict=True)))
        order = np.lexsort((merged.frequencies, merged.owners))
        return Sweep(*(array[order] for array in merged))

    def _ranges(self, sweep: Sweep, error: Array) -> Array:
        """Return the figure's least, central and largest value (N, 3) within the distance `error` of H."""
        size, ranges = np.abs(sweep.H), np.tile(sweep.values[:, None], 3)
        if self.limit.of in ("db", "magnitude"):
            ends = np.maximum(size[:, None] + error[:, None] * [-1, 1], 0)
            ranges[:, [LOWER, UPPER]] = _decibels(ends) if self.limit.of == "db" else ends
            return ranges
        if self.limit.of == "phase":
            with np.errstate(all="ignore"):
                error = np.where(error < size, np.degrees(np.arcsin(error / size)), 180.0)
        ranges[:, [LOWER, UPPER]] = ranges[:, [VALUE]] + error[:, None] * [-1, 1]
        return ranges


def _decibels(size: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(size, _SMALLEST)))
