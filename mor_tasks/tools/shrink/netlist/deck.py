"""Sort a netlist into plain R and C cards, devices whose nodes may be renamed, and all the rest."""

import bisect
import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spectre.names import unescaped
from mor_tasks.ingest.spice.syntax.lines import included

from .cards import Card, cards, plain_value
from .devices import Device, read_device
from .mentions import Mentions, probes_in
from .source import NetlistText
from .spectre import escaped

_DOLLAR_NODE = re.compile(r"[^=]*\s\$[^\s=]+(?:\s|$)")
_DSPF_NODE = re.compile(r"\*\|(NET|GROUND_NET|P|I)\s+\(?\s*(\S+)", re.IGNORECASE)
_OPENING = (".if", ".data", ".lib", ".alter", ".end")  # later cards may not be part of the circuit
_CLOSING = (".endif", ".enddata", ".endl")  # these end such a block
# These ranges are in ohms and farads. A value outside stands for a short or an open, and would swamp any sum.
_PLAIN_RANGE = {"r": (1e-6, 1e7), "c": (0.0, 1e3)}
_CARDS_PER_REPORT = 100_000


@dataclass
class Scope:
    """This class holds a subcircuit, or the top level, which has no name.

    `nodes` maps lower-case names to node numbers. `twins` maps, by exact name, the distinct nodes whose names
    differ from an earlier one only in case.
    """

    name: str
    line: int = 0
    pins: list[int] = field(default_factory=list)
    nodes: dict[str, int] = field(default_factory=dict)
    twins: dict[str, int] = field(default_factory=dict)
    devices: list[Device] = field(default_factory=list)
    mentions: Mentions = field(default_factory=Mentions)


@dataclass
class Passives:
    """This class holds plain R or C cards. Each has two `ends` and two `lines` (first and last) in turn."""

    names: list[str] = field(default_factory=list)
    ends: "array[int]" = field(default_factory=lambda: array("q"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))


@dataclass
class Deck:
    """This class holds a parsed netlist. Its nodes are numbered consecutively across all scopes.

    `declared` has the nodes of DSPF's *|NET, *|GROUND_NET, *|P and *|I lines. `switches` are the lines at
    which the language changes, the first time to Spectre. `in_spectre` has the Spectre spelling of the names
    that were written with backslashes.
    """

    source: NetlistText
    scopes: list[Scope] = field(default_factory=lambda: [Scope("")])
    names: list[str] = field(default_factory=list)
    scope_of: list[int] = field(default_factory=list)
    resistors: Passives = field(default_factory=Passives)
    capacitors: Passives = field(default_factory=Passives)
    not_plain: list[str] = field(default_factory=list)
    negative_ends: list[int] = field(default_factory=list)
    includes: list[str] = field(default_factory=list)
    declared: dict[str, set[str]] = field(default_factory=dict)
    switches: list[int] = field(default_factory=list)
    in_spectre: dict[int, str] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.source.files.paths[0]

    @property
    def lines(self) -> list[str]:
        return self.source.lines

    def node(self, scope: int, word: str, spectre: bool = False, is_pin: bool = False) -> int:
        """Return the node's number. Case counts in Spectre, and among the pins of a subcircuit."""
        name, inner = unescaped(word) if spectre else word, self.scopes[scope]
        number = inner.nodes.setdefault(name.lower(), len(self.names))
        if number < len(self.names) and self.names[number] != name:
            if spectre or is_pin:
                inner.twins.setdefault(name, len(self.names))
            number = inner.twins.get(name, number)
        if number == len(self.names):
            self.names.append(name)
            self.scope_of.append(scope)
        if name != word:
            self.in_spectre[number] = word
        return number

    def is_spectre(self, line: int) -> bool:
        return bool(bisect.bisect_right(self.switches, line) % 2)

    def spelling(self, node: int, spectre: bool) -> str:
        """Return the node's name for a card in either language."""
        return self.in_spectre.get(node) or escaped(self.names[node]) if spectre else self.names[node]


def read_deck(source: NetlistText, progress: Callable[[str], None]) -> Deck:
    deck = Deck(source)
    _read_annotations(deck)
    reader = _Reader(deck)
    for count, card in enumerate(cards(deck.lines, source.out), start=1):
        reader.read(card)
        if not count % _CARDS_PER_REPORT:
            progress(f"line {card.first:,} of {len(deck.lines):,}")
    reader.close()
    if not deck.names and len(deck.scopes) == 1 and not (deck.includes or deck.not_plain):
        remedy = "Give a netlist in SPICE, DSPF or Spectre."
        raise InputError("there is no circuit in this file", remedy, file=deck.path)
    return deck


