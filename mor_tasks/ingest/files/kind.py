"""Find a study's model file, and tell from its content what it is."""

import io
import re
import zipfile
from pathlib import Path
from typing import Literal, get_args

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.study.settings import Study

from .encryption import is_encrypted
from .matrix_signatures import HARWELL_BOEING_HEADER, is_elmer, is_full, is_triplets, op4_name
from .packed import bare_name, unpack
from .touchstone_signature import is_touchstone

MatrixKind = Literal[
    "MATLAB", "HDF5", "NumPy", "Matrix Market", "Harwell-Boeing", "archive", "CalculiX", "Abaqus", "Nastran",
    "OP4", "ANSYS full", "Elmer", "Triplets",
]  # fmt: skip
Kind = Literal[MatrixKind, "SPEF", "SPICE", "Touchstone", "MDIF", "CITI"]
MATRIX_KINDS = get_args(MatrixKind)

_HEAD = 16384
_HDF5 = b"\x89HDF\r\n\x1a\n"
_BY_SUFFIX: dict[str, Kind] = {
    ".mat": "MATLAB", ".h5": "HDF5", ".hdf5": "HDF5", ".npz": "NumPy", ".npy": "NumPy",
    ".mtx": "Matrix Market", ".zip": "archive", ".tar": "archive", ".tgz": "archive",
    ".hb": "Harwell-Boeing", ".rb": "Harwell-Boeing", ".rsa": "Harwell-Boeing", ".rua": "Harwell-Boeing",
    ".matrix": "Harwell-Boeing", ".pch": "Nastran", ".bdf": "Nastran", ".nas": "Nastran",
    ".op4": "OP4",
}  # fmt: skip
_ABAQUS_ENTRY = re.compile(
    r"(?:[ \t]*(?:\*.*)?\n)*+[ \t]*"  # blank lines and comments
    r"(?:-?\d+[ \t,]+){2}(?:(?:-?\d+[ \t,]+){2})?[+-]?\d*\.\d*(?:[ed]\S+)?[ \t]*$",
    re.MULTILINE | re.IGNORECASE,
)
_NOT_EXPORTED = {
    ".full .emat .sub": "In ANSYS, write the matrices with HBMAT, as ASCII and with the mapping file.",
    ".odb .sim": "In Abaqus, write the matrices with *MATRIX GENERATE and *MATRIX OUTPUT.",
    ".op2": "Have Nastran write its matrices to an OP4 file, or punch them as DMIG entries.",
    ".frd": "In CalculiX, write the matrices with *FREQUENCY, SOLVER=MATRIXSTORAGE, and name the .sti file.",
}


def model_file(study: Study, name: str | None = None) -> Path:
    """Return the path of `name`, by default the study's model file or its first export.

    A `morwiki:` model is fetched first.
    """
    key = "model.exports" if study.model.exports else "model.file"
    name = name or study.model.file or next((export.file for export in study.model.exports), None)
    if not name:
        raise study.refusal("model", "the study names no model", 'Add file = "..." under [model].')
    if name.lower().startswith("morwiki:"):
        from .morwiki import fetch

        try:
            return fetch(name.partition(":")[2].strip())
        except InputError as error:
            raise study.refusal(key, error.problem, error.remedy) from None
    path = study.path(name)
    try:
        if path.is_file():
            return path
        folder = path if path.is_dir() else path.parent
        neighbours = sorted(entry.name for entry in folder.glob("*") if entry.is_file())
    except (OSError, ValueError) as error:
        raise study.refusal(key, f"cannot open {path} ({error})", "Check the path.") from None
    remedy = suggest(path.name, neighbours, most=6) if neighbours else "Check the path."
    if re.match(r"[A-Za-z]:[\\/]", name) and not Path(name).drive:
        remedy = "That is a path on a Windows drive: give one relative to the study file."
    elif study.file and folder != path:
        remedy += " Paths are relative to the study file."
    problem = f"{path} is a folder, not a model file" if folder == path else f"there is no file {path}"
    raise study.refusal(key, problem, remedy)


