"""Read plain files of `row column value` lines, one for each matrix, from COMSOL's tables or scripts.

The files state neither the size nor whether indices count from 0 or 1. Both are inferred from all the files
of a model together.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..files.kind import files_of_kind, head_of
from ..matrices.formats.market import MAX_SIZE
from ..matrices.formats.sets import members
from ..matrices.variables import Variables
from .entries import labels_and_values, read_table
from .job import Labelled, job_variables
from .names import Kinship, kinship, role_of_file
from .siblings import files_of_job

_NUMBER = r"[\d.]+(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?<=[ \t])(?:([+-]?{_NUMBER})(?=[+-]))?([+-]?{_NUMBER})[ij][ \t]*$", re.M | re.I)
_OTHER_ORDER = re.compile(r"^\W*(?:col\w*\W+row\w*\W+\w+|val\w*\W+(?:row|col)\w*\W+\w+)\W*$", re.M | re.I)


@dataclass(frozen=True)
class _Triplets:
    """This class holds one file's entries.

    `places` (entries, 2) has row and column as the file counts them.
    """

    places: Array
    values: Array

    @property
    def is_square(self) -> bool:
        """Return whether the same indices occur as rows and as columns, as in a mass or a damping matrix."""
        return bool(np.array_equal(np.unique(self.places[:, 0]), np.unique(self.places[:, 1])))

    def matrix(self, base: int, rows: int | None, columns: int | None) -> Matrix:
        """Return the matrix, with at least the given size and room for all entries. Repeated ones add up."""
        own = self.places.max(axis=0) + 1 - base
        shape = (max(rows or 0, own[0]), max(columns or 0, own[1]))
        return sparse.csc_array((self.values, tuple(self.places.T - base)), shape=shape)


def read_triplets(path: Path) -> Variables:
    """Read the files as a finite-element job if their names tell the roles, and else as named matrices."""
    candidates, read = files_of_kind(path, "Triplets"), cache(_read)
    read(path)
    names = {file.name for file in candidates}
    try:
        named = members(path.name, names, names.__contains__)
    except InputError as error:
        raise InputError(error.problem, error.remedy, file=path) from None
    roles = {file: role_of_file(file) for file in candidates}
    has_inputs = any(re.fullmatch(r"[Bb]\d*", name) for name in named)
    # C may be the output matrix, and COMSOL's M is a vector of constraints.
    has_oblong = any(not read(path.with_name(named[name])).is_square for name in "CM" if name in named)
    if roles[path] is None or "K" not in roles.values() or has_inputs or has_oblong:
        files = {name: path.with_name(file) for name, file in named.items()}
        return _set(path, files, {name: read(file) for name, file in files.items()})

    def fits(leader: Path, file: Path) -> bool:
        ours, theirs = read(leader).places.max(), read(file).places.max()
        # Dampers and loads may act on a few unknowns only.
        is_kin = (
            roles[file] is None and read(file).is_square and kinship(leader, "K", file, None) < Kinship.NONE
        )
        return bool(theirs == ours or (theirs < ours and (is_kin or roles[file] not in (None, "K"))))

    job = files_of_job(path, roles, fits)
    given = {name: read(file) for name, file in job.by_variable.items()}
    base = _base(given)
    n = int(given.get("K", read(path)).places.max()) + 1 - base
    found = {}
    for name, file in job.by_variable.items():
        matrix = given[name].matrix(base, n, None if name == "load" else n)
        if matrix.shape[0] > n or (name != "load" and matrix.shape[1] > n):
            problem = f"the matrix has entries beyond the {n} rows of the stiffness matrix"
            raise InputError(problem, "Check that the files are whole, and from one run.", file=file)
        found[name] = Labelled(matrix, np.arange(1, n + 1)[:, None], file, load_cases=name == "load")
    return job_variables(path, found, [], [_note(base)], spare=job.spare_roles)


def _set(path: Path, files: dict[str, Path], given: dict[str, _Triplets]) -> Variables:
    """Return the matrices under their own names. B, C and a first-order model's D need not be square."""
    base = _base(given)
    sizes = {name: triplets.places.max(axis=0) + 1 - base for name, triplets in given.items()}
    oblong = "BC" if any(name[0] in "Kk" for name in given) else "BCD"
    letters = {name: name[0].upper() if re.fullmatch(r".\d*|C[pv]", name) else "A" for name in given}
    n = max((int(size.max()) for name, size in sizes.items() if letters[name] not in oblong), default=None)
    inputs = max((int(size[1]) for name, size in sizes.items() if letters[name] == "B"), default=None)
    outputs = max((int(size[0]) for name, size in sizes.items() if letters[name] == "C"), default=inputs)
    shapes = {"B": (n, inputs), "C": (outputs, n), "D": (outputs, inputs)}
    matrices = {}
    for name, triplets in given.items():
        shape = shapes[letters[name]] if letters[name] in oblong else (n, n)
        is_vector = letters[name] in "LM" and sizes[name][1] == 1 < sizes[name][0]
        matrices[name] = triplets.matrix(base, *((n, 1) if is_vector else shape))
    variables = Variables(matrices, path, notes=[_note(base)])
    variables.sources = list(dict.fromkeys([path, *files.values()]))
    return variables


def _base(given: dict[str, _Triplets]) -> int:
    return 1 if all(triplets.places.all() for triplets in given.values()) else 0


def _note(base: int) -> str:
    return f"The files count rows and columns from {base}; a study counts equations from 1."


def _read(path: Path) -> _Triplets:
    if _OTHER_ORDER.search(head_of(path)):
        remedy = "Write each line as row, column and value."
        raise InputError("the titles name the columns in another order", remedy, file=path)
    table = read_table(path, plain=True)
    is_complex = bool(re.search(r"\d[ij][ \t]*$", table.text, re.MULTILINE))
    if is_complex:  # Each value becomes two numbers.
        text = re.sub(r"(?m)(?<=[\d.])[ \t]*$", " 0", table.text)
        table = replace(table, text=_COMPLEX.sub(lambda found: f"{found[1] or 0} {found[2]}", text))
    places, values = labels_and_values(table, 2, values=1 + is_complex)
    table.refuse(
        ((places < 0) | (places > MAX_SIZE)).any(axis=1),
        "the row or column is negative, or far too large",
        "Write each line as row, column and value.",
    )
    if not len(places):
        raise InputError("the file has no entries", "Check that it was written completely.", file=path)
    if not is_complex and values[0] == len(values) - 1 > 0 and (places[0] >= places.max(axis=0)).all():
        # The first line is a header: rows, columns and number of entries.
        places, values = places[1:], values[1:]
    return _Triplets(places, values @ [1, 1j] if is_complex else values)
