"""Which nodes and currents become unknowns, and the faults that would make the equations singular."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.study.settings import Study

from ..circuit.circuit import GROUND, Circuit, Elements, Port
from ..circuit.notes import listing
from .graph import components, first_loop, path

SHORTS = "Elements of value zero are shorts"


@dataclass(frozen=True, eq=False)
class Layout:
    """This class says what the equations hold.

    `row` is that of each node's voltage, or -1 for ground and for a node that `is_loose`. The masks are of
    the
    elements to stamp, of those whose current must be an unknown, and of the sources that a port has replaced.
    """

    row: Array
    is_loose: Array
    active: Array
    branch: Array
    removed: Array


def lay_out(
    circuit: Circuit, elements: Elements, ports: Sequence[Port], study: Study, driven: Array | None = None
) -> Layout:
    """Switch off the sources that are not `driven`, merge shorted nodes, and refuse a singular circuit."""
    topology = _Topology(circuit, elements, ports, study, driven)
    topology.switch_off_sources()
    topology.merge_shorts()
    topology.check_voltage_loops()
    topology.ground_isolated_ports()
    topology.check_islands()
    topology.note_oddities()
    return topology.layout()


class _Topology:
    def __init__(
        self, circuit: Circuit, elements: Elements, ports: Sequence[Port], study: Study, driven: Array | None
    ) -> None:
        self.circuit, self.elements, self.ports, self.study = circuit, elements, ports, study
        self.response = study.model.response or "S"
        self.size = len(circuit.node_names)
        self.terminals = np.array([[port.plus for port in ports], [port.minus for port in ports]], dtype=int)
        self.merged: Array = np.arange(self.size)
        self.zero = elements.constant == 0
        self.active = ~(elements.of("CGFK") & self.zero)
        self.driven = np.zeros_like(self.active) if driven is None else driven
        self.removed = np.zeros_like(self.active)
        self.sensed = self.driven & ~elements.of("I")
        self.sensed[elements.first[elements.of("FH") & self.active]] = True

    def edges(self, mask: Array) -> Array:
        return np.asarray(self.merged[np.array([self.elements.plus[mask], self.elements.minus[mask]])])

    def live(self, kinds: str) -> Array:
        return np.asarray(self.elements.of(kinds) & self.active)

    def controls(self) -> Array:
        mask = self.live("EG")
        return np.asarray(self.merged[np.array([self.elements.first[mask], self.elements.second[mask]])])

    def port_edges(self) -> Array:
        return np.asarray(self.merged[self.terminals])

    def used(self) -> Array:
        used = np.zeros(self.size, dtype=bool)
        used[np.hstack([self.edges(self.active), self.controls(), self.port_edges()])] = True
        used[GROUND] = False
        return used

    def node_names(self, mask: Array) -> list[str]:
        return [self.circuit.node_names[node] for node in np.flatnonzero(mask).tolist()]

    def switch_off_sources(self) -> None:
        circuit, elements = self.circuit, self.elements
        pairs = np.sort([elements.plus, elements.minus], axis=0).T @ (self.size, 1)
        across = elements.of("V" if circuit.is_part else "VI") & np.isin(
            pairs, np.sort(self.terminals, axis=0).T @ (self.size, 1)
        )
        for source in np.flatnonzero(across & self.sensed).tolist():
            raise circuit.refusal(
                source,
                f"{circuit.names[source]} lies across a port and is removed, but its current is sensed",
                "Measure that current with a 0 V source in series with the port.",
            )
        self.removed = across
        self.active &= ~across
        if across.any():
            report = circuit.notes.warn if circuit.is_part else circuit.notes.add
            report("Sources directly across a port are removed", *circuit.named(np.flatnonzero(across)))
        circuit.note("The series resistance of a removed source goes with it", across & ~self.zero)
        circuit.note("Voltage sources are shorts", self.live("V") & ~self.driven)
        circuit.note("Current sources are open", self.live("I") & ~self.driven)
        circuit.note("Elements of value zero are open", elements.of("CGFK") & self.zero)
        self.active &= ~elements.of("I")

    def merge_shorts(self) -> None:
        circuit, elements = self.circuit, self.elements
        sources = self.live("V") & self.zero
        self.refuse_loop(np.flatnonzero(sources), self.edges(sources))
        shorts = self.live("RLV") & self.zero & ~self.sensed
        edges, numbers = self.edges(shorts), np.flatnonzero(shorts)
        circuit.note(SHORTS, shorts & ~sources)
        if len(loop := first_loop(self.size, edges)):
            circuit.notes.add(
                "Shorts form a loop, which is merged into one node", *circuit.named(numbers[loop])
            )
        self.merged = components(self.size, edges)
        for port in self.ports:
            if self.merged[port.plus] == self.merged[port.minus]:
                culprits = numbers[path(self.size, edges, port.plus, port.minus)]
                raise circuit.refusal(
                    culprits[0],
                    f"port '{port.name}' is shorted by {listing(circuit.named(culprits))}",
                    "Put the port directly across the source, or remove the short.",
                )
        self.active &= ~shorts
        couplings = np.flatnonzero(self.live("K"))
        inductors = np.array([elements.first[couplings], elements.second[couplings]])
        self.active[couplings] = self.active[inductors].all(axis=0)
        # A shorted inductor still acts on those that it is coupled to.
        needed = self.sensed.copy()
        needed[inductors[:, self.active[couplings]]] = True
        idle = self.live("RLCV") & ~needed & (self.merged[elements.plus] == self.merged[elements.minus])
        circuit.note("Elements with both ends on one node have no effect", idle)
        self.active &= ~idle

    def refuse_loop(self, numbers: Array, edges: Array) -> None:
        if len(loop := numbers[first_loop(self.size, edges)]):
            raise self.circuit.refusal(
                loop[-1],
                f"a loop of shorts and voltage sources runs through {listing(self.circuit.named(loop))}",
                "Its current is undefined: remove one of them, or add a series resistance.",
            )

    def check_voltage_loops(self) -> None:
        stiff = self.live("EH") | (self.live("LV") & self.zero)
        # A loop whose current and voltage are both under control, as in an ideal transformer, may be regular.
        fixed = stiff & ~(self.sensed & self.live("EH").any())
        self.refuse_loop(np.flatnonzero(fixed), self.edges(fixed))
        ammeters = stiff & ~self.elements.of("EH")
        self.refuse_loop(np.flatnonzero(ammeters), self.edges(ammeters))
        for mask in (fixed, ammeters) if self.response == "Y" else ():
            if len(loop := first_loop(self.size, np.hstack([self.edges(mask), self.port_edges()]))):
                names = self.circuit.named(np.flatnonzero(mask)) + [f"port '{p.name}'" for p in self.ports]
                raise self.no_such_matrix(f"{listing([names[k] for k in loop])} fix the same voltage")

    def no_such_matrix(self, reason: str) -> InputError:
        problem = f"the circuit has no {self.response} matrix: {reason}"
        return self.study.refusal("model.response", problem, 'Set response = "S", which always exists.')

    def ground_isolated_ports(self) -> None:
        """Nothing flows in a single tie to ground, so it changes no port voltage or current."""
        island = components(self.size, self.edges(self.active), self.controls(), self.port_edges())
        ties = {island[minus]: minus for minus in self.port_edges()[1] if island[minus] != GROUND}
        if nodes := list(ties.values()):
            self.circuit.notes.add(
                "A part that only differential ports reach is tied to ground at one node",
                *(self.circuit.node_names[node] for node in nodes),
            )
            self.merged[np.isin(self.merged, nodes)] = GROUND
        cut = self.merged[np.array(self.circuit.cut, dtype=int)].tolist()
        if nodes := list(
            {island[n]: n for n in cut if island[n] != GROUND and island[n] not in ties}.values()
        ):
            self.circuit.notes.add(
                "A net that only cells reach is tied to ground at one node",
                *(self.circuit.node_names[node] for node in nodes),
            )
            self.merged[np.isin(self.merged, nodes)] = GROUND

    def floating(self, *ties: Array) -> Array:
        """Nodes whose current has no way to ground, or whose voltage nothing relates to it."""
        solid = self.edges(self.live("RLCVEH"))
        graphs = (self.edges(self.live("GF")), self.controls())
        apart = np.any([components(self.size, solid, more, *ties) for more in graphs], axis=0)
        return np.asarray(self.used() & apart)

    def check_islands(self) -> None:
        elements = self.elements
        if (floating := self.floating(self.port_edges())).any():
            adrift = floating[self.merged]
            touching = adrift[elements.plus] | adrift[elements.minus]
            sensing = np.flatnonzero(self.live("EG"))
            touching[sensing] |= adrift[elements.first[sensing]] | adrift[elements.second[sensing]]
            culprit = int(np.argmax(touching & self.active))
            raise self.circuit.refusal(
                culprit,
                f"{self.circuit.names[culprit]} is on a floating island: no element connects "
                f"node(s) {listing(self.node_names(adrift))} to ground or to a port",
                "Check the node names; connect the island, or remove it.",
            )
        if self.response == "Z" and (floating := self.floating()).any():
            raise self.no_such_matrix(f"nothing leads from {listing(self.node_names(floating))} to ground")

    def note_oddities(self) -> None:
        notes, used, ports = self.circuit.notes, self.used(), self.port_edges()
        closed = ports[:, :0] if self.response == "Z" else ports
        no_path = used & (components(self.size, self.edges(self.live("RLVEHGF")), closed) != GROUND)
        if no_path.any():
            notes.add("Nodes with no DC path to ground", *self.node_names(no_path))
        inductors = self.live("L")
        edges = np.hstack([self.edges(inductors), ports if self.response == "Y" else ports[:, :0]])
        if len(loop := first_loop(self.size, edges)):
            numbers = np.flatnonzero(inductors)
            names = self.circuit.named(numbers[loop[loop < len(numbers)]])
            notes.add("Inductors form a loop with no resistance", *names)
        ends = np.hstack([self.edges(self.active), self.controls(), ports])
        if (loose := used & (np.bincount(ends.ravel(), minlength=self.size) == 1)).any():
            notes.add("Nodes with only one connection", *self.node_names(loose))

    def layout(self) -> Layout:
        used = self.used()
        row = np.where(used, np.cumsum(used) - 1, -1)
        is_loose = ~used[self.merged] & (self.merged != GROUND)
        return Layout(row[self.merged], is_loose, self.active, self.live("LEH") | self.sensed, self.removed)
