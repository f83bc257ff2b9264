"""One Harwell-Boeing or Rutherford-Boeing file: compressed columns in Fortran's fixed formats.

The header has a title; the numbers of lines in all, of pointers, of rows, of values and (Harwell-Boeing
only) of right-hand sides; the type and sizes; the formats; and a line on the right-hand sides, if any.
SciPy's `hb_read` takes real unsymmetric matrices only.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode
from mor_tasks.base.linalg.arrays import Array, Matrix

from ...files.matrix_signatures import HARWELL_BOEING_HEADER
from .market import MAX_SIZE
from .number_table import FORTRAN_EXPONENTS, read_number
from .symmetric import is_one_sided, mirrored

_FORMAT = re.compile(r"(?:[+-]?\d+P,?)?(\d*)\(?(?:\d+P,?)?(?:I|E[SN]?|[DFG])(\d+)(?:\.\d+(?:E\d)?)?\)*")
_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}
_EXPORT_AGAIN = "Check that the file is whole, or export it again."


@dataclass(frozen=True)
class HarwellBoeing:
    """The whole matrix, and the right-hand sides (rows, count) if the file has full ones."""

    matrix: Matrix
    right_hand_sides: Array | None


def read_harwell_boeing(data: bytes, file: Path | str) -> HarwellBoeing:
    text = decode(data, file)
    if not (header := HARWELL_BOEING_HEADER.match(text)):
        raise InputError(
            "this is not the header of a Harwell-Boeing file",
            "It has a title, a line of counts, a line like 'RSA 100 100 460 0' and a line of formats. "
            "With ANSYS's HBMAT, choose the form ASCII.",
            file=file,
            line=1,
        )
    field, symmetry, storage = list(header["type"].upper())
    if storage == "E" or field in "PQ":
        what = "element matrices" if storage == "E" else "a pattern without values"
        raise InputError(f"the file holds {what}", "Export the assembled matrix.", file=file, line=3)
    rows, columns, count = map(int, header["sizes"].split()[:3])
    if max(rows, columns) > MAX_SIZE:
        problem = f"the matrix has more than {MAX_SIZE} rows or columns"
        raise InputError(problem, "Check the sizes.", file=file, line=3)
    has_sides = sum(map(int, header["counts"].split()[4:])) > 0
    cards = _Cards(text[header.end() :].split("\n"), header["formats"], file)
    sides = cards.take_line().upper().split() if has_sides else []
    width = 2 if field == "C" else 1

    pointers, indices = cards.take(columns + 1, 0, "pointers"), cards.take(count, 1, "row indices")
    if pointers[0] != 1 or pointers[-1] != count + 1 or (np.diff(pointers) < 0).any() or (pointers % 1).any():
        raise InputError(f"the column pointers do not rise from 1 to {count + 1}", _EXPORT_AGAIN, file=file)
    if (outside := (indices < 1) | (indices > rows) | (indices % 1 != 0)).any():
        problem = f"the row index {indices[outside][0]:g} is not between 1 and {rows}"
        raise InputError(problem, _EXPORT_AGAIN, file=file)
    values = _joined(cards.take(count * width, 2, "values"), width)
    matrix = sparse.csc_array(
        (values, indices.astype(np.int64) - 1, pointers.astype(np.int64) - 1), shape=(rows, columns)
    )
    matrix.sum_duplicates()
    if symmetry in _SYMMETRIES:
        matrix = _whole(matrix, _SYMMETRIES[symmetry], file)
    if len(sides) < 2 or not sides[0].startswith("F") or not sides[1].isdecimal():
        return HarwellBoeing(matrix, None)
    numbers = cards.take(rows * int(sides[1]) * width, 3, "right-hand sides")
    return HarwellBoeing(matrix, _joined(numbers, width).reshape(int(sides[1]), rows).T)


def _joined(numbers: Array, width: int) -> Array:
    return numbers if width == 1 else numbers[0::2] + 1j * numbers[1::2]


def _whole(matrix: Matrix, symmetry: str, file: Path | str) -> Matrix:
    if matrix.shape[0] == matrix.shape[1]:
        if is_one_sided(matrix):
            return mirrored(matrix, symmetry)
        # ANSYS writes both triangles of a superelement under the symmetric type.
        if abs(matrix - mirrored(sparse.tril(matrix), symmetry)).max() <= 1e-12 * abs(matrix).max():
            return matrix
    problem = f"the type says {symmetry}, but the matrix is not"
    raise InputError(problem, "Make the second letter of the type U.", file=file, line=3)


class _Cards:
    """The lines after the formats, consumed from the top."""

    def __init__(self, lines: list[str], formats: str, file: Path | str) -> None:
        self.lines, self.file, self.next = lines, file, 0
        self.formats = re.findall(r"\(((?:[^()]|\([^()]*\))*)\)", formats.upper().replace(" ", ""))

    def take_line(self) -> str:
        self.next += 1
        return self.lines[self.next - 1]

    def take(self, count: int, section: int, what: str) -> Array:
        """`count` numbers in the format of that section."""
        if not (match := _FORMAT.fullmatch("".join(self.formats[section : section + 1]))):
            problem = f"the format of the {what} is missing or not understood"
            raise InputError(problem, "Write one like (10I8) or (4E20.12).", file=self.file, line=4)
        each, width = max(int(match[1] or 1), 1), max(int(match[2]), 1)
        first, self.next = self.next, self.next + -(-count // each)
        lines = self.lines[first : self.next]
        # Blanks usually part the numbers, and some programs do not keep to the width they state.
        tokens = " ".join(lines).translate(FORTRAN_EXPONENTS).split()
        if len(tokens) == count:
            try:
                if np.isfinite(numbers := np.array(tokens, dtype=float)).all():
                    return numbers
            except ValueError:
                pass
        fields = [
            read_number(field, self.file, number)
            for number, line in enumerate(lines, start=first + 5)
            for start in range(0, min(len(line), each * width), width)
            if (field := line[start : start + width].strip())
        ]
        if len(fields) != count:
            problem = f"the header promises {count} numbers for the {what}, but {len(fields)} follow"
            raise InputError(problem, _EXPORT_AGAIN, file=self.file, line=first + 5)
        return np.array(fields)
