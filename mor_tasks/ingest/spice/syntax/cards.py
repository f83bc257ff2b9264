"""Read the cards of a netlist in order, with comments removed, lines joined and includes followed."""

import bisect
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest

from ...circuit.limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES, MAX_TEXT_BYTES
from ...circuit.notes import SKIPPED, Notes
from ...circuit.source_text import Files, read_unpacked, text_of
from ...files import encryption
from ...files.packed import unpack
from ...spectre.text import stretches
from ...spectre.translate import Translator
from .lines import Include, included, locate, spice_cards
from .numbers import with_signs_restored

Card = tuple[int, str]
"""A card is a pair of its place (file and line, as one integer) and its text."""
Unread = Callable[[int, InputError, bool], None]
"""This callback gets the place of unreadable text, the error, and whether the text may redefine anything."""

_BLOCKS = {".control": ".endc", ".data": ".enddata", ".aliases": ".endaliases"}
_GROUND_NET = re.compile(r"^\*\|GROUND_NET\s+(\S+)", re.MULTILINE)
_DSPF = re.compile(r"^\*\|(?:DSPF|NET)\b", re.MULTILINE)
_LOST_HEADER = re.compile(r"(?:[*;$].*\.|^[ \t]*\.?)subc?kt?\b", re.IGNORECASE)
_IDLE_CARD = re.compile(r"\.(?:options?\s(?!.*=)|print|plot|probe|save|meas|width)", re.IGNORECASE)
_LINE_START = 300  # Only this many characters of a line are searched for a lost .subckt card.


def _refuse(place: int, error: InputError, overriding: bool) -> None:
    raise error


