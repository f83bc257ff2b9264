"""A transfer function H(s) as a chain of blocks, in the shape of its expression.

Rational factors are realised exactly, a delay is a matched line, and any other factor is fitted.
"""

import itertools
import math

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression, Number, call

from ..circuit.approximation import Pair
from ..circuit.values import NOTHING, UNIT, Value
from .algebra import (
    Polynomial,
    Product,
    S,
    factorise,
    fraction,
    is_long,
    is_sum,
    not_causal,
    shown,
    summands,
    times,
)
from .builder import Builder
from .fitting import stable_fit
from .line import add_line
from .sections import plain_section

Signal = list[tuple[Pair, Value]]
"""A weighted sum of voltages."""

_MINUS = Value(-1.0)


def filtered(builder: Builder, product: Product, signal: Signal) -> Signal:
    """The product applied to the signal."""
    if product.gain == NOTHING:
        return []
    rate, whole = builder.demand.centre, math.trunc(product.power)
    polynomials: tuple[list[Polynomial], list[Polynomial]] = ([], [])
    others = [(call("^", S, Number(product.power - whole)), 1)] if product.power != whole else []
    for base, exponent in ((S, whole), *product.bases):
        parts = fraction(base, rate, builder.shapes) if base == S or is_sum(base) else None
        # A sum of fractions is kept apart, as partial fractions are far better conditioned.
        if parts is None or (exponent > 0 and len(parts[1]) > 1):
            others.append((base, exponent))
        else:
            polynomials[exponent < 0].extend([parts[0]] * abs(exponent))
            polynomials[exponent > 0].extend([parts[1]] * abs(exponent))
    for above, below in _paired(*polynomials):
        signal = _ratio(builder, above, below, signal)
    for base, exponent in others:
        if not is_sum(base):
            signal = _fitted(builder, call("^", base, Number(exponent)), signal)
            continue
        for _ in range(abs(exponent)):
            signal = _sum(builder, base, signal) if exponent > 0 else _solved(builder, base, signal)
    if product.delay != NOTHING:
        signal = _delayed(builder, product.delay, signal)
    return [(pair, weight * product.gain) for pair, weight in signal]


def _inject(builder: Builder, node: Pair, signal: Signal, gain: Value = _MINUS) -> None:
    for pair, weight in signal:
        builder.current(node, pair, weight * gain)


def _sum(builder: Builder, tree: Expression, signal: Signal) -> Signal:
    signal = [_single(builder, signal)]
    return [
        part for term in summands(tree) for part in filtered(builder, factorise(term, builder.shapes), signal)
    ]


def _solved(builder: Builder, tree: Expression, signal: Signal) -> Signal:
    """The node whose voltage, passed through the tree, equals the signal."""
    node, size = builder.node(), Value(1 / builder.size_of(tree, builder.demand.centre))
    _inject(builder, node, _sum(builder, tree, [(node, size)]), UNIT)
    _inject(builder, node, signal)
    return [(node, size)]


def _single(builder: Builder, signal: Signal) -> tuple[Pair, Value]:
    if len(signal) == 1:
        return signal[0]
    node = builder.node()
    builder.current(node, node, UNIT)
    _inject(builder, node, signal)
    return node, UNIT


def _paired(numerators: list[Polynomial], denominators: list[Polynomial]) -> list[list[Polynomial]]:
    """Ratios of low degree, each of them proper if their product is."""
    ratios = [[[UNIT], below] for below in denominators] or [[[UNIT], [UNIT]]]
    for above in sorted(numerators, key=len, reverse=True):
        ratios.sort(key=lambda ratio: len(ratio[1]) - len(ratio[0]))
        top, bottom = ratios.pop()
        top = times(top, above)
        while len(top) > len(bottom) and ratios and not is_long(top + bottom):
            top, bottom = map(times, (top, bottom), ratios.pop())
        if is_long(top + bottom):
            raise InputError("its coefficients are too long", "Free fewer parameters, or split the source.")
        ratios.append([top, bottom])
    return ratios


def _ratio(builder: Builder, above: Polynomial, below: Polynomial, signal: Signal) -> Signal:
    """Companion form: node k holds (s / corner)^k times the signal over the denominator."""
    if not below:
        raise InputError("it divides by zero", "Correct it.")
    if len(below) == 1 >= len(above):
        return [(pair, weight * value / below[0]) for pair, weight in signal for value in above]
    sizes = [abs(float(value.expression().evaluate(builder.shapes.nominal))) for value in below]
    orders = [k for k, size in enumerate(sizes) if 0 < size < math.inf] or [0]
    low, high = orders[0], orders[-1]
    corner = Value(sizes[low] / sizes[high]) ** (1 / (high - low)) if high > low else UNIT
    unit = (Value(sizes[low] or 1.0) * corner**low) ** -1.0
    nodes = [builder.node() for _ in range(max(len(above), len(below)))]
    for node, following in itertools.pairwise(nodes):
        builder.capacitor(node, (corner * Value(builder.demand.centre)) ** -1.0)
        builder.current(node, following, _MINUS)
    _inject(builder, nodes[-1], [(nodes[k], value * corner**k) for k, value in enumerate(below)], unit)
    _inject(builder, nodes[-1], signal)
    return [(nodes[k], value * corner**k * unit) for k, value in enumerate(above) if value != NOTHING]


def _fitted(builder: Builder, tree: Expression, signal: Signal) -> Signal:
    demand, tree = builder.demand, builder.fixed(tree)
    builder.count_match()
    fit = stable_fit(tree, demand.low, demand.high, demand.from_dc, demand.fit_accuracy)
    if not fit.error <= demand.tolerance:
        raise InputError(
            f"no stable rational function was found for '{shown(tree)}'; the best is off by {fit.error:.2g}",
            "Check that it is causal, or narrow the band.",
        )
    (control, weight), node = _single(builder, signal), builder.node()
    size = builder.size_of(tree, demand.centre)
    builder.current(node, node, UNIT)
    builder.fitted(tree, plain_section(fit), node, control, Value(-1 / size))
    return [(node, weight * Value(size))]


def _delayed(builder: Builder, delay: Value, signal: Signal) -> Signal:
    if not (builder.shapes.probe(delay) >= 0).all():
        raise not_causal(Product(delay=delay).tree())
    near, far = builder.node(), builder.node()
    for node in (near, far):
        builder.current(node, node, UNIT)
    _inject(builder, near, signal, Value(-2.0))
    add_line(builder, (near, far), delay.expression() * S, delay.expression() * S)
    return [(far, UNIT)]
