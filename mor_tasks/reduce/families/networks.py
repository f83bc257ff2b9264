"""Fit one parametric model to a family of networks, and cross-validate it by fits without some files.

Each fit starts from its own central file, so one that is tested at a file has never seen it. All fits then
grow alike, by states or by the polynomials' degree, until the error at the files left out meets the
tolerance. Nothing else depends on the tolerance, so a rerun passes with any tolerance that this run reached.
"""

from collections.abc import Iterator
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from mor_tasks.base.expressions.expression import ONE, ZERO, call
from mor_tasks.base.host.threads import parallel_map, single_blas_thread
from mor_tasks.certify.problem.family import FamilyProblem, FamilyRecord
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.sampled import caveats_among
from mor_tasks.model.system.system import ParametricSystem

from ..reduction import Iteration, Reduction, StopReason
from .fitter import STEPS, Files, Fitter, Growth
from .least_squares import Fit

MOST_PORTS = 16
_GAIN = 0.9  # Growth counts as progress if it lowers the error to this share or less.
_PATIENCE = 2  # The fits stop after growing this many times in a row without progress in cross-validation.
_BUDGET = 6e11  # Growth ends after this many operations, which take about two minutes.
_CHEAP = 3e8  # A least-squares step of fewer operations than this is cheap.
_FEW_FOLDS = 3  # Each fold costs a fit of its own, so costly fits get few.
_MANY_FOLDS = 6  # Cheap fits can afford more folds, each of which leaves out fewer files.
# The second pair of ways to grow is tried only if the first does not help.
_WAYS: tuple[list[Growth], ...] = (["degree", "worst"], ["above", "middle"])


class _Stage(NamedTuple):
    """This holds the fit of all files, then one fit for each fold, and the largest error of any.

    The first is measured at all files, and each other one at the files that it left out.
    """

    fits: list[Fit]
    error: float


def fit_networks(problem: FamilyProblem) -> tuple[Reduction, FamilyRecord]:
    """Return the first model within the tolerance at all files and at those left out, or else the best."""
    family, tell = problem.family, partial(problem.context.progress, "reduce")
    if (ports := family.outline.inputs) > MOST_PORTS:
        words = f"{ports} ports are more than the {MOST_PORTS} that a family may have"
        raise problem.study.refusal("model", words, "Export fewer, or fit each file by itself.")
    everything, stages, idle = range(len(family.members)), list[_Stage](), 0
    with single_blas_thread():
        fitter = Fitter(problem)
        whole = fitter.first_fit(everything)
        tell(f"order {whole.form.size}; fitting again with files left out")
        folds = family.folds(_MANY_FOLDS if fitter.work_of(whole) < _CHEAP else _FEW_FOLDS)
        kept = [[k for k in everything if k not in fold] for fold in folds]
        seen, tested = ([fitter.seen(x) for x in (everything, *sets)] for sets in (kept, folds))
        for fits in _growing(fitter, [whole, *parallel_map(fitter.first_fit, kept)], seen):
            error = max(files.error(fit) for files, fit in zip(tested, fits, strict=True))
            tell(f"order {fits[0].form.size}, degree {fits[0].polynomials.degrees.max()}, error {error:.2e}")
            idle = 0 if all(error < _GAIN * stage.error for stage in stages) else idle + 1
            stages.append(_Stage(fits, error))
            if error <= problem.tolerance or idle >= _PATIENCE:
                break
    best = min(stages, key=lambda stage: stage.error)
    systems = [_as_system(fit, fitter.sign, problem) for fit in best.fits]
    stop: StopReason = "stagnation" if fitter.has_room(stages[-1].fits[0]) else "order limit"
    history = [Iteration(np.nan, (), x.fits[0].form.size, 0, None, x.error) for x in (*stages, best)]
    sweeps = (Samples.sweep(x.frequencies, family.point(k)) for k, x in enumerate(family.networks))
    training = Samples.join(*sweeps)
    stop = "converged" if best.error <= problem.tolerance else stop
    reduction = Reduction(systems[0], stop, "none", None, training, tuple(history), training[:0], 0)
    left_out = [(k, system) for fold, system in zip(folds, systems[1:], strict=True) for k in fold]
    return reduction, FamilyRecord(left_out, by_form=True)


def _growing(fitter: Fitter, fits: list[Fit], seen: list[Files]) -> Iterator[list[Fit]]:
    """Yield the fits, then ever larger ones. The fit of all files, the first, decides how they all grow."""
    spent = 0.0
    while True:
        yield fits
        if spent > _BUDGET:
            return
        spent += fitter.work_of(fits[0]) * 3 * STEPS * (len(fits) + 1)
        for ways in _WAYS:
            trials = parallel_map(partial(fitter.grown, fit=fits[0], seen=seen[0]), ways)
            errors = [seen[0].rms(trial) for trial in trials]
            if min(errors) <= _GAIN * seen[0].rms(fits[0]):
                break
        else:
            return
        best = int(np.argmin(errors))
        jobs = [partial(fitter.grown, ways[best], *pair) for pair in zip(fits[1:], seen[1:], strict=True)]
        fits = [trials[best], *parallel_map(lambda job: job(), jobs)]


def _as_system(fit: Fit, sign: float, problem: FamilyProblem) -> ParametricSystem:
    """Return the fit as G, B, C and D. A passive one has the form of a circuit between its terminations."""
    form, family, table, span = fit.form, problem.family, fit.polynomials.table, fit.polynomials.squared()
    static = span.expand(lambda at: form.matrix(table(at) @ fit.coefficients))
    exponents = fit.polynomials.expand(
        lambda at: (table(at) @ fit.coefficients)[:, None, form.unknowns - form.states :]
    )
    parts = [(0, theta, matrix) for theta, matrix in static]
    for k, size in enumerate(form.E / (2 * np.pi * problem.band.max)):
        exponent = reduce(add, (theta * float(row[0, k]) for theta, row in exponents), ZERO)
        parts.append((1, call("exp", exponent), np.diag(size * (np.arange(form.size) == k))))

    def block(rows: slice, columns: slice, sign: float = 1.0) -> AffineMatrix:
        blocks = [(power, theta, sign * matrix[rows, columns]) for power, theta, matrix in parts]
        return AffineMatrix.of(blocks[0][2].shape, [part for part in blocks if part[2].any()])

    states, ports = slice(form.states), slice(form.states, None)
    if form.passive:
        pins = np.eye(form.size)[:, ports]
        G = block(slice(None), slice(None)).plus_constant(pins @ pins.T)
        B, D = (
            AffineMatrix.of(x.shape, [(0, ONE, x)]) for x in (np.sqrt(2) * pins, -sign * np.eye(form.ports))
        )
        C = B.T.map(lambda matrix: sign * matrix, B.T.shape)
    else:
        G, B = block(states, states), block(states, ports, -1.0)
        C, D = block(ports, states), block(ports, ports)
    return ParametricSystem(
        G,
        B,
        C,
        D,
        family.box,
        family.outline.ports,
        family.notes,
        family.sources,
        caveats=caveats_among(family.notes),
    )
