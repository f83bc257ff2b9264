"""Name, find and select the entries of a response matrix."""

from dataclasses import replace
from numbers import Integral

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import dense

from .system import ParametricSystem

Entry = tuple[int, int]
"""An entry is a pair (output, input), counted from 0."""


def symbol(system: ParametricSystem) -> str:
    return system.ports.response if system.ports else "H"


def unit(system: ParametricSystem) -> str:
    return {"S": "dB", "Y": "S", "Z": "Ω", "H": "model's units"}[symbol(system)]


def entry_name(system: ParametricSystem, entry: Entry) -> str:
    """Return a name such as S21, or S12,3 where there are ten ports or more."""
    comma = "," if max(system.inputs, system.outputs) > 9 else ""
    return f"{symbol(system)}{entry[0] + 1}{comma}{entry[1] + 1}"


def one_entry(system: ParametricSystem, entry: Entry) -> ParametricSystem:
    """Return the model with only this output and this input."""
    row, column = ([k] for k in entry)
    return replace(
        system,
        B=system.B.map(lambda B: dense(B)[:, column], (system.order, 1)),
        C=system.C.map(lambda C: dense(C)[row], (1, system.order)),
        D=system.D.map(lambda D: dense(D)[row][:, column], (1, 1)),
        ports=None,
        exact=None,
        drive=None,
        bias=None,
    )


def find_entry(system: ParametricSystem, given: object) -> Entry:
    """Return the entry for an output and an input, each a number from 1 or the name of a port."""
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"{given!r:.40} is no entry", "Give an output and an input, as in [2, 1].")
    return _index(system, given[0], "output", system.outputs), _index(
        system, given[1], "input", system.inputs
    )


def _index(system: ParametricSystem, given: object, side: str, count: int) -> int:
    names = system.ports.names if system.ports else ()
    if isinstance(given, str) and names:
        # Netlists do not mind the case of a name.
        matches = [name for name in names if name.lower() == given.lower()]
        if given in names or len(matches) == 1:
            return names.index(given if given in names else matches[0])
        raise InputError(f"the model has no port '{given}'", suggest(given, names))
    if isinstance(given, Integral) and not isinstance(given, bool) and 1 <= int(given) <= count:
        return int(given) - 1
    raise InputError(f"the model has no {side} {given!r:.40}", f"Give a number from 1 to {count}.")
