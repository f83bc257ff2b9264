"""HDF5 files: plain ones, and MATLAB v7.3. Groups become names like `sys.A`."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import open_input

from ..variables import Unusable
from .matlab import MAX_NESTING, OBJECT, subscripts
from .sparse_parts import join_sparse_parts

_MAX_ENTRIES = 2**29
_NUMERIC = re.compile(r"double|single|logical|u?int\d+|canonical empty")
_SPARSE_ATTRIBUTES = {
    "shape": "shape", "h5sparse_shape": "shape",
    "format": "format", "h5sparse_format": "format", "encoding-type": "format",
}  # fmt: skip


def read_hdf5(source: Path | bytes, file: Path | str) -> dict[str, Any]:
    try:
        opened = open_input(source) if isinstance(source, Path) else io.BytesIO(source)
        with opened as stream, h5py.File(stream, "r") as root:
            return join_sparse_parts(dict(_members("", root, ())))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"this is not a whole HDF5 file ({error})", "Save it again.", file=file) from None


def _members(prefix: str, group: Any, parents: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    for key in group:
        name = prefix + re.sub(r"[^\w.]", "_", key)
        if key.startswith("#"):  # MATLAB's store for the contents of cells
            continue
        if isinstance(group.get(key, getlink=True), h5py.ExternalLink) or (node := group.get(key)) is None:
            yield name, Unusable("a link to something outside this file", "Store the matrix itself.")
        else:
            yield from _flatten(name, node, (*parents, group))
    if "data" in group:
        for attribute, part in _SPARSE_ATTRIBUTES.items():
            if attribute in group.attrs:
                yield prefix + part, np.asarray(group.attrs[attribute])


def _flatten(name: str, node: Any, parents: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    label = node.attrs.get("MATLAB_class", "")
    kind = label.decode() if isinstance(label, bytes) else str(label)
    if len(parents) > MAX_NESTING or node in parents:
        yield name, Unusable("nested too deeply")
    elif kind and kind not in ("struct", "cell") and not _NUMERIC.fullmatch(kind):
        yield (
            name,
            {"char": Unusable("text"), "function_handle": Unusable("a function handle")}.get(kind, OBJECT),
        )
    elif "MATLAB_sparse" in node.attrs:
        yield name, _matlab_sparse(node)
    elif isinstance(node, h5py.Group):
        yield from _members(name + ".", node, parents)
    elif not isinstance(node, h5py.Dataset) or node.shape is None or node.attrs.get("MATLAB_empty"):
        yield name, np.empty((0, 0))
    elif node.is_virtual or node.external:
        yield name, Unusable("stored outside this file", "Store the matrix itself.")
    elif node.size > _MAX_ENTRIES:
        yield name, Unusable("too large for a dense matrix", "Store it as a sparse one.")
    elif h5py.check_ref_dtype(node.dtype):
        # Without a class, these are one field of every element of a struct array.
        references = node[()].T
        owner, _, field = name.rpartition(".")
        for index, subscript in subscripts(references.shape):
            element = f"{name}{{{subscript}}}" if kind or not owner else f"{owner}({subscript}).{field}"
            yield from _flatten(element, node.file[references[index]], (*parents, node))
    else:
        # MATLAB stores columns first, so its matrices appear transposed.
        yield name, _numbers(node).T if kind else _numbers(node)


def _numbers(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def _matlab_sparse(group: Any) -> Any:
    """Compressed columns; a matrix of zeros has neither `data` nor `ir`."""
    starts = group["jc"][()].ravel().astype(np.int64)
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    if "data" not in group:
        return sparse.csc_array(shape)
    rows = group["ir"][()].ravel().astype(np.int64)
    return sparse.csc_array((_numbers(group["data"]).ravel(), rows, starts), shape=shape)
