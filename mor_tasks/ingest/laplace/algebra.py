"""Expressions in the Laplace variable s: their values, their factors and their polynomials."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import (
    FUNCTIONS,
    OPERATORS,
    ZERO,
    Call,
    Expression,
    Number,
    Symbol,
    call,
)
from mor_tasks.base.linalg.arrays import Array

from ..circuit.limits import MAX_LAPLACE_DEGREE
from ..circuit.shapes import Shapes
from ..circuit.values import NOTHING, UNIT, Value, total

S = Symbol("$s")
"""No parameter can have this name."""

Polynomial = list[Value]
"""Coefficients from the constant upwards; the last one is not zero."""

_ANALYTIC = {
    "+", "-", "*", "/", "^", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh",
}  # fmt: skip
_MINUS = Value(-1.0)
_LONGEST_COEFFICIENT = 150  # factors and summands; a saved model must be able to read it again


def is_dynamic(tree: Expression) -> bool:
    return S.name in tree.names


def shown(tree: Expression) -> str:
    text = str(tree).replace("$", "")
    return text if len(text) <= 80 else text[:77] + "..."


def not_causal(tree: Expression) -> InputError:
    return InputError(
        f"'{shown(tree)}' is not causal, so no stable circuit has this response",
        "Write a causal law, such as k*sqrt(s) for the skin effect or exp(-s*t) for a delay.",
    )


def analytic(tree: Expression) -> Expression:
    """The tree with each choice between functions of s as a weighted sum.

    Refuses abs(s) and the like, which give a loss without the phase that must come with it.
    """
    if not (isinstance(tree, Call) and is_dynamic(tree)):
        return tree
    first, *others = args = [analytic(arg) for arg in tree.args]
    if tree.function == "if" and not is_dynamic(first):
        return call("!=", first, ZERO) * others[0] + call("==", first, ZERO) * others[1]
    if tree.function not in _ANALYTIC:
        raise not_causal(tree)
    return Call(tree.function, tuple(args))


def value_at(tree: Expression, s: Any, values: Mapping[str, Any]) -> Array:
    """The complex value, with the principal branch of roots and logarithms."""
    if tree == S:
        return np.asarray(s, dtype=complex)
    if isinstance(tree, Call) and is_dynamic(tree):
        function = OPERATORS.get(tree.function) or FUNCTIONS[tree.function][1]
        with np.errstate(all="ignore"):
            return np.asarray(function(*(value_at(arg, s, values) for arg in tree.args)))
    return np.asarray(tree.evaluate(values), dtype=complex)


@dataclass(frozen=True)
class Product:
    """gain * s^power * exp(-s delay) * the product of base^exponent. A base is a sum or a function of s."""

    gain: Value = UNIT
    power: float = 0.0
    delay: Value = NOTHING
    bases: tuple[tuple[Expression, int], ...] = ()

    def __mul__(self, other: Product) -> Product:
        bases = dict(self.bases)
        for base, exponent in other.bases:
            bases[base] = bases.get(base, 0) + exponent
        kept = tuple(item for item in bases.items() if item[1])
        return Product(self.gain * other.gain, self.power + other.power, total(self.delay, other.delay), kept)

    def __pow__(self, exponent: int) -> Product:
        bases = tuple((base, own * exponent) for base, own in self.bases if exponent)
        return Product(
            self.gain ** float(exponent), self.power * exponent, self.delay * Value(exponent), bases
        )

    @property
    def unit(self) -> Product:
        """The same without its gain."""
        return replace(self, gain=UNIT)

    def tree(self) -> Expression:
        factors = [call("^", base, Number(k)) for base, k in ((S, self.power), *self.bases) if k]
        if self.delay != NOTHING:
            factors.append(call("exp", -self.delay.expression() * S))
        return reduce(Expression.__mul__, factors, self.gain.expression())


CONSTANT_GAIN = Product()


def is_sum(tree: Expression) -> bool:
    return isinstance(tree, Call) and tree.function in ("+", "-")


def summands(tree: Expression) -> list[Expression]:
    match tree:
        case Call("+", (left, right)) if is_dynamic(tree):
            return summands(left) + summands(right)
        case Call("-", (left, right)) if is_dynamic(tree):
            return summands(left) + [-term for term in summands(right)]
    return [tree]


def factorise(tree: Expression, shapes: Shapes) -> Product:
    if not is_dynamic(tree):
        return Product(shapes.factor(tree))
    match tree:
        case Symbol():
            return Product(power=1.0)
        case Call("*", (left, right)):
            return factorise(left, shapes) * factorise(right, shapes)
        case Call("/", (left, right)):
            return factorise(left, shapes) * factorise(right, shapes) ** -1
        case Call("sqrt", (base,)):
            return _power(base, 0.5, shapes)
        case Call("^", (base, written)) if isinstance(exponent := shapes.pinned(written), Number):
            return _power(base, exponent.value, shapes)
        case Call("exp", (argument,)):
            return reduce(Product.__mul__, (_exponential(term, shapes) for term in summands(argument)))
    return Product(bases=((tree, 1),))


def _power(base: Expression, exponent: float, shapes: Shapes) -> Product:
    inner = factorise(base, shapes)
    if (
        not abs(exponent) * max([1, abs(inner.power), *(abs(k) for _, k in inner.bases)])
        <= MAX_LAPLACE_DEGREE
    ):
        raise _too_high()
    if float(exponent).is_integer():
        return inner ** int(exponent)
    if not (shapes.probe(inner.gain) >= 0).all():
        return Product(bases=((call("^", base, Number(exponent)), 1),))
    gain = shapes.power(inner.gain, exponent)
    if inner.unit in (Product(power=1.0), Product(power=-1.0)):
        return Product(gain, inner.power * exponent)
    return Product(gain, bases=((call("^", inner.unit.tree(), Number(exponent)), 1),))


def _exponential(term: Expression, shapes: Shapes) -> Product:
    inner = factorise(term, shapes)
    if inner.unit == CONSTANT_GAIN:
        return Product(shapes.factor(call("exp", term)))
    if inner.unit == Product(power=1.0):
        return Product(delay=_MINUS * inner.gain)
    return Product(bases=((call("exp", term), 1),))


def fraction(tree: Expression, rate: float, shapes: Shapes) -> tuple[Polynomial, Polynomial] | None:
    """Numerator and denominator in s / rate, or None if the tree is not rational.

    None too if free parameters make the coefficients long; the tree is then better realised as it stands.
    """
    above: Polynomial = []
    below = [UNIT]
    for term in summands(tree):
        product = factorise(term, shapes)
        if product.delay != NOTHING or not product.power.is_integer():
            return None
        top, bottom = [product.gain], [UNIT]
        for base, exponent in ((S, int(product.power)), *product.bases):
            parts = (
                ([NOTHING, Value(rate)], [UNIT])
                if base == S
                else is_sum(base) and fraction(base, rate, shapes)
            )
            if not parts:
                return None
            for _ in range(abs(exponent)):
                top, bottom = times(top, parts[exponent < 0]), times(bottom, parts[exponent > 0])
                if is_long(top + bottom):
                    return None
        if bottom != below:
            above, top, below = times(above, bottom), times(top, below), times(below, bottom)
        above = _trimmed([total(*pair) for pair in itertools.zip_longest(above, top, fillvalue=NOTHING)])
        if is_long(above + below):
            return None
    return above, below


def is_long(coefficients: list[Value]) -> bool:
    return any(value.is_longer_than(_LONGEST_COEFFICIENT) for value in coefficients)


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) + len(second) - 2 > MAX_LAPLACE_DEGREE:
        raise _too_high()
    columns: list[list[Value]] = [[] for _ in range(len(first) + len(second))]
    for (j, one), (k, other) in itertools.product(enumerate(first), enumerate(second)):
        columns[j + k].append(one * other)
    return _trimmed([total(*column) for column in columns])


def _trimmed(polynomial: Polynomial) -> Polynomial:
    while polynomial and polynomial[-1] == NOTHING:
        polynomial.pop()
    return polynomial


def _too_high() -> InputError:
    return InputError(f"its degree in s is above {MAX_LAPLACE_DEGREE}", "Split it into several sources.")
