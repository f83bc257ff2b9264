"""Writing a file so that nobody ever sees half of it."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, MacromorError

_BAD_PLACE = (
    errno.EACCES, errno.EEXIST, errno.EISDIR, errno.ENAMETOOLONG, errno.ENOENT, errno.ENOTDIR, errno.EROFS,
)  # fmt: skip
_NO_ROOM = {
    errno.ENOSPC: "Free some space there, or choose another folder.",
    errno.EDQUOT: "Free some of your quota there, or choose another folder.",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or choose another file system.",
}


class NoRoomError(MacromorError, OSError):
    """A disk, a quota or a limit on the size of files is exhausted. Made like an OSError with its file."""

    def __str__(self) -> str:
        return f"{self.filename}: cannot write the file ({self.strerror}). {_NO_ROOM[self.errno or 0]}"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The system names no file when a write finds no room: this says that it was for `path`."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM or isinstance(error, NoRoomError):
            raise
        # A result is staged in a hidden folder, which is gone by the time that anyone reads this.
        shown = Path(*(part for part in path.parts if not part.startswith(".macromor-")))
        raise NoRoomError(error.errno, error.strerror, str(shown)) from None


def write_file(path: Path, data: bytes) -> None:
    """Replace `path` in one step, once the data is on disk. Missing folders are made."""
    partial = path.parent / f".macromor-{secrets.token_hex(6)}"
    try:
        with naming(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with naming(path), partial.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        if error.errno not in _BAD_PLACE:
            raise
        raise InputError(f"cannot write here ({error.strerror})", "Choose another path.", file=path) from None
