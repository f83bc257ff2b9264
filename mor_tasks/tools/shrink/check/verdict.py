"""Compare a bench's results on both netlists, and judge whether they are within the user's limits."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mor_tasks.base.host.numbers import number, quantity
from mor_tasks.export.check.ngspice import Plot, Run, SimulationError
from mor_tasks.ingest.circuit.notes import listing

from .edges import Signal, compare
from .values import compare_values

ANALYSES = {"op": "operating point", "dc": "DC sweep", "ac": "AC analysis", "noise": "noise analysis"}
_NOTABLE = 0.01  # a larger relative change of a value gets a warning when no limit is given


@dataclass(frozen=True)
class Limits:
    """This class holds the limits: the `shift` of an edge in seconds, and a value's relative `change`."""

    shift: float | None = None
    change: float | None = None


@dataclass(frozen=True)
class Verdict:
    """This class holds the outcome of the comparison.

    `entry` goes into the summary. `worst` is the transient that changed most, from both runs, with its
    signals.
    """

    entry: dict[str, Any]
    warnings: list[str]
    failures: list[str]
    worst: tuple[Plot, Plot, list[Signal]] | None


def judge(
    original: Run, shrunk: Run, delay: float, limits: Limits, computed: Collection[str] = ()
) -> Verdict:
    """Compare the runs analysis by analysis. Raises SimulationError if the second one lacks any."""
    if [x.extent for x in original.plots] != [x.extent for x in shrunk.plots]:
        raise SimulationError("it does not finish the same analyses")
    pairs = list(zip(original.plots, shrunk.plots, strict=True))
    transients = [(a, b, compare(a, b)) for a, b in pairs if a.kind == "tran"]
    signals = sorted((signal for *_, found in transients for signal in found), key=Signal.rank)
    analyses = [compare_values(a, b, computed) for a, b in pairs if a.kind != "tran"]
    entry = {
        "seconds_before": original.seconds,
        "seconds_after": shrunk.seconds,
        "speed_up": original.seconds / shrunk.seconds,
        "edges": sum(len(signal.times) for signal in signals),
        "largest_shift": max((signal.largest_shift for signal in signals), default=0.0),
        "signals": [signal.entry() for signal in signals],
        "largest_change": max((x["largest_change"] for x in analyses), default=0.0),
        "analyses": analyses,
    }
    of_edges = list(_of_edges(signals, delay, limits.shift)) if transients else []
    of_values = list(_of_values(analyses, limits.change))
    warnings: list[str] = []
    failures: list[str] = []
    (warnings if limits.shift is None else failures).extend(of_edges)
    (warnings if limits.change is None else failures).extend(of_values)
    worst = min((x for x in transients if x[2]), key=lambda x: x[2][0].rank(), default=None)
    return Verdict(entry, warnings, failures, worst)


def _of_edges(signals: list[Signal], delay: float, limit: float | None) -> Iterator[str]:
    if differing := [signal.name for signal in signals if signal.unmatched]:
        yield f"The two netlists give different edges on {listing(differing)}. Look at the plot."
    elif not any(len(signal.times) for signal in signals):
        yield "No saved voltage has an edge, so the bench says nothing about timing."
    worst = max(signals, key=lambda signal: signal.largest_shift, default=None)
    if worst and worst.largest_shift > (delay if limit is None else limit):
        shift, step = worst.largest_shift, worst.steps[np.abs(worst.shifts).argmax()]
        coarse = f" ngspice's step there is {quantity(step, 's', 2)}: a finer one shows its own error."
        yield (
            f"An edge of {worst.name} moves by {quantity(shift, 's', 2)}, more than "
            f"{'--delay' if limit is None else '--max-shift'}. Shifts add "
            f"up over stages and periods; a smaller --delay lessens them.{coarse if step > shift else ''}"
        )


def _of_values(analyses: list[dict[str, Any]], limit: float | None) -> Iterator[str]:
    worst = max(analyses, key=lambda x: x["largest_change"], default=None)
    if worst and worst["largest_change"] > (_NOTABLE if limit is None else limit):
        beyond = "" if limit is None else ", more than --max-change"
        yield (
            f"In the {ANALYSES[worst['analysis']]}, {worst['signals'][0]['name']} changes by "
            f"{number(100 * worst['largest_change'], 2)}%{beyond}. "
            "--analog keeps offsets, noise and couplings; a smaller --delay keeps more of the rest."
        )
