"""Plot the verified error over frequency, over each parameter, and entry by entry."""

import numpy as np

from mor_tasks.base.host.numbers import count, number
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.swing import stored_measure
from mor_tasks.model.system.entries import entry_name
from mor_tasks.verify.result import Result

from .axis import Axis, nominal_sweep
from .chart import BLUE, COLOURS, GREY, RED, Chart, Drawing, NoPlot, log_axis, plain
from .entries import peaks

_DECADES = 4


def error_axis(result: Result, errors: Array, decades: float = _DECADES) -> Axis:
    """Return an axis that holds the tolerance and the largest finite error, with room above both."""
    tolerance = result.study.reduction.tolerance
    positive = np.r_[errors[np.isfinite(errors) & (errors > 0)], tolerance]
    largest = positive[:-1].max(initial=0) or tolerance
    low = min(tolerance / 10, max(positive.min(), largest / 10**decades))
    return Axis(f"{result.model.accuracy.error.capitalize()} error", low, 3 * positive.max(), log=True)


def heights(y: Axis, errors: Array) -> Array:
    """Return positions on the axis. What is too small goes to its lower edge, and infinity to the upper."""
    return np.where(np.isfinite(errors), y.position(np.maximum(errors, y.low)), 1.0)


def draw_tolerance(chart: Chart, y: Axis, result: Result) -> None:
    tolerance = result.study.reduction.tolerance
    height = float(y.position(np.array(tolerance)))
    chart.axes.axhline(
        height, color="black", linestyle="--", linewidth=1, label=f"tolerance {number(tolerance)}"
    )


def error_plot(result: Result, x: Axis, values: Array) -> Drawing:
    """Draw the error at each verification sample, over the samples' `values` (N,) on the axis."""
    errors = result.verification.errors
    y = error_axis(result, errors)
    chart = Chart(f"Error over {x.name.lower() if x.unit else plain(x.name, 28)}", x, y)
    finite, met = np.isfinite(errors), errors <= result.study.reduction.tolerance
    for chosen, marker, colour, label in (
        (met, ".", BLUE, "within tolerance"),
        (finite & ~met, "x", RED, "above tolerance"),
        (~finite, "^", RED, "not finite"),
    ):
        if chosen.any():
            at = x.position(values[chosen]), heights(y, errors[chosen])
            chart.axes.plot(*at, marker, color=colour, markersize=4, alpha=0.7, label=label)
    draw_tolerance(chart, y, result)
    caption = f"{count(len(errors), 'verification sample')}, each against the {result.verification.original}."
    if result.model.accuracy.method == "interpolation":
        caption += " Where a fit without the file has the larger error, that one is shown."
    if (errors < y.low).any():
        caption += " Smaller errors lie on the lower edge."
    return chart.finish(caption)


def proof_plot(result: Result, x: Axis) -> Drawing:
    """Draw the bound at the nominal point, interval by interval, above the true errors there."""
    found, nominal = result.verification, nominal_sweep(result)
    if found.proof is None or not len(curve := found.proof.curve):
        raise NoPlot("No part of the band is proved.")
    y = error_axis(result, np.r_[found.errors[nominal], curve[:, 2]])
    chart = Chart("Proved bound and true error", x, y)
    ends = x.position(np.maximum(curve[:, :2], x.low).ravel())
    chart.axes.plot(
        ends, heights(y, curve[:, 2]).repeat(2), color=COLOURS[1], linewidth=1, label="proved bound"
    )
    at = x.position(found.samples.frequencies[nominal]), heights(y, found.errors[nominal])
    chart.axes.plot(*at, ".", color=BLUE, markersize=4, alpha=0.7, label="full solves")
    point = result.model.parameters.named(result.model.parameters.nominal)
    gaps = [gap for gap in found.proof.proof.gaps if gap.point == point]
    for k, gap in enumerate(gaps):
        span = x.position(np.maximum([gap.min, gap.max], x.low))
        chart.axes.axvspan(*span, color=GREY, linewidth=1.5, label=None if k else "not proved")
    draw_tolerance(chart, y, result)
    return chart.finish(
        f"At the nominal point, on {count(len(curve), 'interval')}. The bound is sharpened only where it is "
        f"largest."
    )


def error_scale(result: Result, indices: Array | slice) -> Array:
    """Return what the study's measure divides |H - Hr| by at these verification samples."""
    verification = result.verification
    peak = float(peaks(verification.full).max()) or 1.0
    measure = stored_measure(result.model.accuracy.measure, result.model.system, peak)
    return measure.scale(verification.full[indices], verification.samples.frequencies[indices])


def entry_plot(result: Result) -> Drawing:
    """Draw the largest error of every entry as an image, which stays legible at any number of ports."""
    verification, system = result.verification, result.model.system
    deviation = np.abs(verification.full - verification.reduced)
    ratios = np.where(deviation == 0, 0.0, deviation / error_scale(result, slice(None)))
    worst = peaks(ratios)
    if not worst.any():
        raise NoPlot(
            f"The error is {'zero' if np.isfinite(ratios).all() else 'zero or not finite'} throughout."
        )
    scale = log_axis("", np.append(worst, worst.max() / 10), _DECADES)
    chart = Chart("Largest error of each entry")
    chart.axes.grid(False)
    image = chart.axes.imshow(
        heights(scale, worst),
        "viridis",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        origin="upper",
    )
    chart.colour_bar(image, result.model.accuracy.measure.entry_label, scale)
    for side, name, size in (("x", "Input", system.inputs), ("y", "Output", system.outputs)):
        stride = next(step for step in (1, 2, 5, 10, 20, 50, 100, size) if size <= 10 * step)
        numbers = np.arange(stride, size + 1, stride)
        chart.label(side, f"{name} port" if system.ports else name, numbers - 1, [str(k) for k in numbers])
    i, j = divmod(int(np.argmax(worst)), system.inputs)
    over = "all verification samples" if np.isfinite(ratios).all() else "the samples with a finite error only"
    return chart.finish(
        f"Over {over}. The worst is {entry_name(system, (i, j))}, with {number(worst[i, j])}."
    )
