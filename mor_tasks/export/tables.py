"""Write the CSV tables of a run. Those about the run itself end in a column with its status."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.verify.result import Result

from .provenance import cell, distinct


def history_table(result: Result) -> bytes:
    """Return a CSV row for each iteration: the expansion point added, and the bound and error after it."""
    steps = result.reduction.history
    return _table(
        result,
        {
            "iteration": range(1, len(steps) + 1),
            "order": [step.order for step in steps],
            "dual_order": [step.dual_order for step in steps],
            "frequency_hz": [step.frequency for step in steps],
        },
        [step.point or [None] * len(result.model.parameters) for step in steps],
        {"error_bound": [step.bound for step in steps], "true_error": [step.true_error for step in steps]},
    )


def verification_table(result: Result) -> bytes:
    """Return a CSV row for each verification sample.

    It has the error in the study's measure, the largest absolute error, and the largest entry of the full
    model.
    """
    found = result.verification
    return _table(
        result,
        {"frequency_hz": found.samples.frequencies},
        found.samples.points,
        {
            "error": found.errors,
            "absolute_error": abs(found.full - found.reduced).max(axis=(1, 2)),
            "magnitude": abs(found.full).max(axis=(1, 2)),
        },
    )


def corner_table(result: Result, points: Sequence[Array], files: Mapping[str, Sequence[str]]) -> bytes:
    """Return a CSV row for each corner: its parameter values, and its file in each format."""
    names = {kind: [cell(name) for name in column] for kind, column in files.items()}
    return _table(result, {"corner": range(1, len(points) + 1)}, points, names)


def waveform_table(table: Any) -> bytes:
    """Return a deck's outputs as CSV. Their names begin with v, i or phase, so that none is a formula."""
    return str(table.to_csv(index=False, lineterminator="\n", float_format="%.12g")).encode()


def _table(result: Result, before: Mapping[str, Any], points: Any, after: Mapping[str, Any]) -> bytes:
    names = distinct(map(cell, result.model.parameters.names), (*before, *after, "status"))
    values = {name: [point[k] for point in points] for k, name in enumerate(names)}
    frame = pd.DataFrame({**before, **values, **after}).assign(status=result.status)
    return str(frame.to_csv(index=False, lineterminator="\n")).encode()
