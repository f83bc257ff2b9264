"""Put the user's file and the export into ngspice, and compare their outputs and their times."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import number
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.ingest.read import locate
from mor_tasks.model.measures.swing import QUIETEST
from mor_tasks.study.settings import Study
from mor_tasks.verify.result import Result, with_failure, with_warning

from ..deck import signal_of
from ..provenance import wrapped
from .bench import Bench
from .netlists import Pair, netlists
from .ngspice import Plot, Run, SimulationError, find_ngspice, simulate

AGREED = 0.01
"""The two agree if they are within this share of the swing, or three tolerances if that is more. ngspice's
own time steps make about as much."""

# If they disagree, both run again with these options, since the cause may be ngspice's own error.
_CAREFUL = ".option method=gear reltol=1e-6 trtol=1 chgtol=1e-18 vntol=1e-9"
# No swing counts as less than ngspice resolves: this share of its level, and these volts or amperes.
_OF_LEVEL = 1e-6
_RESOLVED = {"v": 1e-6, "i": 1e-12}
# Samples are left out for this share of the step after a corner, or of the time to the next if that is less.
_AFTER_CORNER = 0.25
# Two times are the same if they differ by less than this share of the step.
_SAME_TIME = 1e-9
_TITLES = {"op": "operating point", "tran": "transient", "ac": "AC sweep"}


class Disagreement(NamedTuple):
    """This tuple holds a signal's largest difference in one analysis, as a share of its swing."""

    share: float
    signal: str
    analysis: str


def require_checkable(study: Study) -> None:
    """Refuse a study that asks for the check if there is no netlist or no ngspice, before any work."""
    if not study.verification.check:
        return
    if not study.model.file or locate(study)[1] != "SPICE":
        problem = "--check runs the original in ngspice, so it needs a SPICE netlist"
        raise study.refusal("verification.check", problem, "Leave it out.")
    find_ngspice()


def checked(result: Result) -> Result:
    """Return the result with the figures of the check. It has failed unless ngspice confirms it."""
    study = result.study
    path = locate(study)[0].absolute()
    limit = max(AGREED, 3 * study.reduction.tolerance)
    try:
        pair = netlists(result.model, study, path)
        original, export = _both(pair, path)
        worst = _worst(pair, original, export)
        if not worst.share <= limit and worst.analysis == "tran":
            worst = min(worst, _more_carefully(pair, path, worst))
    except (SimulationError, InputError) as error:
        unchecked = replace(result, check={"error": None, "speedup": None})
        return with_failure(unchecked, f"The check was not made: {str(error).rstrip('.')}.")
    check = {
        "error": worst.share if np.isfinite(worst.share) else None,
        "speedup": original.seconds / export.seconds,
        "limit": limit,
        "signal": worst.signal,
        "analysis": worst.analysis,
        "seconds": {"original": original.seconds, "export": export.seconds},
    }
    result = replace(result, check=check)
    drive = result.model.system.drive
    if left := [name for name in (drive.outputs if drive else ()) if name not in pair.signals]:
        result = with_warning(result, f"The check leaves out {', '.join(left)}, which ngspice does not keep.")
    if worst.share <= limit:
        return result
    return with_failure(
        result,
        f"In ngspice's {_TITLES[worst.analysis]}, {worst.signal} of the export differs from the "
        "original's by "
        f"{number(100 * worst.share)}% of its swing, more than {100 * limit:g}%. Look in the warnings "
        "and the notes "
        "for what was read otherwise than ngspice reads it.",
    )


def _both(pair: Pair, path: Path, options: Sequence[str] = ()) -> tuple[Run, Run]:
    bench = Bench(path, path, frozenset({path.resolve()}))
    runs = []
    for which, lines, names in (
        ("original", pair.original, pair.signals.keys()),
        ("export", pair.export, pair.signals.values()),
    ):
        saved = dict.fromkeys(vector for name in names for vector, _ in _vectors(name))
        try:
            runs.append(simulate(bench, [*lines, *wrapped(".save", saved), *options]))
        except SimulationError as error:
            raise SimulationError(f"ngspice cannot run the {which} ({error})") from None
    return runs[0], runs[1]


