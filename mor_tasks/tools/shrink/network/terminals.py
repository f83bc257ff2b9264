"""Estimate the load and drive of each device terminal from the device's size, without reading its model."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..netlist.deck import Deck
from ..netlist.devices import Device
from .channels import Channels, unfed_supplies
from .graph import Index, Mask, maxima, ranks, sums
from .parasitics import Parasitics, with_external

# These are round figures for CMOS between 180 and 28 nm.
_GATE_PER_AREA = 8e-15  # F/µm²
_EDGE_PER_WIDTH = 0.7e-15  # F/µm: junction and overlap
_PLATE_PER_AREA = 2e-15  # F/µm², of a capacitor or resistor from the process kit
_CHANNEL_PER_SQUARE = 50e-6  # S: the current of a transistor that is on, over the supply voltage
_FULLY_ON = 10  # a switch with no voltage across it conducts at most this many times as much
TRANSITION = 50e-12  # s. A driver is taken to be sized for the load that it switches in this time.
_BODY_LOAD = 1e-15  # F under a resistor or capacitor
_BODY_EFFECT = 0.2  # a volt on the body acts as this much on the source
_UNKNOWN_LOAD = 100e-15  # F, at an instance whose inside is unknown
_PIN_LOAD = 1e-12  # F, outside a pin
_DEGENERATION = 2  # a resistance in the supply also takes from the gate's overdrive
# F, the least load of a current mirror. A resistance R there scales its current by gm R, and with it a delay
# of any length.
_MIRROR_LOAD = 2e-12
_SUPPLY = re.compile(r"0|[ad]?(?:v(?:dd|ss|cc|ee|pwr|gnd)|gnd)\w*!?", re.IGNORECASE)
_INDUCTOR = re.compile(r"(?<![a-z])ind|spiral|coil|balun|xfmr|transformer|nport|xtal|crystal")
_RESISTOR = re.compile(r"^r|res")
# A capacitor with at least this fraction of the capacitance on an inductor's net counts as resonating with
# it.
_RESONANT = 0.02


class Role(IntEnum):
    """The kind of a port. `CELL` is a pin of a subcircuit of this netlist, `NODE` a node that must stay."""

    NODE = 0
    CHANNEL = 1
    GATE = 2
    BODY = 3
    CELL = 4
    RESISTOR = 5
    UNKNOWN = 6


@dataclass(frozen=True)
class Terminals:
    """This class holds the device terminals on the nets, grouped into ports.

    A port is one terminal of a device, or of all its parallel fingers, or a node that must stay.

    By terminal: `node`, `port`, and its `share` of the port's current.

    By port: `net`, `load` in farads, `drive` (the farads it could switch; 0 if it cannot drive), the `weight`
    of its delay, whether it is `external`, its `role`, and its own `capacitance`. For a channel, `behind` is
    the capacitance of the signal net at its far end.

    By net: `supply`, and `inductive` if an inductor is on it.
    """

    node: Index
    port: Index
    share: Array
    net: Index
    load: Array
    drive: Array
    weight: Array
    external: Mask
    supply: Mask
    role: Index
    capacitance: Array
    behind: Array
    inductive: Mask
    channels: Channels

    @property
    def conductance(self) -> Array:
        """The largest conductance of each port's transistors, in siemens."""
        is_active = (self.role == Role.CHANNEL) | (self.role == Role.CELL)
        return np.asarray(is_active * self.drive * (_FULLY_ON / TRANSITION))

    @property
    def driver_resistance(self) -> Array:
        """The resistance of each net's weakest channel in ohms, or 0 if it has none."""
        ports = self.channels.port[self.drive[self.channels.port] > 0]
        return maxima(self.net[ports], TRANSITION / self.drive[ports], len(self.supply))

    def means(self, values: Array, home: Index) -> Array:
        """Return each port's weighted mean of values by node. `home` maps nodes to their replacements."""
        return sums(self.port, values[home[self.node]], len(self.net), self.share)

    def on_nodes(self, values: Array, home: Index) -> Array:
        """Distribute values given by port among the ports' nodes, by their shares."""
        return sums(home[self.node], values[self.port], len(home), self.share)


class _Terminal(NamedTuple):
    node: int
    port: int
    role: Role
    load: float
    drive: float = 0.0
    weight: float = 1.0


