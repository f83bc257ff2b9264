"""Take the readings of one sweep of S-parameters, and warn of what it cannot show."""

import numpy as np

from mor_tasks.base.host.display import listed
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.sampled import SampledProblem
from mor_tasks.model.poles.pencils import finite_poles
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import ParametricSystem

from ..evidence import AtDC, Readings

RINGING = 2.0
"""An error this many times both the tolerance and that at the fitted samples is ringing, not scatter."""

# A sweep that starts above this share of its end says nothing about DC.
_FAR_FROM_DC = 0.05
# A sweep is too coarse where S changes this much in one step: an eighth of a turn at full magnitude.
_COARSE = 0.75
# An entry below this at every frequency was not measured: instruments write -200 dB for it.
_UNMEASURED = 1.1e-10
# Files seldom print a DC point more finely than this.
_DC_DIGITS = 1e-6
# A resonance hides between two samples if the step is more than this many of its half-widths.
_HALF_WIDTHS = 4
# Ports whose impedance is below this share of z0 are as good as shorts for the tolerance.
_LOW_IMPEDANCE = 0.05
# An error in an impedance is worth a warning from this share on.
_NOTICEABLE = 0.02


def sweep_readings(
    problem: SampledProblem, reduced: ParametricSystem, point: Array, label: str = ""
) -> Readings:
    """Return the readings of one sweep of S-parameters, with the absolute error."""
    data = problem.data
    samples = Samples.sweep(data.frequencies, point)
    found = transfer(reduced, samples)
    errors = np.nan_to_num(np.abs(found - data.S).max(axis=(1, 2)), nan=np.inf)
    sharp = problem.sharpened
    return Readings(
        samples,
        data.S,
        found,
        errors,
        label,
        uncertainty=sharp.uncertainty(found),
        # Data of a passive part that shows gain is off by at least as much, and so is its loss.
        loss_floor=problem.quality.violation,
        sharpened=sharp.data.S,
        is_sweep=True,
    )


def dc_points(sweep: Readings, tolerance: float) -> list[AtDC]:
    """Return the sweep's reading at DC, if it has one. A fit should keep it far better than the rest."""
    if sweep.samples.frequencies[0]:
        return []
    errors = np.abs(sweep.found[:1] - sweep.true[:1]).max(axis=(1, 2))
    at_dc = Readings(sweep.samples[:1], sweep.true[:1], sweep.found[:1], errors, sweep.label)
    remark = (
        "A fit keeps a DC point only as far as that is real, and passive and reciprocal where the model is."
    )
    return [AtDC(at_dc, max(_DC_DIGITS, tolerance / 10), remark)]


def sweep_warnings(
    data: SampledNetwork, reduced: ParametricSystem, error: float, tolerance: float, weighs_loss: bool
) -> dict[str, str]:
    """Return the warnings on a sweep by their kind, for a model with this error at its nominal point."""
    warnings = {
        "coarse": _coarse_warning(data),
        "resonance": _resonance_warning(data, reduced, error),
        "far from DC": _dc_warning(data),
        "unmeasured": _unmeasured_warning(data),
        "reference": "" if weighs_loss else _reference_warning(data, tolerance),
    }
    return {kind: words for kind, words in warnings.items() if words}


def _coarse_warning(data: SampledNetwork) -> str:
    """Warn if S changes too much from one sample to the next.

    The samples left out of a fit test only some of the steps, and a sweep may be coarse in just a few.
    """
    changes = np.abs(np.diff(data.S, axis=0)).max(axis=(1, 2))
    k = int(changes.argmax())
    if changes[k] <= _COARSE * max(np.abs(data.S).max(), 1):
        return ""
    return (
        f"S changes by {changes[k]:.2g} between the samples at {data.frequencies[k]:.6g} and "
        f"{data.frequencies[k + 1]:.6g} Hz, so the data says little about what lies between them."
    )


def _resonance_warning(data: SampledNetwork, reduced: ParametricSystem, error: float) -> str:
    """Warn if the model has a peak between two samples, of which the data shows only the flanks."""
    frequencies = data.frequencies
    poles = finite_poles(reduced, reduced.box.nominal) / (2 * np.pi)
    poles = poles[(poles.imag > frequencies[0]) & (poles.imag < frequencies[-1])]
    after = np.searchsorted(frequencies, poles.imag)
    narrow = -_HALF_WIDTHS * poles.real < frequencies[after] - frequencies[after - 1]
    if not narrow.any():
        return ""
    centres = poles.imag[narrow]
    below = data.S[after[narrow] - 1]
    above = data.S[after[narrow]]
    peaks = transfer(reduced, Samples.sweep(centres, reduced.box.nominal))
    heights = (np.abs(peaks - (below + above) / 2) - np.abs(above - below)).max(axis=(1, 2))
    if not heights.max() > RINGING * error:
        return ""
    return (
        f"The model has a resonance at {centres[heights.argmax()]:.6g} Hz that is narrower than "
        f"the steps of the sweep, and moves S by {heights.max():.2g} between two samples. "
        "Sweep finer there to confirm it."
    )


def _dc_warning(data: SampledNetwork) -> str:
    if data.frequencies[0] <= _FAR_FROM_DC * data.frequencies[-1]:
        return ""
    return (
        f"The samples start at {data.frequencies[0]:g} Hz, so the model's operating point and the end of "
        "its step response do not come from the data. Add a DC point if they matter."
    )


def _reference_warning(data: SampledNetwork, tolerance: float) -> str:
    """Warn if the ports' impedance is so far below z0 that the tolerance allows a large error in it.

    S is then near -1 whatever the network does, as is typical of a supply network.
    """
    impedances = np.abs(np.eye(data.S.shape[1]) + data.S).max(axis=(1, 2)) / 2
    typical = float(np.median(impedances))
    if not 0 < typical < _LOW_IMPEDANCE or tolerance / (2 * typical) <= _NOTICEABLE:
        return ""
    ohms = typical * data.ports.z0[0]
    return (
        f"The ports' impedance, about {ohms:.2g} ohm, is far below z0, so the tolerance allows an "
        f"error of {50 * tolerance / typical:.0f}% in it. Under [model], set z0 = {ohms:.2g}."
    )


def _unmeasured_warning(data: SampledNetwork) -> str:
    """Warn if entries of S are zero at every frequency, and so were probably never measured.

    An analyser that drives only one port leaves such zeros. An ideal isolator is one-way too, but is told
    apart by being matched at all ports.
    """
    zero: Array = np.abs(data.S).max(axis=0) < _UNMEASURED
    if not (zero & ~zero.T).any() or zero.diagonal().all():
        return ""
    comma = "," if len(zero) > 9 else ""
    names = [f"S{i + 1}{comma}{j + 1}" for i, j in np.argwhere(zero)]
    return (
        f"{listed(names)} {'is' if len(names) == 1 else 'are'} zero at every frequency, so probably "
        "never measured. The model keeps those zeros, which is wrong under any load but z0. Measure in "
        "all directions."
    )
