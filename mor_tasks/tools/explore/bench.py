"""Measure each limited figure of a macromodel at many parameter points, on all cores."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.host.threads import chunks, cores, parallel_map, single_blas_thread
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.export.provenance import distinct
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.realization.descriptor import require_real
from mor_tasks.model.system.entries import entry_name, find_entry, symbol
from mor_tasks.model.system.parameters import Band

from .gauges.band import BandGauge
from .gauges.gauge import VALUE, Gauge
from .gauges.resonance import ResonanceGauge
from .gauges.responses import Responses
from .gauges.step import StepGauge
from .limits import RESONANCE_KINDS, STEP_KINDS, Limit, Limits

COLUMNS = ("passed", "marginal", "confirmed")
"""The columns of `samples.csv` that follow those of the parameters and the limits."""

_UNITS = {"db": "dB", "phase": "deg", "resonance": "Hz", "q": "", "delay": "s", "overshoot": "%"}
_CHUNK_ENTRIES = 2**20  # caps the matrix entries of the points that are diagonalised together
_MOST_IN_CHUNK = 500


@dataclass(frozen=True)
class Bench:
    """This class holds a macromodel and one `Gauge` for each limit, which measures the limited figure.

    Readings have the shape (points, limits, 2, 3): the lowest and the highest figure over the band, each as
    (lower bound, value, upper bound). Slacks, the amounts by which the limits are met, have the shape
    (points, limits, 3).
    """

    model: Macromodel
    gauges: tuple[Gauge, ...]

    @classmethod
    def of(cls, model: Macromodel, limits: Limits, centre: Array) -> "Bench":
        """Build the gauges, and check that each limit applies to the model at the design point `centre`."""
        responses, gauges = Responses(model, centre[None]), []
        for k, name in enumerate(_names(model, limits)):
            gauge = _gauge(responses, limits, k, name)
            with limits.locating(f"limit.{k}"):
                _require_figure(gauge, responses)
            gauges.append(gauge)
        return cls(model, tuple(gauges))

    def read(self, points: Array, progress: Callable[[int], None] | None = None) -> Array:
        """Return the readings at the points (P, d). `progress` gets the number done."""
        system, readings = self.model.system, np.empty((len(points), len(self.gauges), 2, 3))
        states, entries = system.order * max(system.degree, 1), system.inputs * system.outputs
        size = min(_CHUNK_ENTRIES // (states * (states + 100) + 100 * entries), _MOST_IN_CHUNK)
        parts, done = chunks(len(points), min(size, max(-(-len(points) // cores()), 16))), count(1)

        def read(part: slice) -> None:
            responses = Responses(self.model, points[part])
            readings[part] = np.stack([gauge.read(responses) for gauge in self.gauges], axis=1)
            if progress:
                progress(len(points) * next(done) // len(parts))

        with single_blas_thread():
            parallel_map(read, parts)
        return readings

    def only(self, k: int) -> "Bench":
        return replace(self, gauges=(self.gauges[k],))

    def slacks(self, readings: Array) -> Array:
        return np.stack([gauge.slack(readings[:, k]) for k, gauge in enumerate(self.gauges)], axis=1)

    def values(self, readings: Array) -> Array:
        """Return each limit's worst value, (points, limits)."""
        return np.stack([gauge.worst(readings[:, k]) for k, gauge in enumerate(self.gauges)], axis=1)


def _names(model: Macromodel, limits: Limits) -> list[str]:
    """Return each limit's name. One without a name is called after what it limits."""
    taken = [*model.parameters.names, *COLUMNS]
    for k, limit in enumerate(limits.limits):
        if limit.name in taken:
            with limits.locating(f"limit.{k}.name"):
                problem = f"'{limit.name}' is the name of a parameter, a column of samples.csv or a limit"
                raise InputError(problem, "Give this limit another name.")
        taken += [limit.name] if limit.name else []
    spare = iter(distinct((limit.of for limit in limits.limits if not limit.name), taken))
    return [limit.name or next(spare) for limit in limits.limits]


