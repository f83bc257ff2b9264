"""Adds to a circuit the nodes and elements that stand for one source or line."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.study.settings import Study

from ..circuit.approximation import Approximation, Law, Pair
from ..circuit.circuit import GROUND, Circuit
from ..circuit.limits import MAX_ELEMENTS, MAX_MATCHES, MAX_WRITTEN_OUT
from ..circuit.values import NOTHING, Value
from .algebra import shown, value_at
from .sections import Section

# A fit's relative error, and a line's error of phase, as shares of the tolerance. Between loads of 1 mΩ a
# line of 50 Ω magnifies its error 50,000 times, and one more mode gains about a decade.
_FIT_SHARE, _LINE_SHARE = 1e-4, 1e-9
_FINEST_FIT, _FINEST_LINE = 1e-10, 1e-15
_LOWEST_SHARE = 1e-13  # of the top frequency: where fits start for a band from DC
_MARGIN = 1.05  # by which the band is widened at both ends
_BAND_FOR_INSPECTION = (1e3, 1e10)


@dataclass(frozen=True)
class Demand:
    """How well approximations must hold, between the angular frequencies `low` and `high`."""

    low: float
    high: float
    from_dc: bool
    tolerance: float
    provisional: bool

    @classmethod
    def of(cls, study: Study) -> "Demand":
        band = study.band
        low, high = (band.min, band.max) if band else _BAND_FOR_INSPECTION
        lowest = max(low, _LOWEST_SHARE * high)
        ends = 2 * math.pi * lowest / _MARGIN, 2 * math.pi * high * _MARGIN
        return cls(*ends, low < lowest, study.reduction.tolerance, band is None)

    @property
    def centre(self) -> float:
        return math.sqrt(self.low * self.high)

    @property
    def fit_accuracy(self) -> float:
        return max(_FIT_SHARE * self.tolerance, _FINEST_FIT)

    @property
    def line_accuracy(self) -> float:
        return max(_LINE_SHARE * self.tolerance, _FINEST_LINE)


class Builder:
    """Every element joins a pair of nodes. A current is stated as a transconductance, so that a resistor is
    one that senses its own nodes, a gyrator is two, and an inductor is a gyrator and a capacitor."""

    def __init__(self, circuit: Circuit, name: str, place: int, demand: Demand) -> None:
        self.circuit, self.shapes = circuit, circuit.shapes
        self.name, self.place, self.demand = name, place, demand
        self._count = self._matches = 0

    def label(self) -> str:
        """A name that no card can have."""
        self._count += 1
        if self._count > MAX_WRITTEN_OUT or len(self.circuit.names) > MAX_ELEMENTS:
            problem = (
                f"it needs more than {MAX_WRITTEN_OUT:,} elements, or the circuit more than {MAX_ELEMENTS:,}"
            )
            raise InputError(problem, "Simplify it, or narrow the band.")
        return f"{self.name} #{self._count}"

    def count_match(self) -> None:
        """Each search for a passive section or a fit may take a second."""
        self._matches += 1
        if self._matches > MAX_MATCHES:
            raise InputError(
                f"more than {MAX_MATCHES} parts must be fitted", "Split it into several sources."
            )

    def node(self) -> Pair:
        """A new node, against ground."""
        label = self.label()
        return self.circuit.node(label.lower(), label), GROUND

    def capacitor(self, pair: Pair, value: Value) -> None:
        if value != NOTHING:
            self.circuit.add("C", self.label(), *pair, value, self.place)

    def current(self, pair: Pair, control: Pair, gain: Value) -> None:
        """A current of gain * v(control) from the pair's first node to its second."""
        if gain != NOTHING:
            self.circuit.control(self.circuit.add("G", self.label(), *pair, gain, self.place), *control)

    def gyrator(self, outer: Pair, inner: Pair, gain: float) -> None:
        """An admittance Y at `inner` is gain^2 / Y at `outer`."""
        self.current(outer, inner, Value(gain))
        self.current(inner, outer, Value(-gain))

    def section(self, section: Section, pair: Pair, control: Pair, scale: Value) -> None:
        """A current of scale * Y(s) v(control). Only a section at its own control has a term in s."""
        nodes = [self.node() for _ in section.capacitance[1:]]
        for node, capacitance in zip([pair, *nodes], section.capacitance.tolist(), strict=True):
            self.capacitor(node, Value(capacitance) * scale)
        for row, column in zip(*np.nonzero(section.conductance), strict=True):
            gain = Value(float(section.conductance[row, column])) * scale
            self.current(nodes[row - 1] if row else pair, nodes[column - 1] if column else control, gain)

    def fitted(self, tree: Expression, section: Section, pair: Pair, control: Pair, scale: Value) -> None:
        """A section that approximates the tree, with the law that takes its place in the exact circuit."""
        law = partial(_law, tree, section.conductance[0, 0], section.capacitance[0], scale.expression())
        what = f"{shown(tree)}, order {len(section.capacitance) - 1}, relative error {section.error:.1e}"
        with self.approximating(what, (pair,), (control,), law):
            self.section(section, pair, control, scale)

    @contextlib.contextmanager
    def approximating(
        self, what: str, pairs: tuple[Pair, ...], controls: tuple[Pair, ...], law: Law
    ) -> Iterator[None]:
        """The nodes that are added inside stand for the law."""
        circuit = self.circuit
        first, earlier = len(circuit.node_names), len(circuit.approximations)
        yield
        inner = range(first, len(circuit.node_names))
        circuit.approximations[earlier:] = [Approximation(self.name, inner, pairs, controls, law)]
        reach = "for inspection only, as no band is given" if self.demand.provisional else "over the band"
        circuit.notes.add(f"Approximated {reach}", f"{self.name} ({what})")

    def size_of(self, tree: Expression, omega: float) -> float:
        """The magnitude at the nominal point, for choosing scales; 1 if it has none."""
        size = float(np.abs(value_at(tree, 1j * omega, self.shapes.nominal)))
        return size if 1e-100 < size < 1e100 else 1.0

    def fixed(self, tree: Expression) -> Expression:
        """The tree with numbers for its parameters, which is what a fit needs."""
        pinned = self.shapes.pinned(tree)
        if free := sorted(name for name in pinned.names if not name.startswith("$")):
            raise InputError(
                f"'{shown(tree)}' must be fitted, which cannot be done while '{free[0]}' has a range",
                "Give it one value. Gains, delays and the coefficients of sums may have a range.",
            )
        return pinned


def _law(
    tree: Expression,
    conductance: float,
    capacitance: float,
    scale: Expression,
    s: complex,
    values: dict[str, float],
) -> tuple[Array, Array]:
    """The conductance and capacitance at the terminals stay in the matrix, so they are taken off."""
    rest = value_at(tree, s, {}) - conductance - s * capacitance
    return np.array([[-rest * scale.evaluate(values)]]), np.ones((1, 1))
