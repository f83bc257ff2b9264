"""The lines of a netlist, and the cards on them. Unlike the reader of `run`, this one loses no byte."""

import codecs
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from ...host.text import decode, read_bytes
from ...ingest.packed import unpack
from ...ingest.spice.syntax.cards import continued
from ...ingest.spice.syntax.numbers import EXPONENTS

Card = tuple[int, int, str]
"""First line and last line, from 0, and the text without comments or continuation marks."""

# A dollar inside a name is part of it, and $G_VDD is a node in PSpice and Xyce. Magic writes **FLOATING.
_COMMENT = re.compile(r";|(?<!\S)(?://|\*\*[A-Z]+\s*$)|(?<![^\s,])\$(?![GgNn]_)")
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?(meg|[tgkmunpfa]|)(?:f|ohms?|m)?", re.ASCII
)


def read_lines(path: Path) -> list[str]:
    """Each keeps its carriage return, and `encoded` gives the bytes back. UTF-16 becomes UTF-8."""
    data = unpack(read_bytes(path), path)
    if b"\0" in data:
        return decode(data, path).split("\n")
    text = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    return text.split("\n" if "\n" in text else "\r")


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def code_of(line: str) -> str:
    """The line up to its comment."""
    if ";" in line or "$" in line or "/" in line or "*" in line:
        return _COMMENT.split(line, 1)[0]
    return line


def cards(lines: list[str]) -> Iterator[Card]:
    return continued(map(code_of, lines))


@lru_cache(maxsize=2**16)
def plain_number(word: str) -> float | None:
    """The value of a lower-case word. Spellings on which simulators disagree, as 4k7 or 1x, have none."""
    match = _NUMBER.fullmatch(word)
    if not match:
        return None
    value = float(f"{match[1]}e{int(match[2] or 0) + EXPONENTS[match[3]]}")
    return value if abs(value) < float("inf") else None
