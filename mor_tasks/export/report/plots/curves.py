"""Collect the responses of the full model and the macromodel along one axis, ready to plot."""

from dataclasses import dataclass, replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.entries import Entry
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.verify.result import Result

from .axis import Axis, frequency_axis, nominal_sweep, shown_point, swept_parameters
from .chart import NoPlot
from .entries import selection, telling_entries
from .errors import error_scale

_CURVE_POINTS = 500
# Beyond this many states a fine sweep takes seconds, so lines connect the verification samples instead.
_MOST_STATES = 300


@dataclass(frozen=True, eq=False)
class Curves:
    """This class holds chosen entries of H, one per column, along an axis.

    `full` is the full model at the values `sampled`, and `reduced` the macromodel at `fine`. `allowed` is the
    |H - Hr| that the tolerance allows at `sampled`. It is zero for the entrywise measure, where each entry
    has its own.
    """

    system: ParametricSystem
    axis: Axis
    entries: list[Entry]
    sampled: Array
    full: Array
    allowed: Array
    fine: Array
    reduced: Array
    caption: str


def curves(result: Result) -> Curves:
    """Return the curves over frequency at the nominal point, or without a band over the only parameter."""
    verification, system = result.verification, result.model.system
    axis, swept, samples = frequency_axis(result), swept_parameters(result), verification.samples
    if axis:
        indices = nominal_sweep(result)
        where = f" at {shown_point(result)[1]}" if swept else ""
        sampled = samples.frequencies[indices]
    else:
        axis, where = Axis.of(system.box.parameters[swept[0]]), ""
        indices = np.argsort(samples.points[:, swept[0]])
        sampled = samples.points[indices, swept[0]]
    if not len(indices):
        raise NoPlot("No verification sample lies at the nominal point.")
    entries = telling_entries(verification.full[indices], verification.reduced[indices])
    rows, columns = np.array(entries).T
    full, reduced = (H[:, rows, columns][indices] for H in (verification.full, verification.reduced))
    fine = sampled
    if axis.unit and system.order * system.degree <= _MOST_STATES:
        fine = np.union1d(sampled, axis.grid(_CURVE_POINTS))
        fine = fine[fine >= samples.frequencies.min()] if not axis.low else fine
        H = transfer(_restricted(system, rows, columns), Samples.sweep(fine, shown_point(result)[0]))
        reduced = np.diagonal(H, axis1=1, axis2=2)
    caption = f"Lines: the macromodel{where}. Dots: the {verification.original}, at verification samples."
    allowed = np.zeros(len(indices))
    if not result.model.accuracy.measure.by_entry:
        allowed = result.study.reduction.tolerance * error_scale(result, indices)[:, 0, 0]
    return Curves(
        system, axis, entries, sampled, full, allowed, fine, reduced, caption + selection(system, entries)
    )


def _restricted(system: ParametricSystem, rows: Array, columns: Array) -> ParametricSystem:
    """Return the system whose k-th diagonal entry is the entry (rows[k], columns[k])."""
    n, k = system.order, len(rows)
    return replace(
        system,
        B=system.B.map(lambda B: B[:, columns], (n, k)),
        C=system.C.map(lambda C: C[rows], (k, n)),
        D=system.D.map(lambda D: D[rows][:, columns], (k, k)),
    )
