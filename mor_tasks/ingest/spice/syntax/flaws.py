"""How far a flaw in a netlist reaches, so that it blocks only the circuits that it could change.

A block's `fault` is raised when the block is expanded, and a place in `deck.doubts` when the
parameter, function or model defined there is used.
"""

import re
from collections.abc import Collection, Hashable

from mor_tasks.base.errors import InputError

from .block import Block, Deck, ElementCard, Formula, Model

_DEFINED = re.compile(r"(^\w++|\b\w++(?=\s*+(?:\([\w\s,]*+\)\s*+)?=))\s*+(\(?)")


def definitions(block: Block) -> list[Formula | Model]:
    return [*block.parameters.values(), *block.functions.values(), *block.models.values()]


def note_flaw(deck: Deck, place: int, problem: str) -> None:
    deck.notes.add("Flaws in parts that this circuit does not need", f"{problem} ({deck.files.label(place)})")


def stray_end(
    deck: Deck, place: int, loose: Collection[int], elements: Collection[str], previous: Block | None
) -> None:
    """An .ends with no open subcircuit. `loose` are the places of the directives that it may close.

    These and the `elements` before it have lost their .subckt card, or `previous` was closed too early.
    """
    error = deck.files.refusal(
        place, ".ends has no .subckt before it", "Remove it, or restore the .subckt card."
    )
    note_flaw(deck, place, error.problem)
    deck.doubts |= dict.fromkeys(loose, error)
    if elements:
        deck.top.fault = deck.top.fault or error
    if elements and previous:
        own = {name.lower() for name in (*previous.plain.names, *(part.name for part in previous.parts))}
        if own.isdisjoint(name.lower() for name in elements):  # else they cannot be one subcircuit
            problem = (
                f".ends has no .subckt before it, and the cards above it may belong to '{previous.name}'"
            )
            previous.fault = previous.fault or deck.files.refusal(place, problem, error.remedy)


def unclosed(deck: Deck, block: Block, parent: Block) -> None:
    """A subcircuit with no .ends has taken in the rest of the netlist; give that back to its parent."""
    error = deck.files.refusal(
        block.place, f".subckt {block.name} has no .ends", "Close it; the file may be cut short."
    )
    note_flaw(deck, block.place, error.problem)
    block.fault, parent.fault = error, parent.fault or error
    used = {part.words[0].lower() for part in block.instances()}
    for key, inner in block.subcircuits.items():
        # If it is nested in earnest, the .ends that is missing may be its own.
        if inner.closed_as == block.name.lower() or (key in used and inner.closed_as != key):
            inner.fault = inner.fault or error
        inner.parent = parent
        if (earlier := parent.subcircuits.setdefault(key, inner)) is not inner:
            redefined(deck, earlier, inner)
    # What stands before the first of them may be local or not.
    first = min((inner.place for inner in block.subcircuits.values()), default=None)
    for found in definitions(block):
        if found.place != block.place and (first is None or block.place < found.place < first):
            deck.doubts[found.place] = error
    parent.parameters |= {name: f for name, f in block.parameters.items() if f.place != block.place}
    parent.functions |= block.functions
    parent.models |= block.models
    block.subcircuits = {}  # Left in both, they would be visited twice at each level.


def redefined(deck: Deck, earlier: Block, later: Block) -> None:
    """Two subcircuits of one name are harmless if they are the same."""
    if earlier.fault or earlier.place == later.place:  # the latter for a library that is included twice
        return
    if not later.fault and _content(earlier) == _content(later):
        deck.notes.add("Defined more than once, and alike", later.name)
        return
    problem = f"subcircuit '{later.name}' is also defined at {deck.files.label(earlier.place)}, differently"
    earlier.fault = deck.files.refusal(later.place, problem, "Rename or remove one.")


def unread(deck: Deck, block: Block, place: int, error: InputError, overriding: bool) -> None:
    """Text that cannot be had: a missing file or an encrypted part.

    Unless it is `overriding`, it is a library of definitions that are looked up when needed.
    """
    note_flaw(deck, place, error.problem)
    deck.unread = deck.unread or error
    if overriding or block.parent:
        block.fault = block.fault or error
    if overriding and not block.parent:
        problem = f"{error.problem}, which may redefine a parameter or model that the circuit uses"
        doubt = deck.files.refusal(place, problem, error.remedy)
        deck.doubts |= dict.fromkeys((found.place for found in definitions(block)), doubt)


def unreadable_definition(deck: Deck, text: str, place: int, error: InputError, is_model: bool) -> None:
    """A .param, .func or .model at the top level blocks only what uses the names that it defines."""
    note_flaw(deck, place, error.problem)
    deck.doubts[place], top = error, deck.top
    if is_model:
        top.models |= dict.fromkeys(text.lower().split()[:1], Model("", {}, place))
        return
    for name, bracket in _DEFINED.findall(text.lower()):
        (top.functions if bracket else top.parameters)[name] = Formula("", place)


def _content(block: Block) -> Hashable:
    """All that decides what the block is, without places and letter case."""

    def card(part: ElementCard) -> Hashable:
        return repr((part._replace(place=0, options={}), sorted(part.options.items()))).lower()

    plain = block.plain
    formulas = [
        sorted((name, "".join(f.text.lower().split()), f.arguments) for name, f in table.items())
        for table in (block.parameters, block.functions)
    ]
    models = sorted((name, m.kind, m.scales, sorted(m.options.items())) for name, m in block.models.items())
    return (
        (tuple(block.nodes), block.pins, repr((formulas, models)).lower(), tuple(map(card, block.written()))),
        (" ".join(plain.names).lower(), tuple(plain.ends), tuple(plain.values), tuple(plain.form_of)),
        frozenset((name, bool(inner.fault), _content(inner)) for name, inner in block.subcircuits.items()),
    )
