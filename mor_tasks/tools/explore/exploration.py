"""An exploration holds everything that was found of a macromodel against its limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mor_tasks.base.host.display import facts_html
from mor_tasks.base.host.numbers import finite, per_cent
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.version import __version__

from .bench import COLUMNS, Bench
from .facts import facts
from .gauges.gauge import LOWER, UPPER, VALUE
from .gauges.responses import allowed_error
from .influence import Influence
from .sampled import CONFIDENCE, Sampled


@dataclass(frozen=True, eq=False)
class WorstCases:
    """Each limit has a worst point (limits, d), with readings (limits, 2, 3) by macromodel and in full."""

    points: Array
    readings: Array
    confirmed: Array | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    """An exploration holds the yield, the influences and the worst cases that `explore_macromodel` found.

    It prints as one line, and as a table in a notebook.

    Attributes:
        failures: Why it did not pass, in sentences.
        warnings: What else its reader should know.
        seconds: The time of each stage.
        out: The folder of its files, or None if nothing was written.

    Examples:
        >>> limits = {"limit": [{"name": "loss", "of": "db", "entry": [2, 1], "band": 0, "min": -2.411}]}
        >>> found = explore_macromodel(model, limits, samples=256, min_yield=0.99)
        >>> found.passed, len(found.samples)
        (False, 256)
    """

    bench: Bench
    sampled: Sampled
    influence: Influence
    worst: WorstCases
    optimum: Sampled | None
    settings: Mapping[str, Any]
    input_hashes: Mapping[str, str]
    failures: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    refuted: bool = False
    seconds: Mapping[str, float] = field(default_factory=dict)
    out: Path | None = None

    def __repr__(self) -> str:
        low, high = map(per_cent, self.yield_range)
        return (
            f"<Exploration of {self.bench.model.name!r}, {self.status}: yield {per_cent(self.sampled.share)} "
            f"({low} to {high}) of {len(self.sampled.points):,} samples>"
        )

    def _repr_html_(self) -> str:
        return facts_html(f"Exploration of {self.bench.model.name}: {self.status}", facts(self.summary))

    @property
    def passed(self) -> bool:
        """Say whether the yield can be relied on, and is at least the one asked for."""
        return not self.failures

    @property
    def status(self) -> str:
        """Return "passed" or "failed"."""
        return "passed" if self.passed else "failed"

    @property
    def yield_range(self) -> tuple[float, float]:
        """Return the range of the yield, from 0 to 1, with the sampling's and the macromodel's error."""
        return self._range(self.sampled)

    @property
    def samples(self) -> pd.DataFrame:
        """Return a table with a row for each sample: its parameters, each limit's value, and the verdict."""
        sampled, bench = self.sampled, self.bench
        names = [*bench.model.parameters.names, *(gauge.name for gauge in bench.gauges)]
        table = pd.DataFrame(np.hstack([sampled.points, bench.values(sampled.readings)]), columns=names)
        flags = (sampled.passes[:, VALUE], sampled.marginal, sampled.confirmed)
        return pd.concat([table, pd.DataFrame(dict(zip(COLUMNS, flags, strict=True)))], axis=1)

    @property
    def summary(self) -> dict[str, Any]:
        """Return the content of `exploration.json`. A number that is not finite is None."""
        model, spread = self.bench.model, self.sampled.spread
        return {
            "name": model.name,
            "status": self.status,
            "failures": list(self.failures),
            "warnings": list(self.warnings),
            **self._yield(self.sampled),
            "confidence": CONFIDENCE,
            "error": {"measure": model.accuracy.error, "allowed": finite(allowed_error(model))},
            "spread": {
                axis.name: {
                    "kind": axis.kind, "mean": axis.mean, "sigma": axis.sigma,
                    "min": axis.low, "max": axis.high, "cut": axis.cut,
                }
                for axis in spread.axes
            },
            "limits": list(self._limits()),
            "optimum": self._optimum(),
            "seconds": dict(self.seconds),
            "version": __version__,
            "input_hashes": dict(self.input_hashes),
            "settings": dict(self.settings),
        }  # fmt: skip

    def _range(self, sampled: Sampled) -> tuple[float, float]:
        # A macromodel that the full model has refuted bounds nothing.
        return (0.0, 1.0) if self.refuted else sampled.share_range

    def _yield(self, sampled: Sampled) -> dict[str, Any]:
        return {
            "samples": len(sampled.points),
            "yield": sampled.share,
            "yield_range": list(self._range(sampled)),
            "marginal": int(sampled.marginal.sum()),
            "confirmed": int(sampled.confirmed.sum()),
            "cut": sampled.spread.cut,
        }

    def _limits(self) -> Iterator[dict[str, Any]]:
        box, sampled, worst = self.bench.model.parameters, self.sampled, self.worst
        names = [box.names[k] for k in sampled.spread.varying]
        for k, gauge in enumerate(self.bench.gauges):
            slacks, (first, total, trend) = sampled.slacks[:, k], (x[k].tolist() for x in self.influence)
            final = worst.readings[k] if worst.confirmed is None else worst.confirmed[k]
            yield {
                "name": gauge.name,
                "of": gauge.limit.of,
                "subject": gauge.subject,
                "demand": gauge.demand,
                "unit": gauge.unit,
                "min": gauge.limit.min,
                "max": gauge.limit.max,
                "design": finite(gauge.worst(sampled.design[0, k])),
                "yield": float((slacks[:, VALUE] >= 0).mean()),
                "marginal": int(((slacks[:, LOWER] < 0) & (slacks[:, UPPER] >= 0)).sum()),
                "worst": {
                    "point": box.named(worst.points[k]),
                    "value": finite(gauge.worst(worst.readings[k])),
                    "full_model": None if worst.confirmed is None else finite(gauge.worst(final)),
                    "passed": bool(gauge.slack(final)[VALUE] >= 0),
                },
                "influence": {
                    names[j]: {"total": total[j], "first_order": first[j], "trend": trend[j]}
                    for j in np.argsort(np.negative(total), kind="stable")
                },
            }

    def _optimum(self) -> dict[str, Any] | None:
        if self.optimum is None:
            return None
        spread, gauges = self.optimum.spread, self.bench.gauges
        values, slacks = self.bench.values(self.optimum.design)[0], self.bench.slacks(self.optimum.design)[0]
        return {
            "aim": "yield" if spread.varying else "margin",
            "point": self.bench.model.parameters.named(spread.centre),
            **self._yield(self.optimum),
            "values": {gauge.name: finite(x) for gauge, x in zip(gauges, values, strict=True)},
            "margins": {gauge.name: finite(x) for gauge, x in zip(gauges, slacks[:, VALUE], strict=True)},
        }
