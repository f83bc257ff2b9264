"""Find the smallest truncation of an intermediate model whose error bound still meets a limit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import linalg

from mor_tasks.base import work
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.certify.problem.budget import BUDGET, Budget
from mor_tasks.model.mechanics.condensation import condensed, static_unknowns
from mor_tasks.model.properties.stability import first_instability, is_dissipative
from mor_tasks.model.realization.evaluate import solve, transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.reciprocity import is_collocated
from mor_tasks.model.system.system import ParametricSystem

from ..bisection import smallest_order
from .fitting_set import FittingSet
from .output_fit import fit_outputs
from .stabilise import with_definite_storage, with_mirrored_poles
from .truncation import Truncation, balanced, energy_factor, proper_orthogonal

Family = Literal["primal", "joint", "split", "balanced"]
Where = Literal["screen", "screen first", "all"]

# Polishing tries a lower order at most this many times, however cheap a try is.
_POLISH_TRIES = 30
# Under load, polishing ends at an error this many times the limit, since reweighting seldom gains so much.
_HOPELESS = 10
# The search resolves the order to about one part in this many.
_RESOLUTION = 30
# Under "any-load" the search uses estimates, and is repeated if the true bounds disagree. Each repeat
# corrects the estimates where they were wrong, so few are needed.
_CONFIRMATIONS = 6
# After this many truncations that were accurate but unstable, more states are unlikely to help.
_MOST_UNSTABLE = 8
# A fast sweep is checked by about this many direct solves.
_SPOT_CHECKS = 10
# A matrix with a larger condition number is singular but for rounding.
_SINGULAR = 1e13


@dataclass(frozen=True, eq=False)
class Candidate:
    """This class holds one truncated model and the result of testing it.

    `error` is its largest value of `FittingSet.errors` at the samples tried. It `passes` if that meets the
    limit and no instability was found. `response` is its response at all samples, or None if only the
    screening subset was tried.
    """

    system: ParametricSystem
    error: float
    passes: bool
    response: Array | None

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.passes, self.system.order if self.passes else self.error


class Compression:
    """This class truncates an intermediate model, keeping its response within a limit of each enclosure.

    A passive model, and a dissipative one with parameters, is truncated by congruence, which keeps those
    properties over the whole box. For others, balanced truncation may be tried too. C is then fitted to the
    samples, unless that would break C = B^T. Weights that grow where the error is large (Lawson's iteration)
    steer both steps toward the least maximum error.

    `first` holds the enclosures of the full response to start with. `sides` labels each state with its kind
    of unknowns, such as voltages or currents. `kept` holds the nominal DC sample if that is to be
    interpolated. `points` are the parameter points at which stability is checked, or None if the original is
    unstable.
    """

    def __init__(
        self,
        intermediate: ParametricSystem,
        sides: Array,
        first: Enclosures,
        kept: Samples,
        points: Array | None,
        budget: Budget = BUDGET,
    ) -> None:
        self._budget = budget
        # Fewer inputs leave fewer states to span, so the transpose is truncated if it has fewer inputs.
        self.intermediate, self._turned = intermediate, intermediate.outputs < intermediate.inputs
        if (smaller := condensed(intermediate)) is not intermediate:
            intermediate, sides = smaller, sides[~static_unknowns(intermediate)]
        self._intermediate, self._sides, self._points = self._turn(intermediate), sides, points
        self._dissipative = is_dissipative(
            intermediate,
            intermediate.box.nominal[None] if points is None else points[: budget.stability_points + 16],
        )
        self._passive = self._dissipative and is_collocated(intermediate)
        self._kept = kept
        self._kept_states = _dc_states(self._intermediate, kept)
        self._omega = 2 * np.pi * float(np.median(first.samples.frequencies))
        self._measure = first.measure.transposed() if self._turned else first.measure
        self._fitting = FittingSet(self._intermediate, self._measure, with_dual=not self._passive)
        self._refits = 0
        self._best: tuple[Family, int] | None = None
        self._limit = np.inf
        self.add(first)

    def add(self, new: Enclosures) -> None:
        """Add enclosures to meet. Where one is unknown, the intermediate model's response is used."""
        centre, radius = (a.transpose(0, 2, 1) if self._turned else a for a in (new.centre, new.radius))
        self._fitting.add(Enclosures(new.samples, centre.copy(), radius.copy(), self._measure))

    def smallest(self, limit: float, most: int) -> tuple[ParametricSystem, bool]:
        """Return the smallest model found of order at most `most`, and whether it passes.

        A later call starts from the result of the one before.
        """
        self._limit, most = limit, min(most, self._intermediate.order)
        for _ in range(_CONFIRMATIONS):
            if self._best:
                family, order = self._best
                best = self._refit(family, order, most)
            if not self._best or not best.passes:
                # The search ignores `most`, so that an order limit which the result meets does not change it.
                family, best = self._search(self._intermediate.order)
                best = self._polish(family, best) if best.passes else best
                if best.system.order > most:
                    best = self._attempt(self._truncation(family), most, "all")
            self._best = family, best.system.order
            if not best.passes or best.response is None or self._fitting.confirm(best.response, limit):
                break
        return self._turn(best.system), best.passes

    @cached_property
    def reference(self) -> ParametricSystem:
        """The model to compare truncations with between the samples. Read it only after `smallest`.

        For a parametric model it is a truncation of twice the order found, if that is much smaller than the
        intermediate model and well within the limit. Otherwise it is the intermediate model.
        """
        if self._best and self._intermediate.is_parametric:
            family, order = self._best
            if (order := 2 * order) < 0.7 * self._intermediate.order:
                system = self._truncation(family).apply(self._intermediate, order)
                known = self._fitting.enclosures[self._fitting.screen]
                response = transfer(system, known.samples, known.measure.accuracy)
                if (
                    known.measure.error(known.centre, response, known.samples.frequencies).max()
                    <= self._budget.grown_bound * self._limit
                ):
                    return self._turn(system)
        return self.intermediate

    def _turn(self, system: ParametricSystem) -> ParametricSystem:
        return system.transposed() if self._turned else system

    def _families(self) -> list[Family]:
        if self._passive:
            return ["split", "primal"] if len(np.unique(self._sides)) > 1 else ["primal"]
        if self._intermediate.degree == 2 and len(np.unique(self._sides)) > 1:
            return ["split", "joint"]  # Coupled fields stay stable as long as each has a basis of its own.
        if not self._intermediate.is_parametric:
            return ["balanced", "primal", "joint"]
        return ["primal", "joint"] if self._dissipative else ["joint", "primal", "balanced"]

    def _search(self, most: int) -> tuple[Family, Candidate]:
        """Search each family of truncations, and return the best candidate with its family.

        Once one family has passed, the search of each other starts just below that order.
        """
        found: list[tuple[Family, Candidate]] = []
        for family in self._families():
            truncation, orders = self._truncation(family), [c.system.order for _, c in found if c.passes]
            top, step = (min(orders) - 1, most) if orders else (most, 4)
            found.append((family, self._climb(truncation, 1, top, step)))
        return min(found, key=lambda pair: pair[1].rank)

    @cached_property
    def _energy(self) -> Array:
        return energy_factor(self._intermediate, self._omega)

    def _truncation(self, family: Family) -> Truncation:
        intermediate, fitting, weights = self._intermediate, self._fitting, self._fitting.weights
        if family == "primal" and not self._passive:  # The error is then of first order in the states.
            weights = weights / np.sqrt(fitting.level)
        primal = fitting.snapshots[0].factor(weights)
        if family in ("joint", "balanced"):
            dual = fitting.snapshots[1].factor(weights)
            if family == "balanced":
                return balanced(
                    primal,
                    dual,
                    intermediate.G.at(self._omega, intermediate.values(intermediate.box.nominal)).real,
                    self._kept_states,
                )
            primal = np.hstack([f / linalg.norm(self._energy.T @ f) for f in (primal, dual)])
        sides = self._sides if family == "split" else np.zeros(intermediate.order)
        return proper_orthogonal(primal, self._energy, self._kept_states, sides)

    def _attempt(self, truncation: Truncation, order: int, where: Where = "screen first") -> Candidate:
        system, fitting = truncation.apply(self._intermediate, max(order, truncation.least, 1)), self._fitting
        if inherits := self._dissipative and truncation.W is None:
            system = with_definite_storage(system)
        elif self._points is not None and system.degree == 1 and not system.is_parametric:
            system = with_mirrored_poles(system)
        if where != "all" and system.is_parametric:  # Without parameters, one sweep serves all samples.
            candidate = self._evaluate(system, fitting.screen)
            if where == "screen" or not candidate.passes:
                return replace(candidate, response=None)
        candidate = self._evaluate(system, np.arange(len(fitting)))
        fitting.watch_worst()
        if system.drive and candidate.passes:
            return replace(candidate, passes=self._can_be_simulated(candidate.system))
        if inherits or self._points is None or not candidate.passes:
            return candidate
        return replace(candidate, passes=not first_instability(candidate.system, self._points))

    def _can_be_simulated(self, system: ParametricSystem) -> bool:
        """Return whether a deck's truncation is regular, and as stable as the original.

        One that keeps a voltage source's current but not its constraint is singular at every s, although
        solves with it may still give the right response.
        """
        G = system.G.at(self._omega, system.values(system.box.nominal))
        if not np.linalg.cond(G) < _SINGULAR:
            return False
        return self._points is None or not first_instability(system, self._points)

    def _evaluate(self, system: ParametricSystem, indices: Array) -> Candidate:
        fitting = self._fitting.enclosures[indices]
        if self._passive:
            response = transfer(system, fitting.samples, fitting.measure.accuracy)
            errors = self._fitting.errors(response, indices, self._limit)
        else:
            exact = (fitting.samples.frequencies[:, None] == self._kept.frequencies).any(axis=1)
            exact &= (fitting.samples.points == system.box.nominal).all(axis=1)
            system, response, errors = fit_outputs(system, self._fitting, indices, exact, self._limit)
        self._fitting.excess[indices] = errors / self._limit
        return Candidate(system, float(errors.max()), bool(errors.max() <= self._limit), response)

    def _climb(self, truncation: Truncation, start: int, most: int, step: int) -> Candidate:
        """Return the candidate of the smallest order found to pass, or else the one with the least error.

        The screening subset nearly finds that order, so all samples are tried only from there up.
        """
        found = self._lowest(truncation, start, most, step, "screen")
        if found.passes and found.response is None:
            return self._lowest(truncation, found.system.order, most, 1, "screen first")
        return found

    def _lowest(self, truncation: Truncation, start: int, most: int, step: int, where: Where) -> Candidate:
        tried: list[Candidate] = []

        def attempt(order: int) -> int | None:
            tried.append(self._attempt(truncation, order, where))
            return tried[-1].system.order if tried[-1].passes else None

        def hopeless() -> bool:
            return sum(candidate.error <= self._limit for candidate in tried) > _MOST_UNSTABLE

        first = min(max(start, truncation.least), most)
        resolution = 1 / (2 * _RESOLUTION)
        smallest_order(
            attempt,
            first,
            most,
            failing=first - 1,
            step=step,
            growth=1.5,
            resolution=resolution,
            hopeless=hopeless,
        )
        return min(tried, key=lambda candidate: candidate.rank)

    def _refit(self, family: Family, order: int, most: int) -> Candidate:
        """Find a passing truncation again after samples were added, starting just above the last order.

        A few tries with new weights and slightly more states come before a search upwards. A truncation that
        keeps failing at new samples has fitted its samples and not the box, so the step in order grows with
        repeated calls.
        """
        self._refits += 1
        order += int(np.clip(self._refits - 2, 1, 1 + 2 * order // _RESOLUTION))
        for extra in (0, 0, 1):
            candidate = self._attempt(self._truncation(family), min(order + extra, most))
            if candidate.passes:
                return candidate
            self._fitting.reweight()
        return self._climb(self._truncation(family), order + 2, most, 1)

    def _polish(self, family: Family, best: Candidate) -> Candidate:
        """Lower the order of a passing candidate in small steps, and reweight after each failure."""
        fitting = self._fitting
        truncation = self._truncation(family)
        kept_weights = fitting.weights
        affordable = int(self._budget.polishing_work / self._work_of_try(best.system))
        for _ in range(min(_POLISH_TRIES, affordable)):
            order = best.system.order - 1 - best.system.order // _RESOLUTION
            if order < max(truncation.least, 1):
                break
            candidate = self._attempt(truncation, order)
            if candidate.passes:
                best, kept_weights = candidate, fitting.weights
            elif fitting.enclosures.measure.loads and candidate.error > _HOPELESS * self._limit:
                break
            else:
                fitting.reweight()
                truncation = self._truncation(family)
        fitting.weights = kept_weights
        return best

    def _work_of_try(self, system: ParametricSystem) -> float:
        """Return the operations that it takes to truncate to a model of this size, and to test it."""
        solve = work.dense_solve(system.order)
        if system.is_parametric:
            sweep = len(self._fitting) * (solve + work.SAMPLE_OVERHEAD)
        else:
            sweep = work.diagonal_sweep(system.order) + _SPOT_CHECKS * solve + work.STEP_OVERHEAD
        return sweep + self._fitting.work + work.truncation(self._intermediate.order)


def _dc_states(system: ParametricSystem, samples: Samples) -> Array:
    """Return the real and imaginary parts of the states at these DC samples, as columns (r, k).

    Negligible parts are dropped: just above DC, only one of the two is significant.
    """
    states = np.hstack([np.empty((system.order, 0)), *solve(system, samples, primal=True).primal])
    parts = np.hstack([states.real, states.imag])
    return parts[:, np.linalg.norm(parts, axis=0) > 1e-5 * np.tile(np.linalg.norm(states, axis=0), 2)]
