"""NumPy's .npz and .npy files. Nothing is unpickled."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError

from ...files.packed import DAMAGE, check_size
from ..variables import Unusable
from .sparse_parts import join_sparse_parts

_PICKLED = Unusable(
    "a pickled Python object, which is not loaded because that could run code",
    "numpy.savez pickles sparse matrices: use scipy.io.savemat, or scipy.sparse.save_npz for each.",
)


def read_npz(data: bytes, file: Path | str) -> dict[str, Any]:
    """The arrays by name. A file that is one matrix without a name gives it the name ""."""
    try:
        if not zipfile.is_zipfile(io.BytesIO(data)):
            return {"": np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)}
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            check_size(sum(member.file_size for member in archive.zip.infolist()), file)
            if {"format", "shape", "data"} <= set(archive):
                return {"": sparse.load_npz(io.BytesIO(data))}
            return join_sparse_parts({name.replace("/", "."): _array(archive, name) for name in archive})
    except InputError:
        raise
    except (*DAMAGE, ValueError, KeyError, NotImplementedError, zipfile.BadZipFile) as error:
        raise InputError(f"this is not a whole NumPy file ({error})", "Save it again.", file=file) from None


def _array(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return _PICKLED