class CardReader:
    def __init__(self, files: Files, notes: Notes, unread: Unread = _refuse) -> None:
        self._files, self._notes, self._unread = files, notes, unread
        self._headers: dict[Path, list[int]] = {}
        self._texts: dict[Path, str] = {}
        self._open: list[tuple[Path, str | None]] = []
        self._includes = self._length = 0
        self.ground_nets: list[str] = []
        self.dspf: dict[Path, str] = {}
        self.control: list[Card] = []

    def read(self, path: Path, section: str | None = None) -> Iterator[Card]:
        """Yield the cards of the file, or of one `.lib section ... .endl` in it."""
        text = self._text(path)
        self._length += len(text) if section is None else 0
        if "*|" in text and _DSPF.search(text):
            self.dspf[path] = text
        if "*|GROUND_NET" in text:
            self.ground_nets += [net for net in _GROUND_NET.findall(text) if net != "0"]
        self._open.append((path.resolve(), section))
        cards = self._cards(path)
        if section is not None:
            cards = self._section(cards, section)
        for place, card in cards:
            if card[0] != ".":
                yield place, card
                continue
            keyword = card.split(None, 1)[0].lower()
            if keyword in (".end", ".alter"):
                self._stop(keyword, cards)
            elif keyword in _BLOCKS:
                skipped = self._skip(cards, place, keyword, _BLOCKS[keyword])
                self.control += skipped if keyword == ".control" else []
                self._notes.add(SKIPPED, f"{keyword} block")
            elif target := included(card):
                yield from self._follow(path, place, card, target, cards)
            elif keyword == encryption.MARK:
                error = self._files.refusal(place, "a part of the file is encrypted", encryption.REMEDY)
                self._unread(place, error, True)
            else:
                yield place, card
        self._open.pop()

    def lost_header(self, place: int) -> int:
        """Return the place of the last line before `place` that looks like a .subckt card, even in a comment.

        If there is none, the result is line 0 of the file.
        """
        path, line = self._files.locate(place)
        if path not in self._headers:
            lines = enumerate(self._text(path).split("\n"), 1)
            self._headers[path] = [0, *(k for k, text in lines if _LOST_HEADER.search(text[:_LINE_START]))]
        headers = self._headers[path]
        return place - line + headers[bisect.bisect_left(headers, line) - 1]

    def _cards(self, path: Path) -> Iterator[Card]:
        start, translator = self._files.start(path), Translator(self._notes)
        for text, lines, spectre, insensitive in stretches(self._text(path), path):
            if not spectre:
                yield from ((start + lines + 1 + k, card) for k, _, card in spice_cards(text.split("\n")))
                continue
            # The mark of an encrypted part is not Spectre syntax, so it bypasses the translator.
            for k, stretch in enumerate(text.split(encryption.MARK)):
                if k:
                    yield start + lines + 1, encryption.MARK
                yield from translator.cards(stretch, start + lines, None if start else 1, insensitive)
                lines += stretch.count("\n")

    def _text(self, path: Path) -> str:
        if path not in self._texts:
            data = unpack(read_unpacked(path), path)
            try:
                text = text_of(data, path)
            except InputError:
                encryption.refuse_encrypted(data, path)
                raise
            self._texts[path] = with_signs_restored(encryption.without_encrypted(text, path), self._notes)
        return self._texts[path]

    def _stop(self, keyword: str, cards: Iterator[Card]) -> None:
        rest = [(place, card) for place, card in cards if card.lower() != ".end"]
        if not rest:
            return
        where = f"{len(rest)} card(s) from {self._files.label(rest[0][0])}"
        remark = " (ngspice would read on)" if keyword == ".end" else ""
        is_idle = all(_IDLE_CARD.match(card) for _, card in rest)
        report = self._notes.add if is_idle else self._notes.warn
        report(f"What follows {keyword} in a file is not read{remark}", where)

    def _skip(self, cards: Iterator[Card], place: int, keyword: str, closing: str) -> list[Card]:
        """Return the cards up to the one that closes the block."""
        skipped: list[Card] = []
        for card in cards:
            if card[1].split(None, 1)[0].lower() == closing:
                return skipped
            skipped.append(card)
        raise self._files.refusal(place, f"{keyword} has no {closing}", f"Close the block with {closing}.")

    def _section(self, cards: Iterator[Card], section: str) -> Iterator[Card]:
        start = next(place for place, card in cards if _section_name(card) == section)
        for place, card in cards:
            if card.split(None, 1)[0].lower() == ".endl":
                return
            yield place, card
        raise self._files.refusal(start, f"the section '{section}' has no .endl", "Close it with .endl.")

    def _follow(
        self, parent: Path, place: int, card: str, target: Include, cards: Iterator[Card]
    ) -> Iterator[Card]:
        name, section, library = target.name, target.section.lower() or None, target.is_library
        if not name:
            remedy = "Write .include FILE or .lib FILE SECTION, with quotes around a name that has blanks."
            raise self._files.refusal(place, f"cannot read '{card}'", remedy)
        found = locate(name, parent, self._files.paths[0].parent)
        path = found.resolve() if found else None
        if library and section is None and (path is None or "." not in name) and self._has_sections(parent):
            self._skip(cards, place, f".lib {name}", ".endl")
            self._notes.add("Library sections are read only where a .lib card calls them", name)
            return
        self._includes += 1
        if self._includes > MAX_INCLUDES or self._length > MAX_TEXT_BYTES:
            problem = f"the netlist has more than {MAX_INCLUDES} includes or {MAX_TEXT_BYTES:,} characters"
            raise self._files.refusal(place, problem, "Include each file once.")
        try:
            if path is None:
                remedy = "Correct the path; it is relative to the file that names it."
                if "$" in name:
                    remedy = "Set the variable in the environment, or write the path out."
                raise self._files.refusal(place, f"cannot find the included file '{name}'", remedy)
            self._text(path)
        except InputError as error:
            if path:
                error = self._files.refusal(place, f"cannot read '{name}': {error.problem}", error.remedy)
            # As in LTspice and PSpice, `.lib FILE` only offers definitions, and overrides none.
            self._unread(place, error, not library or section is not None)
            return
        self._admit(place, path, section)
        yield from self.read(path, section)

    def _has_sections(self, path: Path) -> bool:
        return bool(
            re.search(r"^[ \t]*(?:\.endl|endsection)\b", self._texts[path], re.IGNORECASE | re.MULTILINE)
        )

    def _admit(self, place: int, path: Path, section: str | None) -> None:
        refusal = self._files.refusal
        if (path, section) in self._open:
            chain = " -> ".join(file.name for file, _ in [*self._open, (path, section)])
            raise refusal(place, f"the includes form a cycle: {chain}", "Remove one of them.")
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise refusal(place, f"includes nest more than {MAX_INCLUDE_DEPTH} deep", "Flatten them.")
        if section is not None:
            sections = [name for _, card in self._cards(path) if (name := _section_name(card))]
            if section not in sections:
                raise refusal(place, f"{path.name} has no section '{section}'", suggest(section, sections))


def _section_name(card: str) -> str | None:
    target = included(card.lower())
    return target.name if target and target.is_library and not target.section else None
