"""One Matrix Market file.

SciPy's `mmread` stops at the first character of a number that it does not know, so that `1.5D-12`
and `1,5` both lose their ends without a word. Here every token is read whole or refused.
"""

import re
from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode, suggest
from mor_tasks.base.linalg.arrays import Array, Matrix

from .number_table import NumberTable
from .symmetric import given_twice, mirrored

MAX_SIZE = 10**8

_NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_BANNER = {
    "object": ("matrix",),
    "format": ("coordinate", "array"),
    "field": tuple(_NUMBERS_PER_VALUE),
    "symmetry": ("general", "symmetric", "skew-symmetric", "hermitian"),
}


def read_market(data: bytes, file: Path | str) -> Matrix:
    """Coordinate or array; real, integer, complex or pattern; any symmetry. Repeated entries add up."""
    source = _Source(decode(data, file), file)
    layout, field, symmetry = source.banner()
    sizes = source.sizes(3 if layout == "coordinate" else 2)
    shape = (sizes[0], sizes[1])
    if symmetry != "general" and shape[0] != shape[1]:
        raise source.fault(f"a {symmetry} matrix cannot be {shape[0]} x {shape[1]}", "Correct the banner.")
    width = _NUMBERS_PER_VALUE[field]
    if layout == "coordinate":
        table = source.table(sizes[2], 2 + width)
        indices, numbers = table[:, :2], table[:, 2:]
        outside = ((indices < 1) | (indices > shape) | (indices != np.floor(indices))).any(axis=1)
        source.rest.refuse(
            outside,
            f"the entry is not inside a {shape[0]} x {shape[1]} matrix",
            "Rows and columns are whole numbers, counted from 1.",
        )
        rows, columns = indices.T.astype(np.int64) - 1
    elif width == 0:
        raise InputError("an array cannot be a pattern", "Correct the banner.", file=file, line=1)
    elif symmetry == "general":
        numbers = source.table(shape[0] * shape[1], width, free=True)
        columns, rows = np.divmod(np.arange(len(numbers)), max(shape[0], 1))
    else:
        skew = int(symmetry == "skew-symmetric")
        numbers = source.table((shape[0] - skew) * (shape[0] - skew + 1) // 2, width, free=True)
        columns, rows = np.triu_indices(shape[0], skew)
    values = numbers @ np.array([1, 1j]) if width == 2 else numbers[:, 0] if width else np.ones(len(rows))
    matrix = sparse.csc_array((values, (rows, columns)), shape=shape)
    return matrix if symmetry == "general" else _mirrored(matrix, symmetry, file)


def _mirrored(half: Matrix, symmetry: str, file: Path | str) -> Matrix:
    """The whole matrix from its lower triangle, or from its upper one, as some programs write it."""
    if place := given_twice(half):
        i, j = place[0] + 1, place[1] + 1
        raise InputError(
            f"the banner says {symmetry}, but both ({i}, {j}) and ({j}, {i}) are given",
            "Keep one triangle, or write 'general' in the banner.",
            file=file,
        )
    if symmetry == "skew-symmetric" and half.diagonal().any():
        raise InputError("a skew-symmetric matrix has entries on its diagonal", "Remove them.", file=file)
    return mirrored(half, symmetry)


class _Source:
    """The text, consumed from the top, and the line that a fault is on."""

    def __init__(self, text: str, file: Path | str) -> None:
        self.text, self.file, self.line = text, file, 0

    def take(self, pattern: str) -> str:
        """The first line that matches; it and all before it are consumed."""
        if not (match := re.search(pattern, self.text, re.MULTILINE)):
            raise InputError("the file ends before its size line", "Check that it is whole.", file=self.file)
        self.line += self.text.count("\n", 0, match.end()) + 1
        self.text = self.text[match.end() + 1 :]
        return match[0]

    def banner(self) -> list[str]:
        match = re.fullmatch(r"%+\s*matrixmarket((?:\s+\S+){4})\s*", self.take(r"\S.*").lower())
        if not match:
            raise self.fault(
                "this is not a Matrix Market banner",
                "The first line reads like: %%MatrixMarket matrix coordinate real general",
            )
        words = match[1].split()
        for word, (what, known) in zip(words, _BANNER.items(), strict=True):
            if word not in known:
                raise self.fault(f"unknown {what} '{word}' in the banner", suggest(word, known))
        return words[1:]

    def sizes(self, count: int) -> list[int]:
        words = self.take(r"^[^\S\n]*[^%\s].*").partition("%")[0].split()
        if len(words) != count or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
            expected = "rows, columns and entries" if count == 3 else "rows and columns"
            raise self.fault(
                f"'{' '.join(words)[:60]}' is not a size line", f"Give the numbers of {expected}."
            )
        if max(map(int, words[:2])) > MAX_SIZE:
            raise self.fault(f"the matrix has more than {MAX_SIZE} rows or columns", "Check the size line.")
        return [int(word) for word in words]

    @property
    def rest(self) -> NumberTable:
        return NumberTable(self.text, self.file, "%", self.line, "Correct the line or the banner.")

    def table(self, count: int, width: int, free: bool = False) -> Array:
        """The entries (count, width). With `free`, line breaks mean nothing."""
        table = self.rest.read(width, free)
        if len(table) != count:
            raise self.fault(
                f"the size line promises {count} entries, but {len(table)} follow",
                "Check that the file is whole, and that the banner states its symmetry rightly.",
            )
        return table

    def fault(self, problem: str, remedy: str) -> InputError:
        """An error at the line last consumed."""
        return InputError(problem, remedy, file=self.file, line=self.line)
