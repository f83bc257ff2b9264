import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mor_tasks.base.expressions.expression import ONE, OPERATORS, ZERO, Number, Symbol, call
from mor_tasks.base.expressions.parser import parse_expression

x, y = Symbol("x"), Symbol("y")

trees = st.recursive(
    st.sampled_from([x, y, -x]),
    lambda inner: st.one_of(
        st.builds(call, st.sampled_from(sorted(OPERATORS)), inner, inner),
        st.builds(call, st.sampled_from("+-*/^"), inner, st.sampled_from([Number(-2.5), Number(1e-12), ONE])),
        st.builds(call, st.sampled_from("+-*/^"), st.sampled_from([Number(-2.5), ZERO, ONE]), inner),
        st.builds(call, st.sampled_from(["sqrt", "sin"]), inner),
        st.builds(call, st.just("if"), inner, inner, inner),
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, database=None)
@given(trees)
def test_text_parses_back_to_the_same_tree(tree):
    assert parse_expression(str(tree)) == tree


def test_constants_fold_and_neutral_elements_go():
    assert Number(2.0) * 3 + 1 == Number(7.0)
    assert (x + 0) * 1 / 1 == ONE * x == x
    negated = -x
    assert -negated == x
    assert call("if", ZERO, x, y) == y


def test_evaluation_broadcasts_and_gives_nan_outside_the_domain():
    values = (call("sqrt", x) / y).evaluate({"x": np.array([4.0, -1.0]), "y": 2})
    np.testing.assert_array_equal(values, [1, np.nan])


def test_names_and_substitution():
    tree = x * y + x
    assert tree.names == {"x", "y"}
    assert tree.substitute({"x": Number(2.0)}).names == {"y"}
    assert tree.substitute({"x": Number(2.0), "y": Number(3.0)}) == Number(8.0)
