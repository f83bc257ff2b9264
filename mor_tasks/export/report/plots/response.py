"""Plot the response of the full model and of the macromodel."""

from dataclasses import replace

import numpy as np

from mor_tasks.base.host.numbers import count
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.entries import symbol, unit
from mor_tasks.verify.result import Result

from .axis import Axis
from .chart import COLOURS, GREY, Chart, Drawing, NoPlot, linear_axis, log_axis
from .curves import Curves
from .entries import legend_label, peaks, selection, telling_entries

_DECADES = 12


def magnitude_plot(curves: Curves) -> Drawing:
    H = symbol(curves.system)
    values = [np.abs(curves.full), np.abs(curves.reduced), curves.allowed]
    both = np.vstack(values[:2])
    if not np.isfinite(both).any():
        raise NoPlot("The response is not finite at any sample.")
    if not peaks(both).any():
        chart = _chart(curves, "Magnitude", linear_axis(f"|{H}|", both), *values[:2])
        return chart.finish(f"{curves.caption} The response is zero.")
    y = log_axis(f"|{H}| ({unit(curves.system)})", _worth_showing(curves), _DECADES)
    if H == "S":
        values = [20 * np.log10(np.maximum(magnitudes, 1e-300)) for magnitudes in values]
        low, high = 20 * np.log10([y.low, y.high])
        y = linear_axis(y.name, np.array([low, max(high, 0) if high > low / 4 else high]))
    chart, floor = _chart(curves, "Magnitude", y, *values[:2]), y.position(values[2])
    if not (floor > 0.02).any():
        return chart.finish(curves.caption)
    chart.axes.fill_between(
        curves.axis.position(curves.sampled), -1, np.maximum(floor, -1), color="#ececec", zorder=0
    )
    return chart.finish(f"{curves.caption} Grey: smaller than the error allowed, so the two may part there.")


def _worth_showing(curves: Curves) -> Array:
    """Return the magnitudes that the axis must cover.

    These include each peak, but no plunge to zero at DC or far below the error allowed.
    """
    values = np.abs(np.vstack([curves.full, curves.reduced]))
    if curves.axis.unit and not curves.axis.log and not curves.axis.low:
        away = np.r_[curves.sampled, curves.fine] > 0.02 * curves.axis.high
    else:
        away = np.r_[curves.sampled, curves.fine] >= curves.axis.low
    floored = np.fmax(values[away][values[away] > 0], curves.allowed.min() / 100)
    return np.concatenate([peaks(values), floored])


def phase_plot(curves: Curves) -> Drawing:
    def degrees(H: Array, at: Array) -> Array:
        significant = np.abs(H) > np.interp(at, curves.sampled, np.nan_to_num(curves.allowed))[:, None]
        return np.where(significant, np.angle(H, deg=True), np.nan)

    full, reduced = degrees(curves.full, curves.sampled), degrees(curves.reduced, curves.fine)
    if not np.isfinite(reduced).any():
        raise NoPlot("The response is nowhere finite and larger than the error allowed.")
    # Leave a gap where the phase wraps, instead of a line across the plot.
    reduced[1:][np.abs(np.diff(reduced, axis=0)) > 270] = np.nan
    y, ticks = Axis(f"Phase of {symbol(curves.system)} (degrees)", -180, 180), np.arange(-180, 181, 90)
    chart = _chart(curves, "Phase", y, full, reduced)
    chart.label("y", y.label, y.position(ticks), [str(angle) for angle in ticks])
    return chart.finish("The same entries, wherever they are larger than the error allowed.")


def _chart(curves: Curves, what: str, y: Axis, full: Array, reduced: Array) -> Chart:
    chart = Chart(f"{what}: macromodel and original (dots)", curves.axis, y)
    sampled, fine = curves.axis.position(curves.sampled), curves.axis.position(curves.fine)
    # Dots that would merge into a line are thinned out.
    dots = np.unique(np.round(sampled * 70), return_index=True)[1]
    for k, (entry, colour) in enumerate(zip(curves.entries, COLOURS, strict=False)):
        label = legend_label(curves.system, entry)
        chart.axes.plot(fine, y.position(reduced[:, k]), color=colour, linewidth=1.1, label=label)
        chart.axes.plot(sampled[dots], y.position(full[dots, k]), "o", color=colour, markersize=2.4)
    return chart


def parity_plot(result: Result) -> Drawing:
    """Plot each reduced value against the full one, for a response with no single axis to sweep."""
    verification, system = result.verification, result.model.system
    entries = telling_entries(verification.full, verification.reduced)
    rows, columns = np.array(entries).T
    real = not (verification.full.imag.any() or verification.reduced.imag.any())
    full, reduced = (
        (np.real if real else np.abs)(H[:, rows, columns]) for H in (verification.full, verification.reduced)
    )
    if not (np.isfinite(full) & np.isfinite(reduced)).any():
        raise NoPlot("The response is not finite at any sample.")
    name = symbol(system) if real else f"|{symbol(system)}|"
    name += "" if symbol(system) == "S" else f" ({unit(system)})"
    both = np.vstack([full, reduced])
    wide = np.nanmin(both) > 0 and np.nanmax(both) > 100 * np.nanmin(both)
    y = log_axis(f"Reduced {name}", both, _DECADES) if wide else linear_axis(f"Reduced {name}", both)
    chart = Chart("Macromodel against full model", replace(y, name=f"Full {name}"), y)
    chart.axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    for k, (entry, colour) in enumerate(zip(entries, COLOURS, strict=False)):
        label = legend_label(system, entry)
        chart.axes.plot(
            y.position(full[:, k]), y.position(reduced[:, k]), "o", color=colour, markersize=3, label=label
        )
    caption = f"At {count(len(full), 'verification sample')}. On the diagonal the two agree."
    return chart.finish(caption + selection(system, entries))
