"""Plot a network's |Z| and Re Z, and for a single part its capacitance or inductance, ESR and Q."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.properties.parts import Mounting, two_port_mounting
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.realization.network import ports_of, scattering
from mor_tasks.model.system.parameters import Samples
from mor_tasks.verify.result import Result

from .axis import Axis, nominal_sweep, shown_point
from .chart import COLOURS, Chart, Drawing, NoPlot, log_axis, plain

_CURVE_POINTS = 400  # frequencies of the macromodel's fine sweep
_DECADES = 12  # the widest range of the vertical axis
_MOST_PORTS = 3  # ports whose impedance is drawn
# Beyond this many states a fine sweep takes seconds, so lines connect the verification samples instead.
_MOST_STATES = 300
_MOST_SWEPT_PORTS = 16  # with more ports, the fine sweep is left out for the same reason
# A real part this far below |Z| is mostly the rounding of S, and is not drawn.
_HIGHEST_Q = 3e3


@dataclass(frozen=True, eq=False)
class Impedances:
    """This class holds driving-point impedances in ohm, with a column for each port in `names`.

    `full` is the full model at the frequencies `sampled`, and `reduced` the macromodel at `fine`, both in Hz.
    """

    names: list[str]
    sampled: Array
    full: Array
    fine: Array
    reduced: Array
    caption: str


def _sweep(result: Result) -> tuple[Array, Array, Array]:
    """Return the frequencies above DC, and S of the full model and the macromodel, at the nominal point."""
    found, ports = result.verification, ports_of(result.model.system)
    indices = nominal_sweep(result)
    indices = indices[
        (found.samples.frequencies[indices] > 0) & np.isfinite(found.full[indices]).all(axis=(1, 2))
    ]
    full, reduced = (
        scattering(H[indices], ports.response, np.array(ports.z0)) for H in (found.full, found.reduced)
    )
    return found.samples.frequencies[indices], full, reduced


def is_part(result: Result) -> bool:
    """Return whether the network is a two-terminal part: a one-port, or a series or shunt two-port."""
    return len(ports_of(result.model.system).z0) == 1 or _mounting(result) is not None


def _mounting(result: Result) -> Mounting | None:
    return two_port_mounting(_sweep(result)[1], ports_of(result.model.system).z0)


def impedances(result: Result) -> Impedances:
    system, ports = result.model.system, ports_of(result.model.system)
    sampled, full, reduced = _sweep(result)
    if len(sampled) < 2:
        raise NoPlot("Too few verification samples lie at the nominal point.")
    fine, z0, series = sampled, np.array(ports.z0), _mounting(result) == "series"
    if system.order * system.degree <= _MOST_STATES and len(z0) <= _MOST_SWEPT_PORTS:
        fine = np.union1d(sampled, np.geomspace(sampled[0], sampled[-1], _CURVE_POINTS))
        reduced = scattering(
            transfer(system, Samples.sweep(fine, shown_point(result)[0]), 0), ports.response, z0
        )
    shown = np.arange(1 if is_part(result) else min(len(z0), _MOST_PORTS))

    def driving_point(S: Array) -> Array:
        """Return the driving-point impedances, with the other ports shorted for a series part, else open."""
        unit = np.eye(len(z0))
        # A trace of loss keeps an ideal short or open from making the matrix singular.
        inverse = np.linalg.solve((1 + 1e-15) * unit + (S if series else -S), unit[None, :, shown])
        ratio = 2 * inverse[:, shown, shown] - 1
        if result.verification.data and _mounting(result) == "shunt" and z0[0] == z0[1]:
            ratio = 2 * inverse[:, 1]  # Z21 is the same, and data gives it far more finely than Z11.
        return np.asarray(z0[shown] * (1 / ratio if series else ratio))

    others = " with the other pin grounded" if series else " with the other ports open" if len(z0) > 1 else ""
    where = shown_point(result)[1]
    caption = f"Lines: the macromodel at {where}{others}. Dots: the {result.verification.original}."
    names = [plain(ports.names[k], 14) for k in shown]
    return Impedances(names, sampled, driving_point(full), fine, driving_point(reduced), caption)


Quantity = Callable[[Array, Array], Array]


def _plot(Z: Impedances, title: str, name: str, quantities: dict[str, Quantity]) -> Chart:
    """Plot each quantity, a function of Z and the angular frequency, where it is positive."""
    values = {
        label: [of(z, 2 * np.pi * f[:, None]) for z, f in ((Z.full, Z.sampled), (Z.reduced, Z.fine))]
        for label, of in quantities.items()
    }
    seen = np.concatenate([full for full, _ in values.values()])
    if not (seen > 0).any():
        raise NoPlot("It is nowhere positive in the band.")
    x, y = (
        Axis("Frequency", Z.sampled[0], Z.sampled[-1], True, "Hz"),
        log_axis(name, np.r_[seen / 2, seen * 2], _DECADES),
    )
    chart = Chart(title, x, y)
    dots = np.unique(np.round(x.position(Z.sampled) * 70), return_index=True)[1]
    for (label, (full, reduced)), style in zip(values.items(), ("-", "--"), strict=False):
        for k, port in enumerate(Z.names):
            colour = COLOURS[k if len(Z.names) > 1 else style == "--"]
            place = f" at {port}" if len(Z.names) > 1 else ""
            legend = f"{label}{place}" if len(values) > 1 else None
            chart.axes.plot(
                x.position(Z.fine),
                y.position(reduced[:, k]),
                style,
                color=colour,
                linewidth=1.1,
                label=legend,
            )
            chart.axes.plot(
                x.position(Z.sampled[dots]), y.position(full[dots, k]), "o", color=colour, markersize=2.4
            )
    return chart


def _real_part(Z: Array, omega: Array) -> Array:
    return np.where(Z.real * _HIGHEST_Q > np.abs(Z), Z.real, np.nan)


def impedance_plot(Z: Impedances) -> Drawing:
    chart = _plot(
        Z,
        "Impedance and its real part",
        "Impedance (Ω)",
        {"|Z|": lambda z, _: np.abs(z), "Re Z": _real_part},
    )
    return chart.finish(Z.caption)


def reactance_plot(Z: Impedances) -> Drawing:
    """Plot the capacitance if the part is capacitive at the low end of the band, else the inductance."""
    if Z.full[0, 0].imag < 0:
        chart = _plot(Z, "Capacitance", "C (F)", {"C": lambda z, omega: -1 / (omega * z.imag)})
        return chart.finish("C = −1 / (ω Im Z), where the part is capacitive.")
    chart = _plot(Z, "Inductance", "L (H)", {"L": lambda z, omega: z.imag / omega})
    return chart.finish("L = Im Z / ω, where the part is inductive.")


def esr_plot(Z: Impedances) -> Drawing:
    chart = _plot(Z, "Equivalent series resistance", "ESR (Ω)", {"ESR": _real_part})
    return chart.finish('ESR = Re Z. Only the measure "any-circuit" pins it down where Q is high.')


def quality_plot(Z: Impedances) -> Drawing:
    return _plot(
        Z, "Quality factor", "Q", {"Q": lambda z, omega: np.abs(z.imag) / _real_part(z, omega)}
    ).finish("Q = |Im Z| / Re Z.")
