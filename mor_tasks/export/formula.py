"""Write parameters' names and formulas in the part of SPICE that the simulators share.

LTspice has no ?: and no != in a .param, and PSpice has comparisons only inside IF() and no ln() or pow(). So
truth values are written with sgn(), powers with **, and logarithms with log10().
"""

import math
from collections.abc import Mapping

from mor_tasks.base.expressions.expression import FUNCTIONS, ONE, ZERO, Call, Expression, Number, Symbol, call
from mor_tasks.base.expressions.interval import enclose
from mor_tasks.model.system.parameters import ParameterBox

from .provenance import distinct, identifier

# These names have a meaning of their own in a simulator's expressions or on an X card.
_RESERVED = (*FUNCTIONS, "ln", "pow", "pwr", "sgn", "sqr", "int", "nint", "limit", "gauss", "agauss", "unif")
_RESERVED += ("aunif", "m", "pi", "temp", "temper", "time", "hertz", "params", "vt", "freq", "gmin")
_RESERVED += ("and", "or", "not", "div", "mod")


def parameter_names(box: ParameterBox) -> dict[str, str]:
    """Map the study's parameter names to SPICE names, changed only where SPICE would misread them."""
    plain = (name if name[0].isalpha() else f"p{name}" for name in map(identifier, box.names))
    return dict(zip(box.names, distinct(plain, _RESERVED), strict=True))


def formula(expression: Expression, names: Mapping[str, str], box: ParameterBox) -> str:
    """Return the expression with every bracket written out.

    Only a choice with a branch that has no value somewhere in the box needs ?:.
    """
    match expression:
        case Symbol(name):
            return names[name]
        case Number(value):
            return f"(0-{-value!r})" if value < 0 else repr(float(value))
        case Call("^", (base, Number(power))) if power % 2 == 1:
            # Simulators disagree on odd powers of a negative number, so write x^n as x * x^(n-1).
            return formula(base * Call("^", (base, Number(power - 1))) if power != 1 else base, names, box)
        case Call("if", (test, yes, no)) if not (_is_finite(yes, box) and _is_finite(no, box)):
            return "({}?({}):({}))".format(*(formula(part, names, box) for part in (_holds(test), yes, no)))
        case Call(function, args):
            if (plain := _in_arithmetic(function, args)) is not None:
                return formula(plain, names, box)
            parts = [formula(arg, names, box) for arg in args]
            if function in ("+", "-", "*", "/", "^"):
                return f"({function.replace('^', '**').join(parts)})"
            return f"{'sgn' if function == 'sign' else function}({','.join(parts)})"
    raise TypeError(type(expression))


def _in_arithmetic(function: str, args: tuple[Expression, ...]) -> Expression | None:
    """Return the call in terms of functions that every simulator has, or None if it is one of those."""
    match function, args:
        case "log", (x,):
            return call("log10", x) * math.log(10)
        case "if", (test, yes, no):
            return _holds(test) * yes + (ONE - _holds(test)) * no
        case ">", (a, b):
            return call("max", call("sign", a - b), ZERO)
        case "<", (a, b):
            return call(">", b, a)
        case ">=", (a, b):
            return ONE - call(">", b, a)
        case "<=", (a, b):
            return ONE - call(">", a, b)
        case "!=", (a, b):
            return _holds(a - b)
        case "==", (a, b):
            return ONE - _holds(a - b)
        case "&&", (a, b):
            return _holds(a) * _holds(b)
        case "||", (a, b):
            return call("max", _holds(a), _holds(b))
    return None


def _holds(test: Expression) -> Expression:
    """Return one where the test is not zero, and else zero."""
    is_truth = isinstance(test, Call) and test.function in ("<", "<=", ">", ">=", "==", "!=", "&&", "||")
    return test if is_truth else call("abs", call("sign", test))


def _is_finite(expression: Expression, box: ParameterBox) -> bool:
    return all(map(math.isfinite, enclose(expression, box.ranges)))
