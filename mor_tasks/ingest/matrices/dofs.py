"""Locate inputs and outputs that are given by node and degree of freedom, or by equation number."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.study.signals import Place as Place

DOF_NUMBERS = {
    "UX": 1, "UY": 2, "UZ": 3, "ROTX": 4, "ROTY": 5, "ROTZ": 6, "AX": 7, "AY": 8, "AZ": 9,
    "VX": 10, "VY": 11, "VZ": 12, "PRES": 19, "TEMP": 20, "VOLT": 21, "MAG": 22, "EMF": 25, "CURR": 26,
}  # fmt: skip
"""These are ANSYS's names and numbers of dofs. The first six have the same numbers in every program."""


@dataclass(frozen=True)
class DofMap:
    """This class maps the unknowns of a model to nodes and dofs, or to the file's equation numbers.

    `labels` (n, 2) has the node and dof of each unknown, or (n, 1) its equation in the file. `fixed` has the
    labels that a boundary condition removed. `how_to_map` tells the user how to get node numbers.
    """

    labels: Array
    fixed: Array = field(default_factory=lambda: np.empty((0, 1), dtype=int))
    how_to_map: str = ""

    @classmethod
    def of_equations(cls, n: int, how_to_map: str = "") -> "DofMap":
        return cls(np.arange(1, n + 1)[:, None], how_to_map=how_to_map)

    @property
    def has_nodes(self) -> bool:
        return bool(self.labels.shape[1] == 2)

    def place(self, row: int) -> Place:
        label = self.labels[row].tolist()
        return (label[0], label[1]) if self.has_nodes else int(label[0])

    def unit_vectors(self, places: Sequence[Place]) -> Matrix:
        """Return the matrix (n, places) whose columns are the unit vectors of the places."""
        rows = self._rows(places)
        return sparse.csc_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(len(self.labels), len(rows))
        )

    def along(self, dof: int | str) -> int:
        """Return the number of a dof, which must be a translation that the mesh has."""
        number = self._label((0, dof))[1]
        if number not in (1, 2, 3) or number not in self.labels[:, 1]:
            raise InputError(
                f"the mesh cannot move along dof {dof}",
                "Choose a translation that its nodes have. For a rotation, give the motion as `vector`.",
            )
        return number

    def _rows(self, places: Sequence[Place]) -> list[int]:
        """Return the row of each place, in one pass since an electrode has many nodes.

        A place that is missing or ambiguous goes to `_row`, which raises the fitting error.
        """
        wanted = [tuple(self._label(place)) for place in places]
        found: dict[tuple[int, ...], list[int]] = {}
        for row in np.flatnonzero(np.isin(self.labels[:, 0], [label[0] for label in wanted])).tolist():
            found.setdefault(tuple(self.labels[row].tolist()), []).append(row)
        return [
            found[label][0] if len(found.get(label, ())) == 1 else self._row(place)
            for label, place in zip(wanted, places, strict=True)
        ]

    def _row(self, place: Place) -> int:
        label = self._label(place)
        name = f"dof {label[1]} of node {label[0]}" if self.has_nodes else f"equation {label[0]}"
        rows = np.flatnonzero((self.labels == label).all(axis=1))
        if len(rows) == 1:
            return int(rows[0])
        if len(rows):
            raise InputError(
                f"{name} stands for {len(rows)} unknowns",
                "CalculiX expands beams and shells into solids under the same node numbers. "
                "Choose a node of a solid element.",
            )
        if (self.fixed == label).all(axis=1).any():
            raise InputError(f"{name} is fixed by a boundary condition", "Choose one that can move.")
        numbers = self.labels[:, 0]
        if len(dofs := np.unique(self.labels[numbers == label[0], -1])):
            remedy = f"That node has the dofs {', '.join(map(str, dofs))}; a fixed one is not exported."
        elif self.has_nodes:
            remedy = f"The nodes run from {numbers.min()} to {numbers.max()}; a fixed one is not exported."
        else:
            remedy = f"The equations run from {numbers.min()} to {numbers.max()}."
        raise InputError(f"the matrices have no {name}", remedy)

    def _label(self, place: Place) -> list[int]:
        if isinstance(place, int):
            if self.has_nodes:
                raise InputError(
                    f"{place} is not a pair of node and dof", f"Write a list of pairs, as in [[{place}, 3]]."
                )
            return [place]
        if not self.has_nodes:
            raise InputError(
                "the matrices come without node numbers",
                f"{self.how_to_map} Or give the numbers of equations, from 1, as in [7, 12].".lstrip(),
            )
        node, dof = place
        if isinstance(dof, str) and dof.upper() not in DOF_NUMBERS:
            raise InputError(f"'{dof}' is not the name of a dof", suggest(dof, DOF_NUMBERS))
        return [node, DOF_NUMBERS[dof.upper()] if isinstance(dof, str) else dof]
