import pytest

from mor_flows.cli.options import overrides, toml_values
from mor_tasks.base.errors import InputError


def test_flags_become_dotted_settings():
    found = overrides(
        band="1k:3GHz",
        tol="1m",
        param=["w=0.5:2", "h = 1:1e9:log", "t=-40:125"],
        port=["in", "p,n"],
        settings=["reduction.q=3", "reduction.method=prima", "model.A=A - h*B", "export.formats=['mat']"],
    )
    assert found == {
        "frequency.min": 1e3,
        "frequency.max": 3e9,
        "reduction.tolerance": 1e-3,
        "parameters.w": {"min": 0.5, "max": 2, "scale": "linear"},
        "parameters.h": {"min": 1, "max": 1e9, "scale": "log"},
        "parameters.t": {"min": -40, "max": 125, "scale": "linear"},
        "model.ports": ["in", ["p", "n"]],
        "reduction.q": 3,
        "reduction.method": "prima",
        "model.A": "A - h*B",
        "export.formats": ["mat"],
    }


def test_a_list_survives_the_shell_taking_its_quotes():
    assert overrides(settings=["model.ports=[in, 2]"]) == {"model.ports": ["in", 2]}


def test_one_value_fixes_a_parameter():
    assert overrides(param=["w=2k"]) == {"parameters.w": {"min": 2e3, "max": 2e3, "scale": "linear"}}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"band": "3G"}, "not a range"),
        ({"band": "3G:1k"}, "reversed"),
        ({"band": "1k:fast"}, "not a number"),
        ({"tol": "nan"}, "not a number"),
        ({"param": ["w"]}, "not a name and a value"),
        ({"param": ["w=1:2:cubic"]}, "not a range"),
        ({"param": ["w=1:2", "w=2:3"]}, "twice"),
        ({"port": ["a,b,c"]}, "one --port for each"),
        ({"settings": ["=3"]}, "not a name and a value"),
    ],
)
def test_a_malformed_flag_is_named(flags, words):
    with pytest.raises(InputError, match=words) as refusal:
        overrides(**flags)
    assert str(refusal.value).startswith("--")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1e-2,1e-3", [1e-2, 1e-3]),
        ("[1, 2]", [1, 2]),
        ("auto, prima", ["auto", "prima"]),
        ("[auto,prima]", ["auto", "prima"]),
        ("1GHz,2e9", ["1GHz", 2e9]),
        ("[1,2],[3]", [[1, 2], [3]]),
    ],
)
def test_lists_of_values(text, values):
    assert toml_values(text) == values
