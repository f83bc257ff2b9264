"""The reduce stage for a family of networks: one parametric fit, and the same fit without some of the files.

Each fit starts from its own central file and takes in the others from there outwards. So a fit that is
tested at a file has never seen it. All fits then grow alike, by states or by the polynomials' degree, until
the error at the files left out meets the tolerance. Nothing else depends on the tolerance, so a run with
one that this run has reached will pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...expressions.expression import ONE
from ...host.threads import parallel_map, single_blas_thread
from ...linalg.arrays import Array
from ...problem.family import FamilyProblem, FamilyRecord
from ...sampling.polynomials import Polynomials
from ...system.affine import AffineMatrix
from ...system.family import Family
from ...system.parameters import Samples
from ...system.system import ParametricSystem
from ..fitting.fit import thinned
from ..fitting.order_search import smallest_fit
from ..fitting.target import Target, is_peak
from ..reduction import Iteration, Reduction, StopReason
from .form import Form
from .least_squares import File, Fit, improved
from .start import first_form, with_pair

_START = 1e-2  # the error of the central file's own fit, for a gain up to one
_PENALTY = 0.3  # on a coefficient of degree one, over the root mean square of the misfit
_FIRST_DEGREE, _MOST_DEGREE = 2, 6
_SAMPLES = 48  # of a file that are fitted, and three more for each state
_RING_STEPS, _STEPS = 8, 15  # of the least squares, after taking in files and in each round after growing
_GAIN = 0.9  # growth counts if it leaves at most this share of an error
_PATIENCE = 2  # times that the fits grow without that, at the files left out
_MOST_UNKNOWNS = 3000  # coefficients: one factorisation then takes a fifth of a second
_MOST_ENTRIES = 4e7  # of a fit's Jacobians, which take 320 MB
_BUDGET = 1.5e12  # operations after which nothing grows: a minute or two
_CHEAP = 3e8  # operations of a step, below which more fits can be afforded, each with fewer files left out
_FEW_FOLDS, _MANY_FOLDS = 3, 6
MOST_PORTS = 16


@dataclass(frozen=True)
class _Files:
    """The files that one fit may see, with all their samples."""

    files: Sequence[File]
    polynomials: Callable[[int, Array], Polynomials]

    def error(self, fit: Fit) -> float:
        return max(float(_errors(fit, file).max()) for file in self.files)

    def rms(self, fit: Fit) -> float:
        return float(np.sqrt(np.mean([np.mean(_errors(fit, file) ** 2) for file in self.files])))

    def basis(self, degree: int) -> Polynomials:
        return self.polynomials(degree, np.array([file.point for file in self.files]))

    def refitted(self, fit: Fit, steps: int, rounds: int) -> Fit:
        """Return the fit after rounds of least squares, each weighted more towards the largest errors."""
        for k in range(rounds):
            errors = [_errors(fit, file) for file in self.files]
            rms = float(np.sqrt(np.mean([np.mean(x**2) for x in errors])))
            files = [
                _weighted(file, x / rms * bool(k), fit.form)
                for file, x in zip(self.files, errors, strict=True)
            ]
            fit = improved(replace(fit, penalty=_PENALTY * min(rms, _START)), files, steps, 0.03)
        return fit


def _errors(fit: Fit, file: File) -> Array:
    return np.asarray(np.nan_to_num(np.abs(fit.misfit(file)).max(axis=(1, 2)), nan=np.inf))


def _weighted(file: File, errors: Array, form: Form) -> File:
    """Return the samples to fit, with those that stand out among the `errors`, which are over their rms."""
    chosen = thinned(file.omegas, file.S, _SAMPLES + 3 * form.states)
    peaks = np.flatnonzero(is_peak(errors) & (errors > 1.2 * errors[chosen].max()))
    chosen[peaks[np.argsort(-errors[peaks])[: _SAMPLES // 4]]] = True
    weights = np.sqrt(1 + np.minimum(errors[chosen], 10) ** 2) / np.sqrt(2 * chosen.sum() * form.ports**2)
    return File(file.point, file.omegas[chosen], file.S[chosen], weights)


class _Stage(NamedTuple):
    """The fit of all files, then one for each group of files left out, and the largest error of any."""

    fits: list[Fit]
    error: float


class _Fitter:
    def __init__(self, problem: FamilyProblem) -> None:
        self.problem, family = problem, problem.family
        self.files = [
            File(point, network.frequencies / problem.band.max, network.S, np.ones(len(network.S)))
            for point, network in zip(family.points, family.networks, strict=True)
        ]
        self.gain = max(1.0, *(quality.gain for quality in problem.qualities))
        self.ports = self.files[0].S.shape[1]
        self.reciprocal = problem.passive and all(x.is_reciprocal(_START / 2) for x in problem.qualities)
        self.history: list[Iteration] = []

    def seen(self, indices: Sequence[int]) -> _Files:
        extent = self.problem.family.extent
        return _Files(
            [self.files[k] for k in indices], lambda degree, at: Polynomials.up_to(extent, degree, at)
        )

    def work(self, form: Form, terms: int) -> float:
        """Return the operations of one step, or infinity if it is past a limit."""
        n, rows = form.unknowns, 2 * (_SAMPLES + 3 * form.states) * self.ports**2 * len(self.files)
        allowed = form.size <= max(self.problem.study.reduction.max_order, self.ports)
        if n * terms > _MOST_UNKNOWNS or rows * n > _MOST_ENTRIES or not allowed:
            return np.inf
        return rows * n**2 + (n * terms) ** 3 / 3 + 3e7

    def first_fit(self, indices: Sequence[int]) -> Fit:
        """Return a fit of these files, taken in from the centre outwards."""
        extent, rng = self.problem.family.extent, np.random.default_rng(0)
        units = extent.to_unit(self.problem.family.points[list(indices)])
        distances = np.linalg.norm(units - units[np.argmin(np.linalg.norm(units - 0.5, axis=1))], axis=1)
        order = np.array(indices)[np.argsort(distances, kind="stable")]
        fit, terms = self._central(self.files[order[0]], len(self.seen(indices).basis(_FIRST_DEGREE)))
        aim, taken, ring = 2 * max(self.seen(order[:1]).error(fit), _START * self.gain), 1, 0
        while taken < len(order):
            ring += 1
            taken = max(taken + 2 * len(extent), int(1.4 * taken))
            seen = self.seen(order[:taken])
            fit = seen.refitted(fit.with_polynomials(seen.basis(min(ring, _FIRST_DEGREE))), _RING_STEPS, 2)
            # A longer line or a larger coil may need more states than the central one.
            while (error := seen.error(fit)) > aim:
                larger = self._with_states(fit, seen, rng)
                if np.isinf(self.work(larger.form, terms)):
                    break
                if seen.rms(larger := seen.refitted(larger, _RING_STEPS, 2)) > _GAIN * seen.rms(fit):
                    aim = 1.5 * error
                else:
                    fit = larger
        return seen.refitted(fit.with_polynomials(seen.basis(_FIRST_DEGREE)), _STEPS, 2)

    def _central(self, file: File, terms: int) -> tuple[Fit, int]:
        """Return the fit of one file, with no more states than so many polynomials allow."""
        passive, most = self.problem.passive, 0
        while np.isfinite(self.work(self._blank(most + 1), terms)):
            most += 1
        chosen, S = thinned(file.omegas, file.S, 10 * _SAMPLES), file.S
        ceiling = 1.0 if passive else 1.5 * self.gain
        omegas = file.omegas[chosen] / file.omegas[-1]
        target = Target(omegas, S[chosen], _START * self.gain, self.reciprocal, passive, ceiling, None)
        model = smallest_fit(target, max(most, 1), lambda *_: None).form(file.omegas[-1]).proper_part()
        form, unknowns = first_form(model, passive, self.reciprocal)
        return Fit(form, Polynomials.up_to(self.problem.family.extent, 0), unknowns[None], 0.0), terms

    def _blank(self, states: int) -> Form:
        signs = np.ones(states + self.ports) if self.reciprocal else None
        return Form(np.ones(states), self.ports, self.problem.passive, signs)

    def _with_states(self, fit: Fit, seen: _Files, rng: np.random.Generator) -> Fit:
        """Return the fit with a new pair of states, where its error is the largest."""
        worst = max(seen.files, key=lambda file: _errors(fit, file).max())
        omega = max(worst.omegas[np.argmax(_errors(fit, worst))], worst.omegas[1])
        form, coefficients = with_pair(fit.form, fit.coefficients, omega, rng)
        return replace(fit, form=form, coefficients=coefficients)

    def grown(self, fit: Fit, seen: _Files, states: bool) -> Fit | None:
        """Return the fit with more states or else a higher degree; None if it cannot have that."""
        degree = int(fit.polynomials.degrees.max()) + 1
        if states:
            larger = self._with_states(fit, seen, np.random.default_rng(fit.form.states))
        elif degree > _MOST_DEGREE or not len(fit.polynomials) < len(seen.basis(degree)) < 2 * len(
            seen.files
        ):
            return None
        else:
            larger = fit.with_polynomials(seen.basis(degree))
        allowed = np.isfinite(self.work(larger.form, len(larger.polynomials)))
        return seen.refitted(larger, _STEPS, 3) if allowed else None


def fit_networks(problem: FamilyProblem) -> tuple[Reduction, FamilyRecord]:
    """Return the first model that meets the tolerance at all files and at those left out, or else the best."""
    family, fitter, tell = problem.family, _Fitter(problem), problem.context.progress
    if fitter.ports > MOST_PORTS:
        problem_text = f"{fitter.ports} ports are more than the {MOST_PORTS} that a family may have"
        raise problem.study.refusal("model", problem_text, "Export fewer, or fit each file by itself.")
    everything = range(len(family.members))
    with single_blas_thread():
        whole = fitter.first_fit(everything)
        cheap = fitter.work(whole.form, len(whole.polynomials)) < _CHEAP
        folds = _folds(family, _MANY_FOLDS if cheap else _FEW_FOLDS)
        tell("reduce", f"order {whole.form.size}; fitting again with files left out")
        kept = [[k for k in everything if k not in fold] for fold in folds]
        views, hidden = (
            [fitter.seen(x) for x in (everything, *kept)],
            [fitter.seen(x) for x in (everything, *folds)],
        )

        def judged(fits: list[Fit]) -> _Stage:
            error = max(files.error(fit) for files, fit in zip(hidden, fits, strict=True))
            fitter.history.append(Iteration(np.nan, (), fits[0].form.size, 0, None, error))
            tell(
                "reduce",
                f"order {fits[0].form.size}, degree {fits[0].polynomials.degrees.max()}, error {error:.2e}",
            )
            return _Stage(fits, error)

        best = stage = judged([whole, *parallel_map(fitter.first_fit, kept)])
        idle, spent, reason = 0, 0.0, "stagnation"
        while best.error > problem.tolerance and idle < _PATIENCE and spent < _BUDGET:
            fit = stage.fits[0]
            spent += fitter.work(fit.form, len(fit.polynomials)) * 3 * _STEPS * (len(views) + 1)
            trials = parallel_map(lambda states, fit=fit: fitter.grown(fit, views[0], states), [True, False])  # type: ignore[misc]
            reason = "order limit" if trials[0] is None else "stagnation"
            errors = [views[0].rms(trial) if trial else np.inf for trial in trials]
            if min(errors) > _GAIN * views[0].rms(fit):
                break
            states = errors[0] < errors[1]
            pairs = list(zip(stage.fits[1:], views[1:], strict=True))
            others = parallel_map(lambda pair, states=states: fitter.grown(*pair, states) or pair[0], pairs)  # type: ignore[misc]
            stage = judged([trials[not states] or fit, *others])
            idle = 0 if stage.error < _GAIN * best.error else idle + 1
            best = min(best, stage, key=lambda found: found.error)
    systems = [_as_system(fit, problem) for fit in best.fits]
    stop: StopReason = (
        "converged"
        if best.error <= problem.tolerance
        else "order limit"
        if reason == "order limit"
        else "stagnation"
    )
    fitter.history.append(Iteration(np.nan, (), systems[0].order, 0, None, best.error))
    training = Samples.join(
        *(Samples.sweep(x.frequencies, family.point(k)) for k, x in enumerate(family.networks))
    )
    reduction = Reduction(systems[0], stop, "none", None, training, tuple(fitter.history), training[:0], 0)
    left_out = {k: system for fold, system in zip(folds, systems[1:], strict=True) for k in fold}
    return reduction, FamilyRecord(left_out, by_form=True)


def _folds(family: Family, most: int) -> list[list[int]]:
    """Return groups of the inner files, in each of which the files lie as far apart as may be."""
    units, inner = family.extent.to_unit(family.points), family.inner
    folds: list[list[int]] = [[] for _ in range(min(most, len(inner)))]
    for k in sorted(inner, key=lambda k: tuple(units[k])):
        open_folds = [fold for fold in folds if len(fold) == min(map(len, folds))]
        max(
            open_folds, key=lambda fold: np.linalg.norm(units[fold] - units[k], axis=1).min(initial=9)
        ).append(k)
    return folds


def _as_system(fit: Fit, problem: FamilyProblem) -> ParametricSystem:
    """Return the fit as G, B, C and D. A passive one has the form of a circuit between its terminations."""
    form, family, n = fit.form, problem.family, fit.form.states
    terms = fit.polynomials.squared().expand(
        lambda at: form.matrix(fit.polynomials.table(at) @ fit.coefficients)
    )
    E = np.diag(form.E) / (2 * np.pi * problem.band.max)
    if form.passive:
        pins = np.eye(form.size)[:, n:]
        G = AffineMatrix.of(
            (form.size,) * 2, [(1, ONE, np.pad(E, (0, form.ports))), *((0, *x) for x in terms)]
        )
        G = G.plus_constant(pins @ pins.T)
        B, D = (AffineMatrix.of(x.shape, [(0, ONE, x)]) for x in (np.sqrt(2) * pins, -np.eye(form.ports)))
        C = B.T
    else:

        def block(rows: slice, columns: slice, sign: float = 1.0) -> AffineMatrix:
            parts = [(0, theta, sign * M[rows, columns]) for theta, M in terms]
            return AffineMatrix.of(parts[0][2].shape, [part for part in parts if part[2].any()])

        states, ports = slice(n), slice(n, None)
        G = AffineMatrix.of((n, n), [(1, ONE, E), *block(states, states).parts])
        B, C, D = block(states, ports, -1.0), block(ports, states), block(ports, ports)
    return ParametricSystem(G, B, C, D, family.box, family.outline.ports, family.notes, family.sources)
