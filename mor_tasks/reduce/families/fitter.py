"""Fit one parametric network to the files of a family, from the central file outwards, and grow the fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mor_tasks.base import work
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.family import FamilyProblem
from mor_tasks.certify.sampling.polynomials import Polynomials
from mor_tasks.model.properties.data_quality import DataQuality
from mor_tasks.model.realization.modal_form import StateSpace
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.parameters import ParameterBox

from ..fitting.fitter import thinned
from ..fitting.order_search import smallest_fit
from ..fitting.target import Target, is_peak
from .form import Form
from .least_squares import File, Fit, improved
from .start import first_form, with_pair

_START = 1e-2  # The first file by itself is fitted to this error, times the gain if that is above one.
_PENALTY = 0.3  # The penalty on a coefficient of degree one is this multiple of the rms misfit.
_FIRST_DEGREE = 2  # The first fit uses polynomials up to this degree.
_MOST_DEGREE = 6  # Growth raises the degree no further than this.
_SAMPLES = 48  # This many samples of each file are fitted, and three more for each state.
_BEYOND = 1.2  # The spare states of the first fit lie outside the band by this factor.
_COARSE = 240  # The first fit starts on files that are thinned to this many samples.
STEPS = 15  # Each round of least squares takes at most this many steps.
_SETTLED = 0.03  # A round ends once a few steps lower the cost by less than this share.
_RING_STEPS = 24  # After more files are taken in, the fit has further to go, so it gets more steps.
_RING_SETTLED = 0.3  # That fit is only the start for the next one, so it may stop sooner.
_MOST_STATES = 80  # More states would always exceed _MOST_UNKNOWNS.
_MOST_UNKNOWNS = 3000  # With this many coefficients, one factorisation takes a fifth of a second.
_MOST_ENTRIES = 4e7  # Jacobians with this many entries take 320 MB.


Growth = Literal["degree", "worst", "above", "middle"]
"""A fit grows by one degree, or by two states: at the largest error, above the band or in its middle."""


@dataclass(frozen=True)
class Files:
    """This class holds the files that one fit may use, and measures and improves fits on them."""

    files: Sequence[File]
    polynomials: Callable[[int, Array], Polynomials]

    def error(self, fit: Fit) -> float:
        return max(float(_errors(fit, file).max()) for file in self.files)

    def rms(self, fit: Fit) -> float:
        return float(np.sqrt(np.mean([np.mean(_errors(fit, file) ** 2) for file in self.files])))

    def basis(self, degree: int) -> Polynomials:
        return self.polynomials(degree, np.array([file.point for file in self.files]))

    def refitted(self, fit: Fit, steps: int, rounds: int, gain: float = _SETTLED) -> Fit:
        """Return the best of rounds of least squares, each weighted more towards the largest errors."""
        found, errors = [], [_errors(fit, file) for file in self.files]
        for k in range(rounds):
            rms = float(np.sqrt(np.mean([np.mean(x**2) for x in errors]))) or 1e-300
            pairs = zip(self.files, errors, strict=True)
            files = [_weighted(file, x / rms if k else 0 * x, fit.form) for file, x in pairs]
            fit = improved(replace(fit, penalty=_PENALTY * min(rms, _START)), files, steps, gain)
            errors = [_errors(fit, file) for file in self.files]
            found.append((max(x.max() for x in errors), k, fit))
        return min(found)[2]


def _coordinates(family: Family) -> ParameterBox:
    """Return the family's extent, with a logarithmic scale for each positive parameter that suits one.

    It suits unless it doubles the widest gap between the files. Most components follow power laws of their
    dimensions, which polynomials in the logarithm fit best.
    """
    parameters = []
    for parameter, values in zip(family.extent, family.points.T, strict=True):
        log, values = replace(parameter, scale="log"), np.unique(values)
        even = (
            parameter.min > 0
            and np.diff(log.to_unit(values)).max() < 2 * np.diff(parameter.to_unit(values)).max()
        )
        parameters.append(log if even else parameter)
    return ParameterBox(tuple(parameters))


def _is_reciprocal(quality: DataQuality) -> bool:
    """Return whether Sij and Sji differ by no more than a calibration error, judged from the noise."""
    return quality.is_reciprocal(2 * min(max(1e-4, 20 * (quality.noise or 0.0)), _START))


def _errors(fit: Fit, file: File) -> Array:
    return np.asarray(np.nan_to_num(np.abs(fit.misfit(file)).max(axis=(1, 2)), nan=np.inf))


def _weighted(file: File, errors: Array, form: Form) -> File:
    """Return a file's samples to fit, weighted by their `errors`, which are in units of the rms error.

    The samples are a thinned set, plus the highest error peaks that this set misses.
    """
    chosen = thinned(file.omegas, file.S, _SAMPLES + 3 * form.states)
    peaks = np.flatnonzero(is_peak(errors) & (errors > 1.2 * errors[chosen].max()))
    chosen[peaks[np.argsort(-errors[peaks])[: _SAMPLES // 4]]] = True
    weights = np.sqrt(1 + np.minimum(errors[chosen], 10) ** 2) / np.sqrt(2 * chosen.sum() * form.ports**2)
    return _part(file, chosen)._replace(weights=weights)


def _part(file: File, chosen: Array) -> File:
    return File(file.point, file.omegas[chosen], file.S[chosen], file.weights[chosen])


class Fitter:
    """This class fits any subset of a family's files, and grows such a fit. It fits S times `sign`."""

    def __init__(self, problem: FamilyProblem) -> None:
        self.problem, family = problem, problem.family
        self.box = _coordinates(family)
        self.files = [
            File(point, network.frequencies / problem.band.max, network.S, np.ones(len(network.S)))
            for point, network in zip(family.points, family.networks, strict=True)
        ]
        self.coarse = [_part(file, thinned(file.omegas, file.S, _COARSE)) for file in self.files]
        self.gain = max(1.0, *(quality.gain for quality in problem.qualities))
        self.ports = self.files[0].S.shape[1]
        self.reciprocal = problem.passive and all(map(_is_reciprocal, problem.qualities))
        # The form easily holds a port that is open at infinite frequency, but a short needs huge entries. So
        # fit -S if the ports are mostly shorts.
        central = self._own_fit(self._central(range(len(self.files))), _MOST_STATES)
        self.sign = -1.0 if problem.passive and np.trace(central.D) < 0 else 1.0
        self.files, self.coarse = (
            [x._replace(S=self.sign * x.S) for x in files] for files in (self.files, self.coarse)
        )

    def _central(self, indices: Sequence[int]) -> int:
        units = self.box.to_unit(self.problem.family.points)
        return min(indices, key=lambda k: float(np.linalg.norm(units[k] - 0.5)))

    def _own_fit(self, k: int, most: int) -> StateSpace:
        """Return the fit of one file by itself, with at most so many states."""
        file, passive = self.coarse[k], self.problem.passive
        omegas, ceiling = file.omegas / file.omegas[-1], 1.0 if passive else 1.5 * self.gain
        target = Target(omegas, file.S, _START * self.gain, self.reciprocal, passive, ceiling, None)
        return smallest_fit(target, max(most, 1), lambda *_: None).form(file.omegas[-1]).proper_part()

    def seen(self, indices: Sequence[int], coarse: bool = False) -> Files:
        return Files(
            [(self.coarse if coarse else self.files)[k] for k in indices],
            lambda degree, at: Polynomials.up_to(self.box, degree, at),
        )

    def work(self, form: Form, terms: int) -> float:
        """Return the operation count of one least-squares step, or infinity beyond a size limit."""
        n, rows = form.unknowns, 2 * (_SAMPLES + 3 * form.states) * self.ports**2 * len(self.files)
        allowed = form.size <= max(self.problem.study.reduction.max_order, self.ports)
        if n * terms > _MOST_UNKNOWNS or rows * n > _MOST_ENTRIES or not allowed:
            return np.inf
        return work.least_squares_step(rows, n, n * terms)

    def first_fit(self, indices: Sequence[int]) -> Fit:
        """Return a fit of these files, taken in from the centre outwards."""
        family = self.problem.family
        units = family.extent.to_unit(family.points)
        start = self._central(indices)
        order = sorted(indices, key=lambda k: float(np.linalg.norm(units[k] - units[start])))
        fit, taken, ring = self._alone(start, len(self.seen(indices).basis(_FIRST_DEGREE))), 1, 0
        while taken < len(order):
            ring, taken = ring + 1, max(taken + 2 * len(family.extent), int(1.5 * taken))
            seen = self.seen(order[:taken], coarse=True)
            fit = seen.refitted(
                fit.with_polynomials(seen.basis(min(ring, _FIRST_DEGREE))), _RING_STEPS, 1, _RING_SETTLED
            )
        seen = self.seen(indices)
        return seen.refitted(fit.with_polynomials(seen.basis(_FIRST_DEGREE)), STEPS, 2)

    def _alone(self, k: int, terms: int) -> Fit:
        """Return the fit of file k alone, with only as many states as `terms` polynomials leave room for."""
        file, passive, most = self.coarse[k], self.problem.passive, 0
        while np.isfinite(self.work(self._blank(most + 1), terms)):
            most += 1
        form, unknowns = first_form(self._own_fit(k, most), passive, self.reciprocal)
        coefficients, rng = unknowns[None], np.random.default_rng(0)
        # Add spare states outside the band, since poles from there come near at other parameter values.
        for omega in (_BEYOND, file.omegas[0] / _BEYOND)[: 1 + (file.omegas[0] > 0.1)]:
            if form.states + 2 <= most:
                form, coefficients = with_pair(form, coefficients, omega, rng)
        return Fit(form, Polynomials.up_to(self.box, 0), coefficients, 0.0)

    def _blank(self, states: int) -> Form:
        signs = np.ones(states + self.ports) if self.reciprocal else None
        return Form(np.ones(states), self.ports, self.problem.passive, signs)

    def work_of(self, fit: Fit) -> float:
        return self.work(fit.form, len(fit.polynomials))

    def has_room(self, fit: Fit) -> bool:
        """Say whether the limits allow the fit two more states."""
        return bool(np.isfinite(self.work(self._blank(fit.form.states + 2), len(fit.polynomials))))

    def grown(self, way: Growth, fit: Fit, seen: Files) -> Fit:
        """Return the fit grown in the given way and refitted, or unchanged if it cannot grow that way."""
        if way == "degree":
            basis = seen.basis(min(int(fit.polynomials.degrees.max()) + 1, _MOST_DEGREE))
            if not len(fit.polynomials) < len(basis) <= len(seen.files):
                return fit
            larger = fit.with_polynomials(basis)
        else:
            worst = max(seen.files, key=lambda file: _errors(fit, file).max())
            omegas = worst.omegas[worst.omegas > 0]
            places = {
                "worst": max(worst.omegas[np.argmax(_errors(fit, worst))], omegas[0]),
                "above": _BEYOND**3,
                "middle": np.sqrt(omegas[0] * omegas[-1]),
            }
            rng = np.random.default_rng(fit.form.states)
            form, coefficients = with_pair(fit.form, fit.coefficients, places[way], rng)
            larger = replace(fit, form=form, coefficients=coefficients)
        return seen.refitted(larger, STEPS, 3) if np.isfinite(self.work_of(larger)) else fit
