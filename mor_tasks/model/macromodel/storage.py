"""A `model.h5` holds a JSON description and four arrays. docs/model-file.md gives the layout."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression, Symbol
from mor_tasks.base.expressions.parser import Grammar, parse_expression
from mor_tasks.base.host.atomic import write_file
from mor_tasks.base.host.text import read_bytes
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.version import __version__

from ..system.affine import AffineMatrix, Term
from ..system.parameters import Band, Parameter, ParameterBox
from ..system.system import ParametricSystem, Pin, Ports, Temperature
from .macromodel import Accuracy, Macromodel

FORMAT = "macromor-macromodel"
FORMAT_VERSION = 2

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATRICES = ("G", "B", "C", "D")
# A parameter whose name is no identifier stands between backticks.
_GRAMMAR = Grammar(name_pattern=r"`[^`]*`|[^\W\d]\w*", symbol=lambda token: Symbol(token.strip("`")))


@dataclass(frozen=True)
class _Term:
    power: int
    coefficient: str
    index: int
    imaginary: bool = False


@dataclass(frozen=True)
class _Description:
    name: str
    written_by: str
    band: Band | None
    parameters: tuple[Parameter, ...]
    ports: Ports | None
    terms: dict[str, tuple[_Term, ...]]
    accuracy: Accuracy
    notes: tuple[str, ...]
    data_frequencies: tuple[float, ...] = ()
    elements: int | None = None
    pins: tuple[Pin, ...] = ()
    temperature: Temperature | None = None
    made: str = ""


def save_macromodel(model: Macromodel, path: Path | str) -> None:
    """Write a macromodel to one HDF5 file, which needs no other.

    Args:
        model: The macromodel.
        path: The file. An existing one is replaced in one step.

    Examples:
        >>> save_macromodel(model, "line.h5")
    """
    system = model.system
    matrices: dict[str, AffineMatrix] = {name: getattr(system, name) for name in _MATRICES}
    terms = {
        name: tuple(
            _Term(term.power, _formula(term.coefficient), term.index, term.imaginary) for term in matrix.terms
        )
        for name, matrix in matrices.items()
    }
    description = _Description(
        model.name, f"macromor {__version__}", model.band, system.box.parameters, system.ports, terms,
        model.accuracy, system.notes, model.data_frequencies, system.elements, system.pins,
        system.temperature, model.made,
    )  # fmt: skip
    text = json.dumps(asdict(description), indent=1, default=lambda scalar: scalar.item()).encode()
    stacks = {name: matrix.stack.astype("<f8") for name, matrix in matrices.items()}
    buffer = io.BytesIO()
    # From this version of HDF5 on, the file's own structure carries checksums.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["sha256"] = np.bytes_(_checksum(text, stacks))
        file["description"] = np.bytes_(text)
        file.update(stacks)
    write_file(Path(path), buffer.getvalue())


def find_macromodel(source: Path | str) -> Path:
    """Return the path of a model file. A result folder stands for its model.h5."""
    path = Path(source).expanduser()
    return path / "model.h5" if (path / "model.h5").is_file() else path


def load_macromodel(path: Path | str) -> Macromodel:
    """Return the macromodel in a file of this or any earlier release.

    Nothing in the file is run, and no other file is opened.

    Args:
        path: A `model.h5`, or the result folder that holds it.

    Raises:
        InputError: The file is damaged, foreign or from a later release.

    Examples:
        >>> save_macromodel(model, "line.h5")
        >>> load_macromodel("line.h5").ports
        ('in', 'out')
    """
    path = find_macromodel(path)
    if path.is_dir():
        raise InputError("this folder holds no model.h5", "Name the result folder of one study.", file=path)
    data = read_bytes(path)
    foreign = InputError("this is not a macromor model file", "Give the model.h5 of a run.", file=path)
    if not _SIGNATURE.startswith(data[: len(_SIGNATURE)]):
        raise foreign
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            if _text(file.attrs.get("format")) != FORMAT:
                raise foreign
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                problem = f"the file has format version {version}, newer than {FORMAT_VERSION}"
                raise InputError(problem, f"Upgrade macromor; this is {__version__}.", file=path)
            text = bytes(_dataset(file, "description", len(data)))
            stacks = {name: _dataset(file, name, len(data)).astype("<f8") for name in _MATRICES}
            if _text(file.attrs["sha256"]) != _checksum(text, stacks):
                raise ValueError("its checksum does not match")
        return _build(TypeAdapter(_Description).validate_python(json.loads(text)), stacks, path)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        if isinstance(error, InputError) and error.file:
            raise
        cause = str(error).partition("\n")[0][:120]
        raise InputError(
            f"the model file is truncated or damaged ({cause})",
            "Copy it again, or rerun the study.",
            file=path,
        ) from None


def _formula(coefficient: Expression) -> str:
    quoted = {name: Symbol(f"`{name}`") for name in coefficient.names if not name.isidentifier()}
    text = str(coefficient.substitute(quoted) if quoted else coefficient)
    # Refuse now what could not be read back.
    parse_expression(text, _GRAMMAR)
    return text


def _checksum(text: bytes, stacks: dict[str, Array]) -> str:
    digest = hashlib.sha256(text)
    for name in _MATRICES:
        digest.update(np.array(stacks[name].shape, dtype="<i8").tobytes() + stacks[name].tobytes())
    return digest.hexdigest()


def _text(attribute: Any) -> str:
    return attribute.decode("ascii", "replace") if isinstance(attribute, bytes) else str(attribute)


def _dataset(file: h5py.File, name: str, file_size: int) -> Any:
    """Return a dataset of plain data. HDF5 would otherwise follow links, and load a plug-in for a filter."""
    dataset = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if not isinstance(dataset, h5py.Dataset):
        raise ValueError(f"it has no dataset {name}")
    plain = not (dataset.is_virtual or dataset.external or dataset.chunks) and dataset.dtype.kind in "fS"
    if not plain or dataset.nbytes > file_size:
        raise ValueError(f"dataset {name} is not a plain array")
    return dataset[()]


def _build(description: _Description, stacks: dict[str, Array], path: Path) -> Macromodel:
    box = ParameterBox(description.parameters)
    (_, order, inputs), (_, outputs, _) = stacks["B"].shape, stacks["C"].shape
    shapes = ((order, order), (order, inputs), (outputs, order), (outputs, inputs))
    matrices = []
    for name, shape in zip(_MATRICES, shapes, strict=True):
        stack, degree = stacks[name], 2 if name == "G" else 0
        terms = tuple(
            Term(term.power, parse_expression(term.coefficient, _GRAMMAR), term.index, term.imaginary)
            for term in description.terms[name]
        )
        matrix = AffineMatrix(shape, tuple(stack), terms)
        fitting = all(0 <= term.index < len(stack) and 0 <= term.power <= degree for term in terms)
        if stack.shape[1:] != shape or not fitting or not matrix.names <= set(box.names):
            raise ValueError(f"the terms of {name} do not fit the model")
        matrices.append(matrix)
    ports = description.ports
    if ports and not len(ports.names) == len(ports.z0) == inputs == outputs:
        raise ValueError("the ports do not fit the model")
    pins, temperature = description.pins, description.temperature
    if len(pins) not in (0, inputs if ports else inputs + outputs) or any(pin.impedance <= 0 for pin in pins):
        raise ValueError("the pins do not fit the model")
    if temperature and temperature.parameter not in (None, *box.names):
        raise ValueError("the temperature is no parameter of the model")
    G, B, C, D = matrices
    system = ParametricSystem(G, B, C, D, box, ports, description.notes, (path.absolute(),))
    system = replace(system, elements=description.elements, pins=pins, temperature=temperature)
    model = Macromodel(description.name, system, description.band, description.accuracy)
    return replace(model, data_frequencies=description.data_frequencies, made=description.made)
