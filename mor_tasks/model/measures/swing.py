"""Measure the error of a deck's response against the swing of its outputs, by the spectra of its sources."""

from dataclasses import dataclass, replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..sources.drive import Drive, knee
from ..sources.waveforms import Level, Moving, Phasor
from ..system.system import ParametricSystem
from .kinds import RELATIVE, SWING, Traits
from .measure import ErrorMeasure

QUIETEST = 1e-3
"""No output's swing counts as less than this share of the largest with the same unit."""

# An AC response is measured against itself down to this share of its peak: -60 dB.
_DEEPEST = 1e-3
# A constant input has no spectrum. Its weight falls from this share of the band's other knees on, which keeps
# the measure continuous at DC for the proof.
_STILL = 1e-6
# A fast sweep may lose this share of the tolerance.
_OF_SWEEPS = 2e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class SwingMeasure(ErrorMeasure):
    """This class evaluates the measure "swing": the largest |H - Hr|_ij / scale_ij.

        scale_ij = max(swing_i max(1, f / knee_j), |H_ij|)

    An input that moves has the knee of its waveform. A constant counts at DC alone, and only against the
    swing, so that a supply's level cannot hide the error of its droop. For an AC input, a thousandth of the
    output's peak takes the place of the swing, and the knee is the end of the sweep.

    `floors` (outputs, inputs) holds the swings, and `knees` the frequencies in Hz. `is_level` marks the
    entries of constant inputs.
    """

    floors: Array
    knees: Array
    is_level: Array

    @classmethod
    def of_deck(cls, drive: Drive, peak: float, tolerance: float) -> "SwingMeasure":
        """Return the measure of a deck whose swings are known. `peak` is a typical max |H|."""
        sweep = drive.analyses.sweep
        transient = drive.analyses.transient
        top = sweep.stop if sweep else 1.0
        lowest = min(top if sweep else np.inf, 1 / transient.stop if transient else top)
        knees = [
            knee(wave) if isinstance(wave, Moving) else top if isinstance(wave, Phasor) else _STILL * lowest
            for wave in drive.inputs
        ]
        # The errors of the moving inputs add up in a waveform, like independent ones.
        of_transient = np.array(drive.swings)[:, None] / np.sqrt(max(1, len(drive.moving)))
        of_sweep = _DEEPEST * np.array(drive.peaks)[:, None]
        floors = np.where(drive.phasors != 0, of_sweep, of_transient)
        is_level = [isinstance(wave, Level) for wave in drive.inputs]
        return cls(
            SWING.name,
            peak,
            tolerance,
            floors=floors,
            knees=np.broadcast_to(knees, floors.shape),
            is_level=np.broadcast_to(is_level, floors.shape),
        )

    @property
    def accuracy(self) -> float:
        return _OF_SWEEPS * self.tolerance * min(1.0, self.floor / self.peak)

    @property
    def floor(self) -> float:
        return float(self.floors.min())

    def transposed(self) -> "SwingMeasure":
        return replace(self, floors=self.floors.T, knees=self.knees.T, is_level=self.is_level.T)

    def scale(self, H: Array, frequencies: Array, radius: Array | float = 0.0) -> Array:
        """Return the denominators (N, outputs, inputs). They hold for all higher frequencies too."""
        weighted = self.floors * np.maximum(1, frequencies[:, None, None] / self.knees)
        own = np.where(self.is_level, 0.0, np.abs(H) - radius)
        return np.asarray(np.fmax(weighted, own))

    def row_weights(self, H: Array, frequencies: Array) -> Array:
        """Return weights that all outputs share, since a factor on a whole row does not change its fit."""
        weights = super().row_weights(H, frequencies)
        if np.ptp(self.knees, axis=0).any():
            return weights
        return np.asarray((weights * self.floors.max(axis=1, keepdims=True)).max(axis=1, keepdims=True))

    def level(self, H: Array, frequencies: Array) -> Array:
        return np.asarray(self.scale(H, frequencies).min(axis=(1, 2)))

    def transforms(self, H: Array, frequencies: Array) -> tuple[Array, Array]:
        """Return diagonal weights L and R. The scale is nearly a product of one for each side."""
        scale = self.scale(H, frequencies)
        root = np.sqrt(self.level(H, frequencies))[:, None]
        right = root / scale.min(axis=1)
        left = 1 / (scale * right[:, None, :]).min(axis=2)
        return _diagonal(left), _diagonal(right)


def _diagonal(weights: Array) -> Array:
    """Return the diagonal matrices (N, 1, k, k) with these entries (N, k)."""
    return np.asarray(np.eye(weights.shape[1]) * weights[:, None, None, :])


def stored_measure(traits: Traits, system: ParametricSystem, peak: float = 1.0) -> ErrorMeasure:
    """Return a macromodel's measure without its loads, for the scale of each entry's error."""
    if traits.needs_sources and system.drive and system.drive.swings:
        return SwingMeasure.of_deck(system.drive, peak, 0.0)
    return ErrorMeasure((RELATIVE if traits.needs_sources else traits).name, peak)
