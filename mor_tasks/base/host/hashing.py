"""The SHA-256 of files, and of a model's inputs as they were when it was read.

A file hashed after its parsing may have been saved in between, and its hash would then vouch for a
model of other content. So readers take their bytes from `read_input` or `open_input`, which note the
hash for the `hashing_inputs` call that they run under.
"""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeVar

from ..errors import InputError

T = TypeVar("T")

_ATTEMPTS = 3  # a save is over by the next reading, unless the file is being written all along
_CLOCK_TICK_NS = 20_000_000  # file times come from a clock that lags by up to one tick

# None stands for a file that changed during the reading.
_noted: ContextVar[dict[Path, str | None] | None] = ContextVar("noted", default=None)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_input(path: Path) -> bytes:
    """The whole file. Raises OSError."""
    data = path.read_bytes()
    if _noted.get() is not None:
        note_input(path, hashlib.sha256(data).hexdigest())
    return data


@contextmanager
def open_input(path: Path) -> Iterator[BinaryIO]:
    """For a file too large to hold twice. One descriptor serves the hash and the parser. Raises OSError."""
    with path.open("rb") as file:
        if _noted.get() is None:
            yield file
            return
        before = os.fstat(file.fileno())
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        # A wrapper that the parser closes takes its file along, so the parser gets a duplicate.
        with os.fdopen(os.dup(file.fileno()), "rb") as duplicate:
            duplicate.seek(0)
            yield duplicate
        after = os.fstat(file.fileno())
    same = (before.st_size, before.st_mtime_ns) == (after.st_size, after.st_mtime_ns)
    note_input(path, digest if same else None)


def note_input(path: Path, digest: str | None) -> None:
    """For a reader that kept what it parsed earlier, with the hash of those bytes."""
    noted = _noted.get()
    if noted is not None and noted.setdefault(path.absolute(), digest) != digest:
        noted[path.absolute()] = None


def hashing_inputs(read: Callable[[], T], files: Callable[[T], Iterable[Path]]) -> tuple[T, dict[str, str]]:
    """What `read` gives, and the hash of each file that it read, `files` of it first.

    It reads again if a file changed meanwhile, so that the hashes are those of the parsed bytes.
    """
    for _ in range(_ATTEMPTS):
        noted: dict[Path, str | None] = {}
        start, token = time.time_ns(), _noted.set(noted)
        try:
            value = read()
        finally:
            _noted.reset(token)
        paths = dict.fromkeys([*(path.absolute() for path in files(value)), *noted])
        hashes = {path: noted[path] if path in noted else _hash_if_older(path, start) for path in paths}
        changed = [path for path, digest in hashes.items() if digest is None]
        if not changed:
            return value, {str(path): digest for path, digest in hashes.items() if digest}
        time.sleep(2e-9 * _CLOCK_TICK_NS)
    raise InputError(
        "the file keeps changing while it is read", "Run again once it is saved.", file=changed[0]
    )


def _hash_if_older(path: Path, start: int) -> str | None:
    """For a file that a library opened by itself: its hash, if it was not touched since `start`."""
    digest, touched = sha256_of(path), max(path.stat().st_ctime_ns, path.lstat().st_ctime_ns)
    # A time in the future is that of a file server's clock, and tells nothing.
    return None if start - _CLOCK_TICK_NS <= touched <= time.time_ns() else digest
