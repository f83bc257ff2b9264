"""What `inspect` shows of a netlist."""

import contextlib
import math
from collections import Counter
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.study.settings import Study

from ..circuit.notes import listing
from ..circuit.survey import Survey
from .dspf import cell_pins
from .hierarchy import census
from .library import Subcircuit, subcircuits_of
from .ports import choose, default_choice, source_terminals
from .read import deck_of
from .syntax.block import Block, Deck
from .values.scope import Evaluation, Scope

_MOST_PINS = 40  # shown on one line


def survey(path: Path, study: Study) -> Survey:
    """What the netlist holds, and a choice of ports to start from."""
    deck = deck_of(path, study)
    top, model = deck.top, study.model
    unchosen = study.model_copy(update={"model": model.model_copy(update={"ports": None})})
    entries = subcircuits_of(deck, unchosen)
    usable = sorted((entry for entry in entries if not entry.obstacle), key=lambda entry: -entry.elements)
    facts = {"format": "Spectre netlist" if deck.only_spectre else "SPICE netlist"}
    if len(deck.files.paths) > 1:
        facts["includes"] = listing([file.name for file in deck.files.paths[1:]])
    candidates, lines = tuple(entry.name for entry in usable), tuple(map(_line, entries))
    if len(entries) > 1:
        facts["subcircuits that can be reduced"] = f"{len(usable)} of {len(entries)}"
    choice = default_choice(deck)
    if isinstance(choice, Block) and len(entries) > 1 and choice.name not in candidates:
        choice = None
    if model.subckt or model.ports or (choice is not None and not (top.fault and usable)):
        root, terminals = choose(deck, study)
    elif usable and (top.fault or not top.node_names):
        root, terminals = top.subcircuits[usable[0].name.lower()], None
    elif len(entries) > 1 and (top.fault or not top.node_names):
        return Survey(facts, candidates, {}, {}, lines)
    elif entries and not top.node_names:
        root, terminals = next(iter(top.subcircuits.values())), None
    else:
        grounds = deck.grounds
        nodes = [name for name in top.node_names if name.lower() not in grounds]
        root, terminals = top, source_terminals(deck)[:1] or [*nodes[:1]]
    counts = census(deck, root)
    if not counts[root].total():
        raise deck.files.refusal(
            root.place, "the netlist has no elements", "Check that this is the right file."
        )
    facts["elements"] = _tally(counts[root])
    if pins := [pin for pin in cell_pins(root) if pin.lower() not in deck.grounds]:
        facts["pins of cells, on offer as ports"] = listing(pins, most=_MOST_PINS)
    starter: dict[str, object] = {} if root is top else {"subckt": root.name}
    if terminals:
        starter["ports"] = [port if isinstance(port, str) else list(port) for port in terminals]
    return Survey(facts, candidates, _defaults(deck, root, list(counts)), starter, lines)


def _line(entry: Subcircuit) -> str:
    head = f"{entry.name} ({listing(entry.pins)})"
    if not (error := entry.obstacle):
        return f"{head}: can be reduced"
    where = f" ({Path(error.file).name}:{error.line})" if error.file and error.line else ""
    return f"{head}: cannot be reduced: {error.problem}{where}"


def _tally(count: Counter[str]) -> str:
    return ", ".join(f"{count[kind]:,} {kind}" for kind in "RLCKBEFGHTOYWVIPX" if count[kind])


def _defaults(deck: Deck, root: Block, used: list[Block]) -> dict[str, float]:
    """Each parameter's value where it would be freed. One that has none there is not offered."""
    evaluation = Evaluation(deck)
    top = Scope(evaluation, deck.top)
    inner = top if root is deck.top else Scope(evaluation, root, top)
    wanted = [(inner, name) for name in [*root.parameters, *deck.top.parameters]]
    for block in used:
        scope = Scope(evaluation, block, inner)
        wanted += [(scope, name) for name in block.declared]
    blocks = [*used, deck.top]
    options = [part.options for block in blocks for part in block.written()]
    options += [model.options for block in blocks for model in block.models.values()]
    if any(key.startswith("tc") for given in options for key in given):
        wanted.append((top, "temp"))
    defaults: dict[str, float] = {}
    for scope, name in wanted:
        with contextlib.suppress(InputError):
            value = float(scope.symbol(name).evaluate({}))
            if math.isfinite(value):
                defaults.setdefault(deck.spelling(name), value)
    return defaults
