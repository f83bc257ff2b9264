"""Read a structure from the Harwell-Boeing files that ANSYS's HBMAT writes.

Each matrix has a file, whose title says which it is. `NAME.mapping` has a heading, then lines
`equation node dof` with dofs such as UX and VOLT.
"""

import re
from pathlib import Path

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode, suggest
from mor_tasks.base.linalg.arrays import Array

from ..files.kind import files_of_kind, head_of
from ..files.matrix_signatures import HARWELL_BOEING_HEADER
from ..files.packed import bare_name, unpack
from ..matrices.dofs import DOF_NUMBERS
from ..matrices.formats.harwell_boeing import read_harwell_boeing
from ..matrices.variables import Variables
from .job import Labelled, job_variables
from .names import role_of_file
from .siblings import beside, files_of_job

_TITLES = {"stiffness": "K", "mass": "M", "damping": "D"}
_ONE_RUN = "Check that the files are whole, and from one run."


def read_ansys(path: Path) -> Variables | None:
    """Read the job that `path` belongs to, or return None if the files are a plain set of matrices.

    That is so if neither title nor name tells which matrix `path` holds, or if a file is named like an input
    matrix B and nothing (title or mapping file) points to ANSYS.
    """
    candidates = [file for file in files_of_kind(path, "Harwell-Boeing") if not _is_mapping(file)]
    titles = {file: head_of(file).partition("\n")[0].lower() for file in candidates}
    named = path
    if _is_mapping(path):
        mapped = [file for file in candidates if beside(file, ".mapping") == path]
        if not mapped:
            raise InputError("there is no matrix of this name beside the file", _ONE_RUN, file=path)
        path = mapped[0]
    roles = {file: _role(file, titles[file]) for file in candidates}
    from_ansys = "ansys" in titles[path]
    has_inputs = any(re.search(r"(^|[._-])B(\.\w+)?$", bare_name(file)) for file in candidates)
    if roles[path] is None or (has_inputs and not from_ansys and not beside(path, ".mapping")):
        return None
    roles = {file: role for file, role in roles.items() if role != "load" or file == path}
    job = files_of_job(path, roles, lambda ours, theirs: _size(ours) == _size(theirs), from_ansys)
    files = job.by_variable
    maps = {name: file for name in files if (file := beside(files[name], ".mapping"))}
    labels = {file: _mapping(file) for file in maps.values()}
    found: dict[str, Labelled] = {}
    for name, file in files.items():
        content = read_harwell_boeing(unpack(file, file), file)
        rows, columns = content.matrix.shape
        source = maps.get(name) or next(iter(maps.values()), None)
        first = next(iter(found.values()), None)
        own = labels[source] if source else first.labels if first else np.arange(1, rows + 1)[:, None]
        if {rows, columns, len(first.labels if first else own)} != {len(own)}:
            other = source if source and rows != len(own) else first.file if first else None
            problem = f"the matrix is {rows} x {columns}" + (
                f", which does not fit {other.name}" if other else ""
            )
            raise InputError(problem, _ONE_RUN, file=file)
        found[name] = Labelled(content.matrix, own, file)
        takes_load = "load" not in found and file not in job.spare
        if takes_load and (load := content.right_hand_sides) is not None and load.any():
            found["load"] = Labelled(load, own, file, load_cases=True)
    how_to_map = "Have HBMAT write its mapping file, and keep that beside them."
    return job_variables(named, found, list(maps.values()), [], how_to_map, spare=job.spare_roles)


def _size(path: Path) -> tuple[int, ...]:
    if header := HARWELL_BOEING_HEADER.match(head_of(path)):
        return tuple(map(int, header["sizes"].split()[:2]))
    return tuple(read_harwell_boeing(unpack(path, path), path).matrix.shape)


def _is_mapping(path: Path) -> bool:
    return bare_name(path).lower().endswith(".mapping")


def _role(path: Path, title: str) -> str | None:
    stated = re.search(rf"\b({'|'.join(_TITLES)}) matrix\b", title)
    return _TITLES[stated[1]] if stated else role_of_file(path)


def _mapping(path: Path) -> Array:
    """Return the node and dof (n, 2) of each equation, from a mapping file."""
    labels: dict[int, tuple[int, int]] = {}
    for line, text in enumerate(decode(unpack(path, path), path).upper().split("\n"), start=1):
        entry = re.fullmatch(r"\s*(\d{1,10})\s+(-?\d{1,10})\s+(\w+)\s*", text, re.ASCII)
        if not entry and (not text.strip() or not (labels or text.lstrip()[0].isdigit())):
            continue
        if not entry or int(entry[1]) in labels:
            problem = f"'{text.strip()[:40]}' is not a new equation with its node and dof"
            raise InputError(problem, _ONE_RUN, file=path, line=line)
        if entry[3] not in DOF_NUMBERS:
            remedy = f"{suggest(entry[3], DOF_NUMBERS)} Without this file, inputs are named by equation."
            raise InputError(f"unknown dof '{entry[3]}'", remedy, file=path, line=line)
        labels[int(entry[1])] = (int(entry[2]), DOF_NUMBERS[entry[3]])
    if missing := set(range(1, len(labels) + 1)) - labels.keys():
        raise InputError(f"equation {min(missing)} is missing", _ONE_RUN, file=path)
    return np.array([labels[k] for k in sorted(labels)], dtype=np.int64).reshape(-1, 2)
