from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mor_tasks import ExtrapolationWarning, InputError, build_system
from mor_tasks.base.expressions.derivative import derivative
from mor_tasks.base.expressions.expression import FUNCTIONS
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.model.system.parameters import Band
from support.exports import ladder, macromodel, mismatch, rotated
from support.systems import random_system, solve_directly

FULL = ladder(3, sections=8, floating=True)
MODEL = macromodel(rotated(FULL))
F = np.linspace(1e6, 1e10, 101)
TABLE = pd.DataFrame({"c": np.linspace(0.7, 1.3, 9), "r": np.geomspace(2, 0.5, 9)}, index=list("abcdefghi"))


@pytest.mark.parametrize(
    "points",
    [
        TABLE,
        TABLE.to_dict("list"),
        TABLE.to_dict("records"),
        [row for _, row in TABLE.iterrows()],
        TABLE[["r", "c"]].to_numpy(),
    ],
)
def test_every_way_to_give_points_gives_the_full_models_response(points):
    found = MODEL.response(F, points)
    assert found.shape == (9, 101, 3, 3)
    for H, row in zip(found, TABLE.to_dict("records"), strict=True):
        assert mismatch(H, solve_directly(FULL, F, row)) < 1e-9


@pytest.mark.parametrize(
    ("points", "shape"),
    [
        (TABLE.iloc[0], ()),
        ({"r": np.float32(1)}, ()),
        ({"r": [1.0]}, (1,)),
        ({"r": [1, 2], "c": 1}, (2,)),
        ([{"r": 2}, {"c": 0.8}, {}], (3,)),
        ({"r": [[1], [2]], "c": [0.8, 1, 1.2]}, (2, 3)),
        (TABLE.iloc[:0], (0,)),
        ([], (0,)),
    ],
)
def test_shapes(points, shape):
    assert MODEL.response(F[:5], points).shape == (*shape, 5, 3, 3)
    assert MODEL.step_response([0, 1e-10], points).shape == (*shape, 2, 3, 3)
    assert MODEL.sensitivity(F[:5], points)["c"].shape == (*shape, 5, 3, 3)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({"r": [1, 2], "c": [1, 1, 1]}, "differ in shape"),
        ({"r": [1, np.nan]}, "finite"),
        ({"r": "1"}, "real numbers"),
        ({"r": 1j}, "real numbers"),
        (TABLE.assign(passed=True), "no parameter 'passed'"),
        ([1.0, 1.0], "row of 2 values"),
        (1.0, "no parameter point"),
    ],
)
def test_bad_points_are_refused(points, words):
    with pytest.raises(InputError, match=words):
        MODEL.response(F, points)


def test_one_point_outside_warns_and_a_single_form_takes_no_table():
    with pytest.warns(ExtrapolationWarning, match="r = 3") as caught:
        MODEL.response(F, {"r": [1, 3]})
    assert caught[0].filename == __file__
    with pytest.raises(InputError, match="one parameter point, not 9"):
        MODEL.poles(TABLE)


def test_steps_at_many_points_are_those_of_a_simulation():
    times = np.linspace(0, 1e-9, 41)
    for steps, (_, row) in zip(MODEL.step_response(times, TABLE), TABLE.iterrows(), strict=True):
        assert steps[:, :, 1] == pytest.approx(
            MODEL.simulate(times, np.tile([0, 1, 0], (41, 1)), row), abs=1e-9
        )


def hysteretic():
    K, B = np.diag([1.0, 9.0]), np.ones((2, 1))
    return build_system(
        {"M": np.eye(2), "K": K, "B": B}, {"a": (1, 5), "b": (0.5, 1)}, K="(a + 1j*b^2)*K", B="B/a"
    )


@pytest.mark.parametrize("full", [*(random_system(3, n=9, degree=k) for k in range(3)), hysteretic()])
def test_sensitivities_equal_differences_of_the_full_model(full):
    model, f, at = macromodel(full, Band(0, 10)), np.array([0, 0.05, 1.0]), {"a": 3.0, "b": 0.7}
    for name, slope in model.sensitivity(f, at).items():
        up, down = (solve_directly(full, f, at | {name: at[name] + step}) for step in (1e-5, -1e-5))
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-6, abs=1e-9 * abs(up).max())


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}(x/y)" for name, (count, _) in FUNCTIONS.items() if count == 1),
        *(
            "x^3",
            "(-x)^2",
            "y^x",
            "x^x",
            "y/x - x*x",
            "min(x, y)*max(x^2, -y)",
            "(x < y ? x^2 : -x) + (x > 0)",
            "y",
        ),
    ],
)
def test_the_derivative_of_every_function(formula):
    expression = parse_expression(formula)
    up, down = (expression.evaluate({"x": 0.3 + step, "y": 0.7}) for step in (1e-6, -1e-6))
    assert derivative(expression, "x").evaluate({"x": 0.3, "y": 0.7}) == pytest.approx(
        (up - down) / 2e-6, abs=1e-7
    )


def test_a_parameter_that_nothing_uses_has_no_sensitivity():
    extra = replace(FULL.box, parameters=(*FULL.box, replace(FULL.box.parameters[0], name="idle")))
    assert not macromodel(replace(FULL, box=extra)).sensitivity(F[:2])["idle"].any()
