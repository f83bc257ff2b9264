import numpy as np
import pytest

from mor_tasks import run_study, verify_macromodel
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.certify.sampling.extremes import inner_extremes
from mor_tasks.model.system.parameters import Parameter, ParameterBox
from support.engineering import tag_reader
from support.parts import study_of

BOX = ParameterBox((Parameter("x", -1, 1, 0), Parameter("y", -1, 1, 0), Parameter("w", 1e-3, 1e3, 1, "log")))


def values_at_extremes(text):
    coefficient = parse_expression(text)
    points = inner_extremes([coefficient], BOX, 8).points
    return sorted(coefficient.evaluate(dict(zip(BOX.names, points.T, strict=True))).tolist())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(-((x-0.3)^2 + (y+0.71)^2)/1e-6)", [1]),
        ("1 - 0.5/(1 + 1e4*(x-0.3)*(x-0.3))", [0.5]),
        ("exp(-1e4*(x-0.3)^2) - exp(-1e4*(x+0.6)^2)", [-1, 1]),
        ("exp(-1e3*log10(w/0.02)^2)", [1]),
        ("max(0, 1 - 500*abs(y - 0.123))", [1]),
        ("sin(3*x + 0.2)", [-1, 1]),
    ],
)
def test_a_peak_or_dip_is_found_however_narrow(text, expected):
    assert values_at_extremes(text) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("text", ["x*y/w", "w/(w + 2 + x)", "x^2", "sqrt(w)*(2 + x)*(2 - y)", "x - x"])
def test_what_the_corners_and_the_nominal_point_show_adds_no_point(text):
    assert values_at_extremes(text) == []


def test_a_ridge_is_followed_down_and_a_search_that_runs_out_says_so(tmp_path):
    box = ParameterBox(tuple(Parameter(name, -1, 1, 0) for name in "xyztuv"))
    ridge = parse_expression("exp(-((x-y-0.9)^2 + (z-t+0.7)^2 + (u-v-0.3)^2)/1e-3)")
    points, unfinished = inner_extremes([ridge], box, 8)
    assert not unfinished and ridge.evaluate(box.named(points[0])) > 0.97
    # Each name occurs twice here, so the enclosures stay wide.
    hidden = "+".join(f"(2*{x}-{x}-0.{k + 3})^2*1e9*({x}+2)/({x}+2.1)" for k, x in enumerate("xyztuv"))
    cards = (
        f".param x=0 y=0 z=0 t=0 u=0 v=0\n.subckt dut a\nR1 a 0 {{1+9*exp(-({hidden}))}}\nC1 a 0 1n\n.ends"
    )
    result = run_study(study_of(tmp_path, f"*\n{cards}\n", (0, 1e6), box.ranges))
    assert any("narrow peak" in warning for warning in result.summary["warnings"])


def test_a_constant_has_none_also_without_parameters():
    assert inner_extremes([parse_expression("2")], ParameterBox(), 8).points.shape == (0, 0)


def reader(folder, centre, width, coupling=0.2):
    ranges = {f"x{k}": (-1, 1) for k in range(len(centre))}
    return study_of(folder, tag_reader(centre, width, coupling), (1e6, 5e7), ranges)


@pytest.mark.parametrize("dimension", [2, 3, 6])
def test_a_tag_that_couples_in_a_small_part_of_the_box_is_kept(dimension, tmp_path):
    centre = np.random.default_rng(dimension).uniform(-0.8, 0.8, dimension).round(3)
    result, s = run_study(reader(tmp_path, centre, 0.01)), 2j * np.pi * 13.56e6
    assert result.passed and result.model.accuracy.loads and not result.summary["warnings"]
    for offset in (0.0, 0.05, 0.1):
        mutual = 0.2 * np.exp(-dimension * offset**2 / 0.01) * np.sqrt(1.5e-6 * 2.5e-6)
        coil = 0.8 + s * 1.5e-6 - (s * mutual) ** 2 / (6 + s * 2.5e-6 + 1 / (s * 55.1e-12))
        S = result.model.response([13.56e6], result.model.system.box.named(centre + offset))[0, 0, 0]
        assert pytest.approx(1 / (1 / coil + s * 2e-11), rel=2e-3) == 50 * (1 + S) / (1 - S)


def test_verification_fails_a_model_that_lacks_the_tag(tmp_path):
    centre = [0.545, 0.363, 0.766]
    without = run_study(reader(tmp_path, centre, 0.01, coupling=1e-9))
    assert without.passed and not verify_macromodel(without.model, reader(tmp_path, centre, 0.01)).passed
