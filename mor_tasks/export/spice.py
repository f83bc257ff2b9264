"""A SPICE subcircuit of a macromodel: at one parameter point, or with the study's parameters."""

import numpy as np

from ..linalg.arrays import Array
from ..macromodel.macromodel import Macromodel, Values
from ..realization.modal_form import Block, ModalForm
from ..realization.probe import FAITHFUL
from ..realization.realise import angular_range
from .provenance import header, subcircuit_name
from .spice_affine import add_affine, parameter_names
from .subcircuit import SIEMENS, Subcircuit, check_name


def spice_file(
    model: Macromodel,
    at: Values = None,
    *,
    parametric: bool = False,
    subckt: str | None = None,
    reference: str | None = None,
) -> bytes:
    """`reference` names a last pin that stands for ground. With `parametric`, `at` sets the defaults."""
    check_name(subckt, "a subcircuit", parametric)
    name = subckt or subcircuit_name(model.name, parametric)
    system, point, form = model.system, model.parameters.point(at), model.modal_form(at)
    low, top = angular_range(system, point, model.band)
    size = np.nan_to_num(np.abs(form.at(1j * np.geomspace(low, top, 30))), posinf=0.0).max(axis=(0, 2))
    circuit = Subcircuit(system, reference, np.where(size > 0, size, 1.0))
    comments, defaults = header(model, point), []
    if parametric:
        names = parameter_names(system.box)
        defaults = [f"{names[key]}={value!r}" for key, value in system.box.named(point).items()]
        comments += [f"Parameter {old} is called {new} here" for old, new in names.items() if old != new]
        add_affine(circuit, system, point, (low, top), names, model.accuracy)
    elif form.deviation <= FAITHFUL:
        _add_modal(circuit, form, low, top)
    else:
        comments.append("Dense form: the modes of this model could not be separated accurately")
        add_affine(circuit, system, point, (low, top), None)
    return circuit.text(name, comments, defaults)


def _add_modal(circuit: Subcircuit, form: ModalForm, low: float, top: float) -> None:
    """A capacitor per state, fed from the inputs and feeding the outputs."""
    into, out_of = circuit.input_gain, 1 / circuit.output_gain[:, None]
    states = iter(circuit.nodes("x", sum(len(block.A) for block in form.blocks)))
    for A, B, C in form.blocks:
        _add_block(circuit, [next(states) for _ in A], Block(A, B * into, out_of * C), low)
    sources = circuit.inputs
    for power, D in enumerate(form.polynomial):
        if power:
            sources = circuit.derivatives("abc"[power - 1], sources, top)
        circuit.inject(circuit.outputs, out_of * D * into * top**power, sources)


def _add_block(circuit: Subcircuit, nodes: list[str], block: Block, low: float) -> None:
    """Each row of x' = A x + B u is divided by its own rate, and x scaled to about a volt per volt."""
    A, B, C = block
    rates: Array = np.maximum(np.abs(A).max(axis=1), low)
    A, B = A / rates[:, None], B / rates[:, None]
    level = np.abs(B).max()
    if not level or not C.any():
        return
    for k, node in enumerate(nodes):
        circuit.add("C", f"{node} 0", SIEMENS / rates[k])
        if A[k, k] < 0:
            circuit.add("R", f"{node} 0", -1 / (SIEMENS * A[k, k]))
            A[k, k] = 0
    circuit.inject(nodes, A, nodes)
    circuit.inject(nodes, B / level, circuit.inputs)
    circuit.inject(circuit.outputs, C * level, nodes)
