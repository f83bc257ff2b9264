"""Read Abaqus's *MATRIX OUTPUT: `job_STIF1.mtx`, `job_MASS1.mtx`, and DMPV, DMPS and LOAD likewise.

FORMAT=MATRIX INPUT has lines `node, dof, node, dof, value`, and FORMAT=COORDINATE `row column value`.
A symmetric matrix may be given by either triangle or in full. Internal nodes have negative numbers.
"""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from mor_tasks.base.errors import InputError

from ..files.kind import files_of_kind
from ..matrices.formats.symmetric import is_one_sided, mirrored
from ..matrices.variables import Variables
from .entries import labels_and_values, read_table
from .job import Labelled, job_variables
from .names import role_of_file
from .siblings import files_of_job

_EXPORT = "Use *MATRIX GENERATE and *MATRIX OUTPUT, STIFFNESS, MASS, without ELEMENT BY ELEMENT."


def read_abaqus(path: Path) -> Variables:
    roles = {file: role_of_file(file) for file in files_of_kind(path, "Abaqus")}
    if roles[path] is None:
        _matrix(path)  # An unsupported layout is the more serious fault, so report it first.
        raise InputError(
            "the name does not tell which matrix this is",
            "Keep Abaqus's names, such as job_STIF1.mtx and job_MASS1.mtx.",
            file=path,
        )
    read = cache(_matrix)

    def fits(leader: Path, file: Path) -> bool:
        if "load" in (roles[leader], roles[file]):
            return True
        ours, theirs = read(leader), read(file)
        if roles[file] == "K":
            ours, theirs = theirs, ours
        return ours is not None and theirs is not None and ours.covers(theirs)

    job = files_of_job(path, roles, fits)
    files = job.by_variable
    load = files.pop("load", None)
    found = {name: matrix for name, file in files.items() if (matrix := read(file))}
    if not found:
        raise InputError("the job has no matrix", _EXPORT, file=path)
    first = next(iter(found.values()))
    for given in found.values():
        if given.labels.shape[1] != first.labels.shape[1]:
            problem = f"the layout is not that of {first.file.name}"
            raise InputError(problem, "Export all matrices with one FORMAT.", file=given.file)
    halves = [name for name, given in found.items() if is_one_sided(given.matrix)]
    found |= {name: replace(found[name], matrix=mirrored(found[name].matrix)) for name in halves}
    notes = [f"One triangle is stored of {', '.join(halves)}: it is mirrored."] if halves else []
    if load:
        try:
            found["load"] = _load(load, first.labels.shape[1])
        except InputError as error:  # The model may not need the load.
            notes.append(f"{load.name} is not read: {error.problem}.")
    how_to_map = "Export them with FORMAT=MATRIX INPUT."
    return job_variables(path, found, [], notes, how_to_map, spare=job.spare_roles)


def _matrix(path: Path) -> Labelled | None:
    """Read one matrix. Return None for a file without entries, such as the damping of an undamped model."""
    table = read_table(path)
    if re.search(r"^\*USER ELEMENT", table.text, re.MULTILINE | re.IGNORECASE):
        raise InputError("the file holds matrices of elements or substructures", _EXPORT, file=path)
    if (first := next(table.entries(), None)) is None:
        return None
    line, tokens = first
    if len(tokens) not in (3, 5):
        problem = f"the line has {len(tokens)} numbers, where an entry of an assembled matrix has 3 or 5"
        raise InputError(problem, _EXPORT, file=path, line=line)
    labels, values = labels_and_values(table, len(tokens) - 1)
    if len(tokens) == 5:
        table.refuse((labels[:, 1::2] < 0).any(axis=1), "a dof is negative", "Export the matrix again.")
    rows, columns = np.hsplit(labels, 2)
    return Labelled.square(rows, columns, values, path)


def _load(path: Path, width: int) -> Labelled:
    table = read_table(path)
    keywords = re.findall(r"^\*CLOAD.*", table.text.upper(), re.MULTILINE)
    if len(keywords) > 1 or "IMAG" in "".join(keywords):
        raise InputError("it holds more than one real load case")
    labels, values = labels_and_values(table, width)
    if not len(labels):
        raise InputError("it has no entries")
    return Labelled.loads(labels, np.zeros(len(labels), dtype=int), values, path)
