"""Bring the matrices of one finite-element job to a common numbering of the unknowns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..matrices.dofs import DofMap
from ..matrices.variables import Variables

PENALTY = 1e36
"""Abaqus gives this diagonal stiffness to a dof that a boundary condition fixes."""

ROLES = {"K": "stiffness", "M": "mass", "D": "viscous damping", "Ks": "structural damping", "load": "load"}


@dataclass(frozen=True)
class Labelled:
    """This class holds a matrix with a label for each row, and the file that it came from.

    `labels` (rows, 2) has the node and dof of each row, or (rows, 1) its equation number. The columns are the
    same unknowns, unless `load_cases` is set.
    """

    matrix: Matrix
    labels: Array
    file: Path
    load_cases: bool = False

    @classmethod
    def square(cls, rows: Array, columns: Array, values: Array, file: Path) -> "Labelled":
        """Build a square matrix from the labels of each entry's row and column. Repeated entries add up."""
        labels, index = numbered(np.vstack([rows, columns]))
        places = (index[: len(rows)], index[len(rows) :])
        return cls(sparse.csc_array((values, places), shape=(len(labels), len(labels))), labels, file)

    @classmethod
    def loads(cls, rows: Array, cases: Array, values: Array, file: Path) -> "Labelled":
        """Build a load matrix from each entry's row label and load case. The cases count from 0."""
        labels, index = numbered(rows)
        shape = (len(labels), int(cases.max(initial=0)) + 1)
        return cls(sparse.csc_array((values, (index, cases)), shape=shape), labels, file, load_cases=True)

    def covers(self, other: "Labelled") -> bool:
        """Return whether all unknowns of `other` are among these. A damper's file may list only a few."""
        if self.labels.shape[1] != other.labels.shape[1]:
            return False
        return len(numbered(np.vstack([self.labels, other.labels]))[0]) == len(numbered(self.labels)[0])


def numbered(labels: Array) -> tuple[Array, Array]:
    """Return the distinct labels in ascending order, and the index of each given label among them."""
    labels = labels.astype(np.int64)
    # One key for each label sorts much faster than whole rows do.
    keys = (
        labels[:, 0] * (labels[:, -1].max(initial=0) + 1) + labels[:, -1]
        if labels.shape[1] == 2
        else labels[:, 0]
    )
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return labels[first], index


def job_variables(
    path: Path,
    found: Mapping[str, Labelled],
    maps: Sequence[Path],
    notes: Sequence[str],
    how_to_map: str = "",
    *,
    spare: Mapping[str, str | None] | None = None,
    fixed: Array | None = None,
) -> Variables:
    """Return a job's matrices as variables in one numbering, without the fixed and the unused dofs.

    `path` is the file that the user named, and `maps` are the files that gave the labels. `spare` names the
    matrices of `found` that were not assigned a role, each with the role that it may have. `fixed` (n,) marks
    the dofs known to be constrained, and requires that all matrices have the same labels. By default, those
    are the dofs with a stiffness of at least `PENALTY`.
    """
    labels, matrices = _aligned(found)
    how_fixed = ""
    if fixed is None:
        how_fixed = f" with a stiffness of {PENALTY:g}"
        stiffness = matrices["K"].diagonal() if "K" in matrices else np.zeros(len(labels))
        fixed = np.abs(stiffness) >= PENALTY
    # An unknown with no entry at all, such as the rotation of a truss, would make the equations singular.
    idle = np.ones(len(labels), dtype=bool)
    for name, matrix in matrices.items():
        idle &= found[name].load_cases or abs(matrix).sum(axis=1) == 0
    free = np.flatnonzero(~fixed & ~idle)
    if not len(free):
        raise InputError("no dof of the job is free to move", "Check the export.", file=path)
    if len(free) < len(labels):
        matrices = {n: m[free] if found[n].load_cases else m[free][:, free] for n, m in matrices.items()}
    read = ", ".join(
        f"{name} ({ROLES[name]}) from {m.file.name}" for name, m in found.items() if name in ROLES
    )
    notes = [f"Read {read}.", *notes] if read else list(notes)
    if fixed.any():
        notes.append(f"{fixed.sum()} dof(s){how_fixed} are fixed, and are removed.")
    if (idle := idle & ~fixed).any():
        notes.append(f"{idle.sum()} dof(s) without an entry in any matrix are removed.")
    defaults = {"K": "K + 1j*Ks"} if {"K", "Ks"} <= matrices.keys() and matrices["Ks"].count_nonzero() else {}
    variables = Variables(matrices, path, DofMap(labels[free], labels[fixed], how_to_map), defaults, notes)
    variables.sources = list(dict.fromkeys([*(matrix.file for matrix in found.values()), *maps]))
    variables.spare = dict(spare or {})
    return variables


def _aligned(found: Mapping[str, Labelled]) -> tuple[Array, dict[str, Matrix]]:
    """Return the union of all labels, and each matrix renumbered to it.

    A file lists only the unknowns that have an entry in it, and perhaps in an order of its own.
    """
    first = next(iter(found.values())).labels
    if all(np.array_equal(given.labels, first) for given in found.values()):
        return first, {name: sparse.csc_array(given.matrix) for name, given in found.items()}
    labels, index = numbered(np.vstack([given.labels for given in found.values()]))
    matrices, start = {}, 0
    for name, given in found.items():
        own, entries = index[start : start + len(given.labels)], sparse.coo_array(given.matrix)
        columns, width = (
            (entries.col, entries.shape[1]) if given.load_cases else (own[entries.col], len(labels))
        )
        matrices[name] = sparse.csc_array((entries.data, (own[entries.row], columns)), (len(labels), width))
        start += len(own)
    return labels, matrices
