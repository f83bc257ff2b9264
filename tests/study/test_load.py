import json

import pytest
from pydantic import ValidationError

from mor_tasks.base.errors import InputError
from mor_tasks.model.system.parameters import Band
from mor_tasks.study.load import load_study, make_study

STUDY = """# 20 °C
[model]
file = "models/new.sp"
ports = [
    "in",
    ["p", "n"]
]
z0 = 50
[parameters]
w = { min = 1, max = 100, scale = "log" }
[frequency]
min = 0
max = 1e10
[reduction]
tolerance = 1e-3
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", overrides=None):
        (tmp_path / "bus.toml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "bus.toml", overrides)

    return load


def test_a_plain_study(load, tmp_path):
    study = load(STUDY)
    assert (study.name, study.band, study.box().nominal) == ("bus", Band(0, 1e10), [10])
    assert study.path(study.model.file) == tmp_path / "models" / "new.sp"
    assert make_study(json.loads(json.dumps(study.settings()))).settings() == study.settings()
    with pytest.raises(ValidationError):
        study.name = "other"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert load(STUDY.replace("\n", newline), encoding) == load(STUDY)


@pytest.mark.parametrize(
    ("plain", "typed"), [("1e10", '"10GHz"'), ("1e-3", '"1e-3"'), ('"log"', '" Log"'), ("50", '["50 ohm"]')]
)
def test_other_spellings(load, plain, typed):
    assert load(STUDY.replace(plain, typed)) == load(STUDY)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"models\new.sp"', "models/new.sp"),
        (r'"models\\new.sp"', "models/new.sp"),
        (r"'models\new.sp'", "models/new.sp"),
        (r'".\Users\units\t.sp"', "Users/units/t.sp"),
        (r'"caf\u00e9.sp"', "café.sp"),
    ],
)
def test_windows_paths(load, tmp_path, typed, meant):
    for text in (f"[model]\nfile = {typed}", f"model = {{ file = {typed} }}"):
        study = load(text)
        assert study.path(study.model.file) == tmp_path / meant


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("tolerance", "tolerence", r":15: unknown key 'reduction.tolerence'. Did you mean 'tolerance'"),
        ("tolerance", "tol", r":15: .*Did you mean 'tolerance'"),
        ("[frequency]", "[Frequency]", r":11: .*Did you mean 'frequency'"),
        ("z0 = 50", "tolerance = 1", r":8: .*belongs under \[reduction\]"),
        ("z0 = 50", 'D = "X"', r":8: .*'feedthrough' or 'damping'"),
        ("z0 = 50", "z0 = -1", r":8: .*greater than 0"),
        ("z0 = 50", 'options = { size = "big" }', r':8: .*"big" is not a number'),
        ("z0 = 50", 'generator = "x"', r":2: .*both 'file' and 'generator'"),
        ("z0 = 50", "z0 = 50\nz0 = 75", r":9: .*each key"),
        ("z0 = 50", r'nets = ["a\[0\]"]', r":8: .*single quotes"),
        ("min = 1,", "min = 200,", r":10: .*reversed"),
        ("min = 1,", "min = 0,", r":10: .*must be positive"),
        ("min = 1,", "mn = 1,", r":10: .*Did you mean 'min'"),
        ("min = 1,", "min = 1, nominal = 0.5,", r":10: .*outside the range"),
        ('"log"', '"logg"', r":10: .*Did you mean 'log'"),
        ('{ min = 1, max = 100, scale = "log" }', "[1, 2]", r":10: .*w = \{ min = 1, max = 2 \}"),
        ("min = 0", "min = 1e11", r":11: .*reversed"),
        ("min = 0\n", "", r":11: 'frequency.min' is missing"),
        ("1e10", "10GHz", r':13: .*quotes \("10GHz"\)'),
        ("1e10", "“10GHz”", r":13: .*U\+201C"),
        ("1e10", "inf", r":13: .*not a finite number"),
        ("1e-3", "0,001", r":15: .*a point for decimals"),
        ("1e-3", "0", r":15: .*greater than 0"),
    ],
)
def test_faults_name_the_line_and_the_cause(load, right, wrong, message):
    with pytest.raises(InputError, match="bus.toml" + message):
        load(STUDY.replace(right, wrong))


def test_overrides(load):
    study = load(STUDY, overrides={"frequency.max": "1G", "training.level": "2"})
    assert (study.band, study.training.level) == (Band(0, 1e9), 2)
    with pytest.raises(InputError, match="not a number"):
        load(STUDY, overrides={"reduction.tolerance": "small"})


def test_files_that_are_no_study(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load_study(tmp_path / "absent.toml")
    (tmp_path / "binary.toml").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not text"):
        load_study(tmp_path / "binary.toml")


@pytest.mark.parametrize(
    ("nominal", "default", "expected"), [(2, 3, 2), (None, 3, 3), (None, 99, 5), (None, None, 5)]
)
def test_the_nominal_value_is_the_studys_else_the_models_else_the_middle(nominal, default, expected):
    study = make_study({"parameters": {"w": {"min": 1, "max": 9, "nominal": nominal}}})
    assert study.box({"w": default}).nominal == [expected]


def test_a_name_in_an_unknown_code_page_is_not_guessed(load):
    assert load('name = "шина"', "utf-16").name == load('name = "шина"').name == "шина"
    with pytest.raises(InputError, match=r":1: the file is not UTF-8"):
        load('name = "шина"', "cp1251")


@pytest.mark.parametrize("kind", ["sparse_grid", "Sparse grid"])
def test_keywords_ignore_case_and_the_kind_of_gap(kind):
    assert make_study({"training": {"kind": kind}}).training.kind == "sparse-grid"


def test_whole_numbers_need_no_quotes_where_text_is_meant():
    study = make_study({"name": 555, "model": {"M": 0, "ports": [1, [2, 3]]}})
    assert (study.name, study.model.M, study.model.ports) == ("555", "0", ("1", ("2", "3")))
