"""Check how well a fit keeps a single part's ESR and Q, and whether it blocks or shorts DC."""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.properties.parts import part_of
from mor_tasks.model.system.sampled import SampledNetwork

# ESR and Q are promised to this relative accuracy, wherever the data resolves them.
_PROMISED = 0.05
# At DC, a part beyond this multiple of z0 is an open, and one below its inverse a short.
_OPEN = 1e6


class PartFindings(NamedTuple):
    statement: str
    warnings: list[str]


def check_part(data: SampledNetwork, found: Array, dc: Array, uncertainty: Array) -> PartFindings | None:
    """Compare the impedance of the data with that of a model, or return None if the data is no one part.

    `found` is the model's S at the data's frequencies, and `dc` its S at DC.
    """
    if (part := part_of(data, uncertainty)) is None:
        return None
    true, fitted, at_dc = part.impedance(data.S), part.impedance(found), abs(part.impedance(dc[None])[0])
    kind = "A one-port" if part.mounting == "one-port" else f"A {part.mounting} part"
    kind += (
        " that blocks DC."
        if at_dc > _OPEN * part.z0
        else " that shorts DC."
        if at_dc < part.z0 / _OPEN
        else f" of {at_dc:.3g} ohm at DC."
    )
    if not part.resolved.any():
        words = "The data's noise or printed digits hide its loss, so the model's ESR and Q say nothing."
        return PartFindings(f"{kind} {words}", [words])
    f, true, fitted = data.frequencies[part.resolved], true[part.resolved], fitted[part.resolved]
    with np.errstate(all="ignore"):
        ratio = fitted.real / true.real
        # Around a resonance Q passes through zero, and only the ESR counts.
        q = np.where(np.abs(true.imag) > true.real, fitted.imag / true.imag / ratio, 1.0)
    off = np.nan_to_num(np.maximum(np.abs(ratio - 1), np.abs(q - 1)), nan=np.inf, posinf=np.inf)
    statement = (
        f"{kind} The data resolves its ESR at {len(f)} of {len(data.frequencies)} samples, from "
        f"{hertz(f[0])} to {hertz(f[-1])}. ESR and Q are within {100 * off.max():.2g}% there."
    )
    if off[k := int(off.argmax())] <= _PROMISED:
        return PartFindings(statement, [])
    warning = (
        f"ESR or Q is off by {100 * off[k]:.0f}% at {hertz(f[k])}, where the model's ESR is "
        f"{fitted[k].real:.3g} ohm and the data's {true[k].real:.3g} ohm. A resonant circuit will show it."
    )
    return PartFindings(statement, [warning])
