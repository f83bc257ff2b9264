"""Load the optional libraries that only one file format needs."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from mor_tasks.base.errors import InputError


def import_extra(module: str, extra: str, file: Path, otherwise: str) -> ModuleType:
    """Import the optional module that reads `file`, or raise an error that names the extra to install.

    `otherwise` is the advice on how to do without the module.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading this file takes the extra '{extra}' ({error})",
            f'Install it with pip install "macromor[{extra}]". {otherwise}',
            file=file,
        ) from None


@contextmanager
def on_disk(content: bytes) -> Iterator[Path]:
    """Yield a temporary file with `content`, for a library that takes only paths.

    The library thus reads the same bytes that were unpacked and hashed.
    """
    with TemporaryDirectory(prefix="macromor-") as folder:
        path = Path(folder, "content")
        path.write_bytes(content)
        yield path