def _more_carefully(pair: Pair, path: Path, before: Disagreement) -> Disagreement:
    try:
        return _worst(pair, *_both(pair, path, [_CAREFUL]))
    except SimulationError:
        return before


def _vectors(signal: str) -> Iterator[tuple[str, int]]:
    """Yield ngspice's vectors of which the signal is the sum, each with its sign."""
    letter, first, second = signal_of(signal.lower())
    if letter == "i":
        path = re.sub(r"^[a-z]\.(?=x)", "", first.replace(":", "."))
        yield f"i({path.rpartition('.')[2][0]}.{path})" if path[0] == "x" else f"i({first})", 1
        return
    for node, sign in ((first, 1), (second, -1)):
        if node not in ("0", "gnd"):
            yield f"v({node.replace(':', '.') if node[0] == 'x' else node})", sign


def _values(plot: Plot, signal: str) -> NDArray[Any]:
    total = np.zeros(len(plot.sweep))
    for vector, sign in _vectors(signal):
        if vector not in plot.signals:
            raise SimulationError(f"ngspice's {_TITLES[plot.kind]} has no {vector}")
        total = total + sign * plot.signals[vector]
    return total


def _worst(pair: Pair, original: Run, export: Run) -> Disagreement:
    analyses = pair.analyses
    if not pair.signals:
        raise SimulationError("ngspice keeps none of the outputs")
    found: list[Disagreement] = []
    for kind, is_run in (("op", analyses.op), ("tran", analyses.transient), ("ac", analyses.sweep)):
        if is_run:
            found += _differences(pair, _plot(original, kind, "original"), _plot(export, kind, "export"))
    return max(found)


def _plot(run: Run, kind: str, which: str) -> Plot:
    plot = next((plot for plot in run.plots if plot.kind == kind), None)
    if plot is None:
        raise SimulationError(f"ngspice does not finish the {_TITLES[kind]} of the {which}")
    return plot


def _differences(pair: Pair, original: Plot, export: Plot) -> Iterator[Disagreement]:
    true = {name: _values(original, name) for name in pair.signals}
    is_transient = original.kind == "tran"
    swings = {name: np.ptp(values) if is_transient else np.abs(values).max() for name, values in true.items()}
    for name, own in pair.signals.items():
        largest = max(swing for other, swing in swings.items() if other[0] == name[0])
        resolved = max(_OF_LEVEL * np.abs(true[name]).max(), _RESOLVED[name[0]] * (original.kind != "ac"))
        swing = max(swings[name], QUIETEST * largest, resolved, np.finfo(float).tiny)
        difference = _distance(pair, original, true[name], export, _values(export, own))
        yield Disagreement(float(np.nan_to_num(difference / swing, nan=np.inf)), name, original.kind)


def _distance(pair: Pair, original: Plot, true: Array, export: Plot, found: Array) -> float:
    """Return the largest difference. Of two transients, the one with the finer steps is interpolated."""
    if original.kind == "op":
        return float(np.abs(found - true).max())
    there = np.abs(np.interp(original.sweep, export.sweep, found) - true)[_settled(pair, original, export)]
    back = np.abs(np.interp(export.sweep, original.sweep, true) - found)[_settled(pair, export, original)]
    return float(min(there.max(), back.max()))


def _settled(pair: Pair, plot: Plot, other: Plot) -> Array:
    """Return a mask of the samples, without those at which an output may be jumping.

    ngspice's first tiny steps after a corner resolve how it jumps, which is far beyond any band. And ngspice
    steps over the corners of an EXP source, so that the `other` run would be interpolated across the jump.
    """
    transient = pair.analyses.transient
    if not (plot.kind == "tran" and transient and pair.corners):
        return np.ones(len(plot.sweep), dtype=bool)
    corners = np.array(pair.corners)
    latest = np.maximum(np.searchsorted(corners, plot.sweep) - 1, 0)
    room = np.minimum(np.diff(corners, append=transient.stop), transient.step)
    is_late = plot.sweep - corners[latest] > _AFTER_CORNER * room[latest]
    following = other.sweep[np.minimum(np.searchsorted(other.sweep, plot.sweep), len(other.sweep) - 1)]
    is_before_next = following <= np.append(corners[1:], np.inf)[latest] + _SAME_TIME * transient.step
    return np.asarray((is_late & is_before_next) | (plot.sweep == 0))
