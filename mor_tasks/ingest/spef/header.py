"""A SPEF file (IEEE 1481): its header, its name map, and where each net's text lies."""

import copy
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import hashing_inputs

from ..circuit.source_text import read_text

_UNITS = {
    "*C_UNIT": {"F": 1.0, "UF": 1e-6, "NF": 1e-9, "PF": 1e-12, "FF": 1e-15, "AF": 1e-18},
    "*R_UNIT": {"OHM": 1.0, "KOHM": 1e3},
    "*L_UNIT": {"HENRY": 1.0, "H": 1.0, "MH": 1e-3, "UH": 1e-6, "NH": 1e-9, "PH": 1e-12},
}
_WITHOUT_EFFECT = {
    "*SPEF", "*DESIGN", "*DATE", "*VENDOR", "*PROGRAM", "*VERSION", "*DESIGN_FLOW", "*DIVIDER",
    "*BUS_DELIMITER", "*T_UNIT", "*POWER_NETS", "*PORTS", "*PHYSICAL_PORTS", "*C", "*L", "*S", "*D",
    "*DEFINE", "*PDEFINE", "*VARIATION_PARAMETERS",
}  # fmt: skip
_COMMENT = re.compile(r'"[^"\n]*"|/(?<!\\/)/[^\n]*|/(?<!\S/)\*.*?(?:\*/|\Z)', re.DOTALL)
_NET = re.compile(r"(\*[DR]_P?NET)\s+(\S+)", re.IGNORECASE)
_UNSPACED = re.compile(r"\*(?:DIVIDER|DELIMITER|BUS_DELIMITER)(?=[^\s\w])", re.IGNORECASE)
_INDEX = re.compile(r"(?<!\\)\*\d+")
NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]+)?")

Token = tuple[str, int]
"""Text and line."""


@dataclass(frozen=True, slots=True)
class NetText:
    """`name` is the real name, with its escapes; `text` runs from the keyword to the next net's."""

    name: str
    keyword: str
    line: int
    text: str


def unescaped(name: str) -> str:
    return re.sub(r"\\(.)", r"\1", name) if "\\" in name else name


def statements(text: str, first_line: int) -> Iterator[tuple[str, int, list[Token]]]:
    """Each keyword in upper case with its line and the tokens up to the next. Line breaks are free."""
    keyword, start = "", first_line
    tokens: list[Token] = []
    for line, content in enumerate(text.split("\n"), first_line):
        for word in content.split():
            if word[0] == "*" and word[1:2].isalpha():
                if keyword or tokens:
                    yield keyword, start, tokens
                keyword, start, tokens = word.upper(), line, []
            else:
                tokens.append((word, line))
    if keyword or tokens:
        yield keyword, start, tokens


class SpefFile:
    """`sha256` is that of the bytes that were read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.delimiter = ":"
        self.units: dict[str, float] = {}
        self.names: dict[str, str] = {}
        self.ground_nets: set[str] = set()
        self.nets: list[NetText] = []
        text, hashes = hashing_inputs(lambda: read_text(path), lambda _: [path])
        (self.sha256,) = hashes.values()
        text = _COMMENT.sub(lambda match: " " + "\n" * match[0].count("\n"), text)
        starts = list(_NET.finditer(text))
        ends = [match.start() for match in starts] + [len(text)]
        self._read_header(text[: ends[0]])
        if not starts:
            raise InputError("the file has no *D_NET", "Check that the extraction finished.", file=path)
        line = 1 + text.count("\n", 0, ends[0])
        for match, end in zip(starts, ends[1:], strict=True):
            net = NetText(self.resolve(match[2], line), match[1].upper(), line, text[match.start() : end])
            self.nets.append(net)
            line += net.text.count("\n")
        if "*END" not in self.nets[-1].text.upper():
            problem = f"net '{unescaped(self.nets[-1].name)}' has no *END"
            raise self.refusal(self.nets[-1].line, problem, "The file is cut short: copy it again.")

    def header(self) -> Self:
        """A small copy, without the name map and the nets."""
        small = copy.copy(self)
        small.names, small.nets = {}, []
        return small

    def refusal(self, line: int, problem: str, remedy: str) -> InputError:
        return InputError(re.sub(r"(\S{200})\S+", r"\1...", problem), remedy, file=self.path, line=line)

    def resolve(self, token: str, line: int) -> str:
        """The name with each *index replaced."""
        try:
            return _INDEX.sub(lambda match: self.names[match[0]], token) if "*" in token else token
        except KeyError as error:
            raise self.refusal(line, f"{error.args[0]} is not in the *NAME_MAP", "Add it there.") from None

    def unit(self, keyword: str, line: int) -> float:
        """The factor to SI. Without it a value could be wrong by a thousand, so none is assumed."""
        if keyword not in self.units:
            example = f"{keyword} 1 followed by one of {', '.join(_UNITS[keyword])}"
            raise self.refusal(line, f"the header has no {keyword} for this value", f"Add {example}.")
        return self.units[keyword]

    def _read_header(self, text: str) -> None:
        for keyword, line, tokens in statements(_UNSPACED.sub(r"\g<0> ", text), 1):
            words = [word for word, _ in tokens]
            if keyword in _UNITS:
                self._read_unit(keyword, line, words)
            elif keyword == "*DELIMITER" and len(words) == 1:
                self.delimiter = words[0]
            elif keyword == "*NAME_MAP":
                self._read_name_map(tokens)
            elif keyword == "*GROUND_NETS":
                self.ground_nets.update(words)
            elif keyword not in _WITHOUT_EFFECT:
                token, line = (keyword, line) if keyword else tokens[0]
                raise self.refusal(
                    line, f"'{token}' is not understood in a SPEF header", "Correct or remove it."
                )
        self.ground_nets = {self.resolve(net, 1) for net in self.ground_nets}

    def _read_unit(self, keyword: str, line: int, words: list[str]) -> None:
        units = _UNITS[keyword]
        if len(words) != 2 or not NUMBER.fullmatch(words[0]) or words[1].upper() not in units:
            remedy = f"Write a number and one of {', '.join(units)}."
            raise self.refusal(line, f"cannot read '{' '.join([keyword, *words[:3]])}'", remedy)
        factor = float(words[0]) * units[words[1].upper()]
        if not 0 < factor < math.inf or self.units.setdefault(keyword, factor) != factor:
            raise self.refusal(line, f"{keyword} must be one positive unit", "Correct it.")

    def _read_name_map(self, tokens: list[Token]) -> None:
        for k in range(0, len(tokens), 2):
            (index, line), name = tokens[k], tokens[k + 1][0] if k + 1 < len(tokens) else ""
            if not name or not _INDEX.fullmatch(index) or self.names.setdefault(index, name) != name:
                remedy = "Write each entry as *number name, and each number once."
                raise self.refusal(line, f"cannot read '{index} {name}' in the *NAME_MAP", remedy)
