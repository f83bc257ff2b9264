"""Translate Spectre statements into SPICE cards, as far as `shrink` must understand them."""

import re

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spectre.components import BUILT_IN
from mor_tasks.ingest.spectre.names import Names
from mor_tasks.ingest.spectre.translate import ANALYSES, INCLUDE

WORD = re.compile(r"(?:\\\S|[^\s()\\])+")
"""A name, in which a backslash escapes the next character."""

_FIRST_OPTION = re.compile(r"(?<![^\s)])\w+\s*=")
_VALUE = re.compile(r"([rc])\s*=\s*(-?)([\d.][\w.+-]*)")
_BRACKETED = re.compile(r"=\s*\(\s*([\w.+-]+)\s*\)")
_PATH = re.compile(r"(?<!\\)[.:]")
_ODD_ESCAPE = re.compile(r"""\\[\s(){},='"]""")
_NEEDS_ESCAPE = re.compile(r"[^\w!]")
_COMMANDS = ("save", "ic", "nodeset", "sens", "export", "options", *ANALYSES)
_DIRECTIVES = {
    "subckt": ".subckt", "ends": ".ends", "global": ".global", "parameters": ".param", "model": ".model",
    "section": ".lib", "endsection": ".endl", "ahdl_include": ".hdl",
}  # fmt: skip
_PASSIVES = {"resistor": "r", "capacitor": "c"}


def as_card(statement: str, is_whole: bool) -> tuple[str, str]:
    """Return the statement's kind as a SPICE letter, and its text as a card. "?" is any other element.

    Names stay as written. Only a statement that `is_whole`, with lines of its own, may be rewritten.
    """
    if statement == "}":
        return ".", ".endif"
    if statement.endswith("{"):
        return ".", f".if {statement}"
    if match := INCLUDE.fullmatch(statement):
        return ".", f".lib {match[1]} {match[2]}" if match[2] else f".include {match[1]}"
    statement = statement.removeprefix("inline ")
    option = _FIRST_OPTION.search(statement)
    head, options = (statement[: option.start()], statement[option.start() :]) if option else (statement, "")
    name, *words = WORD.findall(head) or [statement]
    if name in _DIRECTIVES:
        return ".", " ".join([_DIRECTIVES[name], *words, options])
    *nodes, master = words or [name]
    if name in _COMMANDS or master in _COMMANDS:
        analysis = f".{master}" if master in ("tran", "ac", "dc") else ".save"
        return ".", " ".join([analysis, *(f"v({word})" for word in _references(statement))])
    if master == "inductor":
        return "l", " ".join([name, *nodes, master, options])
    if (
        not is_whole
        or name in ("if", "else")
        or not nodes
        or _ODD_ESCAPE.search(head)
        or _PATH.search(" ".join(nodes))
    ):
        return "?", " ".join(_references(statement))
    if master in _PASSIVES:
        value = _value(_PASSIVES[master], options) or f"{master} {options or 'm=1'}"
        return _PASSIVES[master], " ".join([name, *nodes, value])
    if master in BUILT_IN:
        return "?", " ".join(_references(statement))
    kind = "m" if name[0] in "Mm" and len(nodes) == 4 else "x"
    return kind, " ".join([name, *nodes, master, _BRACKETED.sub(r"=\1", options)])


def _value(letter: str, options: str) -> str | None:
    """Return the value in SPICE's spelling if it is a number and the only option, else None."""
    match = _VALUE.fullmatch(options.strip())
    try:
        return f"{match[2]}{float(Names().expression(match[3]))!r}" if match and match[1] == letter else None
    except (InputError, ValueError):
        return None


def _references(statement: str) -> list[str]:
    """Return every word of the statement that may be a name.

    Hierarchical paths are also given with a leading x, which SPICE's instances have and Spectre's need not.
    """
    words = WORD.findall(re.sub(r"""(?<!\\)[=,"\[\]]""", " ", statement)) or [statement]
    paths = [word for word in words if _PATH.search(word)]
    bare = [re.sub(r"(?<!\\):\w+$", "", path) for path in paths]
    return [*words, *bare, *(f"x.{path}" for path in (*paths, *bare) if "." in path)]


def escaped(name: str) -> str:
    """Return a node's name as Spectre must have it."""
    return _NEEDS_ESCAPE.sub(r"\\\g<0>", name)


def passive(name: str, a: str, b: str, value: str) -> str:
    """Return the statement of a resistor or capacitor, whose name begins with R or C."""
    return f"{name} ( {a} {b} ) {'resistor r' if name[0] == 'R' else 'capacitor c'}={value}"