def find_terminals(deck: Deck, parasitics: Parasitics) -> tuple[Parasitics, Terminals]:
    """Return the network with more nodes marked external, and the terminals.

    The new external nodes are an instance's terminals with something unknown behind them, the feeds of
    supplies that are global elsewhere, and the far ends of the capacitors that tune an inductor.
    """
    survey, nets = _Survey(deck, parasitics), parasitics.nets
    for number in survey.children_first():
        for device in deck.scopes[number].devices:
            survey.add(device)
    channels = Channels(
        *np.array(list(survey.channels.values()), np.int64).reshape(-1, len(Channels._fields)).T
    )
    supply, inductive = np.array(survey.supply, dtype=bool), np.array(survey.inductive, dtype=bool)
    has_pin = np.bincount(parasitics.net[survey.external], minlength=nets) > 0
    feeds = _feeds(parasitics, unfed_supplies(channels, supply, has_pin), survey.rows)
    supply[parasitics.net[feeds]] = True
    parasitics = with_external(parasitics, survey.external | feeds | _resonant(parasitics, inductive))
    pinned = np.flatnonzero(parasitics.pinned).tolist()
    survey.rows += [_Terminal(k, survey.port(k), Role.NODE, 0.0) for k in pinned]

    table = np.array(survey.rows, dtype=float).reshape(-1, len(_Terminal._fields))
    node, port, count = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), len(survey.ports)
    net, role = np.zeros((2, count), np.int64)
    net[port], role[port] = parasitics.net[node], table[:, 2]
    external = np.zeros(count, dtype=bool)
    external[port] = parasitics.external[node] & (table[:, 3] == 0)
    capacitance, drive = sums(port, table[:, 3], count), sums(port, table[:, 4], count)
    size = table[:, 3] + 1e-30
    outside = np.maximum(_PIN_LOAD, maxima(net, drive, nets))
    has_pin = np.bincount(net[external], minlength=nets) > 0
    # The current that charges the far end of a channel passes through this terminal too.
    behind, beyond = np.zeros((2, count))
    ends, far, gate = channels.port, channels.far, channels.gate
    behind[ends] = np.where(supply[far], 0.0, np.array(survey.load)[far])
    beyond[ends] = behind[ends] + (has_pin * outside * ~supply)[far]
    behind[drive == 0] = 0
    load = capacitance + np.where(
        supply[net], _DEGENERATION * np.maximum(beyond, drive), np.minimum(beyond, drive)
    )
    # A diode-connected transistor makes its gate net the bias of a current mirror.
    bias = np.zeros(nets, dtype=bool)
    bias[gate[(far == gate) & (far != channels.net) & ~supply[gate]]] = True
    mirrors = ends[bias[gate] & (drive[ends] > 0)]
    load[mirrors] = np.maximum(load[mirrors], _MIRROR_LOAD)
    load[external] = outside[net[external]]
    share, weight = size / sums(port, size, count)[port], maxima(port, table[:, 5], count)
    electrical = role, capacitance, behind, inductive, channels
    return parasitics, Terminals(node, port, share, net, load, drive, weight, external, supply, *electrical)


def _feeds(parasitics: Parasitics, unfed: Mask, rows: list[_Terminal]) -> Mask:
    """Return a mask of the nodes where another file would feed the `unfed` nets. Only named nodes qualify."""
    nodes = unfed[parasitics.net] & parasitics.named
    has_device = np.zeros(parasitics.size, dtype=bool)
    has_device[[row.node for row in rows]] = True
    candidates = np.flatnonzero(nodes & (parasitics.pinned | ~has_device))
    ends = parasitics.resistors.degrees(parasitics.size)[candidates] == 1
    best = ranks(parasitics.net[candidates], 2.0 * parasitics.pinned[candidates] + ends) == 0
    return np.bincount(candidates[best], minlength=parasitics.size) > 0


def _resonant(parasitics: Parasitics, inductive: Mask) -> Mask:
    """Return a mask of the far ends of the capacitors that tune an inductor.

    However small those capacitors are, they carry its current.
    """
    net, edges = parasitics.net, parasitics.capacitors.both_ways()
    a, b, c = edges.where(inductive[net[edges.a]] & (edges.value > 0))
    large = c >= _RESONANT * sums(net[a], c, parasitics.nets)[net[a]]
    return np.bincount(b[large & ~inductive[net[b]]], minlength=parasitics.size) > 0


