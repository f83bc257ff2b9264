"""Element values that cannot be used somewhere in the parameter box."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.parameters import ParameterBox

from ..circuit.circuit import Circuit, Elements

_ROUNDING = 1e-12
_MOST_INDUCTORS = 1000
_LARGEST = 1e150  # henry or farad; the product of two must not overflow


def check_values(circuit: Circuit, elements: Elements) -> None:
    """Refuse infinite values and conductances, and couplings above one; report negative values."""
    shapes, names = circuit.shapes, circuit.names
    resistive = elements.of("RV") & (elements.constant != 0)
    with np.errstate(over="ignore"):
        stamped = np.where(resistive, 1 / np.where(resistive, elements.constant, 1), elements.constant)
    for element in np.flatnonzero(~np.isfinite(stamped) | ~np.isfinite(elements.constant)).tolist():
        raise circuit.refusal(element, f"the value of {names[element]} is not finite", "Correct it.")
    for mask, exponent, what in ((resistive, -1.0, "conductance 1/R"), (~resistive, 1.0, "value")):
        for number, element in _shapes_in(elements, mask):
            if where := shapes.fault(shapes[number] ** exponent):
                raise circuit.refusal(
                    element,
                    f"the {what} of {names[element]} is infinite or undefined {where}",
                    "Narrow the range under [parameters].",
                )
    extremes = np.ones((len(shapes), 2))
    for number, _ in _shapes_in(elements, elements.of("RLCK")):
        probes = shapes.probe(shapes[number])
        extremes[number] = probes.min(), probes.max()
    with np.errstate(invalid="ignore", over="ignore"):
        ranges = elements.constant[:, None] * extremes[elements.shape]
    limits = np.where(elements.of("LC"), _LARGEST, np.finfo(float).max)
    # A resistance such as 1/w may be infinite in earnest: it is then an open.
    sizes = np.where(np.isfinite(extremes[elements.shape]), np.abs(ranges), 0).max(axis=1)
    for element in np.flatnonzero(sizes > limits).tolist():
        problem = f"the value of {names[element]} is above {limits[element]:.3g}"
        raise circuit.refusal(element, problem, "Correct it.")
    circuit.note("Negative values may make the circuit active", elements.of("RLC") & (ranges.min(axis=1) < 0))
    _check_couplings(circuit, elements, np.abs(ranges).max(axis=1))


def note_indefinite_inductance(circuit: Circuit, G: AffineMatrix, rows: Array, box: ParameterBox) -> None:
    """Factors that are each below one can still be impossible together. `rows` are the coupled inductors'."""
    if not 2 < len(rows) <= _MOST_INDUCTORS:
        return
    ends = box.from_unit(np.outer([0.0, 1.0], np.ones(len(box.varying))))
    for point in np.unique(np.vstack([box.nominal, ends]), axis=0):
        inductance = sparse.csc_array(G.coefficient(1, box.named(point)))[rows][:, rows]
        if not DefinitenessTest().semidefinite(inductance):
            circuit.notes.warn(
                "The coupled inductors can store negative energy, so the circuit itself may be unstable "
                "where its macromodel is not; check the coupling factors"
            )
            return


def _shapes_in(elements: Elements, mask: Array) -> Iterator[tuple[int, int]]:
    """Each shape but the constant, with the first element that has it."""
    members = np.flatnonzero(mask & (elements.shape != 0))
    numbers, first = np.unique(elements.shape[members], return_index=True)
    return zip(numbers.tolist(), members[first].tolist(), strict=True)


def _check_couplings(circuit: Circuit, elements: Elements, largest: Array) -> None:
    couplings = np.flatnonzero(elements.of("K"))
    for element in couplings[largest[couplings] > 1 + _ROUNDING]:
        shape = circuit.shapes[elements.shape[element]]
        worst = int(np.abs(circuit.shapes.probe(shape)).argmax())
        where = f" at {circuit.shapes.point(worst)}" if shape.shape else ""
        raise circuit.refusal(
            element,
            f"the coupling {circuit.names[element]} has |k| = {largest[element]:.12g} > 1{where}",
            "Keep the coupling factor between -1 and 1.",
        )
    pairs = np.sort([elements.first[couplings], elements.second[couplings]], axis=0)
    _, first = np.unique(pairs.T @ (len(circuit.names), 1), return_index=True)
    repeated = np.ones(len(couplings), dtype=bool)
    repeated[first] = False
    for k in np.flatnonzero(repeated | (pairs[0] == pairs[1])):
        one, other = circuit.named(pairs[:, k])
        fault = f"{one} to itself" if one == other else f"{one} and {other} a second time"
        problem = f"{circuit.names[couplings[k]]} couples {fault}"
        raise circuit.refusal(couplings[k], problem, "Give each pair of inductors one coupling factor.")
