"""Plot both transients in one picture: each signal whole, and close up where it changed most."""

import io

import numpy as np
from matplotlib.figure import Figure

from mor_tasks.base.host.numbers import prefix, quantity
from mor_tasks.export.check.ngspice import Plot
from mor_tasks.export.report.plots.chart import COLOURS, TEXT, plain

from .edges import Signal

_MOST_SIGNALS = 4
_CLOSE_UP = 4  # half the width of the close-up, in multiples of the edge's shift or of the time step


def overlay(original: Plot, shrunk: Plot, signals: list[Signal]) -> bytes:
    """Return a PNG that overlays both transients for the first few of the signals."""
    shown = signals[:_MOST_SIGNALS]
    figure = Figure(figsize=(10, 0.5 + 2.3 * len(shown)), dpi=130, layout="constrained", facecolor="white")
    rows = figure.subplots(len(shown), 2, squeeze=False, width_ratios=(2, 1))
    for (whole, close), signal in zip(rows, shown, strict=True):
        centre, reach, title = _focus(original, shrunk, signal)
        span = original.sweep[0], original.sweep[-1]
        for axes, origin, (low, high) in ((whole, 0.0, span), (close, centre, (-reach, reach))):
            unit, letter = prefix(high)
            for run, label, style in ((original, "original", "-"), (shrunk, "shrunk", "--")):
                first, last = np.searchsorted(run.sweep - origin, (low, high))
                part = slice(max(first - 1, 0), last + 1)
                times, volts = (run.sweep[part] - origin) / unit, run.signals[signal.name][part]
                axes.plot(times, volts, style, color=COLOURS[run is shrunk], label=label, linewidth=1.4)
            axes.set_xlim(low / unit, high / unit)
            axes.set_xlabel(
                f"{letter}s from {quantity(origin, 's')}" if origin else f"time, {letter}s", **TEXT
            )
            axes.grid(color="#e6e6e6", linewidth=0.6)
            axes.spines[["top", "right"]].set_visible(False)
        whole.set_ylabel("V", **TEXT)
        whole.set_title(plain(signal.name, 60), loc="left", fontweight="bold", **TEXT)
        close.set_title(title, loc="left", **TEXT)
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    file = io.BytesIO()
    figure.savefig(file, format="png", metadata={"Software": None})
    return file.getvalue()


def _focus(original: Plot, shrunk: Plot, signal: Signal) -> tuple[float, float, str]:
    if len(signal.times):
        k = np.abs(signal.shifts).argmax()
        reach = _CLOSE_UP * max(signal.largest_shift, signal.steps[k])
        return signal.times[k], reach, f"largest shift: {quantity(signal.shifts[k], 's', 2)}"
    difference = (
        np.interp(original.sweep, shrunk.sweep, shrunk.signals[signal.name]) - original.signals[signal.name]
    )
    title = f"largest difference: {quantity(signal.deviation, 'V', 2)}"
    return original.sweep[np.abs(difference).argmax()], float(np.ptp(original.sweep)) / 50, title
