"""Hold the equivalent circuit of a model as a list of elements, and connect its pins to the model."""

import re
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.system import ParametricSystem, Pin

from ..provenance import distinct, node_name

SIEMENS = 1e-3
"""Inner signals are voltages across this conductance, which gives levels that suit simulators' tolerances."""

GROUND = ("0", "gnd", "ground")

Value = float | tuple[tuple[float, int | None], ...]
"""An element's value: a number, or a sum of (factor, coefficient index) terms, where None stands for 1."""

_MEANINGS = {
    "mechanical": "a mechanical terminal: one volt is 1 m/s, and one ampere into it a force of 1 N",
    "rotational": "a mechanical terminal: one volt is 1 rad/s, and one ampere into it a moment of 1 N m",
    "electrical": "an electrode, in volts and amperes",
}


class Element(NamedTuple):
    """This class holds an R, C, L or source between the nodes `plus` and `minus`.

    Only R has noise. G passes a current from plus to minus, and E sets a voltage, each in proportion to the
    voltage across `control`. I passes a constant current.
    """

    kind: Literal["R", "C", "L", "G", "E", "I"]
    plus: str
    minus: str
    value: Value
    control: tuple[str, str] = ("0", "0")


def is_name(text: str, parametric: bool = False) -> bool:
    """Return whether SPICE accepts the name. ngspice finds no parametric subcircuit with a dot or hyphen."""
    return bool(re.fullmatch(r"\w{1,200}" if parametric else r"\w[\w.-]{0,199}", text, re.ASCII))


def require_pins(system: ParametricSystem, wanted: str) -> None:
    """Refuse to write a deck as a part of another circuit."""
    if system.drive:
        problem = f"a deck has its own sources and no pins, so it cannot be {wanted}"
        raise InputError(problem, "Export it as .cir or .csv, with --at for each point.")


def check_name(name: str | None, what: str, parametric: bool = False) -> None:
    if name is not None and not is_name(name, parametric):
        raise InputError(f"{name!r} cannot be the name of {what}", "Use letters, digits and underscores.")


