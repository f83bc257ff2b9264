"""The stages of an exploration are written here once, for the flow and for direct runs."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import hashing_inputs
from mor_tasks.base.host.numbers import CYCLES_PER_EDGE, hertz, per_cent
from mor_tasks.base.host.stages import Progress, Stages, Wrap
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.macromodel.macromodel import Macromodel, require_macromodel
from mor_tasks.model.macromodel.storage import load_macromodel

from .bench import Bench
from .centring import better_design
from .confirm import Judge
from .exploration import Exploration, WorstCases
from .extremes import worst_points
from .files import check_folder, write_exploration
from .gauges.gauge import LOWER, UPPER
from .gauges.responses import allowed_error
from .gauges.step import StepGauge
from .influence import influences
from .limits import load_limits
from .sampled import CONFIDENCE, Sampled
from .spread import Spread

MOST_SAMPLES = 1_000_000
_MOST_READINGS = 20_000_000  # samples times limits: about a gigabyte
_NOTABLE_CUT = 1e-3  # of the parts
_NOTABLE_DOUBT = 0.1  # of the samples, that one limit leaves open


@dataclass(frozen=True)
class Request:
    """A request holds a model and limits that were checked to fit each other."""

    bench: Bench
    spread: Spread
    input_hashes: Mapping[str, str]


def check_request(
    model: Macromodel | Path | str,
    limits: Path | str | Mapping[str, Any],
    samples: int,
    min_yield: float | None,
) -> Request:
    """Read the model and the limits, and refuse whatever can be refused before the work starts."""
    if not isinstance(samples, Integral) or not 1 <= samples <= MOST_SAMPLES:
        raise InputError(f"{samples!r} samples cannot be drawn", f"Ask for 1 to {MOST_SAMPLES:,}.")
    if min_yield is not None and not (isinstance(min_yield, Real) and 0 <= min_yield <= 1):
        raise InputError(f"a yield cannot be {min_yield!r}", "Give a share from 0 to 1, such as 0.99.")
    if not isinstance(model, str | PathLike):
        require_macromodel(model)
    (loaded, tables), hashes = hashing_inputs(
        lambda: (model if isinstance(model, Macromodel) else load_macromodel(model), load_limits(limits)),
        lambda _: (),
    )
    if samples * len(tables.limits) > _MOST_READINGS:
        remedy = f"Ask for at most {_MOST_READINGS // len(tables.limits):,} samples."
        raise InputError(f"{samples:,} samples of {len(tables.limits)} limits are too many", remedy)
    spread = Spread.of(loaded.parameters, tables)
    return Request(Bench.of(loaded, tables, spread.centre), spread, hashes)


def explore_macromodel(
    model: Macromodel | Path | str,
    limits: Path | str | Mapping[str, Any],
    *,
    samples: int = 10_000,
    out: Path | str | None = None,
    confirm: Any = None,
    optimise: bool = False,
    min_yield: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    wrap: Wrap | None = None,
) -> Exploration:
    """Find the yield of a macromodel against limits, the parameters that matter, and each limit's worst case.

    Args:
        model: A macromodel, its file or its result folder.
        limits: A limits file, or mappings shaped like one.
        samples: How many parameter points are drawn.
        out: The folder for the report and the tables. Without it nothing is written.
        confirm: The study or the full model, on which marginal samples and worst cases are settled.
        optimise: Look for a better design too.
        min_yield: The exploration fails if the lower end of the yield's range is below this, from 0 to 1.
        seed: Another one draws other samples.
        progress: `progress(stage, message)` is called often.
        wrap: As in `run_study`.

    Examples:
        >>> limits = {"limit": [{"name": "loss", "of": "db", "entry": [2, 1], "band": 0, "min": -2.411}]}
        >>> found = explore_macromodel(model, limits, samples=1024)
        >>> print(f"{found.summary['yield']:.2f}")  # The limit asks for w > 1, of 0.5 to 2.
        0.67
    """
    stage = Stages(progress, wrap)

    def read() -> tuple[Request, Judge | None]:
        request = check_request(model, limits, samples, min_yield)
        if out is not None:
            check_folder(Path(out), request.input_hashes)
        if confirm is None:
            return request, None
        judge, hashes = hashing_inputs(lambda: Judge.of(request.bench, confirm), lambda _: ())
        return replace(request, input_hashes={**request.input_hashes, **hashes}), judge

    def random(use: int) -> np.random.Generator:
        """Return a generator of its own for each use, so that no option changes what another finds."""
        return np.random.default_rng([seed, use])

    request, judge = stage("read", read)
    bench, spread = request.bench, request.spread
    sampled = stage(
        "sample", lambda: _sample(bench, spread, samples, random(0), judge, stage.telling("sample"))
    )
    influence = stage("rank", lambda: influences(bench, sampled, random(1)))
    worst = stage("search", lambda: _worst_cases(bench, sampled, random(2), judge))
    optimum = None
    if optimise:
        design = stage(
            "optimise", lambda: better_design(bench, spread, samples, random(3), stage.telling("optimise"))
        )
        tell = stage.telling("sample")
        optimum = stage("sample", lambda: _sample(bench, design, samples, random(0), judge, tell))
    settings = {
        "samples": int(samples),
        "confirm": confirm if confirm is None else str(confirm)[:500],
        "optimise": optimise,
        "min_yield": min_yield,
        "seed": seed,
    }
    found = Exploration(bench, sampled, influence, worst, optimum, settings, request.input_hashes)
    found = replace(_with_verdict(found, judge, min_yield), seconds=dict(stage.seconds))
    return found if out is None else stage("report", lambda: write_exploration(found, Path(out)))


def _sample(
    bench: Bench,
    spread: Spread,
    samples: int,
    rng: np.random.Generator,
    judge: Judge | None,
    tell: Callable[[str], None],
) -> Sampled:
    """Read the model at samples of the spread. Where nothing varies, one reading serves them all."""
    points = spread.draw(samples if spread.varying else 1, rng)
    design = bench.read(spread.centre[None])
    readings = bench.read(points, lambda done: tell(f"{done:,} of {len(points):,} samples"))
    found = Sampled(
        spread, design, points, readings, bench.slacks(readings), np.zeros(len(points), dtype=bool)
    )
    if judge:
        found = judge.settle_marginal(found, lambda done, of: tell(f"full model at {done:,} of {of:,}"))
    arrays = (found.points, found.readings, found.slacks, found.confirmed)
    return Sampled(spread, design, *(array.repeat(samples // len(points), axis=0) for array in arrays))


def _worst_cases(bench: Bench, sampled: Sampled, rng: np.random.Generator, judge: Judge | None) -> WorstCases:
    points, own = worst_points(bench, sampled, rng), np.eye(len(bench.gauges), dtype=bool)
    readings: Array = bench.read(points)
    confirmed = judge.settle(points, readings, own, lambda *_: None)[own] if judge else None
    return WorstCases(points, readings[own], confirmed)


def _with_verdict(found: Exploration, judge: Judge | None, min_yield: float | None) -> Exploration:
    model, gauges = found.bench.model, found.bench.gauges
    surprises = sorted(judge.surprises.items()) if judge else []
    failures = [
        f"{words} It does not stand for this model: reduce the study again."
        for k, words in surprises
        if gauges[k].is_bounded
    ]
    found = replace(found, refuted=bool(failures))
    if model.accuracy.status == "failed":
        failures.append("The macromodel failed its own study, so this yield cannot be relied on.")
    if min_yield is not None and not found.refuted and found.yield_range[0] < min_yield:
        failures.append(_shortfall(found, min_yield))
    estimates = [f"{words} That range is an estimate." for k, words in surprises if not gauges[k].is_bounded]
    return replace(found, failures=tuple(failures), warnings=(*estimates, *_warnings(found)))


def _shortfall(found: Exploration, min_yield: float) -> str:
    """Say that the yield is too low, or else what it takes to show that it is not."""
    sampled, asked = found.sampled, per_cent(min_yield)
    if sampled.share < min_yield:
        return f"The yield of {per_cent(sampled.share)} is below the {asked} asked for."
    if sampled.passes[:, LOWER].mean() < min_yield:
        remedy = "Settle the marginal samples with --confirm, or reduce the model to a tighter tolerance."
    elif min_yield < 1:
        fewest = math.ceil(math.log((1 - CONFIDENCE) / 2) / math.log(min_yield))
        remedy = f"Take more samples: even with no miss, that needs {fewest:,}."
    else:
        remedy = "No number of samples shows that; look at the worst cases."
    low = per_cent(found.yield_range[0])
    return f"The yield may be as low as {low}, so the {asked} asked for is not shown. {remedy}"


def _warnings(found: Exploration) -> Iterator[str]:
    model, sampled = found.bench.model, found.sampled
    if not allowed_error(model):
        yield "The macromodel was never verified, so the yield's range covers only the sampling."
    for axis in sampled.spread.axes:
        if axis.cut >= _NOTABLE_CUT:
            yield (
                f"The spread of {axis.name} is cut at its trained range, {axis.low:g} to {axis.high:g}. That "
                f"leaves out {per_cent(axis.cut)} of the parts, and the yield is that of the others."
            )
    for k, gauge in enumerate(found.bench.gauges):
        slacks = sampled.slacks[:, k]
        if missing := int(np.isnan(gauge.worst(sampled.readings[:, k])).sum()):
            yield f"At {missing:,} of the samples there is no {gauge.subject}, so they miss '{gauge.name}'."
        doubt = float(np.mean((slacks[:, LOWER] < 0) & (slacks[:, UPPER] >= 0)))
        if doubt >= _NOTABLE_DOUBT:
            remedy = 'A tighter tolerance narrows that, and for a small entry error = "entrywise".'
            if isinstance(gauge, StepGauge) and gauge.rise * gauge.band.max < CYCLES_PER_EDGE:
                remedy = (
                    f"The edge holds frequencies above {hertz(gauge.band.max)}, where the macromodel ends: "
                    f"give a rise_time of {CYCLES_PER_EDGE / gauge.band.max:.2g} or more, or widen the band."
                )
            where = f"at {per_cent(doubt)} of the samples"
            yield f"The macromodel's error leaves '{gauge.name}' open {where}. {remedy}"
