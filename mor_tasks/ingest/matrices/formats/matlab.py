"""MATLAB files up to v7, with structs and cells flattened to names like `sys.A{2}`."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, matlab

from mor_tasks.base.errors import InputError

from ..variables import Unusable

MAX_NESTING = 16
OBJECT = Unusable("a MATLAB object", "Save its matrices instead, as in [A, B, C, D, E] = dssdata(sys).")


def read_matlab(data: bytes, file: Path | str) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            # SciPy only warns of a variable that it cannot read, or that is there twice.
            warnings.filterwarnings("error", "Unreadable variable")
            warnings.filterwarnings("error", 'Duplicate variable name "(?!None")')
            contents = loadmat(io.BytesIO(data), spmatrix=False)
    except Exception as error:  # SciPy raises nearly every type of error on a damaged file.
        raise InputError(
            f"this is not a whole MATLAB file ({error})",
            "Save it again, with save -v7 or save -v7.3 (Octave's own text format is not read).",
            file=file,
        ) from None
    named = ((name, value) for name, value in contents.items() if not name.startswith("__"))
    return dict(item for name, value in named for item in _flatten(name, value, 0))


def subscripts(shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], str]]:
    """Each index of an array, and MATLAB's way to write it: one number in a vector, from 1."""
    vector = sum(length > 1 for length in shape) <= 1
    for count, index in enumerate(np.ndindex(shape), start=1):
        yield index, str(count) if vector else ",".join(str(k + 1) for k in index)


def _flatten(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, matlab.MatlabFunction):
        yield name, Unusable("a function handle", "Write the function out in the expression.")
    elif isinstance(value, matlab.MatlabOpaque):
        yield name, OBJECT
    elif not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        yield name, value
    elif depth > MAX_NESTING:
        yield name, Unusable("nested too deeply")
    else:
        for index, subscript in subscripts(value.shape):
            if value.dtype.names is None:
                yield from _flatten(f"{name}{{{subscript}}}", value[index], depth + 1)
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({subscript})"
                yield from _flatten(f"{owner}.{field}", value[index][field], depth + 1)
