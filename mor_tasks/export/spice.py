"""Write a macromodel as a SPICE subcircuit, at one parameter point or with the study's parameters."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence

from mor_tasks.base.errors import InputError
from mor_tasks.model.macromodel.macromodel import Macromodel, Values

from .circuit.equivalent import equivalent_circuit
from .circuit.subcircuit import Subcircuit, Value, check_name
from .deck import deck_cards, option_cards
from .formula import formula, parameter_names
from .provenance import distinct, one_line, report_renaming, subcircuit_name, wrapped

# Some simulators want a resistor on every node. This one is too large to load it or to make noise.
_LEAK_OHMS = 1e24


def spice_file(
    model: Macromodel,
    at: Values = None,
    *,
    parametric: bool = False,
    subckt: str | None = None,
    reference: str | None = None,
    noise: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> bytes:
    """Return the subcircuit file, or for a deck the whole deck.

    `reference` names an extra last pin that replaces ground. With `parametric`, `at` sets the defaults, and
    `warn` is called with a message if a parameter needs another name.
    """
    drive = model.system.drive
    if drive and reference:
        raise InputError("a deck has its own ground, and no pins", "Leave out the reference pin.")
    check_name(subckt, "a subcircuit", parametric)
    name, point = subckt or subcircuit_name(model.name, parametric), model.parameters.point(at)
    circuit, comments = equivalent_circuit(model, point, parametric, reference, noise)
    names = parameter_names(model.parameters) if parametric else {}
    ambient = model.system.ambient
    own = {old: new for old, new in names.items() if old != ambient}
    comments += report_renaming(own, "SPICE", warn)
    defaults = [f"{own[key]}={value!r}" for key, value in model.parameters.named(point).items() if key in own]
    if parametric and ambient:
        names[ambient] = "temper"
    drifting = {k for k, theta in enumerate(circuit.coefficients) if ambient in theta.names}
    circuit.set_apart(drifting)
    labels = distinct((f"mor_k{k}" for k in range(1, len(circuit.coefficients) + 1)), names.values())
    formulas = [formula(theta, names, model.parameters) for theta in circuit.coefficients]
    if any("?" in text for text in formulas):
        comments.append("A formula needs ?:, which LTspice and PSpice lack")
    lines = [
        *(f"* {one_line(line)}" for line in (*comments, *(() if drive else circuit.legend))),
        *wrapped(f".subckt {name}", [*circuit.pins, *(["params:", *defaults] if defaults else [])]),
        *(f".param {label}={{{text}}}" for label, text in zip(labels, formulas, strict=True)),
        *_cards(circuit, labels, drifting),
        f".ends {name}",
    ]
    if drive:
        form = model.modal_form(model.parameters.named(point))
        lines += option_cards(drive, form, model.accuracy.tolerance or 0.0)
        lines += [f".param {default}" for default in defaults]
        lines += deck_cards(drive, name, [f"{new}={{{new}}}" for new in own.values()])
    return "\n".join([*lines, ""]).encode()


def _cards(circuit: Subcircuit, labels: Sequence[str], drifting: Collection[int]) -> Iterator[str]:
    """Yield the element cards.

    `drifting` holds the indices of the coefficients that depend on temperature. Their elements become
    behavioural sources, because only those can follow it.
    """
    elements = circuit.elements
    for k, (kind, plus, minus, value, control) in enumerate(elements, start=1):
        if isinstance(value, tuple) and value[0][1] in drifting:
            yield f"G{k} {plus} {minus} value={_value(value, labels)[:-1]}*v({control[0]})}}"
        else:
            yield " ".join(
                [f"{kind}{k}", plus, minus, *(control if kind in "GE" else ()), _value(value, labels)]
            )
    grounded = {element.plus for element in elements if element.kind in "RL"}
    ends = [(node, "0") for node in circuit.inner_nodes if node not in grounded]
    pins = set(circuit.pins)
    ends += dict.fromkeys((x.plus, x.minus) for x in elements if x.plus in pins and x.kind == "G")
    for k, (plus, minus) in enumerate(ends, start=len(elements) + 1):
        yield f"R{k} {plus} {minus} {_LEAK_OHMS!r}"


def _value(value: Value, labels: Sequence[str]) -> str:
    if not isinstance(value, tuple):
        return repr(float(value))
    terms = (f"{float(x):+}" + ("" if k is None else f"*{labels[k]}") for x, k in value)
    return f"{{{''.join(terms).removeprefix('+')}}}"
