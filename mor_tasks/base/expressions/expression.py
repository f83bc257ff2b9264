"""Scalar functions of the parameters, as immutable trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..linalg.arrays import Array


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: np.asarray(test(*args), dtype=float)


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "<": _truth(np.less), "<=": _truth(np.less_equal), ">": _truth(np.greater),
    ">=": _truth(np.greater_equal), "==": _truth(np.equal), "!=": _truth(np.not_equal),
    "&&": _truth(np.logical_and), "||": _truth(np.logical_or),
}  # fmt: skip

FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs), "sign": (1, np.sign), "floor": (1, np.floor), "ceil": (1, np.ceil),
    "sqrt": (1, np.sqrt), "exp": (1, np.exp), "log": (1, np.log), "log10": (1, np.log10),
    "sin": (1, np.sin), "cos": (1, np.cos), "tan": (1, np.tan),
    "asin": (1, np.arcsin), "acos": (1, np.arccos), "atan": (1, np.arctan),
    "sinh": (1, np.sinh), "cosh": (1, np.cosh), "tanh": (1, np.tanh),
    "min": (2, np.minimum), "max": (2, np.maximum),
    "if": (3, lambda test, yes, no: np.where(test != 0, yes, no)),
}  # fmt: skip
"""Name to (number of arguments, implementation). `log` is the natural logarithm."""


class Expression:
    """A Number, Symbol or Call. Arithmetic builds new trees, and `str` parses back to an equal one."""

    __slots__ = ()

    def evaluate(self, values: Mapping[str, Any]) -> Array:
        """The value, broadcast over array arguments; NaN outside a function's domain."""
        match self:
            case Number(value):
                return np.asarray(value, dtype=float)
            case Symbol(name):
                return np.asarray(values[name], dtype=float)
            case Call(function, args):
                implementation = OPERATORS.get(function) or FUNCTIONS[function][1]
                with np.errstate(all="ignore"):
                    return np.asarray(implementation(*(arg.evaluate(values) for arg in args)))
        raise TypeError(type(self))

    @property
    def names(self) -> frozenset[str]:
        if isinstance(self, Call):
            return frozenset().union(*(arg.names for arg in self.args))
        return frozenset([self.name] if isinstance(self, Symbol) else [])

    def substitute(self, replacements: Mapping[str, Expression]) -> Expression:
        if isinstance(self, Call):
            return call(self.function, *(arg.substitute(replacements) for arg in self.args))
        return replacements.get(self.name, self) if isinstance(self, Symbol) else self

    def __add__(self, other: Expression | float) -> Expression:
        return call("+", self, as_expression(other))

    def __sub__(self, other: Expression | float) -> Expression:
        return call("-", self, as_expression(other))

    def __mul__(self, other: Expression | float) -> Expression:
        return call("*", self, as_expression(other))

    def __truediv__(self, other: Expression | float) -> Expression:
        return call("/", self, as_expression(other))

    def __neg__(self) -> Expression:
        return call("*", Number(-1.0), self)


@dataclass(frozen=True, slots=True)
class Number(Expression):
    value: float

    def __str__(self) -> str:
        text = repr(float(self.value)).removesuffix(".0")
        return f"({text})" if text.startswith("-") else text


@dataclass(frozen=True, slots=True)
class Symbol(Expression):
    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class Call(Expression):
    """An operator or function with its arguments. Build one with `call`."""

    function: str
    args: tuple[Expression, ...]

    def __str__(self) -> str:
        if self.function not in OPERATORS:
            return f"{self.function}({', '.join(map(str, self.args))})"
        operands = (
            f"({a})" if isinstance(a, Call) and a.function in OPERATORS else str(a) for a in self.args
        )
        return f" {self.function} ".join(operands)


ZERO, ONE = Number(0.0), Number(1.0)


def as_expression(value: Expression | float) -> Expression:
    return value if isinstance(value, Expression) else Number(float(value))


def call(function: str, *args: Expression) -> Expression:
    """`function(*args)`, with constants folded and neutral elements dropped."""
    node = Call(function, args)
    if all(isinstance(arg, Number) for arg in args):
        return Number(float(node.evaluate({})))
    first, last = args[0], args[-1]
    if function == "if" and isinstance(first, Number):
        return args[1] if first.value else last
    if (function in ("+", "-") and last == ZERO) or (function in ("*", "/", "^") and last == ONE):
        return first
    if (function == "+" and first == ZERO) or (function == "*" and first == ONE):
        return last
    if function == "*" and isinstance(first, Number) and isinstance(last, Call) and last.function == "*":
        factor, rest = last.args
        if isinstance(factor, Number):
            return call("*", first * factor, rest)
    return node
