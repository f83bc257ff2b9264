"""Write a macromodel as a SPICE subcircuit, at one parameter point or with the study's parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from mor_tasks.base.expressions.expression import FUNCTIONS, OPERATORS, Call, Expression, Number, Symbol
from mor_tasks.model.macromodel.macromodel import Macromodel, Values
from mor_tasks.model.system.parameters import ParameterBox

from .equivalent import equivalent_circuit
from .provenance import distinct, identifier, one_line, subcircuit_name
from .subcircuit import Subcircuit, Value, check_name

# Some simulators want a resistor on every node. This one is too large to load it or to make noise.
_LEAK_OHMS = 1e24
_LONGEST_LINE = 250

# These names have a meaning of their own in a simulator's expressions or on an X card.
_RESERVED = (*FUNCTIONS, "ln", "pow", "pwr", "sgn", "sqr", "int", "nint", "limit", "gauss", "agauss", "unif")
_RESERVED += ("aunif", "m", "pi", "temp", "temper", "time", "hertz", "params")
_RESERVED += ("and", "or", "not", "div", "mod")


def spice_file(
    model: Macromodel,
    at: Values = None,
    *,
    parametric: bool = False,
    subckt: str | None = None,
    reference: str | None = None,
    noise: bool = False,
) -> bytes:
    """Return the subcircuit file.

    `reference` names an extra last pin that replaces ground. With `parametric`, `at` sets the defaults.
    """
    check_name(subckt, "a subcircuit", parametric)
    name, point = subckt or subcircuit_name(model.name, parametric), model.parameters.point(at)
    circuit, comments = equivalent_circuit(model, point, parametric, reference, noise)
    names = parameter_names(model.parameters) if parametric else {}
    ambient = model.system.ambient
    own = {old: new for old, new in names.items() if old != ambient}
    comments += [f"Parameter {old} is called {new} here" for old, new in own.items() if old != new]
    defaults = [f"{own[key]}={value!r}" for key, value in model.parameters.named(point).items() if key in own]
    if parametric and ambient:
        names[ambient] = "temper"
    drifting = {k for k, theta in enumerate(circuit.coefficients) if ambient in theta.names}
    circuit.set_apart(drifting)
    labels = distinct((f"mor_k{k}" for k in range(1, len(circuit.coefficients) + 1)), names.values())
    lines = [
        *(f"* {one_line(line)}" for line in (*comments, *circuit.legend)),
        *_wrapped(f".subckt {name}", [*circuit.pins, *(["params:", *defaults] if defaults else [])]),
        *(
            f".param {x}={{{formula(theta, names)}}}"
            for x, theta in zip(labels, circuit.coefficients, strict=True)
        ),
        *_cards(circuit, labels, drifting),
        f".ends {name}",
    ]
    return "\n".join([*lines, ""]).encode("ascii")


def parameter_names(box: ParameterBox) -> dict[str, str]:
    """Map the study's parameter names to SPICE names, changed only where SPICE would misread them."""
    plain = (name if name[0].isalpha() else f"p{name}" for name in map(identifier, box.names))
    return dict(zip(box.names, distinct(plain, _RESERVED), strict=True))


def formula(expression: Expression, names: Mapping[str, str]) -> str:
    """Return the expression in ngspice's syntax, with every bracket written out."""
    match expression:
        case Symbol(name):
            return names[name]
        case Number(value):
            return f"(0-{-value!r})" if value < 0 else repr(float(value))
        case Call("^", (base, Number(power))) if power % 2 == 1:
            # Simulators disagree on odd powers of a negative number, so write x^n as x * x^(n-1).
            return formula(base * Call("^", (base, Number(power - 1))) if power != 1 else base, names)
        case Call(function, args):
            parts = [formula(arg, names) for arg in args]
            if function == "if":
                return f"(({parts[0]}!=0)?({parts[1]}):({parts[2]}))"
            if function in OPERATORS and function != "^":
                return f"({function.join(parts)})"
            spelling = {"^": "pow", "log": "ln", "sign": "sgn"}.get(function, function)
            return f"{spelling}({','.join(parts)})"
    raise TypeError(type(expression))


def _wrapped(opening: str, words: Sequence[str]) -> list[str]:
    lines = [opening]
    for word in words:
        if len(lines[-1]) + len(word) > _LONGEST_LINE:
            lines.append("+")
        lines[-1] += f" {word}"
    return lines


def _cards(circuit: Subcircuit, labels: Sequence[str], drifting: Collection[int]) -> Iterator[str]:
    """Yield the element cards. The current that controls an F is measured by a 0 V source in series.

    `drifting` holds the indices of the coefficients that depend on temperature. Their elements become
    behavioural sources, because only those can follow it.
    """
    elements = circuit.elements
    metered = [k - 1 for k, element in enumerate(elements) if element.kind == "F"]
    meters = dict(zip(metered, circuit.nodes("m", len(metered)), strict=True))
    for k, (kind, plus, minus, value, control) in enumerate(elements):
        if k in meters:
            yield f"V{k + 1} {plus} {meters[k]} 0.0"
        if isinstance(value, tuple) and value[0][1] in drifting:
            yield f"G{k + 1} {plus} {minus} value={_value(value, labels)[:-1]}*v({control[0]})}}"
            continue
        driver = [f"V{k}"] if kind == "F" else control if kind in "GE" else []
        yield " ".join([f"{kind}{k + 1}", meters.get(k, plus), minus, *driver, _value(value, labels)])
    grounded = {element.plus for element in elements if element.kind in "RL"}
    ends = [(node, "0") for node in circuit.inner_nodes if node not in grounded]
    pins = set(circuit.pins)
    ends += [x.control for x in elements if x.plus in pins and x.control == (x.plus, x.minus)]
    for k, (plus, minus) in enumerate(ends, start=len(elements) + 1):
        yield f"R{k} {plus} {minus} {_LEAK_OHMS!r}"


def _value(value: Value, labels: Sequence[str]) -> str:
    if not isinstance(value, tuple):
        return repr(float(value))
    terms = (f"{float(x):+}" + ("" if k is None else f"*{labels[k]}") for x, k in value)
    return f"{{{''.join(terms).removeprefix('+')}}}"
