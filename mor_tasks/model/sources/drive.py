"""Hold what makes a model a deck: a waveform for each input, a name for each output, and the analyses."""

import math
from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .analyses import Analyses
from .waveforms import Level, Moving, Phasor, Waveform

# The band ends at most this many cycles of the whole transient up. Modes that lie much further apart than
# that cannot be separated in double precision.
_MOST_CYCLES = 1e8


@dataclass(frozen=True)
class Drive:
    """This class says how a deck drives its model, and what it looks at.

    Attributes:
        inputs: The unit waveform of each input. B holds the sources' amplitudes.
        outputs: The name of each output, such as v(a), v(a,b) or i(Vsense).
        analyses: The deck's analyses.
        reports: The cards by which it prints and measures its outputs.
        swings: For each output, the swing of the full model's transient or operating point, once known.
        peaks: Likewise its largest size in the AC sweep.
    """

    inputs: tuple[Waveform, ...]
    outputs: tuple[str, ...]
    analyses: Analyses
    reports: tuple[str, ...] = ()
    swings: tuple[float, ...] = ()
    peaks: tuple[float, ...] = ()

    @property
    def moving(self) -> list[Moving]:
        """The waveforms that change in time."""
        return [wave for wave in self.inputs if isinstance(wave, Moving)]

    @property
    def is_steady(self) -> bool:
        return all(isinstance(wave, Level) for wave in self.inputs)

    @property
    def units(self) -> list[str]:
        """The unit of each output."""
        return ["A" if name[0] in "iI" else "V" for name in self.outputs]

    @property
    def at_op(self) -> Array:
        """The inputs (inputs,) in the operating point."""
        return np.array([wave.op if isinstance(wave, Level) else 0.0 for wave in self.inputs])

    @property
    def at_start(self) -> Array:
        """The inputs (inputs,) at the start of the transient."""
        return np.array([wave.start if isinstance(wave, Level) else 0.0 for wave in self.inputs])

    @property
    def phasors(self) -> Array:
        """The complex inputs (inputs,) in the AC sweep."""
        is_phasor = [isinstance(wave, Phasor) for wave in self.inputs]
        degrees = [wave.degrees if isinstance(wave, Phasor) else 0.0 for wave in self.inputs]
        return np.asarray(np.exp(1j * np.radians(degrees)) * is_phasor)

    @property
    def focus(self) -> tuple[float, float] | None:
        """The frequencies in Hz from a tenth of the transient's own to ten times the highest knee."""
        transient = self.analyses.transient
        if not (transient and self.moving):
            return None
        low = 0.1 / transient.stop
        return low, max(10 * max(map(knee, self.moving)), 100 * low)

    def changes(self, times: Array) -> Array:
        """Return how far each input has moved since the start, as (times, inputs)."""
        still = np.zeros(len(times))
        return np.column_stack(
            [wave.at(times) if isinstance(wave, Moving) else still for wave in self.inputs]
        )

    def corners(self, stop: float) -> Array:
        """Return the times up to `stop` at which the slope of some input jumps."""
        times = np.concatenate([np.empty(0), *(wave.corners(stop) for wave in self.moving)])
        return np.unique(times[(times > 0) & (times < stop)])

    def bends(self, stop: float, angle: float) -> Array:
        """Return times up to `stop` between which no smooth input turns by more than `angle` radians."""
        times = np.concatenate([np.empty(0), *(wave.bends(stop, angle) for wave in self.moving)])
        return np.unique(times[(times > 0) & (times < stop)])

    def band(self, tolerance: float) -> tuple[float, float] | None:
        """Return the band in Hz that the analyses need, or None if nothing moves.

        Above its knee, a waveform's spectrum falls below that of a step in proportion to the frequency. The
        band ends where only the tolerance is left of it.
        """
        sweep = self.analyses.sweep if self.phasors.any() else None
        transient = self.analyses.transient
        if not (transient and self.moving):
            return (sweep.start, sweep.stop) if sweep else None
        top = min(max(map(knee, self.moving)) / tolerance, _MOST_CYCLES / transient.stop)
        return 0.0, float(f"{max(top, sweep.stop if sweep else 0.0):.6g}")


def knee(wave: Moving) -> float:
    """Return the frequency in Hz up to which a waveform's spectrum is as strong as that of a step."""
    return wave.slope / (2 * math.pi)
