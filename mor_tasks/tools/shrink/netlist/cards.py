"""Read the lines of a SPICE or Spectre netlist byte for byte, and split them into cards."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from mor_tasks.ingest.spectre.text import statements, stretches
from mor_tasks.ingest.spice.syntax.lines import code_of, spice_cards
from mor_tasks.ingest.spice.syntax.numbers import EXPONENTS

from . import spectre

GROUND = ("0", "gnd", "gnd!", "ground")

_WORD = re.compile(r"\S+")
_KEYWORD = re.compile(r"[^\s(]*")
_SHARES_LINE = re.compile(r"/\*|\*/|[{}]")
_BARE_BRANCH = re.compile(r"(?:if|else)\b.*(?<!\{)$")
_NOT_PLAIN = re.compile(r"""[={}'",]|\s\(""")
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?(meg|[tgkmunpfa]|)(?:f|ohms?|m)?", re.ASCII
)


class Card(NamedTuple):
    """This class holds one card, which spans the lines `first` to `last`, counted from 0.

    `text` has no comments or continuation marks. `kind` is the element's lower-case letter, or "." for a
    directive. With `spectre` the lines are in that language, but the text is in SPICE form.
    """

    first: int
    last: int
    text: str
    kind: str
    spectre: bool = False

    @property
    def keyword(self) -> str:
        """A directive's first word in lower case; empty for an element."""
        return _KEYWORD.findall(self.text)[0].lower() if self.kind == "." else ""


def cards(lines: list[str], path: Path) -> Iterator[Card]:
    """Yield the cards of a file with these lines. Its name may tell its language."""
    for text, start, is_spectre, _ in stretches("\n".join(lines), path):
        if not is_spectre:
            for first, last, card in spice_cards(text.split("\n")):
                yield Card(start + first, start + last, card, card[0].lower())
            continue
        is_branch = False
        for first, last, statement in statements(text, start - 1):
            is_whole = not (is_branch or _SHARES_LINE.search("".join(lines[first : last + 1])))
            kind, card = spectre.as_card(statement, is_whole)
            is_branch = bool(_BARE_BRANCH.match(statement))
            yield Card(first, last, card, kind, True)


def plain_value(card: Card, words: list[str]) -> float | None:
    """Return the value of an R or C card with these words, if it has two nodes, a number and nothing else."""
    if len(words) != 4 or _NOT_PLAIN.search(f" {words[1]} {words[2]}"):
        return None
    return plain_number(words[3].lower().removeprefix(f"{card.kind}="))


def with_words(lines: list[str], words: Sequence[str | None], is_spectre: bool) -> list[str]:
    """Return a card's lines with its first words replaced. None leaves a word as it is."""
    lines = list(lines)
    for k, line in enumerate(lines):
        if line.lstrip()[:1] == "*":
            continue
        code = (line.partition("//")[0] if is_spectre else code_of(line)).rstrip()
        end = len(code.rstrip("\\")) if code.endswith(("\\\\", " \\")) else len(code)
        start = code.index("+") + 1 if k and code.lstrip()[:1] == "+" else 0
        found = list(
            zip((spectre.WORD if is_spectre else _WORD).finditer(line, start, end), words, strict=False)
        )
        for old, new in reversed(found):
            if new:
                line = line[: old.start()] + new + line[old.end() :]
        lines[k], words = line, words[len(found) :]
    return lines


@lru_cache(maxsize=2**16)
def plain_number(word: str) -> float | None:
    """Return the value of a lower-case number, or None. Ambiguous spellings such as 4k7 or 1x get None."""
    match = _NUMBER.fullmatch(word)
    if not match:
        return None
    value = float(f"{match[1]}e{int(match[2] or 0) + EXPONENTS[match[3]]}")
    return value if abs(value) < float("inf") else None
