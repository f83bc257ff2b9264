import math

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Number, Symbol
from mor_tasks.base.expressions.parser import MAX_TOKENS, Grammar, parse_expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x", 7), ("x - 2 - 1", 0), ("12/x/2", 2), ("-x^2", -9), ("2^x^2", 512), ("2**-x", 0.125),
        ("2^-x*8", 1), ("--x", 3), ("(1 + x)*.5e1", 20), ("ln(exp(x)) + log10(100)", 5), ("pow(x, 2)", 9),
        ("min(x, 2) + max(x, 2)", 5), ("x > 2 && x < 3 || x == 3", 1), ("!x", 0),
        ("x < 1 ? 1 : x < 2 ? 2 : 4", 4), ("atan(x/x)", math.pi / 4),
    ],
)  # fmt: skip
def test_precedence_and_functions(text, value):
    assert parse_expression(text).evaluate({"x": 3}) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "unexpected end"), ("1 +", "unexpected end"), ("(x", "unexpected end"),
        ("2 x", "unexpected 'x'"),
        ("x.real", r"unexpected '\.'"), ("x[0]", r"unexpected '\['"), ("open('f')", "unexpected"),
        ("sqr(x)", "Did you mean 'sqrt'"), ("min(x)", "takes 2"), ("1e999", "too large"),
        ("(" * 500 + "x" + ")" * 500, "deep"), ("-" * 500 + "x", "deep"), ("x" + "+x" * 900, "deep"),
        ("1" + "+1" * MAX_TOKENS, "tokens"),
    ],
    ids=lambda text: text[:12],
)  # fmt: skip
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_expression(text)


def test_a_grammar_sets_the_meaning_of_numbers_and_names():
    grammar = Grammar(
        r"\d+k?", number=lambda t: float(t.replace("k", "e3")), symbol=lambda t: Symbol(t.lower())
    )
    assert parse_expression("2k*W", grammar) == Number(2000.0) * Symbol("w")
