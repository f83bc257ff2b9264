"""Files that may be compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, BinaryIO

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import open_input

MAX_BYTES = 4 * 2**30
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def unpack(source: Path | bytes, file: Path | str, head: int | None = None) -> bytes:
    """The content, or its first `head` bytes, with any compression undone. `file` is for messages."""
    content = io.BytesIO()
    try:
        if isinstance(source, bytes):
            opened: AbstractContextManager[BinaryIO] = io.BytesIO(source)
        else:  # A look at the head parses nothing, and needs no hash.
            opened = open_input(source) if head is None else source.open("rb")
        with opened as raw:
            magic = raw.read(6)
            raw.seek(0)
            stream = next((opener(raw) for mark, opener in _OPENERS.items() if magic.startswith(mark)), raw)
            if head is not None:
                return bytes(stream.read(head))
            while piece := stream.read(2**24):
                content.write(piece)
                check_size(content.tell(), file)
    except DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file ({reason})", "Check that it is whole.", file=file) from None
    return content.getvalue()


def bare_name(path: Path) -> str:
    """The file's name without the suffix of its compression."""
    return re.sub(r"\.(gz|bz2|xz)$", "", path.name, flags=re.IGNORECASE)


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith(tuple(_OPENERS))


def check_size(size: int, file: Path | str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the content is larger than {MAX_BYTES // 2**30} GB",
            "Store the matrices as sparse ones in a MATLAB v7.3 or HDF5 file.",
            file=file,
        )
