"""Read the matrices that CalculiX writes for *FREQUENCY, SOLVER=MATRIXSTORAGE.

`job.sti` and `job.mas` have lines `row column value` for the upper triangle, without the fixed dofs.
Line k of `job.dof` reads `node.direction` for equation k.
"""

import re
from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..files.packed import bare_name, unpack
from ..matrices.formats.number_table import NumberTable
from ..matrices.formats.symmetric import is_one_sided, mirrored
from ..matrices.variables import Variables
from .calculix_nodes import CalculixDofs
from .entries import labels_and_values, read_table
from .job import Labelled, job_variables
from .names import variable_name
from .siblings import beside

_ONE_RUN = "Check that the files are whole, and from one run."


def read_calculix(path: Path) -> Variables:
    files = {name: file for name, suffix in (("K", ".sti"), ("M", ".mas")) if (file := beside(path, suffix))}
    if "K" not in files:
        raise InputError(
            "there is no stiffness matrix (.sti) of this name beside the file",
            "Run ccx on a step with *FREQUENCY, SOLVER=MATRIXSTORAGE, and keep the files that it writes.",
            file=path,
        )
    matrices = {name: _matrix(file) for name, file in files.items()}
    n, map_file = matrices["K"].shape[0], beside(path, ".dof")
    labels = _dofs(map_file) if map_file else np.arange(1, n + 1)[:, None]
    for name, matrix in matrices.items():
        if matrix.shape[0] != len(labels):
            other = map_file or files["K"]
            problem = f"the matrix has {matrix.shape[0]} rows, but {other.name} has {len(labels)}"
            raise InputError(problem, _ONE_RUN, file=files[name])
    spare: dict[str, str | None] = {}
    for file in [] if "M" in files else _masses_without_job(path):
        if (matrix := _matrix(file)).shape[0] == n:
            name = variable_name(file)
            files[name], matrices[name], spare[name] = file, matrix, "M"
    variables = job_variables(
        path,
        {name: Labelled(matrix, labels, files[name]) for name, matrix in matrices.items()},
        [map_file] if map_file else [],
        ["CalculiX stores one triangle of each matrix: it is mirrored."],
        "Put the job's .dof file beside them.",
        spare=spare,
    )
    if dofs := variables.dofs:
        variables.dofs = CalculixDofs(dofs.labels, dofs.fixed, dofs.how_to_map, beside(path, ".inp"))
    return variables


def _masses_without_job(path: Path) -> list[Path]:
    masses = [file for file in sorted(path.parent.iterdir()) if bare_name(file).lower().endswith(".mas")]
    return [file for file in masses if file.is_file() and not beside(file, ".sti")]


def _matrix(path: Path) -> Matrix:
    table = read_table(path)
    places, values = labels_and_values(table, 2)
    # Each diagonal entry is written, so there are no more rows than lines.
    outside = ((places < 1) | (places > len(places))).any(axis=1)
    table.refuse(outside, "the entry is outside the matrix", _ONE_RUN)
    n = int(places.max(initial=0))
    if not n or not (places == n).all(axis=1).any():
        raise InputError("the file ends before the last diagonal entry", _ONE_RUN, file=path)
    half = sparse.csc_array((values, tuple(places.T - 1)), shape=(n, n))
    return mirrored(half) if is_one_sided(half) else half


def _dofs(path: Path) -> Array:
    text = decode(unpack(path, path), path)
    if bad := re.search(r"^(?![ \t]*(\d{1,10}\.\d{1,2})?[ \t]*$).*", text, re.MULTILINE | re.ASCII):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(f"'{bad[0][:40]}' is not node.direction", _ONE_RUN, file=path, line=line)
    return NumberTable(text.replace(".", " "), path, "*").read(2).astype(np.int64)
