"""Place samples on the resonances of a reduced model, where an error can hide between grid points."""

from collections.abc import Sequence

import numpy as np

from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.kinds import ABSOLUTE
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.poles.sweeps import resolving_frequencies
from mor_tasks.model.properties.stability import is_aperiodic
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.system.parameters import Band, Samples
from mor_tasks.model.system.system import ParametricSystem

from .domain import Domain
from .unit_cube import sobol

UNDAMPED = 1e-8
"""A damping ratio below this, a Q above 5e7, cannot be told from none."""
CLOSEST = 1e-5
"""The response at an undamped pole is infinite, so it is approached only to this share of its frequency."""

# A peak with a larger damping ratio than this is broad enough to show in any sweep.
_SHARP = 0.1


def resonances(
    system: ParametricSystem,
    domain: Domain,
    points: Array,
    offsets: Sequence[float],
    known: Samples | None = None,
    measure: ErrorMeasure | None = None,
) -> Samples:
    """Return samples at `offsets` half-widths from each sharp peak that the error can have in the band.

    The peaks are at the poles, and at the roots that the `measure` adds. A sample within a half-width of a
    `known` one is left out.
    """
    steps = np.asarray(offsets, dtype=float)
    measure = measure or ErrorMeasure(ABSOLUTE.name)

    def at(point: Array) -> Samples:
        found = measure.peak_roots(descriptor(system, point), 2 * np.pi * domain.band.max)
        found = found[np.abs(found.real) < _SHARP * found.imag][:, None] / (2 * np.pi)
        on_axis = np.abs(found.real) < UNDAMPED * found.imag
        width = np.where(on_axis, CLOSEST * found.imag, np.abs(found.real))
        f = found.imag + width * (steps + on_axis * np.copysign(1, steps))
        wanted = (f >= domain.lowest) & (f <= domain.band.max)
        if known is not None:
            taken = known.frequencies[(known.points == point).all(axis=1)]
            taken = np.concatenate([[-np.inf], np.sort(taken), [np.inf]])
            above = np.searchsorted(taken, f)
            wanted &= np.minimum(taken[above] - f, f - taken[above - 1]) > width
        return Samples.sweep(f[wanted], point)

    if domain.band.min == domain.band.max or not len(points) or _has_no_peaks(system, measure):
        return Samples(np.empty(0), points[:0])
    return Samples.join(*parallel_map(at, list(points)))


def telling_samples(
    system: ParametricSystem, band: Band, measure: ErrorMeasure, lowest: float = 0.0
) -> Samples:
    """Return sweeps that resolve every peak of an error, at the nominal point and at a few others.

    `lowest` stands in for a lower end of the band at which the model is singular.
    """
    box, low = system.box, max(band.min, lowest)
    d, sweeps = len(box.varying), []
    units = np.vstack([np.zeros(d), np.ones(d), sobol(d, 2, np.random.default_rng(0))])
    for point in [box.nominal, *(box.from_unit(units) if d else ())]:
        frequencies = np.array([low])
        if system.degree and low < band.max:
            roots = measure.peak_roots(descriptor(system, point), 2 * np.pi * band.max)
            # The response at an undamped root itself is infinite or zero.
            on_axis = undamped(roots)
            frequencies = resolving_frequencies(roots[None], low, band.max)[1]
            frequencies = frequencies[(np.abs(frequencies[:, None] / on_axis - 1) > CLOSEST).all(axis=1)]
        sweeps.append(Samples.sweep(frequencies, point))
    return Samples.join(*sweeps)


def _has_no_peaks(system: ParametricSystem, measure: ErrorMeasure) -> bool:
    """Return whether the error can have no sharp peak: the poles are real, and no zeros matter.

    Real poles alone are not enough, since the zeros of an RC network may still be complex.
    """
    return not measure.peaks_at_zeros(system.inputs * system.outputs) and is_aperiodic(system)


def undamped(roots: Array) -> Array:
    """Return the frequencies in Hz of those roots, given in rad/s, that lie on the imaginary axis."""
    return np.sort(roots.imag[np.abs(roots.real) < UNDAMPED * roots.imag]) / (2 * np.pi)