def kind_of(path: Path) -> Kind:
    """Return a file's format, judged mainly by its content.

    Text that matches no other format is taken as SPICE, which has no signature.
    """
    head = unpack(path, path, _HEAD)
    if not head:
        raise InputError("the file is empty", "Check that it was written completely.", file=path)
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the model", "Run git lfs pull.", file=path)
    if head.startswith(b"PK\x03\x04"):
        return "NumPy" if _holds_arrays(path) else "archive"
    if kind := signature(head):
        return kind
    if is_full(head):
        return "ANSYS full"
    text = _ascii(head)
    if op4_name(head, text) is not None:
        return "OP4"
    if re.search(r'^\s*\*SPEF\s+"|^\s*\*(D_NET|NAME_MAP|C_UNIT)\b', text, re.MULTILINE):
        return "SPEF"
    suffix = Path(bare_name(path).lower()).suffix
    if kind := _finite_element_kind(path, suffix, text):
        return kind
    if re.search(r"^[ \t]*CITIFILE\b", text, re.MULTILINE | re.IGNORECASE):
        return "CITI"
    if re.search(r"^[ \t]*BEGIN[ \t]+\S+[^%]*^[ \t]*%", text, re.MULTILINE | re.IGNORECASE):
        return "MDIF"
    if is_touchstone(text, suffix):
        return "Touchstone"
    if suffix == ".spef":
        return "SPEF"
    if re.search(r"^[ \t]*(\.subckt|[rlc]\S*[ \t]+\w+[ \t]+\w+[ \t]+[\d.{'])", text, re.MULTILINE | re.I):
        return "SPICE"
    _refuse_unexported(path, suffix, text)
    if is_elmer(bare_name(path), text):
        return "Elmer"
    if suffix not in _BY_SUFFIX and is_triplets(text) and not is_encrypted(text):
        return "Triplets"
    # A damaged matrix file gets its own reader's message, not one about SPICE cards.
    return "Matrix Market" if re.match(r"\s*%", text) else _BY_SUFFIX.get(suffix, "SPICE")


def _finite_element_kind(path: Path, suffix: str, text: str) -> Kind | None:
    """Return the finite-element format of a file, if it has one.

    Most of these formats are bare numbers, so the programs' usual file names count as evidence too.
    """
    if suffix in (".sti", ".mas", ".dof"):
        return "CalculiX"
    if suffix == ".mapping":
        return "Harwell-Boeing"
    if suffix == ".pch" or re.search(r"^DMIG\*?[ \t]*,?[ \t]*\w+[ \t,]+0[ \t,]+[1269]\b", text, re.M | re.I):
        return "Nastran"
    named, entries = re.search(r"(STIF|MASS|DMP[VS]|LOAD)\d+\.", path.name, re.I), _ABAQUS_ENTRY.match(text)
    if (named and entries) or (suffix == ".mtx" and (named or entries or "*USER ELEMENT" in text)):
        return "Abaqus"
    return None


def _refuse_unexported(path: Path, suffix: str, text: str) -> None:
    remedy = next((remedy for suffixes, remedy in _NOT_EXPORTED.items() if suffix in suffixes.split()), None)
    if suffix == ".inp" and re.search(r"^\*(NODE|ELEMENT)[ \t]*(,.*)?\n+[ \t]*\d+[ \t]*,", text, re.M | re.I):
        remedy = f"{_NOT_EXPORTED['.frd']} {_NOT_EXPORTED['.odb .sim']}"
    if remedy:
        raise InputError("this is a finite-element program's own file, not an export", remedy, file=path)


def files_of_kind(path: Path, kind: Kind) -> list[Path]:
    """Return the files of this kind in the folder of `path`, always including `path` itself."""

    def is_of_kind(file: Path) -> bool:
        try:
            return file.is_file() and not file.name.startswith(".") and kind_of(file) == kind
        except InputError:
            return False

    return [file for file in sorted(path.parent.iterdir()) if file == path or is_of_kind(file)]


def head_of(path: Path) -> str:
    return _ascii(unpack(path, path, _HEAD))


def signature(head: bytes) -> Kind | None:
    """Return the kind of matrix file that begins with these bytes, if any."""
    if any(head[offset : offset + 8] == _HDF5 for offset in (0, 512, 1024, 2048)):
        return "HDF5"
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB"
    if head.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return "NumPy"
    if head[257:263] in (b"ustar\x00", b"ustar "):
        return "archive"
    if re.match(r"\s*%+\s*matrixmarket", text := _ascii(head), re.I):
        return "Matrix Market"
    return "Harwell-Boeing" if HARWELL_BOEING_HEADER.match(text) else None


def _ascii(head: bytes) -> str:
    """Decode bytes of any encoding to ASCII, well enough to recognise the format."""
    return (
        head.replace(b"\0", b"")
        .replace(b"\r\n", b"\n")
        .replace(b"\r", b"\n")
        .decode("ascii", errors="ignore")
    )


def _holds_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path if zipfile.is_zipfile(path) else io.BytesIO(unpack(path, path))) as archive:
            return all(name.endswith(".npy") for name in archive.namelist())
    except zipfile.BadZipFile:
        return ".npz" in path.suffixes
