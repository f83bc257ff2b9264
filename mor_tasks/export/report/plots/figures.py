"""Draw all plots of a run once, for both the report and the PNG files."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from mor_tasks.base.host.atomic import write_file
from mor_tasks.verify.result import Result
from mor_tasks.verify.verification import Verification

from .axis import Axis, frequency_axis, swept_parameters
from .chart import Drawing, NoPlot
from .curves import curves
from .errors import entry_plot, error_plot, proof_plot
from .impedance import esr_plot, impedance_plot, impedances, is_part, quality_plot, reactance_plot
from .orders import orders_plot
from .reduction import convergence_plot, expansion_plot
from .response import magnitude_plot, parity_plot, phase_plot
from .step import step_plot
from .waveforms import sweep_plot, transient_plot

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plot:
    """This class holds one plot. `name` is safe in a file name. Without `png`, the caption says why not."""

    section: str
    name: str
    title: str
    caption: str
    png: bytes | None


# The cache is keyed by the verification, which all copies of a run's result share, and is freed with it.
_drawn: WeakKeyDictionary[Verification, tuple[tuple[object, ...], list[Plot]]] = WeakKeyDictionary()


def draw_plots(result: Result) -> list[Plot]:
    sources = (result.model, result.reduction, result.study)
    known = _drawn.get(result.verification)
    if known is None or known[0] != sources:
        # Zero and non-finite responses are data here: each plot shows them or says why it cannot.
        with np.errstate(all="ignore"):
            known = _drawn[result.verification] = sources, [attempt(*plan) for plan in _plans(result)]
    return known[1]


def save_figures(result: Result, folder: Path) -> list[Path]:
    """Write the report's plots to `folder` as PNG files."""
    files = {folder / f"{plot.name}.png": plot.png for plot in draw_plots(result) if plot.png}
    for path, png in files.items():
        write_file(path, png)
    return list(files)


def _plans(result: Result) -> Iterator[tuple[str, str, str, Callable[[], Drawing]]]:
    """Yield the section, name, title and drawing function of each plot that suits the model."""
    system, samples, band = result.model.system, result.verification.samples, frequency_axis(result)
    swept, response = swept_parameters(result), cache(partial(curves, result))
    if drive := system.drive:
        for unit in sorted(set(drive.units), reverse=True):
            suffix = "" if unit == "V" else "-current"
            if drive.analyses.transient:
                yield "outputs", f"waveforms{suffix}", "Waveforms", partial(transient_plot, result, unit)
            if drive.phasors.any():
                yield "outputs", f"sweep{suffix}", "AC sweep", partial(sweep_plot, result, unit)
    if band or len(swept) == 1:
        yield "response", "response", "Response", lambda: magnitude_plot(response())
    else:
        yield "response", "response", "Response", partial(parity_plot, result)
    if band:
        yield "response", "phase", "Phase", lambda: phase_plot(response())
    if not system.drive:
        yield (
            "response",
            "step",
            "Step response",
            lambda: step_plot(result, response().entries if band else []),
        )
    if band and system.ports:
        Z = cache(partial(impedances, result))
        yield "impedance", "impedance", "Impedance", lambda: impedance_plot(Z())
        if is_part(result):
            yield "impedance", "reactance", "Capacitance or inductance", lambda: reactance_plot(Z())
            yield "impedance", "esr", "Equivalent series resistance", lambda: esr_plot(Z())
            yield "impedance", "quality", "Quality factor", lambda: quality_plot(Z())
    if band and result.verification.proof:
        yield "error", "proof", "Proved bound over the band", partial(proof_plot, result, band)
    if band:
        draw = partial(error_plot, result, band, samples.frequencies)
        yield "error", "error-frequency", "Error over frequency", draw
    for k in swept:
        axis = Axis.of(system.box.parameters[k])
        draw = partial(error_plot, result, axis, samples.points[:, k])
        yield "error", f"error-parameter-{k + 1}", f"Error over {axis.name}", draw
    if system.inputs * system.outputs > 1:
        yield "error", "error-entries", "Error of each entry", partial(entry_plot, result)
    if result.verification.data:
        yield "reduction", "orders", "Error of each model tried", partial(orders_plot, result)
        return
    yield "reduction", "convergence", "Bound and true error per iteration", partial(convergence_plot, result)
    yield "reduction", "expansion-points", "Expansion points", partial(expansion_plot, result)


def attempt(section: str, name: str, title: str, draw: Callable[[], Drawing]) -> Plot:
    try:
        drawing = draw()
    except NoPlot as reason:
        return Plot(section, name, title, str(reason), None)
    except Exception as error:  # No fault in a plot may fail a finished reduction.
        fault = f"{type(error).__name__}: {error}"
        _log.warning("The plot %s could not be drawn (%s).", name, fault)
        return Plot(section, name, title, f"It could not be drawn ({fault}).", None)
    return Plot(section, name, title, drawing.caption, drawing.png)
