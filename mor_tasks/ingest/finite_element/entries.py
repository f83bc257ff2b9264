"""Read text files that have one matrix entry a line: integer labels, then the value."""

import re
from pathlib import Path

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode
from mor_tasks.base.linalg.arrays import Array

from ..files.matrix_signatures import plain_table
from ..files.packed import unpack
from ..matrices.formats.number_table import NumberTable

LARGEST_LABEL = 2**31 - 1  # Finite-element programs number with 32-bit integers.


def read_table(path: Path, plain: bool = False) -> NumberTable:
    """Read a table of numbers, in which commas count as blanks and lines that begin with * are skipped.

    Such lines are comments or keywords. A `plain` table may come from any program, so `plain_table` first
    strips its comments, quotes and titles.
    """
    text = decode(unpack(path, path), path)
    if plain:
        text = plain_table(text)
    # The number of entries is not stored, so a truncated file shows only by a missing last exponent.
    last = text[text.rfind("\n") + 1 :]
    if (
        last.strip()
        and not plain
        and re.match(r".*\d[eEdD][+-]\d\d\s*\n", text)
        and not re.search(r"[+-]\d\d\d?\s*$", last)
    ):
        line = text.count("\n") + 1
        raise InputError("the file ends within an entry", "Check that it is whole.", file=path, line=line)
    return NumberTable(
        text.replace(",", " "), path, "*", remedy="Check that the file is whole, with decimal points."
    )


def labels_and_values(table: NumberTable, count: int, values: int = 1) -> tuple[Array, Array]:
    """Split a table into its first `count` columns of integer labels and the `values` columns after them.

    The labels have the shape (entries, count), and the values (entries,) for one column or (entries, values).
    """
    entries = table.read(count + values)
    labels = entries[:, :count]
    table.refuse(
        ((labels % 1 != 0) | (np.abs(labels) > LARGEST_LABEL)).any(axis=1),
        f"the line does not begin with {count} whole numbers",
        "Export the matrix again.",
    )
    return labels.astype(np.int64), entries[:, count] if values == 1 else entries[:, count:]
