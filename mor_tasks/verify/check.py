"""Verify a macromodel against full solves at fresh samples. This is the verify stage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.proof.compare import ROUNDING
from mor_tasks.certify.proof.cover import OVER_BUDGET
from mor_tasks.certify.proof.prover import BandProof, Prover
from mor_tasks.certify.sampling.verification_set import verification_set
from mor_tasks.model.macromodel.proof import list_gaps, name_point
from mor_tasks.model.measures.loads import DEFAULT_LOADS, describe_loads, ohms
from mor_tasks.model.properties.finding import Finding
from mor_tasks.model.properties.oscillation import first_oscillation
from mor_tasks.model.properties.passivity import check_passivity
from mor_tasks.model.properties.stability import check_stability
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .advice import advise, operating_point
from .approximation import exact_responses, joint_excess
from .exports import check_exports
from .verification import Verification

# This many of the proof's worst samples are solved in full before the proof may fail a run.
_CONFIRMATIONS = 8


def verify(
    problem: Problem,
    reduced: ParametricSystem,
    seed: int,
    proof: BandProof | None = None,
    also: Sequence[Array] = (),
    again: Samples | None = None,
) -> Verification:
    """Check the macromodel's error, stability and passivity against the full model.

    Unless the study sets their number, there are 600 samples, or down to 24 as full solves get costly. Unless
    its `proof` is given, a model that passes at them is proved at the exported points and at the points
    `also`. The samples `again`, at which an earlier model failed, join the fresh ones.
    """
    domain, rng, study = problem.domain, np.random.default_rng([seed, 2]), problem.study
    budget = problem.budget
    count = study.verification.samples or problem.affordable(
        budget.verification_work, min(budget.samples, problem.most_samples)
    )
    with single_blas_thread():
        samples = verification_set(domain, reduced, count, rng, problem.measure)
        samples = Samples.join(
            samples, _in_gaps(problem, proof, count // 4, rng), *([again] if again else [])
        )
        full, approximation = exact_responses(problem, samples, problem.sweep("verify", samples))
        if exports := check_exports(problem, reduced):
            samples, full = Samples.join(samples, exports.samples), np.concatenate([full, exports.responses])
        approximate = transfer(reduced, samples, problem.measure.accuracy)
        errors = problem.measure.error(full, approximate, samples.frequencies)
        problem.context.progress("verify", "stability and passivity")
        points = domain.spread_points(budget.stability_points, rng)
        stability = check_stability(problem.full, reduced, points)
        passivity = check_passivity(problem.system, reduced, points, full)
        failures = _excess(problem, samples, errors)
        if proof is None and not failures and (also or study.verification.proof != "off"):
            proof = Prover(problem).prove(reduced, problem.exported_points, also)
        if proof and proof.is_refuted and not failures:
            # The proof's enclosures rest on an allowance for rounding, so full solves must confirm a
            # refutation.
            worst = proof.peaks[:_CONFIRMATIONS]
            found = problem.measure.error(
                problem.sweep("verify", worst), transfer(reduced, worst, 0), worst.frequencies
            )
            if found.max() > budget.accepted * problem.tolerance:
                failures = _excess(problem, worst, np.maximum(found, proof.errors[:_CONFIRMATIONS])) or [
                    f"The error reaches the tolerance {list_gaps(proof.proof.gaps)}."
                ]
            else:
                proof = proof.unconfirmed()
    failures = (
        failures or joint_excess(problem, proof, approximation) or _noise(problem, proof, samples, errors)
    )
    if exports:
        own = max(errors[: len(errors) - len(exports.samples)].max(), (proof and proof.proof.bound) or 0.0)
        failures += exports.failure(
            own if own <= study.reduction.tolerance else 0.0, study.reduction.tolerance
        )
    if not stability.required:
        passivity = replace(passivity, required=False)
    failures += [finding.reason for finding in (stability, passivity) if finding.fails]
    warnings = [*_inherited(problem, reduced, stability, passivity), *operating_point(problem, reduced, rng)]
    warnings += advise(problem, samples, full, approximate)
    if proof and proof.proof.gaps and not failures:
        words = f"The error is not proved {list_gaps(proof.proof.gaps)}."
        (failures if study.verification.proof == "required" else warnings).append(words)
    return Verification(
        samples,
        full,
        approximate,
        errors,
        stability,
        passivity,
        tuple(failures),
        tuple(warnings),
        proof,
        problem.measure,
        approximation_error=approximation,
        fit_error=exports.error if exports else None,
    )


def _in_gaps(problem: Problem, proof: BandProof | None, count: int, rng: np.random.Generator) -> Samples:
    """Return about `count` samples in the gaps where rounding or the budget left the proof undecided."""
    gaps = [gap for gap in proof.proof.gaps if gap.reason in (ROUNDING, OVER_BUDGET)] if proof else []
    parts, box = [problem.no_samples], problem.system.box
    for k in rng.permutation(len(gaps))[:count]:
        low, high = max(gaps[k].min, min(problem.domain.lowest, gaps[k].max)), gaps[k].max
        f = low * (high / low) ** rng.random(max(1, count // len(gaps)))
        parts.append(Samples.sweep(f, box.point(gaps[k].point)))
    return Samples.join(*parts)


def _noise(problem: Problem, proof: BandProof | None, samples: Samples, errors: Array) -> list[str]:
    """Return a failure if the error exceeds half the tolerance in a gap that rounding left in the proof.

    Where a load magnifies rounding, the error is noise, and the samples may miss its largest values.
    """
    for gap in proof.proof.gaps if proof and problem.measure.loads else ():
        inside = (samples.frequencies >= gap.min) & (samples.frequencies <= gap.max)
        if gap.reason == ROUNDING and (seen := errors[inside].max(initial=0)) > problem.tolerance / 2:
            return [f"The error is {seen:.3g} {gap}, too near the tolerance to be trusted."]
    return []


def _excess(problem: Problem, samples: Samples, errors: Array) -> list[str]:
    if errors.max() <= (tolerance := problem.study.reduction.tolerance):
        return []
    worst = samples[int(np.argmax(errors))]
    place = [f"{worst.frequencies[0]:.8g} Hz"] if problem.system.degree else []
    if problem.system.box:
        place.append(name_point(problem.system.box.named(worst.points[0])))
    where = f" at {', '.join(place)}" if place else ""
    return [
        f"The {problem.measure.kind} error is {errors.max():.3g}{where}, "
        f"above the tolerance of {tolerance:g}."
    ]


def _inherited(
    problem: Problem, reduced: ParametricSystem, stability: Finding, passivity: Finding
) -> list[str]:
    """Return a warning if the macromodel is unstable or active because the original is.

    That fails no run, but can still wreck a simulation.
    """
    cause = "in the original for negative values and controlled sources."
    if stability.holds is False and not stability.required:
        return [f"{stability.reason} A transient with it may diverge. Look {cause}"]
    if passivity.holds is False and not passivity.required:
        return [
            f"{passivity.reason} {_under_load(problem, reduced)} If it is not meant to amplify, look {cause}"
        ]
    return []


def _under_load(problem: Problem, reduced: ParametricSystem) -> str:
    """Say under which equal resistive load of the range an active macromodel oscillates, if under any."""
    given = problem.measure.loads
    low, high = (given.low, given.high) if given else DEFAULT_LOADS
    each, decades = 1e6 + 200 * (reduced.order * reduced.degree) ** 3, int(np.ceil(np.log10(high / low)))
    count = problem.affordable(problem.budget.training_work, 9 * (4 * decades + 1), each, least=decades + 1)
    loads = np.geomspace(low, high, min(count, 4 * decades + 1))
    points = problem.domain.spread_points(1, np.random.default_rng(0))[: count // len(loads)]
    if (found := first_oscillation(reduced, points, loads)) is None:
        return f"It was stable {describe_loads((low, high), 'any-load')}; other loads were not tried."
    place = f" and {name_point(reduced.box.named(found.point))}" if reduced.is_parametric else ""
    how = f"oscillates at {hertz(found.pole.imag / (2 * np.pi))}" if found.pole.imag else "latches up"
    return f"With a load of {ohms(found.load)} on each port{place} it {how}."
