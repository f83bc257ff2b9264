"""An interval that holds every value of a coefficient over the parameter box."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from .expression import Call, Expression, Number, Symbol, call

Interval = tuple[float, float]

_ANY = (-math.inf, math.inf)
# Monotone in each argument wherever they are defined, so that their extremes lie at the corners.
_MONOTONE = {
    "+", "-", "*", "min", "max", "sign", "floor", "ceil", "sqrt", "exp", "log", "log10",
    "asin", "acos", "atan", "sinh", "tanh", "<", "<=", ">", ">=",
}  # fmt: skip


def enclose(expression: Expression, box: Mapping[str, Interval]) -> Interval:
    """By interval arithmetic: too wide where a name occurs twice, and infinite where nothing is known."""
    match expression:
        case Number(value):
            return value, value
        case Symbol(name):
            return box[name]
        case Call("*", (left, right)) if left == right:
            return _apply("^", [enclose(left, box), (2.0, 2.0)])
        case Call(function, args):
            return _apply(function, [enclose(arg, box) for arg in args])
    raise TypeError(type(expression))


def _apply(function: str, args: list[Interval]) -> Interval:
    (low, high), last = args[0], args[-1]
    if function in _MONOTONE or all(a == b for a, b in args):
        return _extremes(function, *args)
    if function in ("abs", "cosh") or (function == "^" and last[0] == last[1]):
        return _extremes(function, (low, high, *((-0.0, 0.0) if low < 0 < high else ())), *args[1:])
    if (function == "^" and low > 0) or (function == "/" and (last[0] > 0 or last[1] < 0)):
        return _extremes(function, *args)
    if function == "if":
        reached = [args[1]] * (args[0] != (0, 0)) + [last] * (low <= 0 <= high)
        return min(a for a, _ in reached), max(b for _, b in reached)
    if function in ("sin", "cos"):
        return _wave(low, high, math.pi / 2 if function == "sin" else 0.0)
    return (0.0, 1.0) if function in ("==", "!=", "&&", "||") else _ANY


def _wave(low: float, high: float, crest: float) -> Interval:
    """Return the range of cos(x - crest), widened for rounding."""
    if not max(high - low, abs(low) / 1e6) < 2 * math.pi:
        return -1.0, 1.0
    first, last = (low - crest) / math.pi, (high - crest) / math.pi
    turns = range(math.ceil(first), math.floor(last) + 1)
    values = [math.cos(math.pi * x) for x in (first, last, *turns)]
    return max(min(values) - 1e-8, -1.0), min(max(values) + 1e-8, 1.0)


def _extremes(function: str, *candidates: tuple[float, ...]) -> Interval:
    values = np.array([call(function, *map(Number, corner)).evaluate({}) for corner in product(*candidates)])
    return (float(values.min()), float(values.max())) if np.isfinite(values).all() else _ANY
