"""Warn of what a sweep of samples cannot show."""

from collections.abc import Iterator

import numpy as np

from mor_tasks.base.host.display import listed
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import ParametricSystem

RINGING = 2.0
"""An error this many times both the tolerance and that at the fitted samples is ringing, not scatter."""

# A sweep that starts above this share of its end says nothing about DC.
_FAR_FROM_DC = 0.05
# A sweep is too coarse where S changes this much in one step: an eighth of a turn at full magnitude.
_COARSE = 0.75
# An entry below this at every frequency was not measured: instruments write -200 dB for it.
_UNMEASURED = 1.1e-10


def sweep_warnings(
    data: SampledNetwork, reduced: ParametricSystem, poles: Array, error: float, tolerance: float
) -> Iterator[str]:
    """Yield warnings on the sweep, for a model with these poles and this error at its nominal point."""
    yield from _coarse_warning(data)
    yield from _resonance_warning(data, reduced, poles, error)
    yield from _dc_warning(data, reduced, tolerance)
    yield from _unmeasured_warning(data)


def _coarse_warning(data: SampledNetwork) -> Iterator[str]:
    """Warn if S changes too much from one sample to the next.

    The samples left out of a fit test only some of the steps, and a sweep may be coarse in just a few.
    """
    changes = np.abs(np.diff(data.S, axis=0)).max(axis=(1, 2))
    if changes[k := int(changes.argmax())] > _COARSE * max(np.abs(data.S).max(), 1):
        yield (
            f"S changes by {changes[k]:.2g} between the samples at {data.frequencies[k]:.6g} and "
            f"{data.frequencies[k + 1]:.6g} Hz, so the data says little about what lies between them."
        )


def _resonance_warning(
    data: SampledNetwork, reduced: ParametricSystem, poles: Array, error: float
) -> Iterator[str]:
    """Warn if the model has a peak between two samples, of which the data shows only the flanks."""
    frequencies, poles = data.frequencies, poles / (2 * np.pi)
    poles = poles[(poles.imag > frequencies[0]) & (poles.imag < frequencies[-1])]
    after = np.searchsorted(frequencies, poles.imag)
    narrow = -4 * poles.real < frequencies[after] - frequencies[after - 1]
    if not narrow.any():
        return
    centres, below, above = poles.imag[narrow], data.S[after[narrow] - 1], data.S[after[narrow]]
    peaks = transfer(reduced, Samples.sweep(centres, reduced.box.nominal))
    heights = (np.abs(peaks - (below + above) / 2) - np.abs(above - below)).max(axis=(1, 2))
    if heights.max() > RINGING * error:
        yield (
            f"The model has a resonance at {centres[heights.argmax()]:.6g} Hz that is narrower than "
            f"the steps of the sweep, and moves S by {heights.max():.2g} between two samples. "
            "Sweep finer there to confirm it."
        )


def _dc_warning(data: SampledNetwork, reduced: ParametricSystem, tolerance: float) -> Iterator[str]:
    if data.frequencies[0] > _FAR_FROM_DC * data.frequencies[-1]:
        yield (
            f"The samples start at {data.frequencies[0]:g} Hz, so the model's operating point and the end of "
            "its step response do not come from the data. Add a DC point if they matter."
        )
    elif (error := at_dc(data, reduced)[1]) and error > max(1e-6, tolerance / 10):
        yield (
            f"At DC the model is {error:.2g} from the data. A fit keeps a DC point only as "
            "far as that is real, and passive and reciprocal where the model is."
        )


def reference_warning(data: SampledNetwork, tolerance: float) -> Iterator[str]:
    """Warn if the ports' impedance is so far below z0 that the tolerance allows a large error in it.

    S is then near -1 whatever the network does, as is typical of a supply network.
    """
    impedances = np.abs(np.eye(data.S.shape[1]) + data.S).max(axis=(1, 2)) / 2
    typical = float(np.median(impedances))
    if 0 < typical < 0.05 and tolerance > 0.04 * typical:
        ohms = typical * data.ports.z0[0]
        yield (
            f"The ports' impedance, about {ohms:.2g} ohm, is far below z0, so the tolerance allows an "
            f"error of {50 * tolerance / typical:.0f}% in it. Under [model], set z0 = {ohms:.2g}."
        )


def at_dc(data: SampledNetwork, reduced: ParametricSystem) -> tuple[Array, float | None]:
    """Return the model's S at DC, and its error if the data has that point."""
    dc = transfer(reduced, Samples.sweep(0.0, reduced.box.nominal))[0].real
    return dc, float(np.abs(dc - data.S[0]).max()) if data.frequencies[0] == 0 else None


def _unmeasured_warning(data: SampledNetwork) -> Iterator[str]:
    """Warn if entries of S are zero at every frequency, and so were probably never measured.

    An analyser that drives only one port leaves such zeros. An ideal isolator is one-way too, but is told
    apart by being matched at all ports.
    """
    zero: Array = np.abs(data.S).max(axis=0) < _UNMEASURED
    if (zero & ~zero.T).any() and not zero.diagonal().all():
        comma = "," if len(zero) > 9 else ""
        names = [f"S{i + 1}{comma}{j + 1}" for i, j in np.argwhere(zero)]
        yield (
            f"{listed(names)} {'is' if len(names) == 1 else 'are'} zero at every frequency, so probably "
            "never measured. The model keeps those zeros, which is wrong under any load but z0. Measure in "
            "all directions."
        )
