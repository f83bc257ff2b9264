"""Read the files that Elmer's `Linear System Save` writes.

`linsys_a.dat` has lines `row column stiffness [damping] [mass]`, and `linsys_b.dat` lines `row load`.
`linsys_perm.dat` has lines `node place`: the node's unknowns are the block of that place, or none for 0.
A fixed dof keeps its diagonal stiffness, and the rest of its row is zero.
"""

from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..files.matrix_signatures import ELMER_FILE
from ..files.packed import bare_name
from ..matrices.variables import Variables
from .entries import labels_and_values, read_table
from .job import Labelled, job_variables

_ONE_RUN = "Check that the files are whole, and from one serial run."
_COLUMNS = {3: ("K",), 4: ("K", "M"), 5: ("K", "D", "M")}
_HOW_TO_MAP = "Set Linear System Save Perm, and keep that file beside them."


def read_elmer(path: Path) -> Variables:
    files = _files(path)
    matrices = _matrices(files["a"])
    n = matrices["K"].shape[0]
    labels = _dofs(files["perm"], n) if "perm" in files else np.arange(1, n + 1)[:, None]
    found = {name: Labelled(matrix, labels, files["a"]) for name, matrix in matrices.items()}
    fixed = _fixed(matrices)
    if "b" in files and (load := _load(files["b"], n)).any():
        found["load"] = Labelled(sparse.csc_array(load[:, None]), labels, files["b"], load_cases=True)
        fixed &= load == 0  # A prescribed motion is a part of the load.
    notes = []
    if list(matrices) == ["K", "M"]:
        notes.append("Of Elmer's two values for each entry, the second is taken as the mass, not as damping.")
    if "M" in matrices:
        notes.append('For heat conduction, write E = "M" and A = "-K": by default M is that of a structure.')
    maps = [files["perm"]] if "perm" in files else []
    return job_variables(path, found, maps, notes, _HOW_TO_MAP, fixed=fixed)


def _files(path: Path) -> dict[str, Path]:
    """Return the files that share the prefix of `path`, keyed by the word after it: a, b, perm or sizes."""
    named = {file: ELMER_FILE.fullmatch(bare_name(file)) for file in [*sorted(path.parent.iterdir()), path]}
    own = named[path]
    if own is None or own["part"]:
        raise InputError("this is one processor's part of the model", "Run ElmerSolver serially.", file=path)
    files = {
        m["word"]: file for file, m in named.items() if m and m["prefix"] == own["prefix"] and not m["part"]
    }
    if "a" not in files:
        raise InputError(f"there is no {own['prefix']}_a.dat beside the file", _ONE_RUN, file=path)
    return files


def _matrices(path: Path) -> dict[str, Matrix]:
    table = read_table(path, plain=True)
    line, tokens = next(table.entries(), (1, []))
    if len(tokens) not in _COLUMNS:
        problem = f"the line has {len(tokens)} numbers, where an entry has 3 to 5"
        raise InputError(problem, _ONE_RUN, file=path, line=line)
    names = _COLUMNS[len(tokens)]
    places, values = labels_and_values(table, 2, values=len(names))
    # Each diagonal entry is written, so there are no more rows than lines.
    outside = ((places < 1) | (places > len(places))).any(axis=1)
    table.refuse(outside, "the entry is outside the matrix", _ONE_RUN)
    n = int(places.max())
    if not (places == n).all(axis=1).any():
        raise InputError("the file ends before the last diagonal entry", _ONE_RUN, file=path)
    columns = zip(names, values.reshape(len(places), -1).T, strict=True)
    return {name: sparse.csc_array((x, tuple(places.T - 1)), shape=(n, n)) for name, x in columns}


def _fixed(matrices: dict[str, Matrix]) -> Array:
    """Return a mask of the Dirichlet rows, whose only entry is on the diagonal of K.

    Removing these unknowns makes K symmetric again.
    """
    entries = sum((matrix != 0).sum(axis=1) for matrix in matrices.values())
    return np.asarray((entries == 1) & (matrices["K"].diagonal() != 0))


def _load(path: Path, n: int) -> Array:
    table = read_table(path, plain=True)
    # The load may be followed by two sums over the matrix's row.
    has_sums = len(next(table.entries(), (1, []))[1]) == 4
    rows, values = labels_and_values(table, 1, values=3 if has_sums else 1)
    if not np.array_equal(rows[:, 0], np.arange(1, n + 1)):
        raise InputError(f"the lines are not the rows 1 to {n} of the matrix", _ONE_RUN, file=path)
    return values.reshape(n, -1)[:, 0]


def _dofs(path: Path, n: int) -> Array:
    """Return the node and dof of each equation, (n, 2)."""
    nodes, places = labels_and_values(read_table(path, plain=True), 1)
    order = np.argsort(places)[np.count_nonzero(places <= 0) :]
    if not len(order) or n % len(order) or not np.array_equal(places[order], np.arange(1, len(order) + 1)):
        remedy = f"{_ONE_RUN} Without this file, inputs are named by equation."
        raise InputError(f"the nodes do not share out the {n} rows of the matrix", remedy, file=path)
    each = n // len(order)
    return np.column_stack([np.repeat(nodes[order, 0], each), np.tile(np.arange(1, each + 1), len(order))])
