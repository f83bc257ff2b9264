"""Join lines of SPICE into cards, and find the file of an include card. All netlist readers share this."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mor_tasks.base.host.text import decode, read_bytes

from ...files.packed import unpack

# A dollar inside a name is part of it, and $G_VDD is a node in PSpice and Xyce. Magic writes **FLOATING.
_COMMENT = re.compile(r";|(?<!\S)(?://|\*\*FLOATING\s*$)|(?<![^\s,])\$(?![GN]_)", re.IGNORECASE)
_PATH = re.compile(
    r"""\s*\.(?:inc|incl|include|lib|hdl)\s+(?:"[^"]*"|'[^']*'|\$[\w{][^\s;]*)""", re.IGNORECASE
)
_ARGUMENT = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_INCLUDES = (".include", ".inc", ".incl", ".lib")


class Include(NamedTuple):
    """This is an include card. `name` is empty if it cannot be read, and `section` if the card names none."""

    name: str
    section: str
    is_library: bool

    @property
    def may_open_section(self) -> bool:
        """Return whether the card looks like `.lib tt`, which opens a section and names no file."""
        return self.is_library and not self.section and "." not in self.name


def read_lines(path: Path) -> list[str]:
    """Return the file's lines, with any carriage returns, so that `encoded` restores the bytes.

    UTF-16 is the exception: it becomes UTF-8.
    """
    data = unpack(read_bytes(path), path)
    if b"\0" in data:
        return decode(data, path).split("\n")
    # Files joined with `cat` keep their byte-order marks in the middle.
    text = data.replace(codecs.BOM_UTF8, b"").decode("utf-8", "surrogateescape")
    return text.split("\n" if "\n" in text else "\r")


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def code_of(line: str) -> str:
    """Return the line without its trailing comment. The path of an include may hold comment characters."""
    if ";" in line or "$" in line or "//" in line or "**" in line:
        path = _PATH.match(line)
        if comment := _COMMENT.search(line, path.end() if path else 0):
            return line[: comment.start()]
    return line


def spice_cards(lines: Iterable[str]) -> Iterator[tuple[int, int, str]]:
    """Yield the first line and the last line of each card, from 0, and its text without comments.

    Cards continue on lines that start with +, also past comment lines, and after a closing backslash.
    """
    pieces: list[str] = []
    first = last = 0
    carried = False
    for number, line in enumerate(lines):
        line = code_of(line).strip()
        if not line or line[0] == "*":
            continue
        if pieces and (carried or line[0] == "+"):
            line = line.removeprefix("+")
        else:
            if pieces:
                yield first, last, " ".join(pieces)
            pieces, first = [], number
        carried, last = line.endswith(("\\\\", " \\")), number
        pieces.append((line.rstrip("\\") or line) if carried else line)
    if pieces:
        yield first, last, " ".join(pieces)


def included(card: str) -> Include | None:
    """Return what an .include or .lib card names, and None for any other card."""
    if card[:4].lower() not in (".inc", ".lib"):
        return None
    keyword, *arguments = ("".join(groups) for groups in _ARGUMENT.findall(card))
    if keyword.lower() not in _INCLUDES:
        return None
    if keyword.lower() != ".lib":
        return Include(" ".join(arguments), "", False)
    name, section = [*arguments, "", ""][:2] if len(arguments) <= 2 else ("", "")
    return Include(name, section, True)


def expanded(name: str) -> Path:
    """Return an included file's path, with environment variables and the home folder put in."""
    path = Path(os.path.expandvars(name.replace("\\", "/")))
    try:
        return path.expanduser()
    except RuntimeError:  # no such user
        return path


def locate(name: str, naming: Path, *folders: Path) -> Path | None:
    """Return the file `name` that the file `naming` includes, from its own folder or else from `folders`.

    An extractor writes paths relative to the folder in which it ran. So a file of that name beside `naming`
    counts too, if the path's last folder is named like that of `naming`, or if the name extends that of
    `naming`, as a.sp.pex does a.sp. The result is None if no file is found.
    """
    try:
        path = expanded(name)
        places = [folder / path for folder in (naming.parent, *folders)]
        is_sibling = path.parent.name == naming.absolute().parent.name
        if path.name != naming.name and (is_sibling or path.name.startswith(f"{naming.name}.")):
            places.append(naming.parent / path.name)
        return next((place.absolute() for place in places if place.is_file()), None)
    except (OSError, ValueError):
        return None
