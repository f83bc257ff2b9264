"""Draw three plots for each limit: the responses' envelope, a histogram, and a ranking of the parameters."""

from functools import partial
from typing import Any

import numpy as np

from mor_tasks.base.host.numbers import PREFIXED_UNITS, count
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.export.report.plots.axis import Axis
from mor_tasks.export.report.plots.chart import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Chart,
    Drawing,
    NoPlot,
    linear_axis,
    log_axis,
    plain,
)
from mor_tasks.export.report.plots.figures import Plot, attempt
from mor_tasks.model.poles.sweeps import resolving_frequencies
from mor_tasks.model.system.entries import symbol, unit

from ..exploration import Exploration
from ..gauges.band import BandGauge
from ..gauges.gauge import HIGHEST, LOWEST, VALUE, Gauge
from ..gauges.responses import Responses
from ..gauges.step import StepGauge

_CURVES = 200  # the most samples in an envelope; a large model gets fewer
_CURVE_ENTRIES = 2**22
_DEEPEST = 80.0  # dB shown below the highest curve, unless a limit lies deeper
_MOST_RANKED = 10
_BINS = 40
_GREEN = COLOURS[2]


def draw_plots(found: Exploration) -> list[list[Plot]]:
    """Return the plots of each limit."""
    drawers = {"Envelope": _envelope, "Histogram": _histogram, "Ranking": _ranking}
    with np.errstate(all="ignore"):
        return [
            [
                attempt("", f"{title.lower()}-{k + 1}", title, partial(draw, found, k))
                for title, draw in drawers.items()
            ]
            for k in range(len(found.bench.gauges))
        ]


