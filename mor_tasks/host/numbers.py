"""Numbers as the page and the plots show them."""

import math

_PREFIXES = dict(zip(range(-15, 15, 3), ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T"], strict=True))


def number(value: float | None, digits: int = 3) -> str:
    """Such as 0.25, 1200 or 1.5e-4."""
    if value is None:
        return "none"
    if not math.isfinite(value):
        return "not finite"
    if value == 0 or 1e-2 <= abs(value) < 1e4:
        return f"{float(f'{value:.{digits}g}') + 0.0:.15g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.15g}e{int(exponent)}"


def prefix(value: float) -> tuple[float, str]:
    """The power of 1000 that suits a value, and its SI prefix; (1, "") where there is none."""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3 + 1e-12) if value and math.isfinite(value) else 0
    return (10.0**exponent, _PREFIXES[exponent]) if exponent in _PREFIXES else (1.0, "")


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """Such as 2.5 GHz."""
    factor, letter = prefix(value)
    return f"{number(value / factor, digits)} {letter}{unit}"


def hertz(frequency: float) -> str:
    if math.isinf(frequency):
        return "infinity"
    return quantity(frequency, "Hz") if frequency else "DC"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"
