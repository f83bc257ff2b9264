"""Complex coefficients, as pairs of real expressions."""

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, ZERO, Call, Expression, Number, Symbol, call

J = Symbol("(j)")
"""The imaginary unit. No parameter can have this name."""

_HIGHEST_POWER = 4  # A power is multiplied out, and the tree doubles with each factor.

Pair = tuple[Expression, Expression]


def constant(value: complex) -> Expression:
    real = Number(float(value.real))
    return real + J * float(value.imag) if value.imag else real


def real_and_imaginary(tree: Expression) -> Pair:
    """(a, b) with tree = a + j b for all real values of the parameters."""
    if J.name not in tree.names:
        return tree, ZERO
    if not isinstance(tree, Call):
        return ZERO, ONE
    args = [real_and_imaginary(argument) for argument in tree.args]
    (a, b), (c, d) = args[0], args[-1]
    if b == ZERO and tree.function == "if":
        return call("if", a, args[1][0], c), call("if", a, args[1][1], d)
    match tree.function:
        case "+":
            return a + c, b + d
        case "-":
            return a - c, _minus(b, d)
        case "*":
            return _product((a, b), (c, d))
        case "/":
            return _quotient((a, b), (c, d))
        case "exp":
            return _product((call("exp", a), ZERO), (call("cos", b), call("sin", b)))
        case "abs":
            return call("sqrt", a * a + b * b), ZERO
        case "^" if d == ZERO and isinstance(c, Number) and abs(c.value) in range(_HIGHEST_POWER + 1):
            power: Pair = (ONE, ZERO)
            for _ in range(int(abs(c.value))):
                power = _product(power, (a, b))
            return power if c.value >= 0 else _quotient((ONE, ZERO), power)
    raise InputError(
        f"'{tree.function}' is applied to a complex number",
        f"Complex numbers take + - * /, whole powers up to {_HIGHEST_POWER}, exp and abs; "
        "write anything else as a + 1j*b.",
    )


def _product(left: Pair, right: Pair) -> Pair:
    (a, b), (c, d) = left, right
    return _minus(_times(a, c), _times(b, d)), _times(a, d) + _times(b, c)


def _quotient(left: Pair, right: Pair) -> Pair:
    c, d = right
    (a, b), divisor = (left, c) if d == ZERO else (_product(left, (c, -d)), _times(c, c) + d * d)
    return (ZERO if a == ZERO else a / divisor), (ZERO if b == ZERO else b / divisor)


def _times(a: Expression, b: Expression) -> Expression:
    return ZERO if ZERO in (a, b) else a * b


def _minus(a: Expression, b: Expression) -> Expression:
    return -b if a == ZERO and b != ZERO else a - b