def _envelope(found: Exploration, k: int) -> Drawing:
    """Draw the design, the worst case, and the envelope of a subset of samples that has both extremes."""
    model, gauge, sampled = found.bench.model, found.bench.gauges[k], found.sampled
    if model.band is None or model.band.min == model.band.max:
        raise NoPlot("The macromodel has no band to draw its response over.")
    values = np.nan_to_num(sampled.readings[:, k, :, VALUE])
    most = int(np.clip(_CURVE_ENTRIES // (model.order * model.system.degree + 1) ** 2, 8, _CURVES))
    rows = np.r_[values[:, LOWEST].argmin(), values[:, HIGHEST].argmax(), : min(len(values), most)]
    responses = Responses(
        model, np.vstack([sampled.spread.centre, found.worst.points[k], sampled.points[rows]])
    )
    title = f"{plain(gauge.name, 30)}: envelope"
    chart, x, y, places, curves = (_in_time if isinstance(gauge, StepGauge) else _over_band)(
        gauge, responses, title
    )
    places, heights = x.position(places), y.position(curves)
    low, high = np.nanmin(heights[2:], axis=0), np.nanmax(heights[2:], axis=0)
    chart.axes.fill_between(places, low, high, color=BLUE, alpha=0.25, linewidth=0, label="samples")
    chart.axes.plot(places, heights[0], color=BLUE, linewidth=1.2, label="design")
    chart.axes.plot(
        places, heights[1], color="#333333", linewidth=0.9, linestyle="--", label="worst in the box"
    )
    shown = count(len(np.unique(rows)), "sample")
    return chart.finish(
        f"The range of {shown}, among them the best and the worst. {_mark(chart, gauge, x, y)}"
    )


def _over_band(gauge: Gauge, responses: Responses, title: str) -> tuple[Chart, Axis, Axis, Array, Array]:
    system, own = responses.model.system, responses.model.band
    is_phase = gauge.limit.of == "phase"
    band = gauge.band if gauge.band.min < gauge.band.max or own is None else own
    _, f = resolving_frequencies(responses.poles[:4].reshape(1, -1), band.min, band.max)
    # A band that starts at DC gets a linear axis, unless the response changes mostly in its first hundredth.
    start = band.min or 1e-5 * band.max
    coarse = responses.at(np.zeros(3, dtype=int), np.array([start, 1e-2 * band.max, band.max]), gauge.entry)
    log = (
        band.max > 20 * band.min
        if band.min
        else bool(abs(coarse[1] - coarse[0]) > abs(coarse[2] - coarse[1]))
    )
    x = Axis("Frequency", start if log else band.min, band.max, log, "Hz")
    f = np.union1d(x.grid(300), f[f >= x.low])
    f = f[f > 0] if is_phase else f
    owners = np.arange(len(responses)).repeat(len(f))
    H = responses.at(owners, np.tile(f, len(responses)), gauge.entry)
    if not isinstance(gauge, BandGauge):
        curves = np.abs(H).reshape(len(responses), -1)
        if symbol(system) != "S":
            y = log_axis(f"|{gauge.symbol}| ({unit(system)})", curves, 5)
            return Chart(title, x, y), x, y, f, curves
        curves, name, ends = 20 * np.log10(np.maximum(curves, 1e-20)), f"|{gauge.symbol}| (dB)", []
    else:
        curves = gauge.along(owners, H).reshape(len(responses), -1)
        name, ends = _label(gauge, gauge.subject.partition(f" {gauge.span}")[0]), _ends(gauge)
        if is_phase:
            # Shift each curve by whole turns, to match the gauge's phase at the start of the limit's band.
            first = curves[:, [np.searchsorted(f, gauge.band.min)]]
            curves = curves + 360 * np.round((gauge.start - first) / 360)
    shown = np.maximum(curves, np.nanmax(curves) - _DEEPEST) if name.endswith("(dB)") else curves
    y = linear_axis(name, np.r_[shown.ravel(), ends])
    if gauge.limit.of == "magnitude" and min(y.low, *ends) > 0 and y.high > 100 * y.low:
        y = log_axis(name, np.r_[shown.ravel(), ends], 9)
    return Chart(title, x, y), x, y, f, curves


def _in_time(gauge: Gauge, responses: Responses, title: str) -> tuple[Chart, Axis, Axis, Array, Array]:
    assert isinstance(gauge, StepGauge)
    probes = np.geomspace(1e-2, 1e9, 220) / responses.top
    trace = gauge.waveforms(Responses(responses.model, responses.points[:2]), probes)
    arrival = probes[np.argmax(trace >= 0.9, axis=1)].max()
    peak = probes[np.argmax(trace, axis=1)][trace.max(axis=1) > 1.005].max(initial=0)
    latest = max([end + gauge.rise / 2 for end in _ends(gauge)]) if gauge.limit.of == "delay" else 2.5 * peak
    x = Axis("Time", 0.0, float(max(2 * arrival, min(1.2 * latest, 20 * arrival))), unit="s")
    curves = gauge.waveforms(responses, x.grid(300))
    top = [1 + end for end in _ends(gauge)] if gauge.limit.of == "overshoot" else []
    y = linear_axis("Share of the final value", np.r_[curves.ravel(), top])
    return Chart(title, x, y), x, y, x.grid(300), curves


def _mark(chart: Chart, gauge: Gauge, x: Axis, y: Axis) -> str:
    """Draw the limit, and return a sentence about it for the caption."""
    ends = np.array(_ends(gauge))
    style: dict[str, Any] = {"color": RED, "linewidth": 1.6, "zorder": 5}
    if gauge.limit.of == "q":
        return "A limit on Q has no line here."
    if isinstance(gauge, StepGauge) and gauge.limit.of == "delay":
        half = y.position(np.array(0.5))
        chart.axes.vlines(x.position(ends + gauge.rise / 2), half - 0.08, half + 0.08, label="limit", **style)
        return "A red mark limits the time at which the output passes one half."
    if gauge.limit.of == "resonance":
        chart.axes.vlines(x.position(ends), 0, 1, label="limit", **style)
        return "The red lines limit the resonance's frequency."
    heights = y.position(ends + 1 if gauge.limit.of == "overshoot" else ends)
    if isinstance(gauge, BandGauge) and gauge.band.min == gauge.band.max:
        place = max(float(x.position(np.array(gauge.band.min))), 0.0)
        chart.axes.hlines(heights, place - 0.02, place + 0.02, label="limit", **style)
    else:
        chart.axes.hlines(heights, 0, 1, label="limit", **style)
    return ""


def _histogram(found: Exploration, k: int) -> Drawing:
    gauge, sampled = found.bench.gauges[k], found.sampled
    factor = 100 if gauge.unit == "%" else 1
    values, met = factor * gauge.worst(sampled.readings[:, k]), sampled.slacks[:, k, VALUE] >= 0
    better = factor * gauge.worst(found.optimum.readings[:, k]) if found.optimum else np.empty(0)
    better = better if found.optimum and found.optimum.spread.varying else better[:0]
    if not np.isfinite(values).any():
        raise NoPlot("The figure exists at no sample.")
    data = linear_axis("", np.r_[values, better])
    # A limit far from every sample would squeeze them into one bar.
    ends = np.array([factor * end for end in _ends(gauge)])
    near = ends[np.abs(ends - (data.low + data.high) / 2) < 3 * (data.high - data.low)]
    span = linear_axis("", np.r_[data.low, data.high, near])
    prefixed = gauge.unit in PREFIXED_UNITS
    name = "Worst value in the band" if isinstance(gauge, BandGauge) else gauge.limit.of.capitalize()
    axis_name, axis_unit = (name, gauge.unit) if prefixed else (_label(gauge, name), "")
    x = Axis(axis_name, span.low, span.high, unit=axis_unit)
    edges = np.linspace(0, 1, _BINS + 1)
    good, bad, moved = (
        np.histogram(np.clip(x.position(part[np.isfinite(part)]), 0, 1), edges)[0]
        for part in (values[met], values[~met], better)
    )
    y = Axis("Samples", 0, float(max((good + bad).max(), moved.max())))
    chart = Chart(f"{plain(gauge.name, 30)}: histogram", x, y)
    chart.axes.stairs(y.position(good + bad), edges, fill=True, color=RED, alpha=0.55, label="missed")
    chart.axes.stairs(y.position(good), edges, fill=True, color="#7fb8d8", label="met")
    if len(better):
        chart.axes.stairs(y.position(moved), edges, color=_GREEN, linewidth=1.4, label="better design")
    if len(near):
        chart.axes.vlines(x.position(near), 0, 1, color=RED, linewidth=1.6, label="limit")
    off_scale = " A limit far from all samples is not drawn." if len(near) < len(ends) else ""
    return chart.finish(f"All {count(len(values), 'sample')}. The limit: {gauge.demand}.{off_scale}")


def _ranking(found: Exploration, k: int) -> Drawing:
    first, total, trend = (array[k] for array in found.influence)
    if not total.any():
        raise NoPlot("No parameter of the spread changes this figure.")
    names = [found.sampled.spread.axes[j].name for j in found.sampled.spread.varying]
    order = np.argsort(-total, kind="stable")[:_MOST_RANKED]
    places, height = 1 - (np.arange(len(order)) + 0.5) / max(len(order), 4), 0.7 / max(len(order), 4)
    chart = Chart(
        f"{plain(found.bench.gauges[k].name, 30)}: what matters", Axis("Share of the variance", 0, 1)
    )
    arrows = [" ↑" if x > 0.1 else " ↓" if x < -0.1 else "" for x in trend[order]]
    chart.label(
        "y", "", places, [plain(names[j], 14) + arrow for j, arrow in zip(order, arrows, strict=True)]
    )
    chart.axes.set_ylim(0, 1)
    chart.axes.barh(places, total[order], height, color=GREY, label="with the others")
    chart.axes.barh(places, np.minimum(first, total)[order], height, color=BLUE, label="alone")
    return chart.finish("Sobol's indices over the spread. An arrow shows which way a parameter gains margin.")


def _ends(gauge: Gauge) -> list[float]:
    return [end for end in (gauge.limit.min, gauge.limit.max) if end is not None]


def _label(gauge: Gauge, name: str) -> str:
    return f"{name} ({gauge.unit})" if gauge.unit else name
