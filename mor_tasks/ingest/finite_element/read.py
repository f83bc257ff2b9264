"""Read a study's matrices with the reader that suits each file, at one parameter point or several."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.study.settings import Study

from ..files.kind import MATRIX_KINDS, Kind, kind_of, model_file
from ..matrices.formats.containers import read_variables
from ..matrices.parameter_fit import FittedVariables
from ..matrices.variables import Variables
from .abaqus import read_abaqus
from .ansys import read_ansys
from .calculix import read_calculix
from .elmer import read_elmer
from .full import read_full
from .nastran.read import read_nastran
from .triplets import read_triplets

_READERS: dict[Kind, Callable[[Path], Variables | None]] = {
    "CalculiX": read_calculix,
    "Abaqus": read_abaqus,
    "Harwell-Boeing": read_ansys,
    "Nastran": partial(read_nastran, kind="Nastran"),
    "OP4": partial(read_nastran, kind="OP4"),
    "ANSYS full": read_full,
    "Elmer": read_elmer,
    "Triplets": read_triplets,
}


def read_matrices(path: Path, kind: Kind, study: Study) -> Variables:
    """Return the variables of the study's file `path`, or those fitted to all its exports if it has any."""
    if not study.model.exports:
        return _read(path, kind)
    return FittedVariables(read_exports(study), study)


def read_exports(study: Study) -> list[Variables]:
    files = [model_file(study, export.file) for export in study.model.exports]
    return [_read(file, kind_of(file)) for file in files]


def _read(path: Path, kind: Kind) -> Variables:
    if kind not in MATRIX_KINDS:
        raise InputError(f"this is a {kind} file", "An export must hold matrices.", file=path)
    return (_READERS[kind](path) if kind in _READERS else None) or read_variables(path, kind)
