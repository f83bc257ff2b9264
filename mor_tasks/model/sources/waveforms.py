"""Define the unit waveforms that drive a deck's inputs. All times are in seconds.

Each source of a deck is a constant plus a multiple of one of these. Those that move start from zero, and
reach a size of about one.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mor_tasks.base.linalg.arrays import Array

# After this many time constants an exponential has fallen to 2e-9, and is over.
_SETTLED = 20


@dataclass(frozen=True)
class Level:
    """A level is a constant. It is `op` in an operating point, and `start` all through a transient."""

    op: float = 1.0
    start: float = 1.0
    kind: Literal["level"] = "level"


@dataclass(frozen=True)
class Phasor:
    """A phasor has size one in an AC analysis, and is zero in all others."""

    degrees: float = 0.0
    kind: Literal["phasor"] = "phasor"


@dataclass(frozen=True)
class Pulse:
    """A pulse rises to one after `delay`, stays for `width`, falls, and repeats with `period`."""

    delay: float
    rise: float
    width: float
    fall: float
    period: float
    kind: Literal["pulse"] = "pulse"

    @property
    def outline(self) -> Array:
        """The four corners of one pulse, from its start."""
        return np.cumsum([0.0, self.rise, self.width, self.fall])

    @property
    def slope(self) -> float:
        return 1 / min(self.rise, self.fall)

    def at(self, times: Array) -> Array:
        phase = np.maximum(times - self.delay, 0) % self.period
        return np.asarray(np.interp(phase, self.outline, [0, 1, 1, 0]))

    def corners(self, stop: float) -> Array:
        starts = np.arange(self.delay, stop, self.period)
        return np.asarray((starts[:, None] + self.outline).ravel())

    def bends(self, stop: float, angle: float) -> Array:
        return np.empty(0)


@dataclass(frozen=True)
class Polyline:
    """A polyline joins its points by straight lines, and keeps the first and the last value beyond them."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    kind: Literal["polyline"] = "polyline"

    @property
    def slope(self) -> float:
        return float(np.abs(np.diff(self.values) / np.diff(self.times)).max())

    def at(self, times: Array) -> Array:
        return np.asarray(np.interp(times, self.times, self.values))

    def corners(self, stop: float) -> Array:
        return np.array(self.times)

    def bends(self, stop: float, angle: float) -> Array:
        return np.empty(0)


@dataclass(frozen=True)
class Sine:
    """A sine is exp(-damping t) sin(2 pi frequency t + phase) - sin(phase), with t counted from `delay`."""

    frequency: float
    delay: float = 0.0
    damping: float = 0.0
    degrees: float = 0.0
    kind: Literal["sine"] = "sine"

    @property
    def start(self) -> float:
        """The value of the sine at its start, which this waveform leaves out."""
        return math.sin(math.radians(self.degrees))

    @property
    def slope(self) -> float:
        return math.hypot(2 * math.pi * self.frequency, self.damping)

    def at(self, times: Array) -> Array:
        t = np.maximum(times - self.delay, 0)
        phase = 2 * np.pi * self.frequency * t + math.radians(self.degrees)
        return np.asarray(np.exp(-self.damping * t) * np.sin(phase) - self.start)

    def corners(self, stop: float) -> Array:
        return np.array([self.delay])

    def bends(self, stop: float, angle: float) -> Array:
        """Return times between which the waveform turns by at most `angle` radians."""
        end = min(stop, self.delay + _SETTLED / self.damping) if self.damping > 0 else stop
        return np.arange(self.delay, end, angle / self.slope)


@dataclass(frozen=True)
class Exponential:
    """An exponential approaches one from `delay` on, and from `turn` on returns to zero."""

    delay: float
    rise_constant: float
    turn: float
    fall_constant: float
    kind: Literal["exponential"] = "exponential"

    @property
    def slope(self) -> float:
        return 1 / min(self.rise_constant, self.fall_constant)

    def at(self, times: Array) -> Array:
        risen = -np.expm1(-np.maximum(times - self.delay, 0) / self.rise_constant)
        fallen = -np.expm1(-np.maximum(times - self.turn, 0) / self.fall_constant)
        return np.asarray(risen - fallen)

    def corners(self, stop: float) -> Array:
        return np.array([self.delay, self.turn])

    def bends(self, stop: float, angle: float) -> Array:
        """Return times between which a chord is as close as that of an arc of `angle` radians.

        They lie further apart as the curvature decays.
        """
        left = np.arange(1, math.exp(-_SETTLED / 2), -angle / 2)
        elapsed = np.append(-2 * np.log(left), np.arange(-2 * math.log(left[-1]), _SETTLED, 0.5))
        return np.append(self.delay + self.rise_constant * elapsed, self.turn + self.fall_constant * elapsed)


Moving = Pulse | Polyline | Sine | Exponential
"""These waveforms have a value `at` any time, a steepest `slope` in 1/s, `corners` and smooth `bends`."""

Waveform = Annotated[Level | Phasor | Moving, Field(discriminator="kind")]
