"""Check the loss, on which the Q of every resonant circuit around the macromodel depends.

At 50 ohm a milliohm moves S by 1e-5, so an error of 1e-3 in S says nothing about a capacitor's ESR.
"""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.model.measures.kinds import ABSOLUTE
from mor_tasks.model.realization.network import ports_of

from ..evidence import Evidence, Readings
from .check import Check
from .dc import OPEN, impedance_at_dc
from .part import PartReadings, as_scattering, recognise_part

# ESR and Q are promised to this relative accuracy, wherever the original resolves them.
_PROMISED = 0.05
# Under "any-circuit" a Q may be off by four tolerances, so a loose tolerance is granted this many.
_TOLERANCES = 5
_HIDDEN_LOSS = "The data's noise or printed digits hide its loss, so the model's ESR and Q say nothing."


class _Deviation(NamedTuple):
    """This tuple holds the largest relative error of ESR or Q in some readings, its place, and both ESRs."""

    share: float
    readings: Readings
    frequency: float
    found: float
    true: float


def check_loss(evidence: Evidence) -> Check:
    """Compare the ESR and Q of a single part with the original's. Other networks rest on their measure."""
    parts = [(readings, recognise_part(evidence, readings)) for readings in evidence.readings]
    deviations = [
        _deviation(evidence, readings, found)
        for readings, found in parts
        if found and found.part.resolved.any()
    ]
    if deviations:
        return _judged(evidence, max(deviations, key=lambda deviation: deviation.share))
    if evidence.measure.traits.weighs_loss and evidence.joined.errors.max() <= evidence.tolerance:
        return Check("passed", "The error is measured against the network's loss.")
    if any(found and readings.is_sweep for readings, found in parts):
        return Check("warned", _HIDDEN_LOSS)
    if evidence.reduced.ports is None or evidence.why_active:
        return Check("not made", "The original is no passive network of ports.")
    return Check(
        "not made", "The network is no single part with an ESR, and the error is not set against its loss."
    )


def describe_part(evidence: Evidence) -> str:
    """Say what kind of part a sweep shows, and how well its loss is kept. It is empty for other readings."""
    readings = evidence.readings[0]
    recognised = recognise_part(evidence, readings) if readings.is_sweep else None
    if recognised is None:
        return ""
    part = recognised.part
    kind = "A one-port" if part.mounting == "one-port" else f"A {part.mounting} part"
    at_dc = impedance_at_dc(evidence.reduced, part, readings.samples.points[0])
    if at_dc > OPEN * part.z0:
        kind += " that blocks DC."
    elif at_dc < part.z0 / OPEN:
        kind += " that shorts DC."
    else:
        kind += f" of {at_dc:.3g} ohm at DC."
    if not part.resolved.any():
        return f"{kind} {_HIDDEN_LOSS}"
    f = readings.samples.frequencies[part.resolved]
    share = _deviation(evidence, readings, recognised).share
    return (
        f"{kind} The data resolves its ESR at {len(f)} of {len(readings.samples)} samples{readings.where}, "
        f"from {hertz(f[0])} to {hertz(f[-1])}. ESR and Q are within {100 * share:.2g}% there."
    )


def _deviation(evidence: Evidence, readings: Readings, recognised: PartReadings) -> _Deviation:
    part = recognised.part
    true = part.impedance(recognised.S[part.resolved])
    found = part.impedance(as_scattering(readings.found[part.resolved], ports_of(evidence.reduced)))
    with np.errstate(all="ignore"):
        esr = found.real / true.real
        # Around a resonance Q passes through zero, and only the ESR counts.
        q = np.where(np.abs(true.imag) > true.real, found.imag / true.imag / esr, 1.0)
    shares = np.nan_to_num(np.maximum(np.abs(esr - 1), np.abs(q - 1)), nan=np.inf, posinf=np.inf)
    k = int(shares.argmax())
    frequency = readings.samples.frequencies[part.resolved][k]
    return _Deviation(float(shares[k]), readings, frequency, found[k].real, true[k].real)


def _judged(evidence: Evidence, worst: _Deviation) -> Check:
    if worst.share <= max(_PROMISED, _TOLERANCES * evidence.tolerance):
        return Check("passed", f"ESR and Q are within {100 * worst.share:.2g}% wherever they are resolved.")
    words = (
        f"ESR or Q is off by {100 * worst.share:.0f}% at {hertz(worst.frequency)}{worst.readings.where}, "
        f"where the macromodel's ESR is {worst.found:.3g} ohm and the original's {worst.true:.3g} ohm. "
        "A resonant circuit will show it."
    )
    if not evidence.keeps_loss:
        return Check("warned", words)
    return Check("failed", f"{words} If the loss does not matter, set {ABSOLUTE.setting} under [reduction].")
