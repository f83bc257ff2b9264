"""Define the target of a fit: the samples, and a limit on the gain at all frequencies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .rational import PoleResidue, RankOneModel

FASTEST = 1e3
"""No pole exceeds this many times the highest frequency, since it would only make a transient stiff."""

DC_MARGIN = 2e-8
"""The gain at a DC point stays this far below 1, which puts 0.5 microohm into a short at 50 ohm."""

_INFINITY = 1e3 * FASTEST

# The gain aimed at lies this share of the tolerance below the ceiling.
_MARGIN = 0.01
# The first grid point beyond an edge of the band lies about this share of the band's width away.
_FIRST_STEP = 0.01
# Each further point lies this many times as far away, so that the grid is finest at the edge.
_GROWTH = 1.35
# The gain is checked at no more than this many of the samples. Sharp poles add points of their own.
_WATCHED = 120


@dataclass(frozen=True, eq=False)
class Target:
    """This class holds the samples S (N, ports, ports) to fit, at increasing `omegas` (N,) that end at 1.

    `dc` is the value to keep at DC, if there is one. The gain, the spectral norm of S, is to stay below
    `ceiling`: strictly if `passive`, and otherwise only roughly, so that it does not become huge outside the
    band. Errors are divided by `scale` (N,), if that is given. With `extrapolates`, `dc` is not a sample but
    is inferred from the lowest ones, and real poles may lie far below those.
    """

    omegas: Array
    S: Array
    tolerance: float
    reciprocal: bool
    passive: bool
    ceiling: float
    dc: Array | None
    scale: Array | None = None
    extrapolates: bool = False

    def __getitem__(self, chosen: Array) -> "Target":
        scale = None if self.scale is None else self.scale[chosen]
        return replace(self, omegas=self.omegas[chosen], S=self.S[chosen], scale=scale)

    def scale_at(self, omegas: Array) -> Array:
        """Return `scale` interpolated at any frequencies. Above the band, a value below 1 rises fast to 1."""
        if self.scale is None:
            return np.ones(len(omegas))
        inside = np.exp(np.interp(omegas, self.omegas, np.log(self.scale)))
        return np.asarray(np.minimum(inside * np.maximum(omegas, 1) ** 4, np.maximum(inside, 1)))

    def gap(self, model: RankOneModel | PoleResidue) -> Array:
        """Return the model's response minus `aim` at the samples, divided by the scale."""
        return np.asarray((model.at(self.omegas) - self.aim) / self.scale_at(self.omegas)[:, None, None])

    @property
    def ports(self) -> int:
        return int(self.S.shape[1])

    @cached_property
    def aim(self) -> Array:
        """The samples, made symmetric for a reciprocal model."""
        return (self.S + self.S.transpose(0, 2, 1)) / 2 if self.reciprocal else self.S

    @cached_property
    def lowest(self) -> float:
        return float(self.omegas[self.omegas > 0][0])

    @cached_property
    def outside(self) -> Array:
        """A grid from DC to the band and from the band to infinity, finest at the edges of the band."""
        first = _FIRST_STEP * max(1 - self.omegas[0], _FIRST_STEP)
        steps = first * _GROWTH ** np.arange(np.log(10 / first) / np.log(_GROWTH))
        below = self.lowest / (1 + np.r_[steps[::2] if self.lowest < 0.1 else steps, 20, 100, 1e3])
        return np.unique(np.r_[0.0, below, 1 + steps, np.geomspace(16, 2 * FASTEST, 8), _INFINITY])

    @cached_property
    def grid(self) -> Array:
        return np.union1d(self.omegas, self.outside)

    def covers(self, omegas: Array) -> Array:
        return np.asarray((omegas >= self.omegas[0]) & (omegas <= 1))

    def watched(self, poles: Array) -> Array:
        """Return the frequencies at which to limit the gain of a model with about these poles."""
        inside = self.omegas[:: -(-len(self.omegas) // _WATCHED)]
        return _resolving(np.unique(np.r_[inside, 1.0, self.outside]), poles)

    @staticmethod
    def between(watched: Array, poles: Array) -> Array:
        """Return a finer grid: the watched frequencies, their midpoints, and points across sharp poles."""
        return _resolving(np.union1d(watched, (watched[1:] + watched[:-1]) / 2), poles)

    def level(self, omegas: Array, poles: Array) -> Array:
        """Return the gain to aim at for each frequency, a margin below the ceiling.

        The margin lets the enforcement of passivity terminate. If the DC point to keep is nearly lossless,
        the margin fades towards DC, slowly enough for the poles to follow.
        """
        margin = at_dc = np.minimum(_MARGIN * self.tolerance * self.scale_at(np.minimum(omegas, 1)), 1e-3)
        if self.dc is not None:
            at_dc = np.minimum(margin, (self.ceiling - float(np.linalg.norm(self.dc, 2))) / 2)
        fade = omegas**2 / (omegas**2 + 4 * np.abs(poles).min(initial=1.0) ** 2)
        return np.asarray(self.ceiling - at_dc - (margin - at_dc) * fade)

    def errors(self, model: RankOneModel | PoleResidue) -> Array:
        """Return max_ij |S - model| at each sample, in units of the scale."""
        return np.asarray(
            np.abs(model.at(self.omegas) - self.S).max(axis=(1, 2)) / self.scale_at(self.omegas)
        )

    def error(self, model: RankOneModel | PoleResidue) -> float:
        return float(self.errors(model).max())

    def least_widths(self, centres: Array) -> Array:
        """Return the least |Re pole| allowed for poles at the frequencies `centres`.

        The data cannot show a resonance far narrower than the steps of the sweep, nor a sharp one far outside
        the band.
        """
        distance = np.maximum(self.lowest - centres, centres - 1)
        widths = np.maximum(1e-3 * spacing(self.omegas, centres), 0.02 * distance)
        return np.asarray(np.where((centres == 0) & self.extrapolates, 1e-6 * widths, widths))

    def settled(self, poles: Array) -> Array:
        """Return the poles reflected into the left half-plane, and kept from the axis and from infinity."""
        centres = np.abs(poles.imag)
        poles = -np.maximum(np.abs(poles.real), self.least_widths(centres)) + 1j * centres
        return np.asarray(poles * np.minimum(1, FASTEST / np.abs(poles)))


def _resolving(grid: Array, poles: Array) -> Array:
    """Return the grid with points added across each resonance that it would step over."""
    sharp = poles[-poles.real < 2 * spacing(grid, poles.imag)]
    return np.union1d(grid, np.abs(sharp.imag + np.array([[-1.5], [-0.5], [0], [0.5], [1.5]]) * sharp.real))


def is_peak(values: Array) -> Array:
    """Return a mask of the local maxima along the first axis."""
    peak = np.ones(values.shape, dtype=bool)
    peak[1:] = values[1:] >= values[:-1]
    peak[:-1] &= values[:-1] >= values[1:]
    return peak


def spacing(grid: Array, omegas: Array) -> Array:
    """Return the step of an increasing grid around each frequency."""
    before = grid[1:-1].searchsorted(omegas)
    return np.asarray(grid[before + 1] - grid[before])


def excess(S: Array, level: Array | float) -> Array:
    """Return what to subtract from each matrix (N, ports, ports) to clip its singular values at `level`."""
    squares, V = np.linalg.eigh(S.conj().transpose(0, 2, 1) @ S)
    share = 1 - np.reshape(level, (-1, 1)) / np.sqrt(np.maximum(squares, 1e-300))
    return np.asarray((S @ V * np.maximum(share, 0)[:, None, :]) @ V.conj().transpose(0, 2, 1))


def gains(S: Array) -> Array:
    """Return the largest singular value of each matrix."""
    return np.asarray(np.sqrt(np.abs(np.linalg.eigvalsh(S.conj().transpose(0, 2, 1) @ S)[:, -1])))
