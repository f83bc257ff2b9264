"""Place samples on the resonances of a reduced model, where an error can hide between grid points."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.circuits import Circuits
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.properties.stability import is_aperiodic
from mor_tasks.model.realization.descriptor import Descriptor, descriptor
from mor_tasks.model.realization.poles import eigenvalues, inverted, loaded, lossless, resolving_frequencies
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
_MOST_ENTRIES = 9


def resonances(
    system: ParametricSystem,
    domain: Domain,
    points: Array,
    offsets: Sequence[float],
    known: Samples | None = None,
    measure: ErrorMeasure | None = None,
) -> Samples:
    """Return samples at `offsets` half-widths from each sharp peak that the error can have in the band.

    The peaks are at the poles. A relative `measure` adds the zeros, "any-load" adds the poles under the
    lowest and the highest load, and "any-circuit" the frequencies at which the loss is least. A sample within
    a half-width of a `known` one is left out.
    """
    steps = np.asarray(offsets, dtype=float)

    def at(point: Array) -> Samples:
        found = _roots(descriptor(system, point), measure, domain.band.max)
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
            roots = _roots(descriptor(system, point), measure, band.max)
            # The response at an undamped root itself is infinite or zero.
            on_axis = undamped(roots)
            frequencies = resolving_frequencies(roots[None], low, band.max)[1]
            frequencies = frequencies[(np.abs(frequencies[:, None] / on_axis - 1) > CLOSEST).all(axis=1)]
        sweeps.append(Samples.sweep(frequencies, point))
    return Samples.join(*sweeps)


def _has_no_peaks(system: ParametricSystem, measure: ErrorMeasure | None) -> bool:
    """Return whether the error can have no sharp peak: the poles are real, and no zeros matter.

    Real poles alone are not enough, since the zeros of an RC network may still be complex.
    """
    return not _needs_zeros(system.inputs * system.outputs, measure) and is_aperiodic(system)


def _needs_zeros(entries: int, measure: ErrorMeasure | None) -> bool:
    """Return whether a relative error can peak at the zeros of a response with so many entries.

    The largest of several entries seldom vanishes, so only "entrywise" needs the zeros of each.
    """
    return (
        measure is not None
        and measure.is_relative
        and entries <= (_MOST_ENTRIES if measure.kind == "entrywise" else 1)
    )


def _roots(model: Descriptor, measure: ErrorMeasure | None, top: float) -> Array:
    """Return the roots, in rad/s, near which an error can peak below `top` Hz."""
    pencils, mirrored = [model, *zero_pencils(model, measure)], np.empty(0)
    if measure and isinstance(measure.loads, Circuits):
        with suppress(np.linalg.LinAlgError):
            mirrored = eigenvalues(lossless(model, *measure.loads.as_contraction()), 2 * np.pi * top)
    elif measure and measure.loads:
        z0 = np.array(measure.loads.z0)
        pencils += [loaded(model, (z - z0) / (z + z0)) for z in (measure.loads.low, measure.loads.high)]
    return np.concatenate(
        [*(eigenvalues(pencil, 2 * np.pi * top) for pencil in pencils), mirrored[mirrored.real <= 0]]
    )


def zero_pencils(model: Descriptor, measure: ErrorMeasure | None) -> Iterator[Descriptor]:
    """Yield pencils whose eigenvalues are the zeros of the entries that the measure divides by."""
    if _needs_zeros(model.D.size, measure):
        yield from (inverted(model, *entry) for entry in np.ndindex(*model.D.shape))


def undamped(roots: Array) -> Array:
    """Return the frequencies in Hz of those roots, given in rad/s, that lie on the imaginary axis."""
    return np.sort(roots.imag[np.abs(roots.real) < UNDAMPED * roots.imag]) / (2 * np.pi)
