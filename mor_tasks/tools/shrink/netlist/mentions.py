"""Collect the names that uninterpreted cards may refer to, so that the reduction keeps them.

The search errs on the side of too many: an extra name costs speed, but a missed one breaks the netlist.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spectre.names import unescaped
from mor_tasks.ingest.spice.syntax.lines import included, locate, read_lines

from .cards import Card, cards

_SPLITS = tuple(
    re.compile(pattern) for pattern in (r"\S+", r"""[^\s(),='"{}]+""", r"""[^\s(),='"{}\[\]@%~*/+^<>?-]+""")
)
_PROBE = re.compile(r"(?<![\w.])(?:v[a-z]{0,2}|i[a-z0-9]?)\s*\(((?:[^()]|\([^()]*\))*)\)")
_DIVIDER = re.compile(r"[.:/]")
_WITHOUT_NODES = (".model", ".option", ".options", ".title", ".temp")


def words_in(text: str) -> set[str]:
    """Return the possible names in lower-case text, split several ways since names may hold punctuation."""
    found = {word for split in _SPLITS for word in split.findall(text)}
    return found | {word[1:].rpartition("[")[0] for word in found if word[0] == "@"} | probes_in(text)


def probes_in(text: str) -> set[str]:
    """Return the names inside v(...) and i(...)."""
    return {word for inner in _PROBE.findall(text) for word in inner.replace(",", " ").split()}


def tails(path: str) -> Iterator[str]:
    """Yield the suffixes of a hierarchical name: x1.x2.a may be the node x2.a or a of any subcircuit."""
    return (path[match.end() :] for match in _DIVIDER.finditer(path))


def glob(patterns: Iterable[str]) -> re.Pattern[str]:
    """Compile patterns into one regular expression. Only * and ? are wild, since brackets are bus bits."""
    parts = (re.sub(r"(\\\*)+", ".*", re.escape(pattern)).replace(r"\?", ".") for pattern in patterns)
    return re.compile("|".join(parts) or "(?!)")


@dataclass
class Mentions:
    """This class holds the lower-case words that one subcircuit, or the top level, mentions.

    `wired` are on element cards, so a current may flow there. `watched` are on commands such as .save.
    `inductive` are on an inductor's card, and `computed` are the outputs of E and B sources.
    """

    wired: set[str] = field(default_factory=set)
    watched: set[str] = field(default_factory=set)
    inductive: set[str] = field(default_factory=set)
    computed: set[str] = field(default_factory=set)
    patterns: set[str] = field(default_factory=set)
    global_nodes: set[str] = field(default_factory=set)
    files: set[Path] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)

    def add(self, written: Card, is_command: bool = False) -> None:
        card = (unescaped(written.text) if written.spectre else written.text).lower()
        keyword = written.keyword
        if keyword == ".global":
            self.global_nodes.update(card.split()[1:])
        elif keyword in (".param", ".func"):
            self.watched |= probes_in(card)
        elif keyword == ".connect" or not (is_command or written.kind == "."):
            self.wired |= words_in(card)
            if written.kind == "l":
                self.inductive |= words_in(" ".join(card.split()[1:3]))
            elif written.kind in ("e", "b"):
                self.computed.update(card.split()[1:2])
        elif keyword not in _WITHOUT_NODES:
            self.watched |= words_in(card)
            self.patterns |= {word for word in probes_in(card) if "*" in word or "?" in word}

    def follow(self, name: str, naming: Path, skip: Iterable[Path] = ()) -> None:
        """Add the top level of a file that `naming` includes, and of those that it includes."""
        self.files.update(skip)
        waiting = [(name, naming)]
        while waiting:
            name, parent = waiting.pop()
            path = locate(name, parent, naming.parent)
            if path is None:
                self.missing.append(name)
            elif path.resolve() not in self.files:
                self.files.add(path.resolve())
                try:
                    waiting += [(inner, path) for inner in self._read(path)]
                except InputError:
                    self.missing.append(name)

    def _read(self, path: Path) -> Iterator[str]:
        depth, in_control = 0, False
        for card in cards(read_lines(path), path):
            keyword = card.keyword
            if keyword in (".subckt", ".macro", ".ends", ".eom"):
                depth = depth + 1 if keyword in (".subckt", ".macro") else max(depth - 1, 0)
            elif keyword in (".control", ".endc"):
                in_control = keyword == ".control"
            elif not depth and (target := included(card.text)) and not target.may_open_section:
                yield target.name
            elif not depth or keyword == ".global":
                self.add(card, in_control)
