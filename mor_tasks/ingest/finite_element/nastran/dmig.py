"""Read Nastran's DMIG entries, as found in a punch file.

    DMIG  NAME  0   IFO  TIN  TOUT  POLAR      NCOL       the header
    DMIG  NAME  GJ  CJ        G1    C1     A1  B1   ...   the entries (Gi, Ci) of column (GJ, CJ)

IFO is 6 for one triangle of a symmetric matrix, 1 for a square one, and 2 or 9 for a rectangular one.
TIN above 2 means complex values A + jB, or with POLAR an amplitude and a phase in degrees.
"""

import cmath
import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode

from ...files.packed import unpack
from ...matrices.formats.symmetric import given_twice, mirrored
from ..job import Labelled
from .bulk_data import Card, read_cards

_SYMMETRIC = 6  # The IFO of a symmetric matrix, of which one triangle is given.
_SQUARE = 1  # The IFO of a square matrix that is given in full.
_RECTANGULAR = (2, 9)  # The IFOs of a rectangular matrix, whose columns are read as load cases.
_COMPONENTS = 6
_MOST_COLUMNS = 10**6  # A larger NCOL is a typing error, and would only use up memory.


@dataclass
class _Dmig:
    header: Card
    places: list[tuple[int, int, int, int]] = field(default_factory=list)
    values: list[complex] = field(default_factory=list)

    def add_column(self, card: Card) -> None:
        column = (card.integer(1), card.integer(2, blank=0))
        is_complex, polar = self.header.integer(3, blank=2) > 2, self.header.integer(5, blank=0) > 0
        for k in range(4, len(card.fields), 4):
            if not any(card.fields[k : k + 4]):
                continue
            self.places.append((card.integer(k), card.integer(k + 1, blank=0), *column))
            a, b = card.real(k + 2), card.real(k + 3, blank=0.0)
            if b and not is_complex:
                raise card.fault(k + 3, "a real matrix has an imaginary part", "Set TIN to 4 in its header.")
            self.values.append(
                a if not is_complex else cmath.rect(a, math.radians(b)) if polar else a + 1j * b
            )

    def labelled(self) -> Labelled:
        form, file = self.header.integer(2), self.header.file
        if form not in (_SYMMETRIC, _SQUARE, *_RECTANGULAR):
            raise self.header.fault(2, f"the form IFO is {form}", "It must be 1, 2, 6 or 9.")
        places, values = np.array(self.places), np.array(self.values)
        rows, columns = np.hsplit(places, 2)
        if places[:, 1::2].max() > _COMPONENTS:
            raise self.header.fault(0, f"a component is {places[:, 1::2].max()}", "It must be 0 to 6.")
        if form in _RECTANGULAR:
            # With NCOL, GJ is the column's number. Without it, the columns are sorted by their labels.
            most = min(self.header.integer(7, blank=0), _MOST_COLUMNS)
            counted = columns[:, 0].min() >= 1 and columns[:, 0].max() <= most
            cases = (
                columns[:, 0] - 1 if counted else np.unique(columns, axis=0, return_inverse=True)[1].ravel()
            )
            return Labelled.loads(rows, cases, values, file)
        found = Labelled.square(rows, columns, values, file)
        if found.matrix.nnz < len(values):
            raise self.header.fault(
                0, "an entry is given more than once", "Keep one; Nastran refuses this too."
            )
        if form == _SQUARE:
            return found
        if twice := given_twice(found.matrix):
            first, second = (f"({node}, {dof})" for node, dof in found.labels[list(twice)].tolist())
            problem = f"the entry between {first} and {second} is given on both sides of the diagonal"
            raise self.header.fault(2, problem, "Keep one triangle, or set IFO to 1.")
        return replace(found, matrix=mirrored(found.matrix))


def read_dmig(path: Path) -> tuple[dict[str, Labelled], list[str]]:
    """Return the matrices that have entries, and a note on the other cards."""
    matrices: dict[str, _Dmig] = {}
    others, early = set(), []
    for card in read_cards(decode(unpack(path, path), path), path):
        if not card.name.startswith("DMIG") or card.name[4:].isalpha():
            others.add(card.name)
        elif card.name != "DMIG":
            raise card.fault(0, "the fields are out of their columns", "Part them by commas.")
        elif card.text(0) == "UACCEL":  # Accelerations for inertia relief, in a layout of their own.
            others.add("UACCEL")
        elif card.integer(1) == 0:
            if card.text(0) in matrices:
                raise card.fault(0, "there is a second header", "Keep one superelement in each file.")
            matrices[card.text(0)] = _Dmig(card)
        elif card.text(0) in matrices:
            matrices[card.text(0)].add_column(card)
        else:
            early.append(card)
    for card in early:
        if card.text(0) not in matrices:
            raise card.fault(0, "a column has no header", f"Add one like DMIG,{card.text(0)},0,6,2.")
        matrices[card.text(0)].add_column(card)
    if not any(matrix.values for matrix in matrices.values()):
        remedy = "Have Nastran punch its matrices, with PARAM,EXTOUT,DMIGPCH or EXTSEOUT(DMIGPCH)."
        if "EXTRN" in others:
            remedy = f"If the job has an OP4 file, name that. Otherwise: {remedy}"
        raise InputError("this Nastran file holds no DMIG matrix", remedy, file=path)
    notes = [f"Only DMIG entries are read, not {', '.join(sorted(others)[:12])}."] if others else []
    return {name: matrix.labelled() for name, matrix in matrices.items() if matrix.values}, notes
