"""The chosen nets of a SPEF file as one circuit."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ..circuit.circuit import GROUND, Circuit, Port
from ..circuit.values import Value
from .header import SpefFile, unescaped
from .neighbours import Contacts
from .net import Net, Parasitic

SCALES = ("r_scale", "c_scale", "cc_scale")
_TOTAL_TOLERANCE = 0.02


def build(
    circuit: Circuit, file: SpefFile, nets: list[Net], scales: Mapping[str, Value], contacts: Contacts
) -> list[Port]:
    """Fill the circuit, with `scales` as the factor for each of SCALES, and return its ports."""
    if not any(net.pins for net in nets) and all(net.is_lumped for net in nets):
        nets = [replace(net, pins=[net.name]) for net in nets]
        circuit.notes.add("A lumped net with no *CONN is one port, named after the net")
    network = _Network(circuit, file, scales)
    for net in nets:
        network.claim_nodes(net)
    for net in nets:
        network.add_net(net)
    for node, refusal in contacts.unreadable:
        if network.owner(node):
            raise refusal
    for name, capacitor in contacts.capacitors:
        network.list_couplings(name, [capacitor])
    network.add_couplings()
    ports = [Port(unescaped(pin), network.node(pin)) for net in nets for pin in net.pins]
    if not ports:
        raise file.refusal(
            nets[0].line, "the chosen nets have no *CONN entry to be a port", "Add a net with pins."
        )
    if not circuit.names:
        problem = f"net '{unescaped(nets[0].name)}' has no parasitics"
        raise file.refusal(nets[0].line, problem, "There is nothing to reduce: join its pins directly.")
    return ports


class _Network:
    def __init__(self, circuit: Circuit, file: SpefFile, scales: Mapping[str, Value]) -> None:
        self.circuit, self.file, self.scales = circuit, file, scales
        self.owners: dict[str, str] = {}
        self.chosen: set[str] = set()
        # For each pair of nodes, the capacitors between them that each net lists.
        self.couplings: dict[frozenset[str], dict[str, list[Parasitic]]] = {}

    def is_ground(self, name: str) -> bool:
        return name == "0" or (name in self.file.ground_nets and name not in self.chosen)

    def claim_nodes(self, net: Net) -> None:
        self.chosen.add(net.name)
        if len(set(net.pins)) < len(net.pins):
            twice = Counter(net.pins).most_common(1)[0][0]
            raise self.file.refusal(net.line, f"*CONN lists the pin '{unescaped(twice)}' twice", "Keep one.")
        for name in net.own_nodes:
            if not self.is_ground(name) and self.owners.setdefault(name, net.name) != net.name:
                problem = f"the node '{unescaped(name)}' is also in net '{unescaped(self.owners[name])}'"
                raise self.file.refusal(net.line, problem, "A node belongs to one net: correct the file.")

    def owner(self, name: str | None) -> str | None:
        """The chosen net that a node is in: by its use, or by its name, net:number."""
        if name is None or name in self.owners:
            return self.owners.get(name or "")
        net, _, number = name.rpartition(self.file.delimiter)
        return net if net in self.chosen and number.isdigit() else name if name in self.chosen else None

    def node(self, name: str | None) -> int:
        return self.circuit.node(name, unescaped(name)) if name and self.owner(name) else GROUND

    def add(self, net: str, part: Parasitic, scale: str | None) -> None:
        value = Value(part.value) * self.scales[scale] if scale else Value(part.value)
        name = f"{unescaped(net)}.{part.kind}{part.label}"
        self.circuit.add(part.kind, name, self.node(part.node), self.node(part.other), value, part.line)

    def add_net(self, net: Net) -> None:
        notes, shown = self.circuit.notes, unescaped(net.name)
        capacitors = [part for part in net.parasitics if part.kind == "C"]
        if not net.pins:
            notes.add("A net with no *CONN has no port", shown)
        elif net.is_lumped:
            notes.add("A net with no *RES or *INDUC is a single node", shown)
            names = [*net.pins, *(name for part in capacitors for name in (part.node, part.other) if name)]
            single = self.node(net.pins[0])
            self.circuit.nodes.update({name: single for name in names if self.owner(name) == net.name})
        total = net.total and net.total * self.file.unit("*C_UNIT", net.line)
        if total and not net.parasitics and net.pins:
            notes.add("A net with no parasitics listed has its total capacitance to ground", shown)
            self.add(net.name, Parasitic("C", "total", net.pins[0], None, total, net.line), "c_scale")
        elif not math.isclose(total, sum(part.value for part in capacitors), rel_tol=_TOTAL_TOLERANCE):
            notes.warn("The *CAP entries are used, though they do not add up to the *D_NET total", shown)
        couplings = []
        for part in net.parasitics:
            if part.kind != "C":
                self.add(net.name, part, "r_scale" if part.kind == "R" else None)
            elif part.other is None or self.is_ground(part.other) or self.is_ground(part.node):
                self.add(net.name, part, "c_scale")
            elif net.name in (self.owner(part.node), self.owner(part.other)):
                couplings.append(part)
            else:
                ends = f"'{unescaped(part.node)}' nor '{unescaped(part.other)}'"
                raise self.file.refusal(
                    part.line, f"neither {ends} is a node of net '{shown}'", "Correct it."
                )
        self.list_couplings(net.name, couplings)

    def list_couplings(self, net: str, capacitors: list[Parasitic]) -> None:
        for part in capacitors:
            if self.owner(part.node) or self.owner(part.other):
                pair = frozenset((part.node, part.other or ""))
                self.couplings.setdefault(pair, {}).setdefault(net, []).append(part)

    def add_couplings(self) -> None:
        notes = self.circuit.notes
        grounded = 0
        for pair, listed in self.couplings.items():
            (net, parts), *others = listed.items()
            for part in parts:
                self.add(net, part, "cc_scale")
            grounded += len(parts) * any(self.owner(name) is None for name in pair)
            sums = [sum(part.value for part in group) for group in listed.values()]
            if others and not math.isclose(min(sums), max(sums), rel_tol=1e-4):
                ends = " to ".join(sorted(map(unescaped, pair)))
                notes.warn(
                    "Two nets list different values for a coupling; the first chosen net's is used", ends
                )
        if grounded:
            notes.warn(f"{grounded} coupling capacitor(s) to nets that are not chosen are grounded")
        if self.couplings and any(self.scales[name].shape for name in ("c_scale", "cc_scale")):
            notes.add(
                "c_scale acts on capacitors to ground and cc_scale on all coupling ones, grounded or not"
            )
