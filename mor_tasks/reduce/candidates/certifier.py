"""Bound a candidate model's error at the training samples, in the way that the study chose."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.bounds.delta import DefiniteConstants, Delta
from mor_tasks.certify.bounds.delta_g import DeltaG
from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.certify.bounds.inf_sup import InfSup
from mor_tasks.certify.bounds.norm import StabilityConstant
from mor_tasks.certify.bounds.successive_constraint import SuccessiveConstraint
from mor_tasks.certify.sampling.resonances import resonances
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import Projection

from ..reduction import Certificate
from .certificate import stability_constant
from .run import Run
from .spaces import Candidate

# Unlike a bound, an exact error has no slack, so aim at this share of the tolerance to leave room for larger
# errors between the samples.
_EXACT_SHARE = 0.5
CHEAP_SWEEP = 1e11  # Full solves at all samples count as cheap up to this many floating-point operations.


class SampleBounds(NamedTuple):
    """This class holds a candidate's `response` and the `radius` that bounds |H - response|.

    Both are (N, outputs, inputs). `bounds` (N,) are rigorous in the study's measure, and infinite where the
    radius swamps a relative one. `estimates` (N,) divide by the reduced response instead, as the paper does,
    and serve to rank the samples.
    """

    response: Array
    radius: Array
    bounds: Array
    estimates: Array

    @property
    def bound(self) -> float:
        return float(self.bounds.max())

    def scores(self, target: float) -> Array:
        """Return scores (N,) that exceed `target` exactly where the bounds do.

        Where the estimate exceeds it too, the score is the estimate, so that those samples rank by it.
        """
        return np.where((self.estimates > target) & (self.bounds > target), self.estimates, self.bounds)


class Certifier:
    """This class bounds the error of candidate models at the training samples.

    `bound` names a residual bound. If it is empty, every sample gets a full solve.
    """

    def __init__(self, run: Run, bound: str) -> None:
        self._run, self._problem, self._corrected = run, run.problem, bound == "reformulated"
        self.certificate: Certificate = "exact"
        self._known = Enclosures.unknown(run.training, run.system.D.shape, run.problem.measure)
        self._solved = np.zeros(len(run.training), dtype=bool)
        self._unbounded = ~self._solved
        self._make: Callable[..., Delta | DeltaG] | None = None
        self._latest: tuple[Projection | None, Delta | DeltaG] | None = None
        wanted = run.settings.certificate
        if bound == "delta":
            self._use_definiteness()
        elif bound and wanted != "exact":
            self._use_stability_constant()
        elif bound and not self._corrected:
            raise run.refusal("bound", 'certificate = "exact" uses no bound', "Remove one of the two.")

    @property
    def samples(self) -> Samples:
        return self._known.samples

    @property
    def target(self) -> float:
        return self._problem.tolerance * (1.0 if self._make else _EXACT_SHARE)

    def __call__(self, candidate: Candidate) -> SampleBounds:
        samples, measure = self.samples, self._problem.measure
        if self._make:
            if self._latest is None or self._latest[0] is not candidate.primal:
                self._latest = candidate.primal, self._make(candidate)
            terms = self._latest[1].evaluate(samples)
            response = terms.response + terms.correction if self._corrected else terms.response
            radius = terms.remainder if self._corrected else terms.delta_g
        else:
            response = transfer(candidate.system, samples, measure.accuracy)
            radius = np.zeros(response.shape)
        exact = self._unbounded
        centre, radius = response.copy(), np.where(exact[:, None, None], 0.0, radius)
        centre[exact] = self.solve(exact)
        enclosures = Enclosures(samples, centre, radius, measure)
        deviation = np.abs(response - centre) + radius
        return SampleBounds(response, deviation, enclosures.bound(response), enclosures.score(response))

    def solve(self, chosen: Array) -> Array:
        """Return H at the samples marked in `chosen` (N,), solving for each only once."""
        if (new := chosen & ~self._solved).any():
            self.learn(np.flatnonzero(new), self._problem.sweep("reduce", self.samples[new]))
        return np.asarray(self._known.centre[chosen])

    def learn(self, indices: Array, responses: Array) -> None:
        self._known.centre[indices], self._solved[indices] = responses, True

    def record(self, found: SampleBounds) -> tuple[float, float]:
        """Return the largest bound and the largest true error for the history, both relative to the true H.

        They cover all samples if a sweep is cheap, and else the worst sample and those already solved.
        """
        problem, chosen = self._problem, self._solved.copy()
        chosen[np.argmax(found.scores(self.target))] = True
        chosen |= problem.full.work * len(chosen) <= CHEAP_SWEEP
        H = self.solve(chosen)
        measure, f, response = problem.measure, self.samples.frequencies[chosen], found.response[chosen]
        bounds = measure.score(response, found.radius[chosen], response, f, about=H)
        return float(bounds.max()), float(measure.error(H, response, f).max())

    def add_resonances(self, candidate: Candidate) -> bool:
        """Add the candidate's resonances to the training set, and return whether any was new.

        This applies only when errors come from full solves.
        """
        nominal = self._run.system.box.nominal[None]
        if self._make or not candidate.system.degree:
            return False
        return self.add(resonances(candidate.system, self._problem.domain, nominal, (0,), self.samples))

    def add(self, samples: Samples) -> bool:
        new = Enclosures.unknown(samples.without(self.samples), self._run.system.D.shape, self._known.measure)
        self._known = self._known.joined(new)
        self._solved = np.pad(self._solved, (0, len(new)))
        self._unbounded = np.pad(self._unbounded, (0, len(new)), constant_values=True)
        return len(new) > 0

    def _use_definiteness(self) -> None:
        run = self._run
        if run.settings.certificate not in ("auto", "coercivity"):
            raise run.refusal("certificate", 'bound = "delta" rests on coercivity', "Remove one of the two.")
        constants = DefiniteConstants(self._problem.full, run.settings.norm or "energy", run.test)
        if not constants.hold(self.samples):
            problem = (
                'bound = "delta" needs a first-order model with E and -A symmetric and positive definite'
            )
            raise run.refusal("bound", problem, 'This model was not found to be one. Set bound = "delta-g".')
        norm = constants.norm()
        self.certificate, self._unbounded = "coercivity", self._solved.copy()
        self._make = lambda candidate: Delta(candidate.primal, constants, norm)

    def _use_stability_constant(self) -> None:
        run, problem, samples = self._run, self._problem, self.samples
        exact = InfSup(problem.full, np.ones(run.system.order))
        beta: StabilityConstant = exact
        if run.settings.certificate == "coercivity":
            beta = stability_constant(problem, samples, run.test) or exact
        elif run.settings.certificate == "scm":
            beta = SuccessiveConstraint(run.system, exact)
        self._unbounded = self._solved.copy()
        for part in chunks(len(samples), 100):
            problem.context.progress(
                "reduce", f"stability constant at sample {part.start + 1} of {len(samples)}"
            )
            self._unbounded[part] = beta(samples[part]) == 0
        if isinstance(beta, SuccessiveConstraint):
            run.notes.append(
                f"The inf-sup constant was computed at {beta.anchors} of {len(samples)} training samples, "
                "and bounded from below by successive constraints at the others."
            )
        if count := self._unbounded.sum():
            run.notes.append(f"{count} training samples had no stability constant, and were solved in full.")
        self.certificate = beta.name
        self._make = lambda candidate: DeltaG(candidate.primal, beta, candidate.dual)
