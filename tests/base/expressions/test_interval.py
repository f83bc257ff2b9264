import numpy as np
import pytest

from mor_tasks.base.expressions.interval import enclose
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.model.system.parameters import Parameter, ParameterBox

BOX = ParameterBox((Parameter("a", 0.5, 2, 1), Parameter("t", -3, 1, 0)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/a", (0.5, 2)),
        ("t*t", (0, 9)),
        ("t^3", (-27, 1)),
        ("abs(t) + a^t", (0.125, 11)),
        ("a > 3 ? -1 : sqrt(2*a)", (1, 2)),
        ("1/t", (-np.inf, np.inf)),
        ("t^-2", (-np.inf, np.inf)),
        ("log(t)", (-np.inf, np.inf)),
    ],
)
def test_known_ranges(text, expected):
    assert enclose(parse_expression(text), BOX.ranges) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["a*t - t/a", "cos(t)*cosh(t)", "t<0 ? a : -a", "max(a, t)^2 - exp(t)"])
def test_every_value_is_enclosed(text):
    expression = parse_expression(text)
    points = BOX.from_unit(np.random.default_rng(0).random((2000, 2)))
    values = expression.evaluate(dict(zip(BOX.names, points.T, strict=True)))
    low, high = enclose(expression, BOX.ranges)
    assert -100 < low <= values.min() <= values.max() <= high < 100
