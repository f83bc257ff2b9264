import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mor_tasks.base.host.numbers import hertz, number
from mor_tasks.export.report.plots.axis import Axis, frequency_axis
from support.report import case, low_pass, result_of


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (1234.5, "1230"),
        (-0.25, "-0.25"),
        (9.996e-4, "1e-3"),
        (np.inf, "not finite"),
        (None, "none"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_frequencies_get_a_prefix():
    assert [hertz(f) for f in (0, 1e3, 2.5e9, 0.01, np.inf)] == [
        "DC",
        "1 kHz",
        "2.5 GHz",
        "10 mHz",
        "infinity",
    ]


@settings(deadline=None, derandomize=True, database=None)
@given(st.floats(-18, 12), st.floats(-4, 12), st.booleans())
def test_ticks_are_few_inside_and_say_their_value(start, span, log):
    axis = Axis("x", 10**start, 10**start * (1 + 10**span), log)
    ticks = axis.ticks()
    assert 2 <= len(ticks) <= 7
    assert (np.abs(axis.position(np.array(list(ticks))) - 0.5) <= 0.5 + 1e-6).all()
    assert [float(label) for label in ticks.values()] == pytest.approx(list(ticks), rel=1e-9, abs=0)


def test_a_linear_axis_has_the_prefix_in_its_label():
    axis = Axis("Time", 0, 5e-10, unit="s")
    assert axis.label == "Time (ps)" and list(axis.ticks().values())[:2] == ["0", "100"]


def test_a_band_from_dc_is_logarithmic_only_if_the_response_changes_near_dc():
    wide, narrow = frequency_axis(case("from DC")), frequency_axis(result_of(low_pass(), (0.0, 1.0)))
    assert wide.log and wide.ticks()[0.0] == "DC" and wide.grid(5)[0] == 0
    assert not narrow.log and narrow.low == 0
