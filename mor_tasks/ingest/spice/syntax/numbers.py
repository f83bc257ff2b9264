"""Parse numbers as SPICE spells them: 1MEG, 10pF, 1mil, 4k7, 1d-3."""

import contextlib
import functools
import itertools
import math
import re

from mor_tasks.base.host.numbers import SI_EXPONENTS

from ...circuit.notes import Notes

# SPICE knows no case, so M is milli.
EXPONENTS = {letter.lower(): exponent for letter, exponent in SI_EXPONENTS.items() if letter != "M"}
EXPONENTS |= {"meg": 6, "x": 6, "r": 0, "mil": -6, "u": -6, "μ": -6, "a": -18}
_NUMBER = re.compile(
    r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[ed]([+-]?[0-9]{1,4}))?(meg|mil|[tgxkrmuµμnpfa]|)([0-9]{0,9})([a-zω]*)"
)
NUMBER_PATTERN = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]+)?\w*"

_CODE_PAGES = ("utf-8", "cp1252", "cp932", "gbk", "cp949", "cp950", "cp1250", "cp1251", "cp437", "mac-roman")


def with_signs_restored(text: str, notes: Notes) -> str:
    """Restore µ and Ω after a number, where conversions between encodings garbled them, as in `10ÂµF`."""
    if text.isascii():
        return text
    signs, pattern = _garbled()

    def restore(match: re.Match[str]) -> str:
        notes.add("Garbled signs are restored", f"'{match[2]}' is {signs[match[2]]}")
        return match[1] + signs[match[2]]

    return pattern.sub(restore, text)


@functools.cache
def _garbled() -> tuple[dict[str, str], re.Pattern[str]]:
    """Return a map from the garbled forms of µ and Ω to the signs, and a pattern for them after a number.

    A form arises when a sign is saved in one encoding and read in another, once or twice.
    """

    def misread(texts: set[str], saved: tuple[str, ...], read: tuple[str, ...]) -> set[str]:
        found = set()
        for text, one, other in itertools.product(texts, saved, read):
            with contextlib.suppress(UnicodeError):
                found.add(text.encode(one).decode(other))
        return found

    forms = {}
    for sign, spellings in (("µ", {"µ", "μ"}), ("Ω", {"Ω", "\u2126"})):
        once = misread(spellings, ("utf-8",), _CODE_PAGES) | misread(
            spellings, _CODE_PAGES, ("cp1252", "cp932")
        )
        forms[sign] = (once | misread(once, ("utf-8",), ("cp1252",))) - spellings
    shared = forms["µ"] & forms["Ω"]
    # One Western character, such as ½, may be meant as it stands.
    signs = {form: sign for sign in forms for form in forms[sign] - shared if len(form) > 1 or form > "ÿ"}
    choices = "|".join(map(re.escape, sorted(signs, key=lambda form: (-len(form), form))))
    number = r"(?<![\w.])[0-9.]++(?:[eE][+-]?[0-9]++)?+(?i:meg|[kmg])?"
    return signs, re.compile(rf"({number})({choices})(?![^\x00-\x7f])")


def parse_number(token: str, notes: Notes) -> float | None:
    """Return the token's value, or None if it is not a finite number. Letters after the scale are a unit."""
    match = _NUMBER.fullmatch(token.lower())
    if not match:
        return None
    mantissa, exponent, scale, decimals, unit = match.groups()
    if decimals:
        if exponent or not scale or "." in mantissa:
            return None
        mantissa += "." + decimals
        notes.add("A scale letter between digits is the decimal point, as in LTspice", token)
    if unit == "e":  # an exponent cut short
        return None
    if scale in ("a", "x"):
        notes.add("The scale letters a and x mean 1e-18 and 1e6, as in HSPICE", token)
    elif scale == "m" and "M" in token:
        notes.add("M means milli, as in every SPICE (mega is MEG)", token)
    elif scale == "f" and "F" in token and unit != "f":
        notes.add("F means femto, as in every SPICE, not farad", token)
    value = float(f"{mantissa}e{int(exponent or 0) + EXPONENTS[scale]}") * (25.4 if scale == "mil" else 1)
    return value if math.isfinite(value) else None
