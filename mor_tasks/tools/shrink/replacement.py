"""Turn a reduced network into the text of the netlist that replaces the original."""

import re
from collections import defaultdict

import numpy as np

from .netlist.deck import Deck
from .netlist.rewrite import rewrite
from .netlist.spectre import escaped, passive
from .network.graph import Edges, Index, Mask
from .network.parasitics import Parasitics, net_name
from .network.reduce import Reduced

_DIGITS = 9  # enough to keep a divider's ratio and a net's total capacitance
_LARGEST_CARD = 1e-14  # F: SPICE's default charge tolerance, CHGTOL, at one volt
_GIVEN_BACK = 0.25  # splitting large capacitors may add back this fraction of the cards saved


def replacement(
    deck: Deck, parasitics: Parasitics, reduced: Reduced, switching: Mask
) -> tuple[bytes, int, int]:
    """Return the new netlist, and the numbers of resistors and capacitors in its reduced network.

    Unchanged cards stay as written. `switching` marks the nodes of signal nets with devices.
    """
    resistors, capacitors, parent = _with_branches(reduced, parasitics.size)
    original = np.concatenate([parasitics.original, np.arange(parasitics.size, len(parent))])
    net, scope = parasitics.net[parent], parasitics.scope[parent]
    frozen, switching = parasitics.frozen[parent], switching[parent]
    removed: list[tuple[int, int]] = []
    fresh, counts = {}, {}
    # New cards go where the old ones of their net were, which keeps the sections of a DSPF file.
    by_net, by_scope = np.full(parasitics.nets, -1), np.full(len(deck.scopes), -1)
    for letter, passives, rows, before, after in (
        ("C", deck.capacitors, parasitics.cards[1], parasitics.capacitors, capacitors),
        ("R", deck.resistors, parasitics.cards[0], parasitics.resistors, resistors),
    ):
        after = after.moved(original).combined()
        stays, is_old = _unchanged(before.moved(original), after, frozen)
        lines = np.array(passives.lines, dtype=np.int64).reshape(-1, 2)[rows[~stays]]
        by_net[net[before.a[~stays]]] = by_scope[scope[before.a[~stays]]] = lines[:, 0]
        removed += lines.tolist()
        new = after.where(~is_old)
        fresh[letter] = _split(new, switching, len(lines) - len(new.a)) if letter == "C" else new
        counts[letter] = int(stays.sum()) + len(fresh[letter].a)

    added: dict[int, list[str]] = defaultdict(list)
    mark = _unused_mark(deck)
    suffix = _unused_suffix(deck) if len(parent) > parasitics.size else ""

    def name(node: int, spectre: bool) -> str:
        if node < parasitics.size:
            return deck.spelling(node, spectre)
        label = parasitics.names[parasitics.label[net[node]]]
        stem = re.sub("[!$]", "_", net_name(deck, label))  # these signs may make a node global
        new = f"{stem}:{suffix}{node - parasitics.size + 1}"
        return escaped(new) if spectre else new

    for letter in "RC":
        # Ground and the pins have the low numbers, and come second on a card.
        second, first, value = fresh[letter]
        places = np.where(by_net[net[first]] >= 0, by_net[net[first]], by_scope[scope[first]])
        columns = (x.tolist() for x in (places, first, second, 1 / value if letter == "R" else value))
        for k, (place, i, j, x) in enumerate(zip(*columns, strict=True), start=1):
            spectre = deck.is_spectre(place)
            words = (
                f"{letter}{mark}{k}",
                name(i, spectre),
                name(j, spectre),
                f"{x:.{_DIGITS}g}",
            )
            added[place].append(passive(*words) if spectre else " ".join(words))
    return rewrite(deck, original[reduced.home].tolist(), removed, added), counts["R"], counts["C"]


def _with_branches(reduced: Reduced, size: int) -> tuple[Edges, Edges, Index]:
    """Return the resistors and capacitors with a new node behind each series resistor.

    The third result maps every node, old or new, to the old node that it belongs to.
    """
    lossy, moved = np.flatnonzero(reduced.restored.ohms), np.arange(size)
    moved[lossy] = size + np.arange(len(lossy))
    resistors = reduced.resistors.plus(Edges(lossy, moved[lossy], 1 / reduced.restored.ohms[lossy]))
    return resistors, reduced.capacitors.moved(moved), np.concatenate([np.arange(size), lossy])


def _unused_suffix(deck: Deck) -> str:
    """Return a suffix for new node names that follows no colon anywhere in the netlist."""
    text, suffix = "\n".join(deck.lines).lower(), "esr"
    while f":{suffix}" in text:
        suffix += "_"
    return suffix


def _split(capacitors: Edges, switching: Mask, saved: int) -> Edges:
    """Split large capacitors on signal nets into several in parallel.

    SPICE limits its time step card by card, and allows each an error of CHGTOL. So one lumped card makes it
    take shorter steps than the many small ones of the original did, which costs more than the cards.
    """
    a, b, value = capacitors
    large = (switching[a] | switching[b]) & (value > _LARGEST_CARD)
    largest = max(_LARGEST_CARD, value[large].sum() / max(_GIVEN_BACK * saved, 1e-3))
    pieces = np.where(large, np.ceil(value / largest), 1).astype(np.int64)
    return Edges(a.repeat(pieces), b.repeat(pieces), (value / pieces).repeat(pieces))


def _unchanged(before: Edges, after: Edges, frozen: Mask) -> tuple[Mask, Mask]:
    """Return masks of the old cards and of the new edges that are the same element.

    Parallel old cards are combined into a new one, except in frozen nets, where they stay as written.
    """
    keys = after.keys()
    if not len(keys):
        return np.zeros(len(before.a), dtype=bool), np.zeros(0, dtype=bool)
    slot = np.minimum(np.searchsorted(keys, before.keys()), len(keys) - 1)
    found = keys[slot] == before.keys()
    total, count = (np.bincount(slot[found], x, len(keys)) for x in (before.value[found], None))
    same = np.isclose(total, after.value, rtol=10.0**-_DIGITS, atol=0)
    same &= (count == 1) | frozen[after.a] | frozen[after.b]
    return found & same[slot], same


def _unused_mark(deck: Deck) -> str:
    """Return letters to put after R or C so that new cards' names clash with none in the netlist."""
    taken = {
        name[1:].lower() for x in (deck.resistors, deck.capacitors) for name in x.names if name[1:2] in "sS"
    }
    taken |= {word[1:] for scope in deck.scopes for word in scope.mentions.wired if word[:2] in ("rs", "cs")}
    return "s" * (1 + max((len(name) - len(name.lstrip("s")) for name in taken), default=0))
