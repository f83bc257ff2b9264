"""Read Nastran's OUTPUT4 files, text or binary, with pyyeti.

They hold named matrices without node numbers. EXTSEOUT punches those as an EXTRN entry, in the rows' order.
"""

import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode
from mor_tasks.base.linalg.arrays import Array

from ...files.extras import import_extra, on_disk
from ...files.matrix_signatures import is_binary_op4
from ...files.packed import unpack
from ...matrices.formats.market import MAX_SIZE
from ...matrices.formats.symmetric import is_one_sided, mirrored
from .bulk_data import read_cards

_DIAGONAL = 3  # The form of a diagonal matrix, which is stored as one column.
_SYMMETRIC = 6  # Nastran stores both triangles of this form, and other programs one.
_WHOLE = "Check that the file is whole, and that a binary one was not copied as text."


def read_op4(path: Path) -> dict[str, Any]:
    """Return the sparse matrices that have entries, by their names in capitals."""
    with np.printoptions():  # Importing pyyeti changes how NumPy prints, for the whole program.
        op4 = import_extra("pyyeti.nastran.op4", "nastran", path, "Or have Nastran punch DMIG entries.")
    content = unpack(path, path)
    if not is_binary_op4(content):
        # pyyeti ends at a blank line, and looks for Fortran's D only in the first matrix.
        lines = re.sub(r"(?<=\d)[Dd](?=[+-]\d)", "E", decode(content, path)).split("\n")
        content = "".join(f"{line}\n" for line in lines if line.strip()).encode("ascii", "replace")
    try:
        with on_disk(content) as copy, warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", "Premature end")
            names, matrices, forms, _ = op4.load(str(copy), into="list", sparse=True)
    except (ValueError, IndexError, OverflowError, RuntimeError, RuntimeWarning, struct.error) as error:
        raise InputError(f"the OP4 data cannot be read ({error})", _WHOLE, file=path) from None
    found = {}
    for name, matrix, form in zip(map(str.upper, names), matrices, forms, strict=True):
        if not matrix.count_nonzero():  # Nastran writes a null matrix for what the model lacks.
            continue
        if name in found:
            remedy = "Write one superelement or subcase to each file."
            raise InputError(f"there are two matrices named {name}", remedy, file=path)
        if max(matrix.shape) > MAX_SIZE:
            raise InputError(f"{name} has more than {MAX_SIZE} rows or columns", _WHOLE, file=path)
        if form == _DIAGONAL and 1 in matrix.shape:
            matrix = sparse.diags_array(matrix.toarray().ravel())
        matrix = sparse.csc_array(matrix)
        is_half = form == _SYMMETRIC and matrix.shape[0] == matrix.shape[1] and is_one_sided(matrix)
        found[name] = mirrored(matrix) if is_half else matrix
    if not found:
        raise InputError("the file holds no matrix with entries", _WHOLE, file=path)
    return found


def external_dofs(punch: Path) -> Array:
    """Return the node and dof (n, 2) of each row, as the EXTRN entries of a punch file list them."""
    labels = []
    for card in read_cards(decode(unpack(punch, punch), punch), punch):
        for k in range(0, len(card.fields), 2) if card.name == "EXTRN" else ():
            if card.text(k):
                labels += [(card.integer(k), int(dof)) for dof in sorted(str(card.integer(k + 1, blank=0)))]
    return np.array(labels, dtype=np.int64).reshape(-1, 2)
