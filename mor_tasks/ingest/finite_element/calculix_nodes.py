"""Relate the nodes of a CalculiX input deck to those of the mesh that CalculiX solves.

CalculiX expands beams and shells into solids. The .dof file lists the new nodes under the number of the node
that they came from. For incompatible modes, knots and rigid bodies it adds nodes beyond those of the deck.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..files.packed import unpack
from ..matrices.dofs import DofMap, Place
from .job import numbered


@dataclass(frozen=True)
class CalculixDofs(DofMap):
    """This dof map allows for CalculiX's expansion of a beam or shell node into several copies.

    The node's displacement is the mean over its copies, and a force on it is shared equally among them.
    """

    deck: Path | None = None

    def unit_vectors(self, places: Sequence[Place]) -> Matrix:
        columns = []
        for place in places:
            label = self._label(place)
            rows = (self.labels == label).all(axis=1)
            if not rows.any():
                return super().unit_vectors([place])  # This raises the error that names the cause.
            of_node = self.labels[self.labels[:, 0] == label[0], -1]
            if rows.sum() < np.unique(of_node, return_counts=True)[1].max():
                raise InputError(
                    f"dof {label[1]} of node {label[0]} is held by a boundary condition or a constraint",
                    "Choose one that can move.",
                )
            columns.append(sparse.csc_array(rows[:, None] / rows.sum()))
        return sparse.csc_array(sparse.hstack(columns))

    def of_deck(self) -> Array:
        """Return a mask (n,) of the unknowns that are sure to be unconstrained dofs of the deck's own nodes.

        If nodes were expanded, only theirs are marked. If the deck's nodes cannot be told, all unknowns are.
        """
        index = numbered(self.labels)[1]
        copies = np.bincount(index)[index]
        if copies.max() > 1:
            nodes = np.unique(self.labels[:, 0], return_inverse=True)[1]
            most = np.zeros(nodes.max() + 1, dtype=int)
            np.maximum.at(most, nodes, copies)
            return np.asarray((copies > 1) & (copies == most[nodes]))
        listed = np.isin(self.labels[:, 0], _nodes(self.deck) if self.deck and self.has_nodes else [])
        return listed if listed.any() else np.ones(len(self.labels), dtype=bool)


def _nodes(deck: Path) -> list[int]:
    """Return the numbers under *NODE, as far as the deck and the files that it includes can be read."""
    nodes, in_nodes = [], False
    for line in _lines(deck, deck.parent, set()):
        if line.startswith("*"):
            in_nodes = line.partition(",")[0].strip().upper() == "*NODE"
        elif in_nodes and (number := re.match(r"(\d{1,10})\s*,", line)):
            nodes.append(int(number[1]))
    return nodes


def _lines(file: Path, folder: Path, seen: set[Path]) -> list[str]:
    """Return a deck's lines without comments and with includes expanded, which are relative to `folder`."""
    if file.resolve() in seen:
        return []
    seen.add(file.resolve())
    try:
        text = decode(unpack(file, file), file)
    except InputError:  # The matrices do not need the deck.
        return []
    lines = []
    for line in map(str.strip, text.split("\n")):
        if included := re.match(r'\*INCLUDE\s*,\s*INPUT\s*=\s*"?([^"]+)', line, re.IGNORECASE):
            lines += _lines(folder / included[1], folder, seen)
        elif not line.startswith("**"):
            lines.append(line)
    return lines
