"""Linear sources and lines, written out once the whole circuit and its ports are known."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression

from ..circuit.approximation import Pair
from ..circuit.circuit import GROUND, Circuit, Port
from ..circuit.values import NOTHING, UNIT, Value
from .admittance import connect_passive
from .algebra import CONSTANT_GAIN, Product, analytic, factorise
from .builder import Builder, Demand
from .coupled import CoupledLine, add_coupled_line
from .line import Line, add_line
from .transfer import filtered

Control = Pair | str
"""A voltage, or the name of the element whose current it is."""

_MINUS = Value(-1.0)


@dataclass(frozen=True)
class LaplaceSource:
    """Its voltage, or else its current, is the sum of the controls, each times a function of s."""

    name: str
    ends: Pair
    is_voltage: bool
    terms: dict[Control, Expression]
    place: int


Dynamic = LaplaceSource | Line | CoupledLine


def write_out(
    circuit: Circuit,
    parts: Sequence[Dynamic],
    ports: Sequence[Port],
    sensed: Collection[str],
    demand: Demand,
) -> list[tuple[int, str]]:
    """Add the parts. Gives each new F or H element with the name of the element that controls it.

    `sensed` are the lower-case names of the elements that control others already.
    """
    writer, before = _Writer(circuit, parts, ports, sensed), len(circuit.names)
    for part in parts:
        builder = Builder(circuit, part.name, part.place, demand)
        try:
            if isinstance(part, Line):
                circuit.composites.append(part.name)
                add_line(builder, part.ends, part.series, part.shunt)
            elif isinstance(part, CoupledLine):
                circuit.composites.append(part.name)
                add_coupled_line(builder, part)
            else:
                writer.source(builder, part)
        except InputError as error:
            raise circuit.files.refusal(
                part.place, f"in {part.name}, {error.problem}", error.remedy
            ) from None
    circuit.written_out = len(circuit.names) - before - len(parts)
    return writer.references


class _Writer:
    def __init__(
        self,
        circuit: Circuit,
        parts: Sequence[Dynamic],
        ports: Sequence[Port],
        sensed: Collection[str],
    ) -> None:
        self.circuit, self.parts, self.ports = circuit, parts, ports
        self.references: list[tuple[int, str]] = []
        self.elements = circuit.elements()
        self.sensed = set(sensed) | {
            control.lower()
            for part in parts
            if isinstance(part, LaplaceSource)
            for control in part.terms
            if isinstance(control, str) and control.lower() != part.name.lower()
        }

    def source(self, builder: Builder, source: LaplaceSource) -> None:
        terms = _merged(builder, source)
        if any(product.unit != CONSTANT_GAIN for product in terms.values()):
            self.circuit.composites.append(source.name)
            if (admittance := self.admittance(source, terms)) is not None:
                if connect_passive(builder, admittance, source.ends):
                    return
                self.circuit.notes.add(
                    "Two-terminal elements that are active, or for which no passive form was found",
                    source.name,
                )
        groups: dict[Product, list[tuple[Control, Value]]] = {}
        for control, product in terms.items():
            groups.setdefault(product.unit, []).append((control, product.gain))
        outputs = groups.pop(CONSTANT_GAIN, [])
        for product, inputs in groups.items():
            gain = inputs[0][
                1
            ]  # taken to the output, so that inner voltages have the size of the first control
            gain = Value(gain.constant) if len(inputs) > 1 else gain
            signal = [(self.voltage(builder, control), weight / gain) for control, weight in inputs]
            outputs += filtered(builder, replace(product, gain=gain), signal)
        self.output(builder, source, outputs)

    def voltage(self, builder: Builder, control: Control) -> Pair:
        if not isinstance(control, str):
            return control
        node = builder.node()
        builder.current(node, node, UNIT)
        self.references.append(
            (self.circuit.add("F", builder.label(), *node, _MINUS, builder.place), control)
        )
        return node

    def output(self, builder: Builder, source: LaplaceSource, terms: list[tuple[Control, Value]]) -> None:
        """One plain source for each term: in series for a voltage, in parallel for a current."""
        circuit, (plus, minus) = self.circuit, source.ends
        if not terms:
            circuit.add("V" if source.is_voltage else "I", source.name, plus, minus, NOTHING, source.place)
        for k, (control, gain) in enumerate(terms, 1):
            end = builder.node()[0] if source.is_voltage and k < len(terms) else minus
            kind = ("GE", "FH")[isinstance(control, str)][source.is_voltage]
            name = source.name if k == 1 else f"{source.name} term {k}"
            element = circuit.add(kind, name, plus, end, gain, source.place)
            if isinstance(control, str):
                self.references.append((element, control))
            else:
                circuit.control(element, *control)
            plus = end if source.is_voltage else plus

    def admittance(self, source: LaplaceSource, terms: dict[Control, Product]) -> Product | None:
        """Y(s) if the source is a two-terminal element, controlled by its own voltage or current."""
        if len(terms) != 1 or source.name.lower() in self.sensed:
            return None
        ((control, product),) = terms.items()
        if isinstance(control, str):
            sign = self.series_sign(source, control.lower()) if source.is_voltage else 0
            return (product * Product(Value(sign))) ** -1 if sign else None
        if source.is_voltage or sorted(control) != sorted(source.ends):
            return None
        return product if control == source.ends else product * Product(_MINUS)

    def series_sign(self, source: LaplaceSource, name: str) -> int:
        """1 or -1 if the element carries the source's current, or its opposite; else 0."""
        if name == source.name.lower():
            return 1
        if (element := self.numbers.get(name)) is None or self.circuit.kinds[element] != ord("V"):
            return 0
        theirs = int(self.elements.plus[element]), int(self.elements.minus[element])
        for side, node in enumerate(source.ends):
            if node != GROUND and node in theirs and self.degrees[node] == 2:
                return 1 if theirs[side] != node else -1
        return 0

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name.lower(): k for k, name in enumerate(self.circuit.names[: len(self.elements.kind)])}

    @cached_property
    def degrees(self) -> Counter[int]:
        """How many terminals of elements and ports meet at each node."""
        pairs = [(port.plus, port.minus) for port in self.ports]
        for part in self.parts:
            pairs += [part.ends] if isinstance(part, LaplaceSource) else part.ends
        ends = [*self.elements.plus.tolist(), *self.elements.minus.tolist()]
        return Counter([*ends, *(node for pair in pairs for node in pair)])


def _merged(builder: Builder, source: LaplaceSource) -> dict[Control, Product]:
    """The terms that are not zero, with k V(a) - k V(b) as k V(a, b)."""
    terms: dict[Control, Product] = {}
    grounded: dict[Product, Pair] = {}
    for control, tree in source.terms.items():
        if (product := factorise(analytic(tree), builder.shapes)).gain == NOTHING:
            continue
        if not isinstance(control, str) and control[1] == GROUND:
            other = grounded.pop(product * Product(_MINUS), None)
            if other and (other[0], control[0]) not in source.terms:
                terms[other[0], control[0]] = terms.pop(other)
                continue
            grounded[product] = control
        terms[control] = product
    return terms
