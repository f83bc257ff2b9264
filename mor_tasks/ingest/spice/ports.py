"""Which part of a netlist is the model, and where its ports are."""

from collections.abc import Sequence

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.study.settings import Study

from ..circuit.circuit import GROUND, Circuit, Port
from ..circuit.limits import MAX_SOURCE_PORTS
from ..circuit.notes import Notes, listing
from .dspf import with_cell_ports
from .syntax.block import Block, Deck, ElementCard
from .syntax.numbers import parse_number
from .values.scope import SIGNAL

Terminals = str | tuple[str, str]
"""A node against ground, or a pair of nodes."""


def nodes_of(ports: Sequence[Terminals] | None) -> set[str]:
    """Return the lower-case names of the ports' nodes."""
    return {node.lower() for port in ports or () for node in ((port,) if isinstance(port, str) else port)}


def outermost_subcircuits(deck: Deck) -> list[Block]:
    """The subcircuits that no other one uses."""
    blocks = list(deck.top.subcircuits.values())
    pending, used = list(blocks), set()
    while pending:
        block = pending.pop()
        pending += block.subcircuits.values()
        used |= {block.subcircuit(part.words[0]) for part in block.instances()} - {block}
    return [block for block in blocks if block not in used]


def source_terminals(deck: Deck) -> list[Terminals]:
    """Where the top level's independent sources are, less the 0 V ones that are wires or ammeters."""
    top, grounds = deck.top, deck.grounds
    sensed = {part.words[0].lower() for part in top.parts if part.kind in "FH" and part.words}
    texts = (text.lower() for part in top.parts if part.kind == "B" for text in part.words)
    sensed |= {
        match[0][1:].strip("() ") for text in texts for match in SIGNAL.finditer(text) if match[1] == "i"
    }
    found: dict[frozenset[int], Terminals] = {}
    for part in top.parts:
        if part.kind in "VIP" and part.name.lower() not in sensed:
            nodes = [node for node in part.nodes if top.node_names[node].lower() not in grounds]
            names = [top.node_names[node] for node in dict.fromkeys(nodes)]
            if len(nodes) == 1:
                found.setdefault(frozenset(nodes), names[0])
            elif len(names) == 2 and not _is_wire(part):
                found.setdefault(frozenset(nodes), (names[0], names[1]))
    return list(found.values())


def _is_wire(source: ElementCard) -> bool:
    words = (*source.words, *source.options, *source.options.values())
    return source.kind == "V" and all(w.lower() == "dc" or parse_number(w, Notes()) == 0 for w in words)


def default_choice(deck: Deck) -> Block | list[Terminals] | None:
    """The only outermost subcircuit, unless the top level is more than its test bench; else the sources."""
    top, outermost, sources = deck.top, outermost_subcircuits(deck), source_terminals(deck)
    if len(outermost) == 1:
        targets = [top.subcircuit(part.words[0]) for part in top.instances()]
        has_circuit = top.plain.names or any(part.kind not in "VIP" for part in top.parts)
        if targets == outermost or not has_circuit or not (targets or sources):
            return outermost[0]
    return sources if 0 < len(sources) <= MAX_SOURCE_PORTS else None


def choose(deck: Deck, study: Study) -> tuple[Block, list[Terminals] | None]:
    """The block to expand, and its ports unless they are its pins."""
    model, top = study.model, deck.top
    ports = list(model.ports) if model.ports else None
    if model.subckt is not None:
        if (block := top.subcircuit(model.subckt)) is None:
            hint = suggest(model.subckt, [block.name for block in top.subcircuits.values()])
            problem = f"the netlist has no subcircuit '{model.subckt}'"
            if deck.unread:
                problem, hint = f"{problem}, and {deck.unread.problem}", f"{deck.unread.remedy} {hint}"
            raise study.refusal("model.subckt", problem, hint)
        return block, ports
    if ports and (top.parts or top.plain.names or top.fault):
        return top, ports
    choice = default_choice(deck)
    # Stray text beside a library's one part is no circuit of its own.
    if top.fault and (not isinstance(choice, Block) or any(part.kind in "VIPX" for part in top.parts)):
        raise top.fault
    if choice is None:
        raise _no_choice(deck)
    if isinstance(choice, Block):
        deck.notes.add("The model is the file's only top-level subcircuit", choice.name)
        return choice, ports
    deck.notes.add("The ports are the terminals of the independent sources", *map(_label, choice))
    return top, choice


