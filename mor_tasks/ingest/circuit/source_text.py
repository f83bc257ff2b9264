"""The text of circuit files, and places in them."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode, read_bytes

from .limits import MAX_TEXT_BYTES

_LINE_BITS = 32


class Files:
    """The files read so far. A place is one integer, `start of the file + line`, to fit in a column."""

    def __init__(self) -> None:
        self.paths: list[Path] = []

    def start(self, path: Path) -> int:
        if path not in self.paths:
            self.paths.append(path)
        return self.paths.index(path) << _LINE_BITS

    def locate(self, place: int) -> tuple[Path, int]:
        file, line = divmod(int(place), 1 << _LINE_BITS)
        return self.paths[file], line

    def label(self, place: int) -> str:
        path, line = self.locate(place)
        return f"{path.name}:{line}"

    def refusal(self, place: int, problem: str, remedy: str) -> InputError:
        path, line = self.locate(place)
        return InputError(problem, remedy, file=path, line=line or None)

    @contextmanager
    def locating(self, place: int) -> Iterator[None]:
        """Give this place to any InputError of the `with` block that has none."""
        try:
            yield
        except InputError as error:
            if error.file:
                raise
            raise self.refusal(place, error.problem, error.remedy) from None


def read_text(path: Path) -> str:
    """The decoded content, unpacked first if it is gzip, whatever the file is called."""
    return text_of(read_unpacked(path), path)


def text_of(data: bytes, path: Path) -> str:
    # Files joined with `cat` keep their byte-order marks in the middle.
    return decode(data, path).replace("\ufeff", "")


def read_unpacked(path: Path) -> bytes:
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                chunks: list[bytes] = []
                while len(chunks) << 24 <= MAX_TEXT_BYTES and (chunk := stream.read(1 << 24)):
                    chunks.append(chunk)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged ({error})", "Copy it again.", file=path) from None
    else:
        chunks = [data]
    if sum(map(len, chunks)) > MAX_TEXT_BYTES:
        raise InputError(f"the text is longer than {MAX_TEXT_BYTES:,} bytes", "Split the file.", file=path)
    return b"".join(chunks)
