"""Behavioural sources and transmission lines: from their cards to functions of s."""

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, ZERO, Expression, Number

from ..circuit.tokens import split_words
from ..circuit.values import NOTHING, UNIT, Value
from ..laplace.algebra import S
from ..laplace.line import Line
from ..laplace.sources import Control, LaplaceSource
from .instance import Instance
from .passives import check_options
from .syntax.block import ElementCard, Formula
from .syntax.parts import form_remedy
from .values.linearity import TIME, combined, linear_terms
from .values.scope import SIGNALS

# Start values, and options that only steer a simulator's time steps or its inverse transform.
_IDLE_IN_SOURCES = ("ic", "window", "nfft", "mtol", "tripdv", "tripdt", "smoothbsrc")
_IDLE_IN_LINES = (
    "ic", "rel", "abs", "nosteplimit", "steplimit", "nocontrol", "lininterp", "mixedinterp", "quadinterp",
    "compactrel", "compactabs", "truncnr", "truncdontcut", "v1", "v2", "i1", "i2",
)  # fmt: skip
_PER_LENGTH = ("r", "l", "g", "c", "len")
_QUARTER_WAVE = "0.25"  # NL where only F is given


def source_of(part: ElementCard, instance: Instance, copies: Value) -> LaplaceSource:
    check_options(part, ("laplace", "m", "scale", "rpar", "cpar", *_IDLE_IN_SOURCES), instance.valuation)
    scope, circuit, name = instance.valuation.scope, instance.circuit, instance.prefix + part.name
    output, *texts = part.words
    variables = {SIGNALS: ONE, "time": TIME}
    terms: dict[str, Expression] = {}
    for text in texts:
        tree = scope.evaluate(Formula(text, part.place), variables=variables)
        try:
            own = linear_terms(tree)
        except InputError as error:
            raise circuit.files.refusal(part.place, f"in {name}, {error.problem}", error.remedy) from None
        terms |= combined("+", {key: terms[key] for key in own if key in terms}, own)
    uncontrolled = terms.pop("", None)
    factor = scope.evaluate(Formula(part.options.get("scale", "1"), part.place))
    factor *= scope.evaluate(Formula(part.options.get("laplace", "1"), part.place), variables={"s": S})
    controls: dict[Control, Expression] = {}
    for signal, coefficient in terms.items():
        # Copies add their output currents, and the current sensed is that of all copies of the instance.
        share = (copies if output == "I" else UNIT) / (instance.copies if signal[0] == "I" else UNIT)
        control, sign = _control(signal, part, instance)
        coefficient = coefficient * share.expression() * sign
        controls[control] = controls.get(control, ZERO) + coefficient
    plus, minus = (instance.nodes[node] for node in part.nodes)
    instance.add_parallel_parasitics(part, part.options, copies)
    if uncontrolled is not None:
        minus = _add_constant(part, instance, uncontrolled * factor, copies)
    return LaplaceSource(
        name, (plus, minus), output == "V", {c: k * factor for c, k in controls.items()}, part.place
    )


def _add_constant(part: ElementCard, instance: Instance, value: Expression, copies: Value) -> int:
    """Add an independent source for the part that nothing controls. Return the node where the rest ends."""
    circuit = instance.circuit
    name = instance.prefix + part.name
    plus, minus = (instance.nodes[node] for node in part.nodes)
    if TIME.name in value.names or S.name in value.names:
        instance.driver.switch_off(name, part.place)
        return minus
    label = f"{name} constant"
    if part.words[0] == "I":
        element = circuit.add("I", label, plus, minus, NOTHING, part.place)
        instance.driver.add_constant(element, circuit.shapes.factor(value) * copies)
        return minus
    middle = circuit.node(label.lower(), label)
    element = circuit.add("V", label, middle, minus, NOTHING, part.place)
    instance.driver.add_constant(element, circuit.shapes.factor(value))
    return middle


def _control(signal: str, part: ElementCard, instance: Instance) -> tuple[Control, float]:
    names = signal[2:-1].split(",")
    if not all(names) or len(names) > (2 if signal[0] == "V" else 1):
        problem = f"cannot read '{signal}' in {part.name}"
        raise instance.circuit.files.refusal(
            part.place, problem, "Write V(node), V(node, node) or I(element)."
        )
    if signal[0] == "I":
        return (instance.prefix + names[0]).lower(), 1.0
    plus, minus = (instance.node(name) for name in [*names, "0"][:2])
    return ((plus, minus), 1.0) if plus > minus else ((minus, plus), -1.0)


def line_of(part: ElementCard, instance: Instance, copies: Value) -> Line:
    """Read a T card, with Z0 and a delay or with values for each length, or an O or Y card and its model."""
    deck, scope = instance.valuation.deck, instance.valuation.scope
    formulas = _model_values(part, instance) | {
        key: Formula(text, part.place) for key, text in part.options.items()
    }
    if "zo" in formulas:
        formulas["z0"] = formulas.pop("zo")
    lossless = "z0" in formulas
    allowed = ("z0", "td", "f", "nl", "l") if lossless else _PER_LENGTH
    for key, formula in formulas.items():
        if key not in (*allowed, "m", *_IDLE_IN_LINES):
            problem = f"the option '{key}' does not fit the line {part.name}"
            raise deck.files.refusal(formula.place, problem, form_remedy(part.kind))

    def value(key: str, default: str = "0") -> Expression:
        text, place, _ = formulas.get(key, Formula(default, part.place))
        words = [word for word in split_words(text) if word.lower() not in _IDLE_IN_LINES]  # flags may follow
        lossy = key in ("r", "g") and not scope.defines("s")
        return scope.evaluate(Formula(" ".join(words), place), variables={"s": S} if lossy else None)

    if lossless and ("td" in formulas) != ("f" in formulas):
        # In HSPICE, TD is the delay of one metre and L the length.
        delay = value("td") * value("l", "1") if "td" in formulas else value("nl", _QUARTER_WAVE) / value("f")
        series, shunt = value("z0") * delay * S, delay / value("z0") * S
    elif not lossless and "len" in formulas:
        series, shunt = ((value(a) + value(b) * S) * value("len") for a, b in ("rl", "gc"))
    else:
        needs = "either TD or F" if lossless else "Z0, or LEN with R, L, G and C"
        raise deck.files.refusal(part.place, f"the line {part.name} needs {needs}", form_remedy(part.kind))
    a, b, c, d = (instance.nodes[node] for node in part.nodes)
    count = copies.expression() if copies is not UNIT else Number(1.0)
    return Line(instance.prefix + part.name, ((a, b), (c, d)), series / count, shunt * count, part.place)


def _model_values(part: ElementCard, instance: Instance) -> dict[str, Formula]:
    deck = instance.valuation.deck
    if not part.words and part.kind == "T":
        return {}
    name, *others = part.words or ("",)
    if (model := instance.block.model(name)) is None or others:
        problem = f"the line {part.name} has '{' '.join(part.words)}' where the name of a .model belongs"
        raise deck.unknown(part.place, problem, form_remedy(part.kind))
    if doubt := deck.doubts.get(model.place):
        raise doubt
    if model.kind not in ("LTRA", "TRN", "TXL"):
        problem = f"{part.name} uses the model '{name}', which is of type {model.kind}"
        raise deck.files.refusal(part.place, problem, "Use a model of type LTRA, TXL or TRN.")
    keys = {key: "len" if key.lower() == "length" else key.lower() for key in model.options}
    return {keys[key]: Formula(text, model.place) for key, text in model.options.items()}