class _Survey:
    """This class collects terminals, and sums load and drive by net, so an instance stands for its inside."""

    def __init__(self, deck: Deck, parasitics: Parasitics) -> None:
        self._scopes = deck.scopes
        self._by_name = {scope.name.lower(): k for k, scope in enumerate(deck.scopes) if k}
        self._net: list[int] = parasitics.net.tolist()
        self.rows: list[_Terminal] = []
        self.ports: dict[object, int] = {}
        self._numbers: dict[object, int] = {}
        self.channels: dict[int, tuple[int, ...]] = {}
        net, nets = parasitics.net, parasitics.nets
        self.load: list[float] = sums(net, parasitics.capacitors.at_nodes(parasitics.size), nets).tolist()
        self._drive = [0.0] * nets
        self._through: list[bool] = (np.bincount(net[parasitics.external], minlength=nets) > 1).tolist()
        self.supply = [bool(_SUPPLY.fullmatch(parasitics.names[node])) for node in parasitics.label]
        self.external = parasitics.external.copy()
        self.inductive: list[bool] = (np.bincount(net[parasitics.inductive], minlength=nets) > 0).tolist()
        self._has_pin: list[bool] = parasitics.external[parasitics.label].tolist()

    def children_first(self) -> list[int]:
        order: list[int] = []
        seen: set[int] = set()
        stack = [(k, False) for k in range(len(self._scopes))]
        while stack:
            number, ready = stack.pop()
            if ready:
                order.append(number)
            elif number not in seen:
                seen.add(number)
                models = dict.fromkeys(device.model for device in self._scopes[number].devices)
                stack += [(number, True), *((self._by_name[x], False) for x in models if x in self._by_name)]
        return order

    def port(self, key: object) -> int:
        return self.ports.setdefault(key, len(self.ports))

    def _number(self, key: object) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def add(self, device: Device) -> None:
        nets = [self._net[node] for node in device.nodes]
        inner = self._scopes[self._by_name.get(device.model, 0)]
        if device.kind == "transistor":
            rows = self._transistor(device, nets)
        elif device.kind == "other" and inner.name and len(inner.pins) == len(nets):
            rows = self._instance(device, nets, inner.pins)
        else:
            rows = self._unknown(device, nets)
        for row, net in zip(rows, nets, strict=True):
            self.load[net] += row.load
            self._drive[net] += row.drive
        self.rows += rows

    def _transistor(self, device: Device, nets: list[int]) -> list[_Terminal]:
        (width, length, copies), (drain, gate, source, *bodies) = device.size, device.nodes
        key = (device.model, length, nets[1], *sorted(nets[0:3:2]), *nets[3:])
        fingers = self._number(key)
        edge, plate = _EDGE_PER_WIDTH * width, _GATE_PER_AREA * width * length
        drive = _CHANNEL_PER_SQUARE * width / length * TRANSITION
        weight = 1.0
        if len(set(nets)) == 1:  # a dummy, which never switches
            edge, plate, drive, weight = 1e-3 * edge, 0.0, 0.0, 0.0
        elif nets[0] == nets[2]:
            edge, drive = edge + plate / 2, 0.0
        body = 2 * edge + plate / 2  # both junctions, and the gate while the channel is off
        # A body may also be tied to its own source, on a signal net.
        self.supply[nets[3]] |= nets[3] not in nets[:3] or self._has_pin[nets[3]]
        kinds = self._number(device.model), self._number((device.model, round(width / copies, 6), length))
        ends = [self.port((fingers, "channel", net)) for net in (nets[0], nets[2])]
        shared = (nets[1], nets[3], *kinds, self.port((fingers, "body", 0)))
        self.channels[ends[0]] = (ends[0], nets[0], nets[2], *shared)
        self.channels[ends[1]] = (ends[1], nets[2], nets[0], *shared)
        return [
            _Terminal(drain, ends[0], Role.CHANNEL, edge, drive, weight),
            _Terminal(gate, self.port((fingers, "gate")), Role.GATE, plate + edge, 0.0, weight),
            _Terminal(source, ends[1], Role.CHANNEL, edge, drive, weight),
            *(
                _Terminal(node, self.port((fingers, "body", k)), Role.BODY, body, 0.0, _BODY_EFFECT * weight)
                for k, node in enumerate(bodies)
            ),
        ]

    def _instance(self, device: Device, nets: list[int], pins: list[int]) -> list[_Terminal]:
        rows, copies = [], device.size.copies
        for k, (node, net, pin) in enumerate(zip(device.nodes, nets, pins, strict=True)):
            inside = self._net[pin]
            self.supply[net] |= self.supply[inside]
            self.inductive[net] |= self.inductive[inside]
            load, drive = copies * self.load[inside], copies * self._drive[inside]
            # Current through this pin may go on to something unknown, so its node is external.
            if self._through[inside] or self.inductive[inside] or not load:
                self.external[node] = self._through[net] = True
            rows.append(
                _Terminal(node, self.port((device.first, k)), Role.CELL, max(load, _BODY_LOAD), drive)
            )
        return rows

    def _unknown(self, device: Device, nets: list[int]) -> list[_Terminal]:
        width, length, copies = device.size
        load = max(_UNKNOWN_LOAD * copies, _PLATE_PER_AREA * width * length)
        role = Role.RESISTOR if device.kind == "passive" and _RESISTOR.search(device.model) else Role.UNKNOWN
        rows = [
            _Terminal(x, self.port((device.first, k)), role, load, load) for k, x in enumerate(device.nodes)
        ]
        if device.kind == "passive" and len(rows) == 3:
            rows[2] = rows[2]._replace(role=Role.BODY, load=_BODY_LOAD, drive=0.0, weight=_BODY_EFFECT)
        if _INDUCTOR.search(device.model):
            for node, net in zip(device.nodes, nets, strict=True):
                self.external[node] = self.inductive[net] = True
        return rows
