import numpy as np
import pandas as pd
import pytest

from mor_flows.tracking.pyfunc import Predictor
from mor_tasks.base.errors import InputError
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.system.parameters import Band
from support.systems import random_system, solve_directly

FULL = random_system(1, n=6)
PREDICTOR = Predictor(Macromodel("m", FULL.project(np.eye(6)), Band(0, 10)))


@pytest.mark.parametrize("columns", [["frequency"], ["b", "frequency"]])
def test_each_row_gets_its_own_response(columns):
    table = pd.DataFrame({"frequency": [1, 2, 1], "b": [2, 0.5, 0.5]}, index=[7, 8, 9])[columns]
    found = PREDICTOR.predict(table)
    for label, row in table.iterrows():
        H = solve_directly(FULL, row.pop("frequency"), dict(row))[0]
        assert found.re_H3_1[label] + 1j * found.im_H3_1[label] == pytest.approx(H[2, 0])


@pytest.mark.parametrize("table", [{"a": [1.0]}, {"frequency": [1.0], "aa": [1.0]}])
def test_a_missing_or_misspelt_column_is_refused(table):
    with pytest.raises(InputError):
        PREDICTOR.predict(table)
