"""Build one RC network from all subcircuits, split it into nets, and mark the nodes that must stay."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest

from ..netlist.cards import GROUND
from ..netlist.deck import Deck, Passives
from ..netlist.mentions import Mentions, glob, tails
from .graph import Edges, Index, Mask, ranks

# How extractors name the nodes along a net: out:12, out.n12, out.t3, out#2.
_SUBNODE = re.compile(r"(.+)(?::\w+|\.[nt]?\d+|#\d+)")
_NUMBERED = re.compile(r"(?:n|net|.*_)?\d+")
_MADE_UP = re.compile(rf"{_SUBNODE.pattern}|{_NUMBERED.pattern}|.*#|n_.+_.+", re.IGNORECASE)
_ANALYSES = (".tran", ".ac", ".dc", ".op", "tran", "ac", "dc", "op")
_MOST_SUGGESTED = 20_000  # names searched for the nearest one


@dataclass(frozen=True)
class Parasitics:
    """This class holds the RC network of a netlist.

    A net is a set of nodes that resistors join. Ground joins no nets, because each net has its own copy of
    it.

    By node: `pinned` nodes stay and keep their name, `external` ones may carry any current, `frozen` ones are
    in nets left alone, `inductive` ones have an inductor, and `named` ones have a name that no extractor made
    up. `original` is the node's number in the deck.

    By net, `label` is the node that names it. `cards` are the rows of the deck's resistors and capacitors
    that the edges stand for.
    """

    names: list[str]
    scope: Index
    original: Index
    resistors: Edges
    capacitors: Edges
    cards: tuple[Index, Index]
    net: Index
    label: Index
    pinned: Mask
    external: Mask
    frozen: Mask
    inductive: Mask
    named: Mask

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def nets(self) -> int:
        return len(self.label)


def find_parasitics(deck: Deck, bench: Mentions, keep: Sequence[str], exclude: Sequence[str]) -> Parasitics:
    everywhere = _named_everywhere(deck, bench)
    pinned, external = _marked_nodes(deck, bench, everywhere)
    external[_chosen(deck, keep, "--keep")] = True
    edges, cards = [], []
    for passives in (deck.resistors, deck.capacitors):
        ends = np.array(passives.ends, dtype=np.int64).reshape(-1, 2)
        named = _named_cards(deck, passives, bench, everywhere)
        external[ends[named]] = True
        cards.append(np.flatnonzero(~named))
        edges.append(Edges(ends[:, 0], ends[:, 1], np.array(passives.values)).where(~named))
    resistors, original = _split_ground(deck, Edges(edges[0].a, edges[0].b, 1 / edges[0].value))
    names, scope = [deck.names[k] for k in original], np.array(deck.scope_of, dtype=np.int64)[original]
    pinned, external = (pinned | external)[original], external[original]
    net = resistors.components(len(names))

    stems = _stems(deck, len(names))
    pinned |= stems
    _mark_top_level(deck, resistors.degrees(len(names)), stems, pinned, external)

    unread = [k for k, inner in enumerate(deck.scopes) if k and inner.mentions.missing]
    left_alone = [*_chosen(deck, exclude, "--exclude"), *np.flatnonzero(np.isin(scope, unread))]
    frozen = np.isin(net, net[np.array(left_alone, dtype=np.int64)])
    is_copy = np.arange(len(names)) >= len(deck.names)
    merit = (
        4.0 * stems
        + 2.0 * external
        + pinned
        - 8.0 * is_copy
        - 1e-3 * np.array([len(net_name(deck, x)) for x in names])
    )
    first = np.flatnonzero(ranks(net, merit) == 0)
    label = first[np.argsort(net[first])]
    inductive = [x.nodes[name] for x in deck.scopes for name in x.nodes.keys() & x.mentions.inductive]
    return Parasitics(
        names,
        scope,
        original,
        resistors,
        edges[1],
        (cards[0], cards[1]),
        net,
        label,
        pinned,
        external,
        frozen,
        np.isin(original, inductive),
        np.array([not _MADE_UP.fullmatch(name) for name in names], dtype=bool),
    )


def with_external(parasitics: Parasitics, nodes: Mask) -> Parasitics:
    """Return the network with these nodes external too."""
    return replace(parasitics, pinned=parasitics.pinned | nodes, external=parasitics.external | nodes)


def net_name(deck: Deck, node: str) -> str:
    """Return the node's name without an extractor's suffix.

    In DSPF, a node such as M1:d is named after a device and not a net, so it keeps its whole name.
    """
    match = _SUBNODE.fullmatch(node)
    return (
        match[1]
        if match and ("NET" not in deck.declared or match[1].lower() in deck.declared["NET"])
        else node
    )


def _named_everywhere(deck: Deck, bench: Mentions) -> Mentions:
    """Return the names that may lie in any subcircuit: global nodes, and the ends of hierarchical names."""
    found = Mentions(wired=set(GROUND) | deck.declared.get("GROUND_NET", set()))
    for mentions in (bench, *(scope.mentions for scope in deck.scopes)):
        found.wired |= mentions.global_nodes | {tail for word in mentions.wired for tail in _inside(word)}
        found.watched |= {tail for word in mentions.watched for tail in _inside(word)}
        # A bare v(*) saves whatever nodes exist, so it protects none.
        found.patterns |= {x for word in mentions.patterns for x in (word, *tails(word)) if x.strip("*?")}
    # A node x1.a lies inside the instance x1, if there is one. In a flattened layout it is only a name.
    defined = {scope.name.lower() for scope in deck.scopes}
    for scope in deck.scopes:
        instances = {deck.lines[x.first].split()[0].lower() for x in scope.devices if x.model in defined}
        paths = (name for name in scope.nodes if name.partition(".")[0] in instances) if instances else ()
        found.wired |= {tail for path in paths for tail in tails(path)}
    return found


def _inside(word: str) -> list[str]:
    """Return the suffixes of a path through an instance, such as x1.out or r.x1.r5. Other words have none."""
    return list(tails(word)) if word[:1] == "x" or word[1:3] in (".x", ":x") else []


def _marked_nodes(deck: Deck, bench: Mentions, everywhere: Mentions) -> tuple[Mask, Mask]:
    pinned, external = np.zeros((2, len(deck.names)), dtype=bool)
    pinned[deck.negative_ends] = True
    on_device = {node for scope in deck.scopes for device in scope.devices for node in device.nodes}
    ports, instance_pins = deck.declared.get("P", set()), deck.declared.get("I", set())
    pattern = glob(everywhere.patterns)
    for number, scope in enumerate(deck.scopes):
        nodes = scope.nodes
        external[scope.pins] = True
        # Keep nodes whose names differ only in case, since the lower-case look-ups cannot tell them apart.
        external[[node for name, twin in scope.twins.items() for node in (twin, nodes[name.lower()])]] = True
        for mentions in (scope.mentions, everywhere, *([] if number else [bench])):
            external[[nodes[name] for name in nodes.keys() & mentions.wired]] = True
            pinned[[nodes[name] for name in nodes.keys() & mentions.watched]] = True
        for name, node in nodes.items():
            is_global = name[-1] == "!" or name[:3] == "$g_"
            if is_global or name in ports or (name in instance_pins and node not in on_device):
                external[node] = True
            elif everywhere.patterns and pattern.fullmatch(name):
                pinned[node] = True
    return pinned, external


def _named_cards(deck: Deck, passives: Passives, bench: Mentions, everywhere: Mentions) -> Mask:
    """Return a mask of the cards that another card refers to, as in i(R5) or `alter R5`."""
    own = [scope.mentions.wired | scope.mentions.watched for scope in deck.scopes]
    own[0] |= bench.watched | bench.wired
    common = everywhere.watched | everywhere.wired
    names = zip(map(str.lower, passives.names), passives.ends[::2], strict=True)
    return np.array([name in common or name in own[deck.scope_of[node]] for name, node in names], dtype=bool)


def _chosen(deck: Deck, patterns: Sequence[str], option: str) -> list[int]:
    """Return the nodes that match names, patterns or hierarchical names, in any subcircuit."""
    chosen = []
    for given in patterns:
        for text in (given.lower(), *_inside(given.lower())):
            if "*" in text or "?" in text:
                match = glob([text]).fullmatch
                found = [node for node, name in enumerate(deck.names) if match(name.lower())]
            else:
                found = [scope.nodes[text] for scope in deck.scopes if text in scope.nodes]
            if not found:  # it may name a net whose nodes all have a suffix
                found = [node for node, name in enumerate(deck.names) if net_name(deck, name).lower() == text]
            if found or any(text in scope.mentions.wired for scope in deck.scopes):
                chosen += found
                break
        else:
            remedy = suggest(given, sorted(deck.names, key=len)[:_MOST_SUGGESTED])
            raise InputError(f"{option}: there is no node '{given}'", remedy, file=deck.path)
    return chosen


def _split_ground(deck: Deck, resistors: Edges) -> tuple[Edges, Index]:
    """Return the resistors with a separate copy of ground in each net, and each node's number in the deck."""
    size = len(deck.names)
    ground = np.zeros(size, dtype=bool)
    ground[[scope.nodes[name] for scope in deck.scopes for name in GROUND if name in scope.nodes]] = True
    swap = ground[resistors.a]
    a, b = np.where(swap, resistors.b, resistors.a), np.where(swap, resistors.a, resistors.b)
    leaks = ground[b] & ~ground[a]
    net = resistors.where(~leaks).components(size)
    copies, slot = np.unique(net[a[leaks]] << 32 | b[leaks], return_inverse=True)
    b[leaks] = size + slot
    return Edges(a, b, resistors.value), np.concatenate([np.arange(size), copies & 0xFFFFFFFF])


def _mark_top_level(deck: Deck, degree: Index, stems: Mask, pinned: Mask, external: Mask) -> None:
    """Mark the top-level nodes that seem meant to be probed or connected to.

    The top level has no pins, so another file could use any of its nodes.
    """
    top = deck.scopes[0]
    on_device = {node for device in top.devices for node in device.nodes}
    is_whole = "P" in deck.declared or not top.mentions.watched.isdisjoint(_ANALYSES)
    for name, node in top.nodes.items():
        if node in on_device:
            kept = stems[node] or not (_SUBNODE.fullmatch(name) or _NUMBERED.fullmatch(name))
        else:
            kept = stems[node] or (degree[node] == 1 and not (on_device and _SUBNODE.fullmatch(name)))
        if kept:
            pinned[node] = True
            external[node] |= not is_whole


def _stems(deck: Deck, size: int) -> Mask:
    """Return a mask of the nodes that bear the name of a net, since people probe those."""
    stems = np.zeros(size, dtype=bool)
    declared = deck.declared.get("NET", set())
    for scope in deck.scopes:
        found = {match[1] for name in scope.nodes if (match := _SUBNODE.fullmatch(name))}
        stems[[node for name, node in scope.nodes.items() if name in found or name in declared]] = True
    return stems