class Subcircuit:
    """This class collects the elements of an equivalent circuit.

    Inner nodes are all referred to node 0, and only the pins are referred to `reference`. The model's input k
    is `input_gain[k]` times the voltage of `inputs[k]`. Its output k is to be injected into `outputs[k]`, as
    a current of SIEMENS / `output_gain[k]` times its value. `coefficients` are the functions of the
    parameters that element values refer to, and `legend` explains the pins. `top` is the band's upper end in
    rad/s.
    """

    def __init__(
        self, system: ParametricSystem, reference: str | None, output_size: Array, top: float
    ) -> None:
        check_name(reference, "the reference pin")
        ports = system.ports
        names = [pin.name for pin in system.pins] or (
            ports.names if ports else (*_numbered("in", system.inputs), *_numbered("out", system.outputs))
        )
        self.reference = "0" if reference is None or reference.lower() in GROUND else reference
        self._pins = distinct(map(node_name, names), (*GROUND, "temper", "time", "hertz", self.reference))
        self._prefix = "n"
        while any(re.match(rf"{self._prefix}[a-z]\d", pin.lower()) for pin in self.pins):
            self._prefix += "n"
        self.elements: list[Element] = []
        self.coefficients: list[Expression] = []
        self.inputs, self.outputs = self.nodes("u", system.inputs), self.nodes("y", system.outputs)
        self.input_gain, self.output_gain = np.ones(system.inputs), output_size
        is_impedance = ports is not None and ports.response == "Z" and not system.pins
        for node in (*(() if is_impedance else self.inputs), *self.outputs):
            self.conduct(node, "0", SIEMENS)
        self.legend = [f"Pin {k} is {_meaning(pin)}" for k, pin in enumerate(system.pins, start=1)]
        if ports and system.pins:
            self._terminals(system.pins, top)
        elif ports:
            z0 = np.array(ports.z0, dtype=float)
            {"S": self._waves, "Y": self._admittances, "Z": self._impedances}[ports.response](z0)
            self.legend = [f"Pin {k} is port {name}" for k, name in enumerate(names, start=1)]
        else:
            self._signals()
        if not ports or any(pin.role != "terminal" for pin in system.pins):
            self.legend.append(
                "Signal flow: one volt is one unit. Inputs draw no current; outputs are ideal sources"
            )
        self.legend.append(f"Every pin is taken against node {self.reference}")

    @property
    def pins(self) -> list[str]:
        """The pins in their order, with the reference last if it is not ground."""
        return self._pins if self.reference == "0" else [*self._pins, self.reference]

    @property
    def inner_nodes(self) -> list[str]:
        outer = {"0", *self.pins}
        ends = (node for element in self.elements for node in (element.plus, element.minus))
        return [node for node in dict.fromkeys(ends) if node not in outer]

    def nodes(self, letter: str, count: int) -> list[str]:
        """Return names for inner nodes that do not clash with any pin."""
        return _numbered(self._prefix + letter, count)

    def store(self, kind: Literal["C", "L"], node: str, value: Value) -> None:
        """Add a capacitor or an inductor from a node to ground. An inductor must be alone on its node."""
        self.elements.append(Element(kind, node, "0", value))

    def conduct(self, plus: str, minus: str, siemens: float) -> None:
        """Add a conductance that has no noise."""
        self.elements.append(Element("G", plus, minus, siemens, (plus, minus)))

    def feed(self, target: str, siemens: Value, source: str) -> None:
        """Add a current into the target that is proportional to the voltage of the source."""
        self.elements.append(Element("G", "0", target, siemens, (source, "0")))

    def inject(self, targets: Sequence[str], gains: Array, sources: Sequence[str]) -> None:
        """Add the currents SIEMENS * gains @ (voltages of the sources) into the targets."""
        for row, column in zip(*np.nonzero(gains), strict=True):
            self.feed(targets[row], SIEMENS * gains[row, column], sources[column])

    def derivatives(self, letter: str, sources: Sequence[str], rate: float) -> list[str]:
        """Return new nodes whose voltages are the sources' time derivatives divided by `rate`.

        Each derivative is the voltage across an inductor that carries a current proportional to its source.
        """
        nodes = self.nodes(letter, len(sources))
        for node, source in zip(nodes, sources, strict=True):
            self.feed(node, SIEMENS, source)
            self.store("L", node, 1 / (SIEMENS * rate))
        return nodes

    def one_volt(self) -> list[str]:
        """Return a node that is at one volt in an operating point and a transient, and at zero for AC."""
        nodes = self.nodes("c", 1)
        self.conduct(nodes[0], "0", SIEMENS)
        self.elements.append(Element("I", "0", nodes[0], SIEMENS))
        return nodes

    def noise_sources(self, count: int) -> tuple[list[str], float]:
        """Return nodes with independent white noise, and the gain that gives it the density k T."""
        nodes = self.nodes("w", count)
        self.elements += [Element("R", node, "0", 1 / SIEMENS) for node in nodes]
        return nodes, float(np.sqrt(SIEMENS / 4))

    def set_apart(self, labels: Collection[int]) -> None:
        """Move the terms with the coefficients `labels` into sources of their own, one per target and label.

        The signals that such a coefficient multiplies are first summed on an extra node, so that few sources
        depend on it.
        """
        sums: dict[tuple[str, int], list[tuple[float, str]]] = {}
        elements, self.elements = self.elements, []
        for element in elements:
            if not isinstance(element.value, tuple):
                self.elements.append(element)
                continue
            for gain, label in element.value:
                if label is not None and label in labels:
                    sums.setdefault((element.minus, label), []).append((gain, element.control[0]))
            if rest := tuple(term for term in element.value if term[1] not in labels):
                self.elements.append(element._replace(value=rest))
        for node, ((target, label), terms) in zip(self.nodes("s", len(sums)), sums.items(), strict=True):
            gain, source = max(terms, key=lambda term: abs(term[0]))
            if len(terms) > 1:
                self.conduct(node, "0", SIEMENS)
                self.inject([node], np.array([[x / gain for x, _ in terms]]), [x for _, x in terms])
            self.feed(target, ((gain, label),), node if len(terms) > 1 else source)

    def _sense(self, node: str, pin: str, gain: float = 1.0) -> None:
        self.elements.append(Element("G", "0", node, SIEMENS * gain, (pin, self.reference)))

    def _drive(self, pin: str, node: str, gain: float) -> None:
        self.elements.append(Element("E", pin, self.reference, gain, (node, "0")))

    def _wave(self, k: int, plus: str, minus: str, z0: float) -> None:
        """Connect port k through voltage waves: the incident one is u = v - y, and the reflected one is y.

        The port is a Norton source: a resistance z0 in parallel with the current 2 y / z0.
        """
        u, y = self.inputs[k], self.outputs[k]
        self.input_gain[k] = self.output_gain[k] = z0**-0.5
        self.conduct(plus, minus, 1 / z0)
        self.elements.append(Element("G", minus, plus, 2 / z0, (y, "0")))
        self.elements.append(Element("G", "0", u, SIEMENS, (plus, minus)))
        self.feed(u, -SIEMENS, y)

    def _waves(self, z0: Array) -> None:
        for k, pin in enumerate(self._pins):
            self._wave(k, pin, self.reference, z0[k])

    def _terminals(self, pins: Sequence[Pin], top: float) -> None:
        """Connect the pins of a structure. A terminal is a port itself.

        An input or output pin has its port on an inner node. An input drives that port's current, and an
        output follows its voltage.
        """
        inner = self.nodes("p", len(pins))
        for k, (pin, name, node) in enumerate(zip(pins, self._pins, inner, strict=True)):
            if pin.role == "terminal":
                self._wave(k, name, self.reference, pin.impedance)
                continue
            self._wave(k, node, "0", 1 / SIEMENS)
            ratio = float(np.sqrt(pin.impedance * SIEMENS))
            if pin.role == "input":
                self._sense(node, name, ratio / SIEMENS)
            elif pin.quantity == "acceleration":
                slope = self.nodes("q", len(pins))[k]
                self.feed(slope, SIEMENS, node)
                self.store("L", slope, 1 / (SIEMENS * top))
                self._drive(name, slope, ratio * top)
            else:
                self._drive(name, node, ratio)

    def _admittances(self, z0: Array) -> None:
        for pin, u, y, gain in zip(self._pins, self.inputs, self.outputs, self.output_gain, strict=True):
            self._sense(u, pin)
            self.elements.append(Element("G", pin, self.reference, gain, (y, "0")))

    def _impedances(self, z0: Array) -> None:
        """Connect the pins for a Z-matrix. Each input node holds z0 times its pin's current.

        That node's currents balance only if the pin has the output's voltage. Unlike a voltage source, such
        transconductances follow the m= of an instance.
        """
        self.input_gain, self.output_gain = 1 / z0, self.output_gain / z0
        for k, pin in enumerate(self._pins):
            self.elements.append(Element("G", pin, self.reference, 1 / z0[k], (self.inputs[k], "0")))
            self._sense(self.inputs[k], pin)
            self.feed(self.inputs[k], -SIEMENS * self.output_gain[k], self.outputs[k])

    def _signals(self) -> None:
        for pin, u in zip(self._pins, self.inputs, strict=False):
            self._sense(u, pin)
        for pin, y, gain in zip(self._pins[len(self.inputs) :], self.outputs, self.output_gain, strict=True):
            self._drive(pin, y, gain)


def _meaning(pin: Pin) -> str:
    if pin.role == "terminal":
        return f"{pin.name}, {_MEANINGS[pin.quantity]}"
    return f"{pin.name}, an {pin.role}: {pin.quantity.replace('-', ' ')}"


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{k}" for k in range(1, count + 1)]
