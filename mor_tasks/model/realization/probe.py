"""Solve a model at a few frequencies, with a rounding estimate, to check a realisation against it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from mor_tasks.base.linalg.arrays import Array, dense

from ..system.system import ParametricSystem
from .modal_form import ModalForm

EPS = float(np.finfo(float).eps)

FAITHFUL = 5e-8
"""A modal form that deviates by more than this is not a faithful copy of the model."""

AIM = 2e-10
"""The search for a better modal form stops at this deviation."""

_ZERO = 1e-13  # a pole below this fraction of the top of the band may be at zero
_SHARPEST = 4  # the number of sharpest resonances that are probed

UnderLoad = Callable[[Array, Array], Array]
"""A function that returns the deviation (N,) between two responses as a load would expose it."""


@dataclass(frozen=True, eq=False)
class Probe:
    """This class holds H (N, outputs, inputs) at s (N,), from direct solves.

    `noise` (N,) estimates how far rounding the matrices could move H.
    """

    s: Array
    H: Array
    noise: Array
    under_load: UnderLoad | None = None

    @classmethod
    def of(cls, system: ParametricSystem, point: Array, omegas: Array) -> Probe:
        """Solve the model at the angular frequencies, skipping any where G is singular."""
        values = system.values(point)
        G = [dense(system.G.coefficient(power, values)) for power in range(system.degree + 1)]
        B, C, D = (dense(matrix.coefficient(0, values)) for matrix in (system.B, system.C, system.D))
        s, H, noise = [], [], []
        for omega in omegas:
            lu, pivots, singular = lapack.zgetrf(sum((1j * omega) ** k * Gk for k, Gk in enumerate(G)))
            if singular:
                continue
            x, y = lapack.zgetrs(lu, pivots, B)[0], lapack.zgetrs(lu, pivots, C.T, trans=1)[0]
            size = sum(omega**k * np.abs(Gk) for k, Gk in enumerate(G))
            s.append(1j * omega)
            H.append(C @ x + D)
            noise.append(EPS * np.max(np.abs(y).T @ size @ np.abs(x) + np.abs(D)))
        return cls(np.array(s, dtype=complex), np.reshape(H, (-1, *D.shape)), np.array(noise))

    def at_resonances(
        self, system: ParametricSystem, point: Array, poles: Array, low: float, top: float
    ) -> Probe:
        """Add the sharpest peaks between `low` and `top` rad/s, where a pole's error shows most."""
        sharp = poles[(poles.imag > low) & (poles.imag < top) & (np.abs(poles.real) < 0.1 * poles.imag)]
        if not len(sharp):
            return self
        sharpest = sharp[np.argsort(np.abs(sharp.real) / sharp.imag)[:_SHARPEST]]
        other = Probe.of(system, point, sharpest.imag * (1 + 1e-6))
        s, H, noise = map(np.concatenate, ((self.s, other.s), (self.H, other.H), (self.noise, other.noise)))
        return Probe(s, H, noise, self.under_load)

    def measured(self, form: ModalForm) -> ModalForm:
        """Return the form with its deviation from this probe.

        A pole that differs from zero only by rounding is uncertain by its own size. The effect of that on H
        counts as noise too.
        """
        probe, (poles, B, C, _) = self, form.modes
        if form.marginal:
            at_zero = np.abs(poles) < _ZERO * np.abs(self.s).max()
            moved = (np.abs(C[:, at_zero] * poles[at_zero]) @ np.abs(B[at_zero])).max()
            probe = replace(self, noise=self.noise + moved / np.where(self.s, np.abs(self.s) ** 2, np.inf))
        return form.deviating(probe.deviation(form.at(self.s)))

    def deviation(self, H: Array) -> float:
        """Return the largest difference from H beyond the noise, relative to that frequency's largest entry.

        Deep in a stop band, it is relative to a fraction of the typical response instead.
        """
        size = np.abs(self.H).max(axis=(1, 2))
        # Ignore samples on a pole, where the probe itself has no correct digits.
        telling = self.noise <= 1e-3 * np.maximum(size, np.median(size))
        size = np.maximum(size, 1e-5 * np.quantile(size, 0.75) or 1.0)
        apart = np.abs(H - self.H).max(axis=(1, 2))
        excess = (apart - 10 * self.noise) / size
        if self.under_load and (real := excess > 0).any():
            share = 1 - 10 * self.noise[real] / apart[real]
            excess[real] = np.maximum(excess[real], share * self.under_load(self.H[real], H[real]))
        return float(np.nan_to_num(excess, nan=np.inf)[telling].max(initial=0.0))
