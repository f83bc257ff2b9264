"""Check the response at DC, from which every transient starts."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.properties.parts import SinglePart, lowest_resistance, reflection_at_dc
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..evidence import Evidence, Readings
from .check import Check
from .part import recognise_part

OPEN = 1e6
"""At DC, a part beyond this multiple of z0 is an open, and one below its inverse a short."""

# An original's part must lie this factor further out, so that a value at the border decides nothing.
_CLEARLY = 10
# A coil's resistance at DC may be this many times that at the lowest sample. The fit allows a tenth more.
_WINDING = 1.2
# Over the lowest samples, the inductance of a coil changes by less than this share.
_STEADY = 0.1


def check_dc(evidence: Evidence) -> Check:
    """Compare DC with the original's, or with what the lowest samples of a single part say of it."""
    for at_dc in evidence.at_dc:
        error = at_dc.readings.errors.max()
        if not error <= at_dc.limit:
            miss = f"At DC the macromodel is off by {error:.2g}{at_dc.readings.where}"
            return Check("warned", f"{miss}, more than {at_dc.limit:.2g}. {at_dc.remark}".strip())
    parts = [_check_part(evidence, readings) for readings in evidence.readings if readings.is_sweep]
    made = [check for check in parts if check]
    for check in made:
        if check.outcome != "passed":
            return check
    if evidence.at_dc:
        error = max(at_dc.readings.errors.max() for at_dc in evidence.at_dc)
        return Check("passed", f"At DC the macromodel is within {error:.2g} of the original.")
    if made:
        return made[0]
    return Check("not made", "The original gives no response at DC, and its samples do not imply one.")


def impedance_at_dc(reduced: ParametricSystem, part: SinglePart, point: Array) -> float:
    """Return the size of the part's impedance in the macromodel at DC, in ohm."""
    S = transfer(reduced, Samples.sweep(0.0, point)).real
    return float(np.nan_to_num(abs(part.impedance(S)[0]), nan=np.inf, posinf=np.inf))


def _check_part(evidence: Evidence, sweep: Readings) -> Check | None:
    """Check that a part which blocks or shorts DC in its data does so in the macromodel, if it is one."""
    recognised = recognise_part(evidence, sweep)
    if recognised is None:
        return None
    part, S, uncertainty = recognised
    least, most = _implied_resistance(part, sweep.samples.frequencies, S, uncertainty)
    if least == 0 and most == np.inf:
        return None
    found = impedance_at_dc(evidence.reduced, part, sweep.samples.points[0])
    behaviour = "blocks DC" if least else f"has at most {most:.3g} ohm at DC"
    if least <= found <= most:
        return Check("passed", f"The part {behaviour}, as its lowest samples imply.")
    return Check(
        "warned",
        f"By its lowest samples{sweep.where} the part {behaviour}, but the macromodel has {found:.3g} ohm "
        "there. The operating point of a simulation may be wrong.",
    )


def _implied_resistance(
    part: SinglePart, frequencies: Array, S: Array, uncertainty: Array
) -> tuple[float, float]:
    """Return the least and the most resistance in ohm that the part can have at DC, by its sweep."""
    short = part.z0 / OPEN
    if frequencies[0] == 0:
        ohms = np.nan_to_num(abs(part.impedance(S[:1])[0]), nan=np.inf, posinf=np.inf)
        least = OPEN * part.z0 if ohms > _CLEARLY * OPEN * part.z0 else 0.0
        return least, short if ohms < short / _CLEARLY else np.inf
    reflections = part.reflections(S)
    # A mode is a sum over the entries, and so is its uncertainty.
    uncertainty = uncertainty * np.sqrt(S.shape[1])
    sign = reflection_at_dc(frequencies, reflections, uncertainty)
    if sign > 0:
        return OPEN * part.z0, np.inf
    if sign < 0 or _is_winding(frequencies, part.impedance(S)):
        return 0.0, short + _WINDING * part.mode_reference * lowest_resistance(reflections, uncertainty)
    return 0.0, np.inf


def _is_winding(frequencies: Array, impedances: Array) -> bool:
    """Return whether the lowest samples show a steady inductance in series with a resistance."""
    first, second = impedances[:2].imag / frequencies[:2]
    return bool(first > 0 and abs(second / first - 1) < _STEADY)
