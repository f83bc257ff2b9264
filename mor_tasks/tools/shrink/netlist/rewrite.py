"""Rewrite a netlist with new parasitic cards and the new names of merged nodes, leaving all else as is."""

import re
from collections.abc import Iterable, Mapping

from mor_tasks.ingest.spice.syntax.lines import encoded

from .cards import with_words
from .deck import Deck
from .devices import Device

_DSPF_NODE = re.compile(r"(\*\|([SI])\s+\(?\s*)([^\s)]+)", re.IGNORECASE)


def rewrite(
    deck: Deck, home: list[int], removed: Iterable[tuple[int, int]], added: Mapping[int, list[str]]
) -> bytes:
    """Return the new netlist.

    `home` maps each node to the node that it was merged into. `removed` holds the first and last line of each
    card to delete. `added` maps a line number to the cards that go before it.
    """
    lines: list[str | None] = list(deck.lines)
    for first, last in removed:
        for number in range(first, last + 1):
            if deck.lines[number].lstrip()[:1] != "*":
                lines[number] = None
    for scope in deck.scopes:
        for device in scope.devices:
            if any(home[node] != node for node in device.nodes):
                lines[device.first : device.last + 1] = _renamed(deck, device, home)
    if deck.declared:
        _update_annotations(deck, home, lines)
    text: list[str] = []
    for number, line in enumerate(lines):
        if number in added:
            text += (card + deck.source.ending for card in added[number])
        if line is not None:
            text.append(line)
    return encoded("\n".join(text))


def _renamed(deck: Deck, device: Device, home: list[int]) -> list[str]:
    names = (deck.spelling(home[x], device.spectre) if home[x] != x else None for x in device.nodes)
    return with_words(deck.lines[device.first : device.last + 1], [None, *names], device.spectre)


def _update_annotations(deck: Deck, home: list[int], lines: list[str | None]) -> None:
    """Update DSPF annotations: drop the *|S lines of removed nodes, and rename the nodes in *|I lines."""
    starts = {scope.line: scope for scope in deck.scopes[1:]}
    scopes = [deck.scopes[0]]
    for number, line in enumerate(deck.lines):
        if line[:2] != "*|":
            if number in starts:
                scopes.append(starts[number])
            elif len(scopes) > 1 and line.lstrip()[:5].lower().rstrip() in (".ends", ".eom"):
                scopes.pop()
        elif match := _DSPF_NODE.match(line):
            node = scopes[-1].nodes.get(match[3].lower())
            if node is not None and home[node] != node:
                renamed = match[1] + deck.names[home[node]] + line[match.end() :]
                lines[number] = renamed if match[2] in "Ii" else None
