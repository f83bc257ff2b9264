"""The variables of any kind of matrix file."""

import io
import tarfile
import zipfile
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

from mor_tasks.base.errors import InputError

from ...files.kind import Kind, signature
from ...files.packed import DAMAGE, check_size, is_packed, unpack
from ..variables import Deferred, Unusable, Variables
from .harwell_boeing import read_harwell_boeing
from .market import read_market
from .npz import read_npz
from .sets import members


def read_variables(path: Path, kind: Kind) -> Variables:
    if kind == "archive":
        return Variables(_archive(path), path)
    values = {"": None} if kind in ("Matrix Market", "Harwell-Boeing") else _read(kind, path, path)
    if list(values) != [""]:
        return Variables(values, path)
    # One matrix without a name: the rest of the model is in the files beside it.
    names = {path.name, *(entry.name for entry in path.parent.glob("*") if entry.is_file())}

    found = members(path.name, names, cache(lambda name: _kind(path.with_name(name)) == kind))
    files = {label: path.with_name(name) for label, name in found.items()}
    return Variables(
        {label: Deferred(partial(_single, kind, file, file), file) for label, file in files.items()}, path
    )


def _read(kind: Kind, source: Path | bytes, file: Path | str) -> dict[str, Any]:
    if kind == "HDF5":
        from .hdf5 import read_hdf5

        return read_hdf5(
            source if isinstance(source, Path) and not is_packed(source) else unpack(source, file), file
        )
    if kind == "MATLAB":
        from .matlab import read_matlab

        return read_matlab(unpack(source, file), file)
    if kind == "NumPy":
        return read_npz(unpack(source, file), file)
    if kind == "Harwell-Boeing":
        return {"": read_harwell_boeing(unpack(source, file), file).matrix}
    return {"": read_market(unpack(source, file), file)}


def _single(kind: Kind, source: Path | bytes, file: Path | str) -> Any:
    return _read(kind, source, file).get("", Unusable("a file of several arrays"))


def _kind(source: Path | bytes) -> Kind | None:
    try:
        return signature(unpack(source, "", 4096))
    except InputError:
        return None


def _archive(path: Path) -> dict[str, Any]:
    """The one model in a zip or tar file. Nothing is written to disk."""
    contents = {
        PurePosixPath(name): data
        for name, data in sorted(_contents(path).items())
        if not PurePosixPath(name).name.startswith(".")
    }
    kinds = {name: _kind(data) for name, data in contents.items()}
    market = [name for name, kind in kinds.items() if kind == "Matrix Market"]
    if not market:
        others = [(name, kind) for name, kind in kinds.items() if kind in ("MATLAB", "HDF5", "NumPy")]
        if len(others) != 1:
            raise InputError(
                f"the archive holds {'several' if others else 'no'} matrix files",
                "Unpack it and name the model's file.",
                file=path,
            )
        name, kind = others[0]
        return _read(kind, contents[name], f"{path}/{name}")
    first = market[0]
    beside = {name.name for name in contents if name.parent == first.parent}
    found = members(first.name, beside, lambda name: first.with_name(name) in market)
    files = {label: first.with_name(name) for label, name in found.items()}
    if strangers := [name for name in market if name not in files.values()]:
        raise InputError(
            f"the archive holds more than one model, such as {first} and {strangers[0]}",
            "Unpack it and name one file of the set you want.",
            file=path,
        )
    return {
        label: Deferred(partial(_single, "Matrix Market", contents[name], f"{path}/{name}"), path)
        for label, name in files.items()
    }


def _contents(path: Path) -> dict[str, bytes]:
    data = unpack(path, path)
    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as zipped:
                entries = [entry for entry in zipped.infolist() if not entry.is_dir()]
                check_size(sum(entry.file_size for entry in entries), path)
                return {entry.filename: zipped.read(entry) for entry in entries}
        with tarfile.open(fileobj=io.BytesIO(data)) as tarred:
            files = [member for member in tarred if member.isfile()]
            check_size(sum(member.size for member in files), path)
            return {file.name: stream.read() for file in files if (stream := tarred.extractfile(file))}
    except (*DAMAGE, zipfile.BadZipFile, tarfile.TarError, RuntimeError) as error:
        reason = str(error).partition(":")[0]
        raise InputError(
            f"cannot unpack the archive ({reason})", "Check that it is whole.", file=path
        ) from None
