"""Serve a macromodel through MLflow's `predict`. Registered models name this module, so it must not move."""

from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.macromodel.storage import load_macromodel

FREQUENCY = "frequency"


class Predictor:
    """This class maps a table of samples to a table of responses, row by row.

    The input columns are `frequency` in Hz (absent for a steady model) and any parameters. Parameters without
    a column are nominal. The output columns are `re_H<i>_<j>` and `im_H<i>_<j>` for output i and input j,
    counted from 1.
    """

    def __init__(self, model: Macromodel) -> None:
        self.model = model

    def get_raw_model(self) -> Macromodel:
        return self.model

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        import pandas as pd

        table = pd.DataFrame(model_input).astype(float)
        if self.model.band and FREQUENCY not in table:
            raise InputError(f"there is no column '{FREQUENCY}'", "Add it, in Hz.")
        frequencies = table.pop(FREQUENCY).to_numpy() if FREQUENCY in table else np.zeros(len(table))
        H, columns = self.model._at_samples(frequencies, table), _columns(self.model)
        return pd.DataFrame(H.reshape(len(table), len(columns) // 2).view(float), table.index, columns)


def _columns(model: Macromodel) -> list[str]:
    entries = np.ndindex(model.system.outputs, model.system.inputs)
    return [f"{part}_H{i + 1}_{j + 1}" for i, j in entries for part in ("re", "im")]


def _load_pyfunc(path: str) -> Predictor:
    """Load the predictor. MLflow calls this function by its name."""
    return Predictor(load_macromodel(path))
