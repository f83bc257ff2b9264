"""Check the small entries of the response, which can be far off while the error meets its tolerance."""

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.kinds import ENTRY_FLOOR, ENTRYWISE

from ..evidence import Evidence
from .check import Check

_ONE_DB = 1 - 10 ** (-1 / 20)
# An entry can hide if it is below this share of the sample's largest.
_SMALL = 0.1
# A main path counts down to this share of its peak, which is beyond any instrument.
_DEEPEST = 1e-6
# An entry of sampled data counts only where it stands this far above the data's uncertainty.
_ABOVE_NOISE = 1 / _ONE_DB
_ENTRIES_NAMED = 4


def trusted_level(tolerance: float) -> float:
    """Return the level in dB down to which an absolute error of this size moves an entry by at most 1 dB."""
    return float(20 * np.log10(tolerance / _ONE_DB))


def check_entries(evidence: Evidence) -> Check:
    """Look for an entry that is so small that it is off by over 1 dB while within the tolerance."""
    readings = evidence.joined
    if evidence.measure.traits.needs_sources:
        return Check("passed", "Each output is measured against its own swing.")
    if not (np.isfinite(readings.true).all() and np.isfinite(readings.found).all()):
        return Check("not made", "The response is not finite at every sample.")
    warning = _under_floor(evidence) if evidence.measure.traits.by_entry else _hidden(evidence)
    if warning:
        return Check("warned", warning)
    return Check("passed", "No small entry that matters is off by more than 1 dB.")


def _hidden(evidence: Evidence) -> str:
    readings = evidence.joined
    frequencies = readings.samples.frequencies
    size = np.abs(readings.true)
    scale = evidence.measure.scale(readings.true, frequencies)
    allowed = evidence.tolerance * scale
    can_hide = (size * _ONE_DB < allowed) & (size < _SMALL * size.max(axis=(1, 2), keepdims=True))
    off = can_hide & (np.abs(readings.true - readings.found) > _ONE_DB * size)
    least = _least_that_matters(evidence, allowed)
    wrong = off & (size > least)
    if not wrong.any():
        return ""
    k, i, j = np.unravel_index(np.argmax(size * wrong), size.shape)
    # The span also covers where the true entry has sunk out of sight, but the macromodel's has not.
    shows = wrong | (off & (np.abs(readings.found) > least))
    span = _span(frequencies[shows[:, i, j]]) if evidence.reduced.degree else ""
    others = int(wrong.any(axis=0).sum()) - 1
    more = f" So {'is one other entry' if others == 1 else f'are {others} other entries'}." if others else ""
    of_largest = " of the largest" if evidence.measure.is_relative else ""
    level = 20 * np.log10(size[k, i, j] / scale[k, 0, 0])
    by_entry = f"set {ENTRYWISE.setting} under [reduction], or " if evidence.can_go_by_entry else ""
    return (
        f"Entries can be trusted to 1 dB down to {trusted_level(evidence.tolerance):.0f} dB{of_largest}. The "
        f"response from input {j + 1} to output {i + 1} falls to {level:.0f} dB or less, and is off by more "
        f"than that{span}.{more} If it matters, {by_entry}lower the tolerance."
    )


def _least_that_matters(evidence: Evidence, allowed: Array) -> Array:
    """Return the size (N, outputs, inputs) below which an entry no longer counts.

    Crosstalk fades towards DC, so it counts only near its own peak, or down to a tenth of the error allowed.
    """
    readings = evidence.joined
    frequencies = readings.samples.frequencies
    size = np.abs(readings.true)
    peaks = size.max(axis=0)
    is_path = peaks > size.max() / 2
    if evidence.reduced.ports:  # A path of high impedance is faint at z0. It counts where it rolls off.
        across = peaks * ~np.eye(len(peaks), dtype=bool)
        above_peak = frequencies[:, None, None] > frequencies[size.argmax(axis=0)]
        is_path = is_path | ((across > across.max() / 2) & above_peak)
    least = np.where(is_path, _DEEPEST * peaks, np.minimum(peaks / 2, allowed / 10))
    noise = _ABOVE_NOISE * np.reshape(readings.uncertainty, (-1, 1, 1))
    return np.asarray(np.maximum(np.maximum(least, noise), ENTRY_FLOOR * size.max()))


def _span(frequencies: Array) -> str:
    low = frequencies.min()
    high = frequencies.max()
    return f" from {hertz(low)} to {hertz(high)}" if low < high else f" at {hertz(low)}"


def _under_floor(evidence: Evidence) -> str:
    """Name the entries that are too small to be measured against themselves, if there are any."""
    readings = evidence.joined
    size = np.abs(readings.true)
    under = (size > 0) & (size < ENTRY_FLOOR * size.max(axis=(1, 2), keepdims=True))
    entries = np.argwhere(under.any(axis=0))
    if not len(entries):
        return ""
    names = []
    for i, j in entries[:_ENTRIES_NAMED]:
        f = readings.samples.frequencies[under[:, i, j]]
        band = f" (at {f.min():.3g} to {f.max():.3g} Hz)" if evidence.reduced.degree else ""
        names.append(f"from input {j + 1} to output {i + 1}{band}")
    more = f", and {len(entries) - _ENTRIES_NAMED} more" if len(entries) > _ENTRIES_NAMED else ""
    return (
        f"Entries below {ENTRY_FLOOR:g} of the largest are measured against that floor, not against "
        f"themselves: {', '.join(names)}{more}."
    )
