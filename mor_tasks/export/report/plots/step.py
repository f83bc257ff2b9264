"""Plot the macromodel's response to a step whose edge is as steep as the band allows."""

import numpy as np

from mor_tasks.base.host.numbers import hertz, number, quantity
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.domain import NEAR_DC
from mor_tasks.model.realization.modal_form import ModalForm
from mor_tasks.model.realization.transient import step
from mor_tasks.model.system.entries import Entry, symbol
from mor_tasks.verify.result import Result

from .axis import Axis
from .chart import COLOURS, Chart, Drawing, NoPlot, linear_axis, plain
from .entries import MOST_CURVES, legend_label, peaks

_POINTS = 1000  # times on a linear axis; a logarithmic one gets a quarter as many
_MOST_PERIODS = 40  # the plot spans at most this many periods of the ringing, or of the lowest frequency
_SETTLED = 0.01
_SIGNALS = {
    "S": ("incident wave", "Outgoing wave / incident wave"),
    "Y": ("voltage", "Current (A per V)"),
    "Z": ("current", "Voltage (V per A)"),
    "H": ("", "Output (model's units)"),
}


def step_plot(result: Result, drawn: list[Entry]) -> Drawing:
    """Plot the step response. `drawn` are the entries of the response plot, which keep their colours."""
    model, system = result.model, result.model.system
    if model.band is None or not system.degree:
        raise NoPlot("A model without dynamics has no step response.")
    if system.is_complex:
        raise NoPlot("A model with complex matrices has no causal response in time.")
    if model.band.min == model.band.max:
        raise NoPlot("The macromodel holds at one frequency only, which says nothing about a step.")
    if result.verification.stability.holds is False:
        raise NoPlot("The macromodel is not stable, so it has no step response worth showing.")
    form = model.modal_form()
    if not form.is_proper:
        raise NoPlot(
            "The macromodel is improper: its response grows with frequency, so a step would give an impulse."
        )
    if not form.deviation <= 1e-3:
        raise NoPlot(
            f"The best state-space form found is off by {number(form.deviation)}, too much to simulate."
        )
    source = int(np.argmax(peaks(result.verification.full).max(axis=0) > 0))
    rise = 1 / model.band.max
    axis, settled = _time_axis(
        form, source, rise, _MOST_PERIODS / (model.band.min or NEAR_DC * model.band.max)
    )
    times = np.union1d([0.0, rise], axis.grid(_POINTS // 4 if axis.log else _POINTS))
    outputs = step_outputs(form, source, rise, times)
    if not np.isfinite(outputs).all():
        raise NoPlot("The step response is not finite.")
    shown = np.sort(np.argsort(-peaks(outputs), kind="stable")[:MOST_CURVES])

    signal, name = _SIGNALS[symbol(system)]
    place = f"port {plain(system.ports.names[source], 18)}" if system.ports else f"input {source + 1}"
    y = linear_axis(name, outputs[:, shown])
    chart = Chart(f"Step at {place}", axis, y)
    entries = [(int(output), source) for output in shown]
    for entry, colour in zip(entries, _colours(entries, drawn), strict=True):
        heights, label = y.position(outputs[:, entry[0]]), legend_label(system, entry)
        chart.axes.plot(axis.position(times), heights, color=colour, linewidth=1.1, label=label)
    where = " at the nominal point" if system.is_parametric else ""
    what = f" in the {signal}" if signal else ""
    sentences = [
        f"The macromodel{where}, after a unit step{what} "
        f"with a rise time of {quantity(rise, 's', 3)} (1 / {hertz(model.band.max)}).",
    ]
    if len(shown) < system.outputs:
        sentences.append(f"The {len(shown)} strongest of {system.outputs} outputs.")
    if not settled:
        sentences.append("It has not settled by the end of the plot.")
    if model.band.min > 0:
        sentences.append(
            f"Below {hertz(model.band.min)} the error is unknown, and so is that of the final value."
        )
    return chart.finish(" ".join(sentences))


def _colours(entries: list[Entry], drawn: list[Entry]) -> list[str]:
    kept = {entry: colour for entry, colour in zip(drawn, COLOURS, strict=False) if entry in entries}
    free = (colour for colour in COLOURS if colour not in kept.values())
    return [kept.get(entry) or next(free) for entry in entries]


def step_outputs(form: ModalForm, source: int, rise: float, times: Array) -> Array:
    """Return the outputs (times, outputs) for one input that goes from 0 to 1 in `rise` seconds."""
    return step(form, times, rise)[:, :, source]


def _time_axis(form: ModalForm, source: int, rise: float, horizon: float) -> tuple[Axis, bool]:
    """Return the time axis, and whether the outputs settle on it.

    It runs until they settle, or for as long as their ringing can be drawn. The band says nothing about times
    beyond `horizon`.
    """
    slowest = max(-form.poles.real.max(initial=-np.inf), 1 / horizon)
    longest = min(max(10 / slowest, 10 * rise), horizon)
    times = np.r_[0.0, np.geomspace(rise, longest, 160)]
    outputs = step_outputs(form, source, rise, times)
    swing = np.abs(outputs).max()
    moving = np.flatnonzero(np.abs(outputs - outputs[-1]).max(axis=1) > _SETTLED * swing)
    last = times[min(moving.max(initial=0) + 1, len(times) - 1)]
    end, settled = float(np.clip(1.5 * last, 5 * rise, longest)), bool(1.5 * last < longest)

    poles, B, C, _ = form.modes
    # Each mode's amplitude is reduced by the finite slope of the edge.
    amplitude = (
        np.abs(C).max(axis=0, initial=0)
        * np.abs(B[:, source] / poles)
        / np.maximum(1, np.abs(poles) * rise / 2)
    )
    ringing = (np.abs(poles.imag) > 10 * np.abs(poles.real)) & (amplitude > 0.05 * swing)
    if ringing.any():
        period = 2 * np.pi / np.abs(poles.imag[ringing][np.argmax(amplitude[ringing])])
        limit = max(_MOST_PERIODS * period, 5 * rise)
        return Axis("Time", 0.0, min(end, limit), unit="s"), settled and bool(end <= limit)
    started = times[np.argmax(np.abs(outputs).max(axis=1) >= 0.2 * swing)]
    log = bool(end > 200 * max(started, rise))
    return Axis("Time", max(started / 100, rise / 10) if log else 0.0, end, log, "s"), settled
