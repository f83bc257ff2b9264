import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.study.load import make_study


@pytest.mark.parametrize(
    ("key", "given", "meant"),
    [
        ("formats", ["MATLAB", ".cir", "s2p", "npz"], ("mat", "spice", "touchstone", "npz")),
        ("formats", "sNp, spice_parametric", ("touchstone", "spice-parametric")),
        ("formats", ["h5", "report", "Touchstone"], ("touchstone",)),
        ("corners", "all", True),
        ("corners", {"c": "1p"}, ({"c": 1e-12},)),
        ("corners", [], ()),
        ("touchstone_parameter", "y", "Y"),
    ],
)
def test_spellings(key, given, meant):
    assert getattr(make_study({"export": {key: given}}).export, key) == meant


@pytest.mark.parametrize(
    ("key", "given", "words"),
    [
        ("formats", ["ibis"], "Choose from: mat"),
        ("formats", 3, "list"),
        ("corners", ["slow", "fast"], "a list such as"),
        ("corners", {"slow": {"w": 1}}, "a list such as"),
        ("corners", [{"w": "wide"}], "not a number"),
        ("frequency_points", 11, "'points'"),
    ],
)
def test_refusals(key, given, words):
    with pytest.raises(InputError, match=words):
        make_study({"export": {key: given}})
