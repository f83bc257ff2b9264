"""Make copies of a test bench that run its analyses on a netlist or on its replacement."""

import re
from dataclasses import dataclass
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.syntax.lines import code_of, encoded, included, locate, read_lines, spice_cards

_ANALYSES = ("tran", "op", "dc", "ac", "noise", "run")
# These control commands set up the circuit. Others may write files, plot or quit, and are left out.
_SETTINGS = (
    "pre_osdi",
    "option",
    "options",
    "set",
    "save",
    "alter",
    "altermod",
    "alterparam",
    "reset",
    "let",
)
_LOOPS = ("foreach", "repeat")
# These may test results of commands that are left out, so they are dropped and their bodies run once.
_CONDITIONS = ("if", "while", "dowhile")
_OTHER_ANALYSES = (".tf", ".pz", ".sens", ".disto", ".pss", ".sp")
_MAY_INCLUDE = re.compile(r"\s*\.(?:inc|lib)", re.IGNORECASE)


@dataclass(frozen=True)
class Bench:
    """This class holds a test bench, which includes the netlist or is the netlist itself.

    `stands_for` are the paths that count as the netlist when the bench includes them.
    """

    path: Path
    netlist: Path
    stands_for: frozenset[Path]

    def stage(self, lines: list[str], folder: Path) -> tuple[str, list[str]]:
        """Return the bench's text with `lines` as its netlist, and the control commands that run it.

        The copies of the included files are written to `folder`.
        """
        copier = _Copier(self, lines, folder)
        main = copier.copy(self.path)
        if main is None:
            remedy = f"Add the card .include {self.netlist.name}, with the path from the bench."
            raise InputError(f"the bench does not include {self.netlist}", remedy, file=self.path)
        return _without_commands(read_lines(main))


def _without_commands(lines: list[str]) -> tuple[str, list[str]]:
    """Return the bench without its .control blocks, and their commands that set up and run analyses."""
    commands: list[str] = []
    blocks: list[str] = []
    keywords, in_control = set(), False
    for first, last, card in list(spice_cards(lines)):
        keyword = card.split(None, 1)[0].lower()
        keywords.add(keyword)
        if in_control and keyword in (*_LOOPS, *_CONDITIONS):
            blocks.append(keyword)
        closes_loop = in_control and keyword == "end" and bool(blocks) and blocks.pop() in _LOOPS
        # After an analysis, `let` would add to its results.
        is_late = keyword == "let" and any(x.split()[0].lower() in _ANALYSES for x in commands)
        if closes_loop or (in_control and keyword in (*_ANALYSES, *_SETTINGS, *_LOOPS) and not is_late):
            commands.append(card)
        if first and (in_control or keyword in (".control", ".end", *_OTHER_ANALYSES)):
            lines[first : last + 1] = ["*"] * (last + 1 - first)
            in_control = keyword == ".control" or (in_control and keyword != ".endc")
    if "run" not in keywords and (keywords.isdisjoint(_ANALYSES) or keywords & {f".{x}" for x in _ANALYSES}):
        commands.append("run")
    if keywords & {".noise", "noise"} and keywords & {".save", "save"}:
        commands.insert(0, "save inoise_spectrum onoise_spectrum")  # or ngspice would not run it
    return "\n".join(lines), commands


class _Copier:
    """This class copies the chain of files from the bench to the netlist, with full paths in includes."""

    def __init__(self, bench: Bench, netlist: list[str], folder: Path) -> None:
        self._bench, self._netlist, self._folder = bench, netlist, folder
        self._copies: dict[Path, Path | None] = {}

    def copy(self, path: Path) -> Path | None:
        """Copy a file and return the copy's path, or None if the file does not lead to the netlist."""
        key = path.resolve()
        if key in self._copies:
            return self._copies[key]
        self._copies[key], target = None, self._folder / f"file{len(self._copies)}.cir"
        leads = key in self._bench.stands_for
        lines = list(self._netlist) if leads else read_lines(path)
        naming, bench = self._bench.netlist if leads else path, self._bench.path.parent
        for number, line in enumerate(lines):
            named = included(code_of(line).strip()) if _MAY_INCLUDE.match(line) else None
            if named and not named.may_open_section:
                places = (folder / named.name for folder in (naming.parent, bench))
                awaited = (place for place in places if place.resolve() in self._bench.stands_for)
                if inner := locate(named.name, naming, bench) or next(awaited, None):
                    copy = self.copy(inner)
                    leads |= copy is not None
                    lines[number] = f'{line.split()[0]} "{copy or inner}" {named.section}'.rstrip()
        if leads:
            target.write_bytes(encoded("\n".join([*lines, ""])))
            self._copies[key] = target
        return self._copies[key]
