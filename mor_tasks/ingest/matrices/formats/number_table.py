"""Lines of numbers, as C and Fortran programs write them. Every token is read whole or refused."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

FORTRAN_EXPONENTS = str.maketrans("DdQq", "eeee")
# Fortran drops the letter when an exponent has three digits: 1.5-120.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d{3}(?!\S))")


def read_number(token: str, file: Path | str, line: int) -> float:
    try:
        number = float(_BARE_EXPONENT.sub("e", token.translate(FORTRAN_EXPONENTS)).replace("_", "?"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        remedy = "Write numbers like 1.5e-12, with a point for decimals and spaces between them."
        raise InputError(f"'{token.strip()[:40]}' is not a finite number", remedy, file=file, line=line)
    return number


@dataclass(frozen=True)
class NumberTable:
    """`text` follows line `offset` of the file. `remedy` is for a line of the wrong length."""

    text: str
    file: Path | str
    comment: str
    offset: int = 0
    remedy: str = "Check that the file is whole."

    def read(self, width: int, free: bool = False) -> Array:
        """The entries (count, width). With `free`, line breaks mean nothing."""
        if next(self.entries(), None) is None:
            return np.empty((0, width))
        stream = io.BytesIO(self.text.translate(FORTRAN_EXPONENTS).encode())
        try:
            table = np.loadtxt(stream, encoding="utf-8", comments=self.comment, ndmin=2)
        except ValueError:
            return self._token_by_token(width, free)
        sound = table.shape[1] == width and np.isfinite(table).all()
        return table if sound else self._token_by_token(width, free)

    def entries(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the tokens of each line that has any."""
        for line, content in enumerate(re.finditer(r".*\n?", self.text), start=self.offset + 1):
            if tokens := content[0].partition(self.comment)[0].split():
                yield line, tokens

    def refuse(self, bad: Array | np.bool, problem: str, remedy: str) -> None:
        """Raise at the first entry that `bad` (count,) marks."""
        if bad.any():
            first = int(np.argmax(bad))
            line = next(line for k, (line, _) in enumerate(self.entries()) if k == first)
            raise InputError(problem, remedy, file=self.file, line=line)

    def _token_by_token(self, width: int, free: bool) -> Array:
        numbers = []
        for line, tokens in self.entries():
            numbers += [read_number(token, self.file, line) for token in tokens]
            if len(tokens) % width if free else len(tokens) != width:
                problem = f"the line has {len(tokens)} numbers where an entry has {width}"
                raise InputError(problem, self.remedy, file=self.file, line=line)
        return np.reshape(numbers, (-1, width))
