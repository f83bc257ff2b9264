"""Differentiate an expression symbolically with respect to one parameter."""

import math
from collections.abc import Callable

from .expression import ONE, ZERO, Call, Expression, Number, Symbol, call

_OUTER: dict[str, Callable[[Expression], Expression]] = {
    "abs": lambda x: call("sign", x),
    "sqrt": lambda x: Number(0.5) / call("sqrt", x),
    "exp": lambda x: call("exp", x),
    "log": lambda x: ONE / x,
    "log10": lambda x: Number(1 / math.log(10)) / x,
    "sin": lambda x: call("cos", x),
    "cos": lambda x: -call("sin", x),
    "tan": lambda x: ONE / (call("cos", x) * call("cos", x)),
    "asin": lambda x: ONE / call("sqrt", ONE - x * x),
    "acos": lambda x: -ONE / call("sqrt", ONE - x * x),
    "atan": lambda x: ONE / (ONE + x * x),
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: ONE - call("tanh", x) * call("tanh", x),
}


def derivative(expression: Expression, name: str) -> Expression:
    """Return d expression / d name. At a kink the derivative is one-sided or zero; at a jump it is zero."""
    if name not in expression.names:
        return ZERO
    if isinstance(expression, Symbol):
        return ONE
    assert isinstance(expression, Call)
    function, args = expression.function, expression.args
    x, y = args[0], args[-1]
    dx, dy = derivative(x, name), derivative(y, name)
    match function:
        case "+" | "-":
            return call(function, dx, dy)
        case "*":
            return _times(y, dx) + _times(x, dy)
        case "/":
            return _times(ONE / y, dx) - _times(expression / y, dy)
        case "^":
            return _times(y * call("^", x, y - 1), dx) + _times(expression * call("log", x), dy)
        case "min" | "max":
            return call("if", call("<=" if function == "min" else ">=", x, y), dx, dy)
        case "if":
            return call("if", x, derivative(args[1], name), dy)
    # What is left are comparisons and roundings, which are constant between their jumps.
    return _times(_OUTER[function](x), dx) if function in _OUTER else ZERO


def _times(factor: Expression, change: Expression) -> Expression:
    """Return factor * change, or zero if `change` is zero, since `factor` may then be undefined."""
    return ZERO if change == ZERO else factor * change
