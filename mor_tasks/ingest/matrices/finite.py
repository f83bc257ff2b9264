"""Search the parameter box for a point at which a coefficient is not finite."""

import itertools
from collections.abc import Iterator

import numpy as np

from mor_tasks.base.expressions.expression import Call, Expression, Number, call
from mor_tasks.model.system.parameters import ParameterBox

_SAMPLES = 2048


def singular_point(coefficient: Expression, box: ParameterBox) -> dict[str, float] | None:
    """Such a point, or None. A pole between samples shows as a change of sign in a divisor."""
    axes = ParameterBox(tuple(axis for axis in box if axis.name in coefficient.names))
    d = len(axes.varying)
    corners = np.array(list(itertools.islice(itertools.product((0.0, 1.0, 0.5), repeat=d), _SAMPLES)))
    inside = np.random.default_rng(0).random((_SAMPLES, d))
    points = np.vstack([axes.nominal, axes.from_unit(np.vstack([corners, inside]))])
    values = dict(zip(axes.names, points.T, strict=True))
    finite = np.broadcast_to(np.isfinite(coefficient.evaluate(values)), len(points))
    if not finite.all():
        return axes.named(points[np.argmin(finite)])
    for divisor in _divisors(coefficient):
        size = divisor.evaluate(values)
        if size.min() < 0 < size.max():
            return axes.named(points[np.argmin(np.abs(size))])
    return None


def _divisors(tree: Expression) -> Iterator[Expression]:
    """Continuous expressions whose zeros are poles of `tree`."""
    # A branch of a condition may well be singular where it is not chosen.
    if not isinstance(tree, Call) or tree.function == "if":
        return
    first, last = tree.args[0], tree.args[-1]
    if tree.function == "/":
        yield from _factors(last)
    elif tree.function in ("log", "log10") or (
        tree.function == "^" and isinstance(last, Number) and last.value < 0
    ):
        yield from _factors(first)
    elif tree.function == "tan":
        yield call("cos", first)
    for argument in tree.args:
        yield from _divisors(argument)


def _factors(tree: Expression) -> Iterator[Expression]:
    if not isinstance(tree, Call):
        yield tree
    elif tree.function in ("*", "^", "/", "abs", "sqrt"):
        for argument in tree.args if tree.function == "*" else tree.args[:1]:
            yield from _factors(argument)
    elif tree.function not in ("if", "sign"):
        yield tree
