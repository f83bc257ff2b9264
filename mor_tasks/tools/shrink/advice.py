"""Compose the notes and warnings about a shrunk netlist."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mor_tasks.base.host.numbers import count, quantity
from mor_tasks.ingest.circuit.notes import listing

from .netlist.deck import Deck

_LITTLE = 0.8  # if a larger fraction of the R and C cards is left, the user is told why


def notes(deck: Deck, figures: Mapping[str, Any]) -> Iterator[str]:
    source = deck.source
    if deck.not_plain:
        yield f"Kept as written, for their model, parameters or value: {listing(deck.not_plain)}."
    if gone := figures["top_level_nodes_removed"]:
        yield f"{count(gone, 'node')} of the top level went. Name with --keep those that another file uses."
    if inner := [path.name for path in source.files.paths[1:]]:
        yield f"The new netlist holds what was included from {listing(inner)}."
    if source.opened:
        yield f"The subcircuits of {count(source.opened, 'net')} are written out in place of their instances."
    if source.moved:
        yield f"Now included by the full path, so that any folder will do: {listing(source.moved)}."


def warnings(deck: Deck, figures: Mapping[str, Any], analog: bool) -> Iterator[str]:
    for scope in deck.scopes:
        if missing := listing(scope.mentions.missing):
            effect = f"{scope.name} is not reduced" if scope.name else "nodes that only it names may be gone"
            yield f"The included file {missing} cannot be read, so {effect}."
    remedy = "If that matters, use --analog, or --exclude those nets."
    if nets := figures["mismatch"]:
        yield (
            f"Devices that look matched differ in their resistance on {_nets(nets)}, and merging "
            f"changed that difference by up to {quantity(nets[0]['change'], 'ohm', 2)}. "
            f"Offset and mismatch change with it. {remedy}"
        )
    if nets := figures["shorted_taps"]:
        yield (
            f"Taps that go to different devices are shorted on {_nets(nets)}, across up to "
            f"{quantity(nets[0]['change'], 'ohm', 2)} that may carry DC current: "
            f"{listing(figures['shorted_tap_nodes'])}. {remedy}"
        )
    before, after = (figures["resistors"][key] + figures["capacitors"][key] for key in ("before", "after"))
    elsewhere = (
        " Included libraries are not reduced: shrink any with parasitics by itself." if deck.includes else ""
    )
    if not before:
        yield f"There is no plain R or C card to reduce, so the netlist is only copied.{elsewhere}"
    elif after > _LITTLE * before:
        kept = (
            "--analog keeps every terminal"
            if analog
            else "most nodes must stay, or matter to --delay or to loss"
        )
        reason = (
            kept
            if figures["resistors"]["before"]
            else "most couplings are larger than --delay allows to ground"
        )
        yield f"Little was removed: {reason}.{elsewhere}"


def _nets(entries: Sequence[Mapping[str, Any]]) -> str:
    return listing(list(dict.fromkeys(entry["net"] for entry in entries)))
