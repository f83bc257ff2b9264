"""Flatten the subcircuits that hold the parasitics of single nets, so that their cards can be reduced.

Calibre writes each net as such a subcircuit, with one instance.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from mor_tasks.ingest.spectre.names import unescaped
from mor_tasks.ingest.spice.syntax.lines import included

from .cards import GROUND, Card, cards, with_words
from .source import NetlistText
from .spectre import escaped

_PREFIX = "pm_"  # of the subcircuits that Calibre makes for nets
_BEFORE_DIVIDER = re.compile(r"(?<![^\s.:(,=@'\"])([^\s.:(),=@'\"]++)[.:]")
_WORD = re.compile(r"""[^\s(),='"{}]+""")
_NOT_ONLY_NODES = re.compile(r"[=(),{}]|\sparams?\s*:", re.IGNORECASE)
_REFERS = re.compile(r"\b[vi]\w?\s*\(", re.IGNORECASE)


@dataclass
class _Definition:
    """This class holds a subcircuit. `is_wiring` means only R, L and C cards, with no v(...) or i(...)."""

    head: Card
    body: list[Card] = field(default_factory=list)
    end: Card | None = None
    is_wiring: bool = True


def open_nets(source: NetlistText, named: Collection[str], global_nodes: Collection[str]) -> None:
    """Put the cards of each net's subcircuit in place of its instance, and remove the subcircuit.

    A subcircuit stays if anything else refers to it or to a name inside it, either in the netlist or in the
    lower-case words `named`.
    """
    text = "\n".join(source.lines).lower()
    if len(source.files.paths) == 1 and _PREFIX not in text:
        return
    definitions, instances, words, shared = _survey(source)
    outside = " ".join(named)
    entered = set(_BEFORE_DIVIDER.findall(f"{outside} {' '.join(words)}"))
    shared |= {*GROUND, *global_nodes}
    taken = set(_WORD.findall(unescaped(text)))
    stems = {word.rpartition(":")[0] for word in taken if ":" in word}
    edits: dict[int, tuple[int, list[tuple[str, int]]]] = {}
    for name, (definition, *others) in definitions.items():
        if others or not definition.is_wiring or not definition.end or len(instances[name]) != 1:
            continue
        (instance,) = instances[name]
        own, *nodes, _ = instance.text.split()
        pins = [_key(pin, instance) for pin in definition.head.text.split()[2:]]
        if (
            (name.startswith(_PREFIX) or source.is_included(instance.first))
            and not (name in words or name in named or own.lower() in entered)
            and not _NOT_ONLY_NODES.search(f"{instance.text} {definition.head.text}")
            and len(set(pins)) == len(pins) == len(nodes)
            and all(card.spectre == instance.spectre for card in (definition.head, *definition.body))
        ):
            stem = _unused(
                re.sub(r"\W", "_", unescaped(definition.head.text.split()[1]).rpartition("%")[2]), stems
            )
            cut = _written_out(
                source,
                definition,
                definition.end.first,
                dict(zip(pins, nodes, strict=True)),
                stem,
                shared,
                taken,
            )
            edits[instance.first] = instance.last, list(cut)
            last = definition.end.last
            is_spaced = last + 2 < len(source.lines) and not source.lines[last + 1].strip()
            edits[definition.head.first] = last + is_spaced, []
            source.opened += 1
    _apply(source, edits)


def _survey(
    source: NetlistText,
) -> tuple[dict[str, list[_Definition]], dict[str, list[Card]], set[str], set[str]]:
    """Return definitions and instances by subcircuit name, words that may refer to them, and global nodes."""
    definitions: dict[str, list[_Definition]] = defaultdict(list)
    instances: dict[str, list[Card]] = defaultdict(list)
    words: set[str] = set()
    shared: set[str] = set()
    stack: list[_Definition] = []
    for card in cards(source.lines, source.out):
        keyword, parts = card.keyword, card.text.lower().split()
        if keyword in (".ends", ".eom") and stack:
            stack.pop().end = card
            continue
        if stack:
            stack[-1].body.append(card)
            stack[-1].is_wiring &= card.kind in "rcl" and len(parts) > 3 and not _REFERS.search(card.text)
            stack[-1].is_wiring &= not _NOT_ONLY_NODES.search(" ".join(parts[:3]))
        if keyword in (".subckt", ".macro") and len(parts) > 1:
            stack.append(_Definition(card))
            definitions[parts[1]].append(stack[-1])
        elif keyword == ".global":
            shared.update(parts[1:])
        elif card.kind == "x" and "=" not in card.text and len(parts) > 2 and "(" not in card.text:
            instances[parts[-1]].append(card)
            words.update(word for word in parts[1:-1] if "." in word)
        elif card.kind in "rc":
            words.update(word for word in parts[1:3] if "." in word)
        elif not included(card.text):
            words.update(_WORD.findall(card.text.lower()))
    return definitions, instances, words, shared


def _key(node: str, card: Card) -> str:
    return node if card.spectre else node.lower()


def _unused(name: str, taken: set[str]) -> str:
    while name.lower() in taken:
        name += "_"
    taken.add(name.lower())
    return name


def _written_out(
    source: NetlistText,
    definition: _Definition,
    end: int,
    pins: dict[str, str],
    stem: str,
    shared: set[str],
    taken: set[str],
) -> Iterator[tuple[str, int]]:
    """Return the body's renamed lines with their places. The inner node 4 of the net `out` becomes out:4."""
    wired = {_key(node, x) for x in definition.body if x.kind != "c" for node in x.text.split()[1:3]}

    def renamed(node: str, card: Card) -> str:
        key, lower = _key(node, card), node.lower()
        if key in pins:
            return pins[key]
        # A named node with only capacitors on it would float, so it must be a substrate that is global
        # elsewhere.
        if lower in shared or lower[-1] == "!" or lower[:3] == "$g_" or not (key in wired or key.isdigit()):
            return node
        return escaped(f"{stem}:") + node if card.spectre else f"{stem}:{node}"

    first = definition.head.last + 1
    lines = source.lines[first:end]
    for card in definition.body:
        name, a, b = card.text.split()[:3]
        span = slice(card.first - first, card.last + 1 - first)
        words = [_unused(f"{name}_{stem}", taken), renamed(a, card), renamed(b, card)]
        lines[span] = with_words(lines[span], words, card.spectre)
    return zip(lines, source.places[first:end], strict=True)


def _apply(source: NetlistText, edits: dict[int, tuple[int, list[tuple[str, int]]]]) -> None:
    """Replace ranges of lines. `edits` maps a first line to the last one and the new (line, place) pairs."""
    rows, done = list(zip(source.lines, source.places, strict=True)), 0
    result: list[tuple[str, int]] = []
    for first, (last, new) in sorted(edits.items()):
        result += rows[done:first] + new
        done = last + 1
    result += rows[done:]
    source.lines, source.places = [line for line, _ in result], [place for _, place in result]
