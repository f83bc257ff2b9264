"""Find parameter points at which lightly damped poles meet, as in mode veering.

A resonator that is weakly coupled to the ports shows only where it is tuned to a strongly coupled one. That
happens in thin layers of the box, which a grid misses. With x and y the right and left null vectors of G at a
pole, and u the parameters, the pole moves by

    ds / du = -(y^T dG/du x) / (y^T dG/ds x),

so Newton's method brings a group of neighbours together.
"""

from contextlib import suppress

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.poles.pencils import poles_up_to
from mor_tasks.model.properties.stability import is_aperiodic
from mor_tasks.model.system.system import ParametricSystem

from .domain import Domain

# Poles with a larger damping ratio overlap in so much of the box that any sample shows it.
_SHARP = 0.02
# These are the longest Newton steps in the unit cube. They shrink, since near their meeting the poles repel
# each other and their slopes mislead.
_STEPS = (1.0, 0.15, 0.03)


def veering_points(system: ParametricSystem, domain: Domain, count: int, rng: np.random.Generator) -> Array:
    """Return up to `count` points (N, d), at each of which a random group of poles is as close as it gets."""
    box, found = domain.box, []
    if not domain.dimension or domain.band.min == domain.band.max or is_aperiodic(system):
        return box.nominal[None][:0]
    for start in rng.random((count, domain.dimension)):
        poles = _sharp_poles(system, domain, start)
        if len(poles) < 2:
            break
        size = min(len(poles), int(rng.integers(2, domain.dimension + 2)))
        with suppress(np.linalg.LinAlgError):
            found.append(_meeting(system, domain, start, _nearest(poles, rng.choice(poles.imag), size)))
    return box.from_unit(np.reshape(found, (-1, domain.dimension)))


def _meeting(system: ParametricSystem, domain: Domain, u: Array, group: Array) -> Array:
    for longest in _STEPS:
        slopes, log_f = _slopes(system, domain, u, group), np.log(group.imag)
        apart, moved = slopes - slopes.mean(axis=0), u
        for _ in range(len(u)):  # Where a face of the box clips one parameter, the others make up for it.
            gaps = log_f - log_f.mean() + apart @ (moved - u)
            free = ((moved > 0) & (moved < 1)) | (moved == u)
            moved = np.clip(moved - np.linalg.lstsq(apart * free, gaps, rcond=1e-2)[0], 0, 1)
        step = (moved - u) * min(1, longest / max(np.abs(moved - u).max(), 1e-300))
        u = u + step
        if longest == _STEPS[-1] or len(poles := _sharp_poles(system, domain, u)) < len(group):
            break
        group = _nearest(poles, np.exp((log_f + slopes @ step).mean()), len(group))
    return u


def _sharp_poles(system: ParametricSystem, domain: Domain, u: Array) -> Array:
    top = 2 * np.pi * domain.band.max
    poles = poles_up_to(system, domain.box.from_unit(u[None])[0], top)
    inside = (poles.imag > np.pi * domain.lowest) & (poles.imag < 1.5 * top)
    return np.asarray(poles[inside & (np.abs(poles.real) < _SHARP * poles.imag)])


def _nearest(poles: Array, omega: float, count: int) -> Array:
    return np.asarray(poles[np.argsort(np.abs(np.log(poles.imag / omega)))[:count]])


def _slopes(system: ParametricSystem, domain: Domain, u: Array, poles: Array) -> Array:
    """Return d log(frequency) / du for each pole, (poles, varying parameters)."""
    G, steps = system.G, np.where(u < 0.5, 1e-6, -1e-6)
    values = system.values(domain.box.from_unit(np.vstack([u, u + np.diag(steps)])))
    probe, slopes = np.cos(np.arange(system.order) ** 2), []
    for s in poles * (1 + 1e-9):
        weights, shifted = (G.weights(np.full(len(u) + 1, s * factor), values) for factor in (1, 1 + 1e-6))
        matrix = G.combine(weights[0])
        forms = G.stack @ np.linalg.solve(matrix, probe) @ np.linalg.solve(matrix.T, probe)
        with np.errstate(all="ignore"):
            ds = -((weights[1:] - weights[0]) @ forms / steps) / (
                (shifted[0] - weights[0]) @ forms / (1e-6 * s)
            )
        slopes.append(ds.imag / s.imag)
    return np.asarray(np.nan_to_num(np.array(slopes), posinf=0, neginf=0))
