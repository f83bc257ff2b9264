"""Small files in the styles of vendors and extractors. The first line of each states its value."""

import re
from pathlib import Path

import numpy as np
import pytest

from mor_tasks import run_study
from mor_tasks.base.errors import InputError
from mor_tasks.ingest.read import read_model
from mor_tasks.study.load import make_study
from support.circuits import assert_same, response

CASES = Path(__file__).parent / "cases"
STATED = {
    path.name: complex(match[1])
    for path in sorted(CASES.iterdir())
    if (match := re.search(r"S21 at 1 GHz = (\S+)", path.read_text("latin-1")))
}
SETTINGS = {
    "dspf_with_cell_instance.dspf": {"model.ports": ["a", "XU1:A"], "model.subckt": "part"},
    "unclosed_other_subckt_blocks_library.lib": {"model.subckt": "part"},
    "undeclared_parameter_cannot_be_given.sub": {"parameters.rval": {"min": 33, "max": 33}},
}


def study(name, low=1e3, high=3e9):
    tables = {"model": {"file": str(CASES / name)}, "frequency": {"min": low, "max": high}}
    return make_study(tables, SETTINGS.get(name))


def coil(f):
    s = 2j * np.pi * f
    Z = 1 / (s * 70e-15 + 1 / (0.08 + s * 9e-9 + 1.2e-5 * np.sqrt(s)))
    return np.array([[Z, 0 * Z + 100], [0 * Z + 100, Z]]).transpose(2, 0, 1) / (Z + 100)[:, None, None]


@pytest.mark.parametrize("name", STATED)
def test_the_stated_transmission(name):
    assert abs(response(read_model(study(name)), [1e9])[0, 1, 0] - STATED[name]) < 1e-6


def test_the_skin_effect():
    f = np.geomspace(1e6, 6e9, 30)
    assert_same(response(read_model(study("skin_effect_inductor.sp", 1e6, 6e9)), f), coil(f), 1e-8)


def test_the_encrypted_library():
    with pytest.raises(InputError, match="the file is encrypted"):
        read_model(study("encrypted_ltspice_library.lib"))


@pytest.mark.slow
@pytest.mark.parametrize("name", STATED)
def test_the_macromodel_has_the_stated_transmission(name):
    result = run_study(study(name))
    assert result.passed and abs(result.model.response([1e9])[0, 1, 0] - STATED[name]) < 1e-3
