"""Whether an expression is linear in the voltages and currents that it names, and their coefficients."""

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, ZERO, Call, Expression, Symbol, call

from ...laplace.algebra import S, shown

TIME = Symbol("$time")

Terms = dict[str, Expression]
"""The coefficient of each signal, such as `V(a,b)`, and under "" what depends on none."""


def has_signal(tree: Expression) -> bool:
    return any("(" in name for name in tree.names)


def linear_terms(tree: Expression) -> Terms:
    """An InputError names the smallest term that is not linear."""
    if not has_signal(tree):
        return {} if tree == ZERO else {"": tree}
    match tree:
        case Symbol(name):
            return {name: ONE}
        case Call("+" | "-" as operator, (left, right)):
            return combined(operator, linear_terms(left), linear_terms(right))
        case Call("*", (left, right)) if ZERO in (left, right) or _vanishes(left):
            return {}
        case Call("*", (left, right)) if not has_signal(left):
            return _scaled("*", linear_terms(right), left, tree)
        case Call("*" | "/" as operator, (left, right)) if not has_signal(right):
            return _scaled(operator, linear_terms(left), right, tree)
        case Call("if", (test, yes, no)) if not has_signal(test) and TIME.name not in test.names:
            return combined("if", linear_terms(yes), linear_terms(no), test)
        case Call("ddt", (argument,)):
            return _scaled("*", linear_terms(argument), S, tree)
        case Call("idt" | "sdt", (argument, *start)) if len(start) < 2 and not any(map(has_signal, start)):
            return _scaled("/", linear_terms(argument), S, tree)
        case Call("delay" | "absdelay", (argument, time, *_)) if not has_signal(time):
            return _scaled("*", linear_terms(argument), call("exp", -time * S), tree)
        case Call(_, args):
            for arg in args:
                linear_terms(arg)
    raise InputError(
        f"the term '{shown(tree)}' is not linear", "Replace it by its linearisation at the operating point."
    )


def combined(operator: str, first: Terms, second: Terms, *before: Expression) -> Terms:
    return {
        key: call(operator, *before, first.get(key, ZERO), second.get(key, ZERO)) for key in first | second
    }


def _vanishes(tree: Expression) -> bool:
    """As does 0 * V(a) * V(b), a term of a polynomial that is written out in full."""
    return tree == ZERO or (
        isinstance(tree, Call) and tree.function == "*" and any(map(_vanishes, tree.args))
    )


def _scaled(operator: str, terms: Terms, factor: Expression, whole: Expression) -> Terms:
    if TIME.name in factor.names:
        raise InputError(f"the term '{shown(whole)}' varies with time", "Give it a constant coefficient.")
    return {key: call(operator, coefficient, factor) for key, coefficient in terms.items()}