def _gauge(responses: Responses, limits: Limits, k: int, name: str) -> Gauge:
    model, limit = responses.model, limits.limits[k]
    system = model.system
    with limits.locating(f"limit.{k}.entry"):
        if limit.entry is None and system.D.shape != (1, 1):
            raise InputError("the limit names no entry", "Add an output and an input, as in entry = [2, 1].")
        entry = find_entry(system, (1, 1) if limit.entry is None else limit.entry)
    with limits.locating(f"limit.{k}.band"):
        band = _band(model, limit)
    unit = _UNITS.get(limit.of, {"Y": "S", "Z": "Ω"}.get(symbol(system), ""))
    common = (name, limit, entry, band, entry_name(system, entry), unit)
    with limits.locating(f"limit.{k}.of"):
        if limit.of in (*RESONANCE_KINDS, *STEP_KINDS) and not (model.band and system.degree):
            raise InputError(f"a steady model has no {limit.of}", 'Limit its "real" part or its "magnitude".')
        if limit.of in STEP_KINDS:
            _require_step(model)
            return StepGauge(*common)
    if limit.of in RESONANCE_KINDS:
        return ResonanceGauge(*common)
    gauge = BandGauge(*common)
    return replace(gauge, start=_first_phase(gauge, responses)) if limit.of == "phase" else gauge


def _band(model: Macromodel, limit: Limit) -> Band:
    own = model.band or Band(0.0, 0.0)
    band = own if limit.band is None or limit.of in STEP_KINDS else Band(*limit.band)
    if band.min < own.min * (1 - 1e-9) or band.max > own.max * (1 + 1e-9):
        known = f"from {hertz(own.min)} to {hertz(own.max)}" if model.band else "at DC"
        raise InputError(
            f"the band reaches from {hertz(band.min)} to {hertz(band.max)}, but the macromodel holds {known}",
            "Narrow it, or reduce the model again over a wider band.",
        )
    if limit.of in RESONANCE_KINDS and model.band and band.min == band.max:
        raise InputError("a resonance is looked for in a band", "Give both of its ends.")
    return band


def _require_step(model: Macromodel) -> None:
    require_real(model.system, "a step")
    if model.band and model.band.min > 0:
        raise InputError(
            f"a step settles at DC, but the macromodel holds from {hertz(model.band.min)} up",
            "Reduce the model again with min = 0 under [frequency].",
        )
    if model.accuracy.stable is False:
        raise InputError(
            "the macromodel is not stable, so a step never settles", "Limit its response instead."
        )


def _first_phase(gauge: BandGauge, responses: Responses) -> float:
    """Return the design's phase in degrees at the start of the band, on the 360° branch of the limit."""
    phases = gauge.sweep(responses).values
    first = float(phases[0])
    ends = [end for end in (gauge.limit.min, gauge.limit.max) if end is not None]
    if abs(abs(first) - 180) < 1e-3 or (gauge.band.min > 0 and max(map(abs, ends)) > 180):
        middle = float(np.median(phases))
        first += 360 * round((np.mean(ends) - middle) / 360)
    return first


def _require_figure(gauge: Gauge, responses: Responses) -> None:
    """Refuse a limit on a figure, such as a resonance, that does not exist at the design point."""
    if not np.isnan(gauge.read(responses)[0, :, VALUE]).all():
        return
    if gauge.limit.of in RESONANCE_KINDS:
        raise InputError(
            f"{gauge.symbol} has no resonance {gauge.span} that stands out of the macromodel's error",
            "Widen the band, or choose another entry; model.poles() lists the poles.",
        )
    if gauge.limit.of in STEP_KINDS:
        raise InputError(
            f"{gauge.symbol} settles at zero or not at all, so it has no {gauge.limit.of}",
            "Choose an entry that passes DC, or limit this one over a band.",
        )
    raise InputError(f"{gauge.symbol} is not finite {gauge.span}", "Choose another band.")
