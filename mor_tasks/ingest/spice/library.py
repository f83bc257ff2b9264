"""The subcircuits of a library, each with its pins and whether it can be reduced."""

from dataclasses import dataclass, replace
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.study.settings import Study

from ..circuit.notes import Notes
from .hierarchy import census
from .network import expand
from .read import deck_of
from .syntax.block import Block, Deck

# Larger subcircuits are checked by their cards alone, or a deep hierarchy would be expanded at every level.
_LARGEST_TO_EXPAND = 20_000


@dataclass(frozen=True)
class Subcircuit:
    """`elements` counts them after expansion. `obstacle` is the refusal that reducing it would meet.

    `unused` are the study's parameters that it does not have; a run on it must leave them out.
    """

    name: str
    pins: tuple[str, ...]
    elements: int = 0
    obstacle: InputError | None = None
    unused: tuple[str, ...] = ()


def list_subcircuits(path: Path, study: Study) -> list[Subcircuit]:
    """The top-level subcircuits in file order, each tried with the study's settings but `model.subckt`."""
    return subcircuits_of(deck_of(path, study), study)


def subcircuits_of(deck: Deck, study: Study) -> list[Subcircuit]:
    return [_tried(replace(deck, notes=Notes()), block, study) for block in deck.top.subcircuits.values()]


def _tried(deck: Deck, block: Block, study: Study) -> Subcircuit:
    found = Subcircuit(block.name, tuple(block.node_names[pin] for pin in block.pins))
    try:
        found = replace(found, elements=census(deck, block)[block].total())
        if found.elements <= _LARGEST_TO_EXPAND:
            network = expand(deck, block, list(study.model.ports or ()), study)
            found = replace(found, unused=network.unused)
            network.check(study)
    except InputError as error:
        return replace(found, obstacle=error)
    return found
