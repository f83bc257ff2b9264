"""Find the edges in two transient analyses, and measure how far each has moved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.export.check.ngspice import Plot

from .values import shared_names

_HYSTERESIS = 0.1  # a fraction of the swing, so that ringing around the middle level counts as no edge
# A signal has no edges if its swing is below this fraction of both its own level and the largest swing.
_QUIET = 0.05


@dataclass(frozen=True)
class Signal:
    """This class compares one signal in the two transients, in seconds and volts.

    For each edge of the original it has the time, the shift, and ngspice's time step there. `unmatched`
    counts the edges that only one transient has, and `deviation` is the largest voltage difference.
    """

    name: str
    level: float
    times: Array
    rising: Array
    shifts: Array
    steps: Array
    unmatched: int
    deviation: float

    @property
    def largest_shift(self) -> float:
        return float(np.abs(self.shifts).max(initial=0.0))

    def rank(self) -> tuple[float, ...]:
        """Return a key that sorts the worst first."""
        return -self.unmatched, -self.largest_shift, -self.deviation

    def entry(self) -> dict[str, Any]:
        edges = zip(self.times.tolist(), self.rising.tolist(), self.shifts.tolist(), strict=True)
        return {
            "name": self.name,
            "level": self.level,
            "deviation": self.deviation,
            "unmatched_edges": self.unmatched,
            "edges": [{"time": time, "rising": up, "shift": shift} for time, up, shift in edges],
        }


def compare(original: Plot, shrunk: Plot) -> list[Signal]:
    """Compare the saved voltages, the worst first. If everything was saved, only the top level counts."""
    names = [name for name in shared_names(original, shrunk) if name[:2] != "i(" and name[0] != "@"]
    widest = max((float(np.ptp(original.signals[name])) for name in names), default=0.0)
    signals = [_compare(name, original, shrunk, widest) for name in names]
    return sorted(signals, key=Signal.rank)


def _compare(name: str, original: Plot, shrunk: Plot, widest: float) -> Signal:
    before, after = original.signals[name], shrunk.signals[name]
    level, swing = float(before.max() + before.min()) / 2, float(np.ptp(before))
    deviation = float(np.abs(np.interp(original.sweep, shrunk.sweep, after) - before).max())
    is_quiet = swing <= _QUIET * min(widest, abs(level) + swing) or swing < 1e-9
    margin = np.inf if is_quiet else _HYSTERESIS * swing
    times, rising = crossings(original.sweep, before, level, margin)
    moved, now_rising = crossings(shrunk.sweep, after, level, margin)
    # Match edges by their order and not by time, since an oscillator's edges may drift by any amount.
    common = min(len(times), len(moved)) if np.array_equal(rising[:1], now_rising[:1]) else 0
    unmatched, times = len(times) + len(moved) - 2 * common, times[:common]
    steps = np.diff(original.sweep)[np.searchsorted(original.sweep[1:-1], times)]
    return Signal(name, level, times, rising[:common], moved[:common] - times, steps, unmatched, deviation)


def crossings(times: Array, values: Array, level: float, margin: float) -> tuple[Array, Array]:
    """Return the times at which the signal crosses `level`, and whether each crossing is rising.

    A crossing counts only if the signal goes from more than `margin` on one side to as far on the other.
    """
    outside = np.flatnonzero(np.abs(values - level) > margin)
    above = values > level
    arrivals = outside[1:][above[outside[1:]] != above[outside[:-1]]]
    passes = np.flatnonzero(above[1:] != above[:-1])
    k = passes[np.searchsorted(passes, arrivals) - 1]
    share = (level - values[k]) / (values[k + 1] - values[k])
    return times[k] + share * (times[k + 1] - times[k]), above[arrivals]