def _read_annotations(deck: Deck) -> None:
    for number, line in enumerate(deck.lines):
        if line[:2] == "*|":
            if match := _DSPF_NODE.match(line):
                deck.declared.setdefault(match[1].upper(), set()).add(match[2].lower())
        elif line[:5] == "*SPEF":
            remedy = (
                "Have the extractor write SPICE, DSPF or Spectre. `macromor run` reduces single nets of SPEF."
            )
            raise deck.source.refusal(number, "shrink does not read SPEF", remedy)


class _Reader:
    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._open = [0]
        self._in_control = False
        # For each open scope, this counts the blocks whose cards may not be part of the circuit: .if, .data,
        # a library section, .alter, or the text after .end.
        self._doubt = [0]

    def read(self, card: Card) -> None:
        deck, scope = self._deck, self._deck.scopes[self._open[-1]]
        if card.spectre != len(deck.switches) % 2:
            deck.switches.append(card.first)
        if card.kind == ".":
            self._command(card, scope)
        elif self._in_control:
            scope.mentions.add(card, is_command=True)
        elif not card.first or self._doubt[-1] or not self._element(card, scope):
            # The first line is a title to a simulator, but a card where the file is included.
            scope.mentions.add(card)
            for line in deck.lines[card.first : card.last + 1]:
                if _DOLLAR_NODE.match(line):
                    scope.mentions.add(card._replace(text=line))

    def close(self) -> None:
        if len(self._open) > 1:
            scope = self._deck.scopes[self._open[-1]]
            problem, remedy = f"the subcircuit {scope.name} has no .ends", "Check that the file is complete."
            raise self._deck.source.refusal(scope.line, problem, remedy)

    def _element(self, card: Card, scope: Scope) -> bool:
        first, last, text, letter, spectre = card
        if letter in "rc":
            if self._passive(card, text.split()):
                return True
            self._deck.not_plain.append(text.split(None, 1)[0])
        elif letter in "mxd" and (found := read_device(letter, lower := text.lower())):
            written = " ".join(self._deck.lines[first : last + 1])
            # Simulators disagree on whether $ starts a comment or a node.
            if "$" in written and _DOLLAR_NODE.match(written):
                return False
            count, model, kind, size = found
            nodes = [self._deck.node(self._open[-1], word, spectre) for word in text.split()[1 : count + 1]]
            scope.devices.append(Device(first, last, nodes, model, kind, size, spectre))
            if "(" in lower:
                scope.mentions.watched |= probes_in(lower)
            return True
        return False

    def _passive(self, card: Card, words: list[str]) -> bool:
        (first, last, _, letter, spectre), value = card, plain_value(card, words)
        if value is None:
            return False
        deck, scope = self._deck, self._open[-1]
        ends = deck.node(scope, words[1], spectre), deck.node(scope, words[2], spectre)
        low, high = _PLAIN_RANGE[letter]
        # A negative capacitor corrects those beside it, which must therefore stay where they are.
        if letter == "c" and value < 0:
            deck.negative_ends += ends
            deck.not_plain.append(words[0])
            return True
        if not low <= value <= high:
            return False
        passives = deck.resistors if letter == "r" else deck.capacitors
        passives.names.append(words[0])
        passives.ends.extend(ends)
        passives.lines.extend((first, last))
        passives.values.append(value)
        return True

    def _command(self, card: Card, scope: Scope) -> None:
        deck, keyword = self._deck, card.keyword
        if keyword in (".subckt", ".macro"):
            self._open_scope(card)
        elif keyword in (".ends", ".eom"):
            if len(self._open) == 1:
                remedy = "Remove it, or restore the .subckt card."
                raise deck.source.refusal(card.first, f"{keyword} closes no subcircuit", remedy)
            self._open.pop()
            self._doubt.pop()
        elif keyword in (".control", ".endc"):
            self._in_control = keyword == ".control"
        elif (target := included(card.text)) and not target.may_open_section:
            deck.includes.append(target.name)
            scope.mentions.follow(target.name, deck.path, skip=[deck.path.resolve()])
        elif keyword in _OPENING:
            self._doubt[-1] += 1
            scope.mentions.add(card)
        elif keyword in _CLOSING:
            self._doubt[-1] = max(self._doubt[-1] - 1, 0)
        else:
            scope.mentions.add(card)

    def _open_scope(self, card: Card) -> None:
        deck = self._deck
        head = re.split(r"(?i)\s(?:params?\s*:|[^\s=]+\s*=)", card.text, maxsplit=1)[0]
        words = head.replace(",", " ").split()[1:]
        if not words:
            raise deck.source.refusal(card.first, "this subcircuit has no name", "Give it one.")
        scope = Scope(words[0], card.first)
        self._open.append(len(deck.scopes))
        self._doubt.append(0)
        deck.scopes.append(scope)
        if "(" in head:  # the brackets may enclose the pins, or be part of their names
            scope.mentions.add(card._replace(text=head[1:], kind="?"))
        else:
            scope.pins = [deck.node(self._open[-1], word, card.spectre, is_pin=True) for word in words[1:]]
