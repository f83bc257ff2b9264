"""Read ANSYS's binary `.full` file, using ansys-mapdl-reader to decode its header and packed records.

After the headers come the model's dofs and the node numbers. A symmetric matrix is two records for each
equation: the numbers of the other equations, and the values. The library's own `load_km` is not used: it
leaves out the damping, takes every node's first dof for UX, and reads past the end of a damaged file.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..files.extras import import_extra, on_disk
from ..files.packed import unpack
from ..matrices.formats.symmetric import mirrored
from ..matrices.variables import Variables
from .job import Labelled, job_variables

_HBMAT = "In ANSYS, write its matrices with HBMAT, in the form ASCII and with the mapping file."
_HEADER = 103  # The word at which the file's own header follows the standard one.
_FRAME = 3  # A record has its length and its type before it, and its length after it.
# The flags in the top byte of a record's type. ANSYS 19 and later leave runs of zeros out.
_SPARSE = 0x18
_DEFLATED = 0x20
_TYPE_BITS = 0xC0
_TYPES = {0x00: "<f8", 0x40: "<f4", 0x80: "<i4", 0xC0: "<i2"}
# Static, modal and substructure analyses. The others mix mass, damping or stress into the matrices.
_PLAIN_ANALYSES = (0, 2, 7)
# The header's names for where each matrix begins, and for its number of terms.
_MATRICES = {"K": ("ptrSTF", "ntermKl"), "M": ("ptrMAS", "ntermMl"), "D": ("ptrDMP", "ntermDl")}


def read_full(path: Path) -> Variables:
    library = import_extra("ansys.mapdl.reader.full", "ansys", path, f"Or do without: {_HBMAT}")
    content = unpack(path, path)
    try:
        with on_disk(content) as copy:
            return _read(_Records(library, content, copy), path)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError) as error:
        remedy = "Check that it is whole. In a run on several processors, combine it with DMPOPTION,FULL,YES."
        raise InputError(f"the .full file cannot be read ({error})", remedy, file=path) from None


class _Records:
    """This class reads the file's records. It checks each length first, since the library trusts them."""

    def __init__(self, library: Any, content: bytes, copy: Path) -> None:
        self._words = np.frombuffer(content, "<i4", len(content) // 4)
        self._file = library.AnsysBinary()
        self._file.filename = str(copy)
        self.header = library.parse_header(next(self.at(_HEADER)), library.SYMBOLIC_FULL_HEADER_KEYS)

    def at(self, word: int) -> Iterator[Array]:
        """Yield the records that start at this offset, which is counted in 4-byte words."""
        while True:
            length = int(self._words[word]) if 0 < word < len(self._words) else -1
            end = word + length + _FRAME
            if length < 0 or end > len(self._words) or self._words[end - 1] != length:
                raise ValueError(f"there is no whole record at byte {4 * word}")
            yield self._record(word, length)
            word = end

    def _record(self, word: int, length: int) -> Array:
        flags = int(self._words[word + 1]) >> 24
        if flags & _DEFLATED:
            raise ValueError("a record is compressed with zlib")
        if flags & _SPARSE:
            return np.array(self._file.read_record(word))
        # The library would return a number for each word, and so read beyond a record of doubles.
        return self._words[word + 2 : word + 2 + length].view(_TYPES[flags & _TYPE_BITS])


def _read(records: _Records, path: Path) -> Variables:
    header = records.header
    stored = {name: keys for name, keys in _MATRICES.items() if header[keys[1]]}
    _refuse_other_layouts(header, len(stored), path)
    labels, fixed = _dofs(records)
    found = {
        name: Labelled(_matrix(records.at(int(header[start])), len(labels), header[terms]), labels, path)
        for name, (start, terms) in stored.items()
    }
    if header["ptrRHS"] and (load := next(records.at(int(header["ptrRHS"])))[: len(labels)]).any():
        found["load"] = Labelled(sparse.csc_array(load.reshape(len(labels), 1)), labels, path, True)
    return job_variables(path, found, [], [], fixed=fixed)


def _refuse_other_layouts(header: dict[str, Any], matrices: int, path: Path) -> None:
    if header["kan"] not in _PLAIN_ANALYSES:
        remedy = "Write the file in a modal analysis: ANTYPE,MODAL, then WRFULL,1 and SOLVE."
        raise InputError("in this kind of analysis ANSYS combines the matrices", remedy, file=path)
    if header["Glbneqn"] > max(header["nmrow"], default=header["neqn"]):
        remedy = "Combine the parts with DMPOPTION,FULL,YES, or run on one processor."
        raise InputError("the file holds one processor's part of the model", remedy, file=path)
    obstacles = {
        "matrices of the frontal solver": header["fun04"] > 0,
        "a lumped mass matrix": header["lumpm"],
        "unsymmetric matrices": header["keyuns"],
        "constraint equations or coupled dofs": header["ncefull"] or header["nceGprime"],
        "other matrices than stiffness, mass and damping": header["nmatrx"] > matrices or not matrices,
    }
    if what := next((what for what, present in obstacles.items() if present), None):
        raise InputError(f"the file holds {what}, which cannot be read from it", _HBMAT, file=path)


def _dofs(records: _Records) -> tuple[Array, Array]:
    """Return the node and dof (n, 2) of each equation, and whether it is fixed (n,)."""
    opening, numbering = records.at(_HEADER), records.at(int(records.header["ptrDOF"]))
    _, known, nodes = next(opening), next(opening), next(opening)
    counts, signed = next(numbering), next(numbering)
    if len(counts) != len(nodes) or not counts.sum() == len(signed) == records.header["neqn"]:
        raise ValueError("its nodes do not match its equations")
    dofs = np.abs(signed)
    # The values then index the model's list of dofs, and are not ANSYS's dof numbers.
    if not np.isin(dofs, known).all():
        dofs = known[dofs - 1]
    return np.column_stack([np.repeat(nodes, counts), dofs]).astype(np.int64), signed < 0


def _matrix(records: Iterator[Array], n: int, terms: int) -> Matrix:
    others, values = zip(*((next(records), next(records)) for _ in range(n)), strict=True)
    counts = list(map(len, others))
    if counts != list(map(len, values)) or sum(counts) != terms:
        raise ValueError("a matrix is complex, or does not have the terms that the header announces")
    places = (np.concatenate(others) - 1, np.repeat(np.arange(n), counts))
    return mirrored(sparse.csc_array((np.concatenate(values).astype(float), places), shape=(n, n)))
