"""Plot the convergence of the reduction and its expansion points."""

from dataclasses import replace
from typing import Any

import numpy as np

from mor_tasks.base.host.numbers import count
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import Samples
from mor_tasks.verify.result import Result

from .axis import Axis, frequency_axis, swept_parameters
from .chart import BLUE, COLOURS, Chart, Drawing, NoPlot
from .errors import draw_tolerance, error_axis, heights


def convergence_plot(result: Result) -> Drawing:
    history, method = result.reduction.history, result.model.accuracy.method
    if all(row.bound is None and row.true_error is None for row in history):
        raise NoPlot(f'The method "{method}" recorded no bound or error per iteration.')
    known = [value for row in history for value in (row.bound, row.true_error) if value is not None]
    x, y = _counting_axis("Iteration", len(history)), error_axis(result, np.array(known), 16)
    y = replace(y, low=y.low / 2)  # Room for the last marker.
    chart = Chart("Bound and true error per iteration", x, y)
    # With "auto", the last row is the compressed model and not an iterate, so no line leads to it.
    joined = len(history) - (method == "auto")
    for label, colour, marker, size, values in (
        ("error bound", BLUE, "o", 5.0, [row.bound for row in history]),
        ("true error", COLOURS[1], "s", 2.5, [row.true_error for row in history]),
    ):
        steps = np.flatnonzero([value is not None for value in values])
        if not len(steps):
            continue
        errors, at = np.array(values, dtype=float)[steps], x.position(steps + 1.0)
        height, line, finite = heights(y, errors), steps < joined, np.isfinite(errors)
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "linewidth": 1,
            "markersize": size if len(steps) < 60 else 0.0,
        }
        chart.axes.plot(at[line], np.where(finite, height, np.nan)[line], label=label, **style)
        chart.axes.plot(
            at[~line & finite], height[~line & finite], "*", color=colour, markersize=6 + 1.6 * size
        )
        if not finite.all():
            chart.axes.plot(
                at[~finite], height[~finite], "^", color=colour, markersize=4, label=f"no finite {label}"
            )
    draw_tolerance(chart, y, result)
    caption = "Both at the worst training sample found in that iteration."
    if result.reduction.certificate == "exact" and all(
        np.isclose(row.bound or 0, row.true_error or 0, atol=0) for row in history
    ):
        caption += " They coincide, as the bound comes from full solves."
    if method != "auto":
        return chart.finish(f"{caption} The order grew to {history[-1].order}.")
    chart.axes.plot([], [], "*", color="black", markersize=8, label="after compression")
    return chart.finish(
        f"{caption} The lines follow the intermediate model as it grew to order {history[-1].order}. "
        f"The stars are the macromodel, compressed from it to order {result.model.order}."
    )


def expansion_plot(result: Result) -> Drawing:
    """Plot the expansion points over the first two coordinates that vary, frequency or parameters.

    If only one varies, the second axis is the order in which the points were chosen.
    """
    points, training, box = (
        result.reduction.expansion_points,
        result.reduction.training,
        result.model.parameters,
    )
    coordinates = [(Axis.of(box.parameters[k]), k + 1) for k in swept_parameters(result)]
    if band := frequency_axis(result):
        coordinates.insert(0, (band, 0))
    if not len(points):
        raise NoPlot("The method has no finite expansion point.")
    if not coordinates:
        raise NoPlot(
            "Neither the frequency nor a parameter varies, so there is one possible expansion point."
        )

    def positions(samples: Samples) -> list[Array]:
        table = np.column_stack([samples.frequencies, samples.points])
        return [axis.position(table[:, column]) for axis, column in coordinates[:2]]

    turn, at = _counting_axis("Number, as chosen", len(points)), positions(points)
    turns = turn.position(np.arange(1.0, len(points) + 1))
    chart = Chart("Expansion points", coordinates[0][0], coordinates[1][0] if len(at) > 1 else turn)
    caption = f"{count(len(points), 'point')} at which the full model was solved to build the basis."
    if len(at) == 1:
        chart.axes.plot(at[0], turns, "o", color=BLUE, markersize=4)
    else:
        if len(training):
            chart.axes.plot(
                *positions(training), ".", color="#cfcfcf", markersize=2.5, label="training samples", zorder=1
            )
        dots = chart.axes.scatter(
            at[0], at[1], c=turns, s=22, cmap="viridis", vmin=0, vmax=1, label="expansion points", zorder=2
        )
        chart.colour_bar(dots, turn.name, turn)
    if band and result.model.accuracy.method != "auto":
        caption += " A point s off the imaginary axis is drawn at |s| / 2π."
    if len(coordinates) > 2:
        caption += " The table of expansion points has the other parameters."
    lowest = -0.1 if coordinates[0][0].dc else -0.03
    if outside := int((~((at[0] >= lowest) & (at[0] <= 1.03))).sum()):
        caption += f" Off the axis, and only in the table: {outside}."
    return chart.finish(caption)


def _counting_axis(name: str, last: int) -> Axis:
    """Return an axis from 1 to at least 5, since a span of four or more puts ticks on whole numbers."""
    return Axis(name, 1, max(last, 5))
