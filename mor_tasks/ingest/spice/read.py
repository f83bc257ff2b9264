"""A SPICE netlist as a parametric system."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mor_tasks.base.host.text import suggest
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..circuit.circuit import GROUND, Circuit, Port
from ..circuit.keys import check_keys, check_parameters
from ..laplace.builder import Demand
from ..nodal.checks import check_values
from ..nodal.scaling import apply_scales
from ..nodal.stamp import stamp
from ..nodal.topology import lay_out
from .dspf import tie_ground_nets
from .flatten import flatten
from .hierarchy import census, plan_evaluation
from .ports import Terminals, choose, named_ports, pin_ports
from .syntax.block import Block, Deck
from .syntax.deck import read_deck


@dataclass(frozen=True, eq=False)
class Network:
    """A flat circuit with its ports. `offered` are its parameters and `unused` the study's other ones."""

    circuit: Circuit
    ports: list[Port]
    defaults: dict[str, float]
    offered: list[str]
    unused: tuple[str, ...]

    def check(self, study: Study) -> None:
        """Raise what stamping would find wrong with the values and the connections."""
        elements = self.circuit.elements()
        apply_scales(self.circuit, elements, study)
        check_values(self.circuit, elements)
        lay_out(self.circuit, elements, self.ports, study)


def read_spice(path: Path, study: Study) -> ParametricSystem:
    """The S, Y or Z matrix at the ports, affine in the parameters that the study frees."""
    deck = deck_of(path, study)
    network = expand(deck, *choose(deck, study), study)
    check_parameters(study, network.offered)
    return stamp(network.circuit, network.ports, study, network.defaults)


def deck_of(path: Path, study: Study) -> Deck:
    check_keys(study, "SPICE", ("subckt", "ports", "ground"))
    return read_deck(path, _nodes_of(study.model.ports))


def _nodes_of(ports: Sequence[Terminals] | None) -> set[str]:
    return {node.lower() for port in ports or () for node in ((port,) if isinstance(port, str) else port)}


def expand(deck: Deck, root: Block, terminals: list[Terminals] | None, study: Study) -> Network:
    """`root` with its instances written out. Without `terminals` its pins are the ports."""
    used = list(census(deck, root))
    if root is not deck.top:
        _note_top_level(deck, root)
    evaluation = plan_evaluation(deck, root, used, study)
    circuit = Circuit(deck.files, deck.notes, study.box())
    grounds = deck.grounds
    _tie_to_ground(circuit, root, used, deck, study)
    ends = _nodes_of(terminals) or {root.node_names[k].lower() for k in root.pins}
    tie_ground_nets(circuit, deck, root, ends, not grounds.isdisjoint(root.nodes))

    def ports_of(pins: list[int]) -> list[Port]:
        if terminals:
            return named_ports(circuit, root, terminals, grounds, study)
        return pin_ports(circuit, root, pins, grounds)

    ports = flatten(circuit, evaluation, root, grounds, ports_of, Demand.of(study))
    if not circuit.names:
        raise deck.files.refusal(root.place, "the circuit has no elements", "Choose another subcircuit.")
    names = {
        "temp",
        *evaluation.supplied,
        *(name for block in [*used, deck.top] for name in block.parameters),
    }
    unused = tuple(symbol for name, symbol in evaluation.given.items() if name not in names)
    return Network(circuit, ports, evaluation.defaults, sorted(map(deck.spelling, names)), unused)


def _note_top_level(deck: Deck, root: Block) -> None:
    top = deck.top
    if names := [*top.plain.names, *(part.name for part in top.parts)]:
        deck.notes.add(f"Elements outside the subcircuit {root.name} are left out", *names)
    if top.fault:
        deck.notes.add(f"Outside the subcircuit {root.name}, and so left out: {top.fault.problem}")


def _tie_to_ground(circuit: Circuit, root: Block, used: list[Block], deck: Deck, study: Study) -> None:
    for name in study.model.ground:
        key = root.renamed.get(name, name).lower()
        if key not in root.nodes and not (key in deck.global_nodes and any(key in b.nodes for b in used)):
            hint = suggest(name, root.node_names[:20_000])
            raise study.refusal("model.ground", f"the circuit has no node '{name}' to ground", hint)
        circuit.nodes[key] = GROUND
        circuit.notes.add("Grounded by the study", name)
