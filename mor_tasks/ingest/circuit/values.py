"""Element values as a constant times a shape, so that elements can be grouped by shape.

A shape is a product of powers of bases. A base is a parameter, a function that cannot be taken
apart, or a sum scaled to a standard size. 0.37*rsh/w and rsh/(2*w) have one shape, and so have
3 + 6*w and 1 + 2*w.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

from mor_tasks.base.expressions.expression import ONE, Expression, Number, call

_MOST_SUMMANDS = 64


@dataclass(frozen=True, slots=True)
class Sum:
    terms: frozenset[Value]


Base: TypeAlias = Expression | Sum
Shape: TypeAlias = frozenset[tuple[Base, float]]
CONSTANT: Shape = frozenset()


@dataclass(frozen=True, slots=True)
class Value:
    constant: float
    shape: Shape = CONSTANT

    @classmethod
    def of(cls, base: Base) -> Value:
        return cls(1.0, frozenset([(base, 1.0)]))

    def __mul__(self, other: Value) -> Value:
        constant = self.constant * other.constant
        if not (self.shape and other.shape and constant):
            return Value(constant, (self.shape or other.shape) if constant else CONSTANT)
        exponents = dict(self.shape)
        for base, exponent in other.shape:
            exponents[base] = exponents.get(base, 0.0) + exponent
        return Value(constant, frozenset(item for item in exponents.items() if item[1]))

    def __truediv__(self, other: Value) -> Value:
        return self * other**-1.0

    def __pow__(self, exponent: float) -> Value:
        """The power, base by base: for a fractional exponent the bases must not be negative."""
        try:
            constant = math.pow(self.constant, exponent)
        except (ValueError, OverflowError):
            constant = math.nan
        return Value(constant, frozenset((base, own * exponent) for base, own in self.shape if exponent))

    def expanded(self) -> list[Value]:
        """Summands that add up to this value, with sums multiplied out while they stay few."""
        summands = [Value(self.constant)]
        for base, exponent in self.shape:
            if isinstance(base, Sum) and exponent == 1:
                factors = [part for term in base.terms for part in term.expanded()]
            else:
                factors = [Value(1.0, frozenset([(base, exponent)]))]
            if len(summands) * len(factors) > _MOST_SUMMANDS:
                return [self]
            summands = [summand * factor for summand in summands for factor in factors]
        return _collected(summands)

    def is_longer_than(self, most: int) -> bool:
        """Whether it has more factors and summands than that; nested sums double them at each level."""
        pending = [self]
        while pending and most >= 0:
            shape = pending.pop().shape
            most -= 1 + len(shape)
            pending += (term for base, _ in shape if isinstance(base, Sum) for term in base.terms)
        return most < 0

    def expression(self) -> Expression:
        """The same function as a tree, written the same way in every run."""
        powers = sorted(((_tree(base), exponent) for base, exponent in self.shape), key=lambda p: str(p[0]))
        above = [call("^", base, Number(exponent)) for base, exponent in powers if exponent > 0]
        below = [call("^", base, Number(-exponent)) for base, exponent in powers if exponent < 0]
        return reduce(Expression.__mul__, [Number(self.constant), *above]) / reduce(
            Expression.__mul__, [ONE, *below]
        )


NOTHING, UNIT = Value(0.0), Value(1.0)


def total(*values: Value) -> Value:
    """The sum, with its constant term (or else its largest) scaled to size one."""
    terms = _collected(term for value in values for term in _summands(value))
    if len(terms) < 2:
        return terms[0] if terms else NOTHING
    size = abs(max(terms, key=lambda term: (not term.shape, abs(term.constant))).constant)
    # Rounded, or the last bit of a quotient would make two shapes of one.
    scaled = frozenset(Value(float(f"{term.constant / size:.13e}"), term.shape) for term in terms)
    return Value(size) * Value.of(Sum(scaled))


def _summands(value: Value) -> list[Value]:
    if len(value.shape) == 1:
        ((base, exponent),) = value.shape
        if isinstance(base, Sum) and exponent == 1:
            return [Value(value.constant * term.constant, term.shape) for term in base.terms]
    return [value]


def _collected(values: Iterable[Value]) -> list[Value]:
    constants: dict[Shape, float] = {}
    for value in values:
        constants[value.shape] = constants.get(value.shape, 0.0) + value.constant
    return [Value(constant, shape) for shape, constant in constants.items() if constant]


def _tree(base: Base) -> Expression:
    if isinstance(base, Sum):
        return reduce(Expression.__add__, sorted((term.expression() for term in base.terms), key=str))
    return base
