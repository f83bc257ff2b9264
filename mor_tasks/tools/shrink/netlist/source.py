"""Join a netlist and the included files with its parasitics into one text that works from any folder."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.circuit.limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES
from mor_tasks.ingest.circuit.source_text import Files
from mor_tasks.ingest.spectre.text import stretches
from mor_tasks.ingest.spice.syntax.lines import expanded, included, locate, read_lines

from .cards import Card, cards, plain_value

_MAY_INCLUDE = re.compile(r"^[ \t]*(?:\.(?:inc|lib|hdl)|#?include|ahdl_include)", re.I | re.M)
_STATEMENT = re.compile(r"^[ \t]*(?!//)[^\s*]", re.M)
_LIBRARY = re.compile(
    r"^[ \t]*(?:\.?model|\.endl|endsection|\.prot\w*|\.control)\b|pragma[ \t]+protect", re.I | re.M
)


@dataclass
class NetlistText:
    """This class holds the joined text of a netlist.

    `places` has the file and line from which each of the `lines` came; `files.paths[0]` is the netlist. `out`
    is the file that the text is meant for. `opened` counts the nets' subcircuits that were flattened, and
    `moved` lists the includes that got a full path.
    """

    out: Path
    files: Files = field(default_factory=Files)
    lines: list[str] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    ending: str = ""
    opened: int = 0
    moved: list[str] = field(default_factory=list)

    def refusal(self, line: int, problem: str, remedy: str) -> InputError:
        """Return the error for a line of the text, counted from 0."""
        return self.files.refusal(self.places[line], problem, remedy)

    def is_included(self, line: int) -> bool:
        return self.files.locate(self.places[line])[0] != self.files.paths[0]


def read_source(path: Path, out: Path) -> NetlistText:
    """Return the netlist with the included files that hold parasitics in place of their include cards."""
    source, lines = NetlistText(out), read_lines(path)
    source.ending = "\r" if lines[0].endswith("\r") else ""
    _Assembler(source, path).add(path, lines, 0, (path.resolve(),))
    # A file's name sets its initial language, so state the language if the new name would imply the other.
    is_spectre = _languages(lines, path)[0]
    if is_spectre is not None and is_spectre != (".scs" in out.name.lower()):
        at = int(source.lines[0].lstrip().startswith(("*", "//")) or not is_spectre)
        source.lines.insert(at, _switch(is_spectre) + source.ending)
        source.places.insert(at, source.places[0])
    return source


def _languages(lines: list[str], path: Path) -> tuple[bool | None, bool]:
    """Return whether the file starts in Spectre (None if it declares a language), and whether it ends so."""
    found = list(stretches("\n".join(lines), path))
    declares = len(found) > 1 and not _STATEMENT.search(found[0].text)
    return None if declares else found[0].spectre, found[-1].spectre


def _switch(is_spectre: bool) -> str:
    return f"simulator lang={'spectre' if is_spectre else 'spice'}"


class _Assembler:
    def __init__(self, source: NetlistText, main: Path) -> None:
        self._source, self._main = source, main
        self._holding: dict[tuple[Path, bool], list[str] | None] = {}
        self._count = 0

    def add(self, path: Path, lines: list[str], depth: int, chain: tuple[Path, ...]) -> None:
        """Append a file's lines, with the included files that hold parasitics expanded in place.

        `depth` counts the open subcircuits, and `chain` has the files that are being read.
        """
        source, done = self._source, 0
        start, is_inner = source.files.start(path) + 1, len(chain) > 1
        lines = [x.removesuffix("\r") + source.ending for x in lines] if is_inner else list(lines)

        def copy(end: int) -> None:
            source.lines += lines[done:end]
            source.places += range(start + done, start + end)

        for card in cards(lines, path) if is_inner or _MAY_INCLUDE.search("\n".join(lines)) else ():
            if card.kind != ".":
                continue
            keyword, target = card.keyword, included(card.text)
            depth += (keyword in (".subckt", ".macro")) - (keyword in (".ends", ".eom"))
            if keyword == ".end" and is_inner:  # it would end the whole netlist
                lines[card.first] = f"*{lines[card.first]}"
            name = target.name if target else card.text[4:].strip(" \"'") if keyword == ".hdl" else ""
            if not name or not (inner := locate(name, path, self._main.parent)):
                continue
            if target and not target.is_library and (text := self._parasitics(inner, depth > 0)):
                copy(card.first)
                done = card.last + 1
                self._insert(card, start + card.first, inner, text, depth, chain)
            else:
                self._move(card, name, inner, lines)
        copy(len(lines))

    def _insert(
        self, card: Card, place: int, path: Path, lines: list[str], depth: int, chain: tuple[Path, ...]
    ) -> None:
        source = self._source
        self._count += 1
        if path.resolve() in chain:
            names = " -> ".join(file.name for file in (*chain, path))
            raise source.files.refusal(place, f"the includes form a cycle: {names}", "Remove one of them.")
        if len(chain) > MAX_INCLUDE_DEPTH or self._count > MAX_INCLUDES:
            problem = (
                f"there are more than {MAX_INCLUDES} includes, or they nest over {MAX_INCLUDE_DEPTH} deep"
            )
            raise source.files.refusal(place, problem, "Include each file once.")

        def write(line: str) -> None:
            source.lines.append(line + source.ending)
            source.places.append(place)

        write(f"{'//' if card.spectre else '*'} From {path.name!r}")
        first, last = _languages(lines, path)
        if first is not None and first != card.spectre:
            write(_switch(first))
        self.add(path, lines[:-1] if not lines[-1] else lines, depth, (*chain, path.resolve()))
        if last != card.spectre:
            write(_switch(card.spectre))

    def _move(self, card: Card, name: str, path: Path, lines: list[str]) -> None:
        """Give the include a full path, unless its own leads to the same file from the new netlist."""
        folders = (self._source.out.parent, self._main.parent)
        if all((folder / expanded(name)).resolve() == path.resolve() for folder in folders):
            return
        written = re.compile(rf"""(?<![^\s+])(["']?){re.escape(name)}\1(?![^\s;])""")
        for k in range(card.first, card.last + 1):
            lines[k] = written.sub(lambda _: f'"{path.resolve()}"', lines[k], count=1)
        self._source.moved.append(name)

    def _parasitics(self, path: Path, is_inside: bool, depth: int = 0) -> list[str] | None:
        """Return the file's lines if it is part of the extraction, or else None, as for a library."""
        key = path.resolve(), is_inside
        if key not in self._holding:
            self._holding[key] = None
            try:
                lines = read_lines(path)
            except InputError:  # it is reported as unreadable later
                return None
            if not _LIBRARY.search("\n".join(lines)) and self._is_extracted(path, lines, is_inside, depth):
                self._holding[key] = lines
        return self._holding[key]

    def _is_extracted(self, path: Path, lines: list[str], is_inside: bool, depth: int) -> bool:
        kinds, balance = set(), 0
        for card in cards(lines, path):
            kinds.add(card.kind)
            if card.kind in "rc" or (card.kind == "." and card.keyword == ".param"):
                # A process kit's subcircuits have a few plain cards among many formulas.
                balance += card.kind != "." and plain_value(card, card.text.split()) is not None
                balance -= card.kind == "." or "{" in card.text or "'" in card.text
            elif (target := included(card.text)) and not target.is_library and depth < MAX_INCLUDE_DEPTH:
                inner = locate(target.name, path, self._main.parent)
                if inner and self._parasitics(inner, is_inside, depth + 1):
                    return True
        return balance > 0 or (is_inside and kinds == {"x"})
