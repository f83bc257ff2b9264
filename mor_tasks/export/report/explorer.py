"""Encode the macromodel as JSON, from which the report's script computes its response."""

import base64
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from mor_tasks.base.expressions.expression import Call, Expression, Symbol
from mor_tasks.base.host.numbers import number
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.entries import symbol, unit
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.verify.result import Result

from .plots.axis import Axis, frequency_axis, swept_parameters
from .plots.entries import peaks

_MOST_BYTES = 6e6
_MOST_STATES = 500
_FREQUENCIES = 401


def obstacle(result: Result) -> str:
    """Return the reason why the report cannot have parameter sliders, or "" if it can."""
    system = result.model.system
    if system.is_complex:
        return "The page computes with real matrices, and this macromodel has complex ones."
    numbers = sum(len(m.matrices) * math.prod(m.shape) for m in (system.G, system.B, system.C, system.D))
    size = 8 * numbers * 4 / 3  # in Base64
    if size > _MOST_BYTES:
        why = f"its matrices would add {number(size / 1e6, 2)} MB to this page"
    elif system.order * max(system.degree, 1) > _MOST_STATES:
        why = "a browser would take too long over each sweep"
    else:
        return ""
    return f"The macromodel has order {system.order:,}, so {why}."


def explorer_data(result: Result) -> dict[str, Any]:
    system, axis, band = result.model.system, frequency_axis(result), result.model.band
    frequencies = axis.grid(_FREQUENCIES) if axis else np.array([band.min if band else 0.0])
    if axis and result.verification.samples.frequencies.min() > 0:
        frequencies = frequencies[frequencies > 0]
    ports = system.ports.names if system.ports else ()
    return {
        "model": model_data(system),
        "parameters": [asdict(parameter) for parameter in system.box],
        "sliders": swept_parameters(result),
        "frequencies": frequencies.tolist(),
        "axis": _axis_data(axis, frequencies) if axis else None,
        "symbol": symbol(system),
        "unit": unit(system),
        "ports": ports,
        "output": int(np.argmax(peaks(result.verification.full[:, :, 0]))),
    }


def model_data(system: ParametricSystem) -> dict[str, Any]:
    """Return G, B, C and D, each with its matrices as little-endian doubles in Base64, row by row."""

    def affine(matrix: AffineMatrix) -> dict[str, Any]:
        return {
            "shape": matrix.shape,
            "data": base64.b64encode(matrix.stack.astype("<f8").tobytes()).decode(),
            "terms": [(t.power, _tree(t.coefficient, system.box.names), t.index) for t in matrix.terms],
        }

    return {name: affine(getattr(system, name)) for name in "GBCD"}


def _tree(expression: Expression, names: tuple[str, ...]) -> list[Any]:
    """Return the expression as ["parameter", index], ["number", text] or [function, arguments...]."""
    if isinstance(expression, Call):
        return [expression.function, *(_tree(argument, names) for argument in expression.args)]
    if isinstance(expression, Symbol):
        return ["parameter", names.index(expression.name)]
    # As text, since JSON has no infinity.
    return ["number", repr(float(expression.evaluate({}))).replace("inf", "Infinity")]


def _axis_data(axis: Axis, frequencies: Any) -> dict[str, Any]:
    ticks = [(float(axis.position(np.array(value))), label) for value, label in axis.ticks().items()]
    return {"label": axis.label, "ticks": ticks, "positions": axis.position(frequencies).round(5).tolist()}
