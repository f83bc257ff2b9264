"""Parse numbers as people type them in studies and on the command line."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from mor_tasks.base.host.numbers import SI_EXPONENTS

# SI, so M is mega. Netlists follow SPICE, where it is milli.
_PREFIXES = SI_EXPONENTS | {"u": -6, "μ": -6, "K": 3, "meg": 6, "g": 9, "t": 12}
_QUANTITY = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+\.?\d*|\.\d+))(?:[eE](?P<exponent>[+-]?\d{1,3}))?\s*"
    r"(?P<prefix>(?i:meg)|[fpnuµμmkKMGgTt]?)(?P<unit>(?i:hz|ohms?)|[ΩΩFHs]?)"
)


def parse_quantity(value: Any) -> float:
    """Return a number, or text such as "1e-3", "10GHz" or "2.2 pF", as a finite float. Raises ValueError."""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.strip().replace("−", "-"))
        if not match:
            raise ValueError(f'"{value}" is not a number. Write it like 0.001, 1e-3 or "10GHz".')
        prefix = match["prefix"].lower() if len(match["prefix"]) > 1 else match["prefix"]
        if prefix == "m" and match["unit"] in ("hz", "HZ"):
            raise ValueError(f'"{value}" is ambiguous. Write MHz for megahertz or mHz for millihertz.')
        value = float(f"{match['mantissa']}e{int(match['exponent'] or 0) + _PREFIXES[prefix]}")
    try:
        if not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise ValueError(f"{value!r:.40} is not a finite number. Write it like 0.001 or 1e-3.")


Quantity = Annotated[float, BeforeValidator(parse_quantity)]
