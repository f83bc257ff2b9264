"""Text as people save it: decoding, and suggestions for misspelt names."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from .hashing import read_input

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Shift-JIS is the code page whose text is most often not valid Windows-1252. Latin-1 takes any byte.
_LINE_ENCODINGS = ("utf-8", "cp1252", "cp932", "latin-1")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def decode(data: bytes, file: Path | str) -> str:
    """Text with `\\n` line ends: by byte-order mark, else UTF-16 by zero bytes, UTF-8, Windows-1252.

    Other code pages, which in models occur in comments, are read line by line as well as can be.
    """
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1] or _unmarked(data[:4096])
    text = _first_decoding(data, encodings)
    if text is None and encodings[0].startswith("utf-8") and not _CONTROL.search(data):
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        text = "".join(_first_decoding(line, _LINE_ENCODINGS) or "" for line in lines)
    if text is None or "\0" in text:
        remedy = "Check the file, or save it as UTF-8."
        raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252", remedy, file=file)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _first_decoding(data: bytes, encodings: Iterable[str]) -> str | None:
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _unmarked(head: bytes) -> list[str]:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", "cp1252"]


def read_bytes(path: Path) -> bytes:
    """The file's content; a file that cannot be read is bad input."""
    try:
        return read_input(path)
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror})", "Check the path.", file=path) from None


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A remedy for an unknown name: the nearest known one, else the choices."""
    by_lower = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not by_lower:
        return "There is none to choose from: remove it."
    choices = list(by_lower.values())
    return f"Choose from: {', '.join(choices[:most])}{', ...' if len(choices) > most else '.'}"