def _label(terminals: Terminals) -> str:
    return terminals if isinstance(terminals, str) else "-".join(terminals)


def _no_choice(deck: Deck) -> InputError:
    top, file = deck.top, deck.files.paths[0]
    remedies = []
    if blocks := outermost_subcircuits(deck):
        names = dict.fromkeys(block.name for block in [*blocks, *top.subcircuits.values()])
        remedies.append(f"set model.subckt (--subckt) to one of: {listing(list(names))}")
    if sources := source_terminals(deck):
        remedies.append(f"set model.ports (--port); sources are at: {listing(list(map(_label, sources)))}")
    elif nodes := [name for name in top.node_names if name != "0"]:
        remedies.append(f"set model.ports (--port) to some of the nodes: {listing(nodes)}")
    if sources:
        remedies.append("to run it with its own sources, set model.outputs (--output)")
    if not remedies:
        return InputError("the netlist has no elements", "Check that this is the right file.", file=file)
    return InputError("it is not clear where the ports are", f"Please {'; or '.join(remedies)}.", file=file)


def pin_ports(circuit: Circuit, root: Block, pins: list[int], grounds: frozenset[str]) -> list[Port]:
    """A port against ground for each pin that is not grounded."""
    ports = [Port(root.node_names[k], node) for k, node in enumerate(pins) if node != GROUND]
    if grounded := [root.node_names[k] for k, node in enumerate(pins) if node == GROUND]:
        circuit.notes.add("Grounded pins are not ports", *grounded)
    if named := [port.name for port in ports if port.name.lower() in grounds]:
        circuit.notes.add("A pin is a port whatever its name; to ground it, name it in model.ground", *named)
    if not (ports := with_cell_ports(circuit, root, ports)):
        problem = f"subcircuit '{root.name}' has no pin to be a port"
        raise circuit.files.refusal(root.place, problem, "Name its nodes in model.ports.")
    return ports


def find_node(circuit: Circuit, root: Block, name: str, grounds: frozenset[str]) -> int | None:
    """Return the circuit's node of this name. Dots or colons part the instances that lead to it."""
    key = root.renamed.get(name, name).lower()
    return circuit.nodes.get(key, GROUND if key in grounds else circuit.nodes.get(key.replace(":", ".")))


def named_ports(
    circuit: Circuit, root: Block, chosen: list[Terminals], grounds: frozenset[str], study: Study
) -> list[Port]:
    def node(name: str) -> int:
        number = find_node(circuit, root, name, grounds)
        if number is None:
            hint = suggest(name, circuit.node_names[1:20_000])
            raise study.refusal("model.ports", f"the circuit has no node '{name}' for a port", hint)
        return number

    ports: dict[frozenset[int], Port] = {}
    for terminals in chosen:
        first, second = (terminals, "0") if isinstance(terminals, str) else terminals
        plus, minus = node(first), node(second)
        port = Port(first if minus == GROUND else _label(terminals), plus, minus)
        if plus == minus:
            problem = (
                f"port '{port.name}' is shorted: both its terminals are node '{circuit.node_names[plus]}'"
            )
            raise study.refusal("model.ports", problem, "Choose another node.")
        if ports.setdefault(frozenset((plus, minus)), port) is not port:
            raise study.refusal("model.ports", f"port '{port.name}' is given twice", "Keep one.")
    return list(ports.values())
