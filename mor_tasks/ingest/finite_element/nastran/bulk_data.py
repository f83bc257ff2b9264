"""Split Nastran's bulk data into cards and fields.

Fields are small (8 columns), large (16 columns, marked by *) or free (separated by commas).
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mor_tasks.base.errors import InputError

from ...matrices.formats.number_table import read_number

# The E of an exponent may be left out: 3.+5 is 3e5.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")
_SMALL = [slice(start, start + 8) for start in range(8, 72, 8)]  # A small-field line has 8 data fields.
_LARGE = [slice(start, start + 16) for start in range(8, 72, 16)]  # A large-field line has 4.


@dataclass
class Card:
    """This class holds one bulk data card.

    `fields` are those after the name, without continuation marks, and `lines` has the line number of each.
    """

    name: str
    file: Path
    fields: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def text(self, k: int) -> str:
        return self.fields[k] if k < len(self.fields) else ""

    def integer(self, k: int, blank: int | None = None) -> int:
        text = self.text(k)
        if not text and blank is not None:
            return blank
        if not (text.isascii() and text.isdecimal() and len(text) <= 10):
            problem = f"'{text[:20]}' is not a whole number" if text else "a whole number is missing"
            raise self.fault(k, problem, "Fields are 8 columns wide, 16 after a *, or parted by commas.")
        return int(text)

    def real(self, k: int, blank: float | None = None) -> float:
        if not self.text(k):
            if blank is None:
                raise self.fault(k, "a value is missing", "Check that the file is whole.")
            return blank
        return read_number(_BARE_EXPONENT.sub("E", self.fields[k]), self.file, self.lines[k])

    def fault(self, k: int, problem: str, remedy: str) -> InputError:
        line = self.lines[min(k, len(self.lines) - 1)]
        return InputError(f"in {self.name} {self.text(0)}, {problem}", remedy, file=self.file, line=line)


def read_cards(text: str, file: Path) -> Iterator[Card]:
    """Yield the cards up to ENDDATA, in upper case and with continuation lines joined."""
    card = None
    for number, line in enumerate(text.upper().split("\n"), start=1):
        line = line.partition("$")[0].expandtabs(8).rstrip()
        if not line:
            continue
        head, *fields = line.split(",") if "," in line else [line[:8]]
        head = head.strip()
        columns = _LARGE if "*" in head else _SMALL
        fields = [part.strip() for part in fields] if fields else [line[span].strip() for span in columns]
        if len(fields) == len(columns) + 1 and not re.match(r"[+-]?[\d.]+$|-?[\d.]", fields[-1]):
            fields.pop()  # The mark of a continuation.
        fields += [""] * (-len(fields) % len(columns))
        if head == "ENDDATA":
            break
        if head and head[0] not in "+*":
            if card:
                yield card
            card = Card(head.rstrip("* "), file)
        if card:
            card.fields += fields
            card.lines += [number] * len(fields)
    if card:
        yield card
