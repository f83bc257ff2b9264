"""Read a Nastran job from one file or several, recognising its matrices by their usual names."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from mor_tasks.base.errors import InputError

from ...files.kind import Kind, files_of_kind, head_of
from ...files.matrix_signatures import op4_name
from ...files.packed import unpack
from ...matrices.variables import Variables
from ..job import Labelled, job_variables
from ..names import role_of_file, variable_name
from ..siblings import beside, files_of_job
from .dmig import read_dmig
from .op4 import external_dofs, read_op4

_SET = r"(2?(AA|GG|JJ|PP|HH|DD|FF|LL|XX)X?1?)?"
_NAMES = {
    "K": rf"K{_SET}|STIF\w*",
    "M": rf"M{_SET}|MASS\w*",
    "D": rf"B{_SET}|DAMP\w*|D",
    "Ks": rf"K4{_SET}",
    "load": r"P2?[AGX]X?1?|LOAD",
}
_FIRST_DMIG = re.compile(r"^DMIG\*?[ \t,]*(\w+)", re.MULTILINE | re.IGNORECASE)
_OP4_HEADER = 256  # This many bytes hold the first line or record, in any encoding.
_HOW_TO_MAP = "Keep the punch file of EXTSEOUT(EXTBULK) beside the OP4 file, under the same name."


def read_nastran(path: Path, kind: Kind) -> Variables:
    """Read the job of `path`, and rename matrices with Nastran's usual names to K, M, D, Ks and load.

    Other matrices keep their names.
    """

    @cache
    def content(file: Path) -> tuple[dict[str, Labelled], list[str]]:
        return read_dmig(file) if kind == "Nastran" else _read_op4(file)

    def fits(leader: Path, file: Path) -> bool:
        ours, theirs = content(leader)[0], content(file)[0]
        # A file with a stiffness of its own is a job of its own.
        if all(any(_role(*item) == "K" for item in given.items()) for given in (ours, theirs)):
            return False
        first, other = (next(iter(given.values())) for given in (ours, theirs))
        return first.covers(other) and (kind == "Nastran" or len(first.labels) == len(other.labels))

    found, notes = dict(content(path)[0]), list(content(path)[1])
    held = [role for item in found.items() if (role := _role(*item))]
    firsts = {file: name for file in files_of_kind(path, kind) if (name := _first_name(file, kind))}
    roles = {file: _role_of_name(name.upper()) or role_of_file(file) for file, name in firsts.items()}
    spare: dict[str, str | None] = {}
    if own := "K" if "K" in held else next(iter(held), role_of_file(path)):
        job = files_of_job(path, roles | {path: own}, fits, held=held)
        for file in job.taken.values():
            found = content(file)[0] | found
        found |= {variable_name(file): next(iter(content(file)[0].values())) for file in job.spare}
        spare = job.spare_roles
    for role in _NAMES:
        names = [name for name in found if name not in spare and _role(name, found[name]) == role]
        if len(names) > 1:
            spare |= dict.fromkeys(names, role)
        elif names and role not in found:
            found[role] = found.pop(names[0])
            notes.append(f"{role} is the {'DMIG' if kind == 'Nastran' else 'matrix'} {names[0]}.")
    if kind == "Nastran":
        return job_variables(path, found, [], notes, spare=spare)
    return _op4_variables(path, found, notes, spare)


def _role(name: str, matrix: Labelled) -> str | None:
    role = _role_of_name(name)
    return role if matrix.load_cases == (role == "load") else None


def _role_of_name(name: str) -> str | None:
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)


def _first_name(path: Path, kind: Kind) -> str | None:
    """Return the name of the file's first matrix, without reading all of it."""
    if kind == "OP4":
        return op4_name(unpack(path, path, _OP4_HEADER), head_of(path))
    return card[1] if (card := _FIRST_DMIG.search(head_of(path))) else None


def _read_op4(path: Path) -> tuple[dict[str, Labelled], list[str]]:
    """Return the square matrices and the loads of the stiffness's size, and a note on the others."""
    matrices = read_op4(path)
    leading = [name for role in _NAMES for name in matrices if _role_of_name(name) == role]
    n = matrices[leading[0]].shape[0] if leading else max(min(m.shape) for m in matrices.values())
    found = {}
    for name, matrix in matrices.items():
        role = _role_of_name(name)
        if matrix.shape == (n, n) or (role == "load" and matrix.shape[0] == n):
            found[name] = Labelled(matrix, np.arange(1, n + 1)[:, None], path, load_cases=role == "load")
        elif role in ("K", "M", "D", "Ks") and matrix.shape[0] == matrix.shape[1]:
            problem = f"{name} has {matrix.shape[0]} rows, but {leading[0]} has {n}"
            raise InputError(problem, "Write the matrices of one set, such as KAA, MAA and BAA.", file=path)
    if not found:
        raise InputError("the file holds no square matrix", "Write KAA and MAA with OUTPUT4.", file=path)
    others = [name for name in matrices if name not in found]
    return found, [f"Matrices of other sizes are not read: {', '.join(others)}."] if others else []


def _op4_variables(
    path: Path, found: dict[str, Labelled], notes: list[str], spare: dict[str, str | None]
) -> Variables:
    """Return the job with the node numbers of the punch file, if there is one that fits."""
    first, *others = found.values()
    for other in others:
        if len(other.labels) != len(first.labels):
            problem = f"the matrix has {len(other.labels)} rows, which does not fit {first.file.name}"
            raise InputError(problem, "Check that the files are from one run.", file=other.file)
    punch = beside(path, ".pch")
    if punch is None or not len(labels := external_dofs(punch)):
        return job_variables(path, found, [], notes, _HOW_TO_MAP, spare=spare)
    if len(labels) != len(first.labels):
        problem = f"the matrices have {len(first.labels)} rows, but {punch.name} lists {len(labels)} dofs"
        raise InputError(problem, "Check that the files are from one run, or move that one away.", file=path)
    found = {name: Labelled(m.matrix, labels, m.file, m.load_cases) for name, m in found.items()}
    return job_variables(path, found, [punch], notes, spare=spare)
