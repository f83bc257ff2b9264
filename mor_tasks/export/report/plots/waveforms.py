"""Plot a deck's outputs under its own sources, with the lowest and the highest value marked."""

from typing import Any

import numpy as np

from mor_tasks.base.host.numbers import quantity
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.simulation.tables import drive_of, sweep_table
from mor_tasks.verify.result import Result

from .axis import Axis
from .chart import COLOURS, GREY, Chart, Drawing, NoPlot, linear_axis, plain
from .entries import MOST_CURVES

_QUANTITIES = {"V": "Voltage", "A": "Current"}
# An AC response is shown down to this many dB below its peak.
_DECIBELS = 120


def transient_plot(result: Result, unit: str) -> Drawing:
    """Plot the outputs that have this unit. Those with the largest swings are named, and others are grey."""
    names, times, values = _columns(result, result.waveforms, unit)
    axis = Axis("Time", float(times[0]), float(times[-1]), unit="s")
    y = linear_axis(f"{_QUANTITIES[unit]} ({unit})", values)
    chart = Chart("Waveforms", axis, y)
    _draw(chart, axis.position(times), y.position(values), names, np.ptp(values, axis=0))
    sentences = [f"The macromodel{_where(result)}, under the deck's own sources."]
    for word, index in (("Lowest", values.argmin()), ("Highest", values.argmax())):
        row, column = np.unravel_index(index, values.shape)
        chart.axes.plot(axis.position(times[row]), y.position(values[row, column]), "ko", markersize=3.5)
        value = quantity(values[row, column], unit, 4)
        sentences.append(f"{word}: {names[column]}, {value} at {quantity(times[row], 's', 3)}.")
    return chart.finish(" ".join(sentences))


def sweep_plot(result: Result, unit: str) -> Drawing:
    """Plot the sizes of the outputs that have this unit, in the deck's AC sweep."""
    system = result.model.system
    sweep = drive_of(system).analyses.sweep
    if sweep is None or sweep.start == sweep.stop:
        raise NoPlot("The sweep has one frequency.")
    table = sweep_table(system, system.box.nominal, sweep.frequencies)
    names, frequencies, sizes = _columns(result, table, unit)
    levels = 20 * np.log10(np.maximum(sizes, max(sizes.max() * 10 ** (-_DECIBELS / 20), 1e-300)))
    axis = Axis("Frequency", sweep.start, sweep.stop, sweep.spacing != "lin", "Hz")
    y = linear_axis(f"{_QUANTITIES[unit]} (dB{unit})", levels)
    chart = Chart("AC sweep", axis, y)
    _draw(chart, axis.position(frequencies), y.position(levels), names, sizes.max(axis=0))
    return chart.finish(f"The macromodel{_where(result)}, under the deck's own AC sources.")


def _columns(result: Result, table: Any, unit: str) -> tuple[list[str], Array, Array]:
    """Return the names of the outputs with this unit, the table's first column, and theirs."""
    if table is None:
        raise NoPlot("The macromodel could not be simulated.")
    drive = drive_of(result.model.system)
    names = [name for name, own in zip(drive.outputs, drive.units, strict=True) if own == unit]
    values = table[names].to_numpy()
    if not np.isfinite(values).all():
        raise NoPlot("The outputs are not finite.")
    return names, table.iloc[:, 0].to_numpy(), values


def _draw(chart: Chart, x: Array, heights: Array, names: list[str], sizes: Array) -> None:
    named = np.sort(np.argsort(-sizes, kind="stable")[: MOST_CURVES - (len(names) > MOST_CURVES)])
    others = np.setdiff1d(np.arange(len(names)), named)
    for k, colour in zip(named, COLOURS, strict=False):
        chart.axes.plot(x, heights[:, k], color=colour, linewidth=1.0, label=plain(names[k], 24))
    if len(others):
        lines = chart.axes.plot(x, heights[:, others], color=GREY, linewidth=0.5, zorder=1)
        lines[0].set_label(f"{len(others)} more")


def _where(result: Result) -> str:
    return " at the nominal point" if result.model.system.is_parametric else ""
