"""Verify a macromodel that interpolates a family of files.

The macromodel is checked at every file, and files are also checked against fits that left them out.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mor_tasks.base.host.numbers import finite, rounded_up
from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.family import FamilyProblem, FamilyRecord
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.sampling.coverage import most_helpful, trial_points
from mor_tasks.certify.sampling.resonances import telling_samples
from mor_tasks.model.macromodel.macromodel import Accuracy, Macromodel
from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.properties.finding import Finding
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from mor_tasks.model.properties.passivity import check_passivity
from mor_tasks.model.properties.stability import first_instability, is_dissipative
from mor_tasks.model.realization.descriptor import poles
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .data_findings import FamilyFindings
from .exports import most_sensitive
from .sweep import reference_warning, sweep_warnings
from .verification import Verification

_WORK = 2e11  # operations for the full solves of all structures, which sets the number of samples for each
_FEWEST = 16  # samples for each structure, however costly its solves are
_MOST = 400  # samples for each structure, however cheap its solves are
# More files help little once the error at left-out files is within this factor of that at fitted ones.
_FITTED = 1.5


class _Checked(NamedTuple):
    """This class holds one file's samples, its responses and the macromodel's, and the errors.

    `left_out` is the error of the fits that were made without this file, or None if there are none.
    """

    samples: Samples
    full: Array
    reduced: Array
    errors: Array
    left_out: Array | None


def verify_family(
    problem: FamilyProblem, reduced: ParametricSystem, record: FamilyRecord | None
) -> Verification:
    """Check the macromodel's error at every file, and its stability and passivity.

    Without the fit's `record`, as for a stored model, there are no leave-one-out fits, and every file counts
    as one that the model never saw.
    """
    family, tolerance = problem.family, problem.tolerance
    with single_blas_thread():
        members = [_check(problem, reduced, record, k) for k in range(len(family.members))]
        problem.context.progress("verify", "stability and passivity")
        full, found = (np.concatenate([getattr(x, name) for x in members]) for name in ("full", "reduced"))
        stability, passivity = _properties(problem, reduced, bool(record and record.by_form), full)
        warnings = tuple(_warnings(problem, reduced, members, passivity))
    samples = Samples.join(*(x.samples for x in members))
    errors = np.concatenate(
        [x.errors if x.left_out is None else np.maximum(x.errors, x.left_out) for x in members]
    )
    findings = _findings(problem, members, float(errors.max()))
    failures = [finding.reason for finding in (stability, passivity) if finding.fails]
    if errors.max() > tolerance:
        failures.insert(0, _miss(problem, members, findings))
    return Verification(
        samples, full, found, errors, stability, passivity, tuple(failures), warnings,
        measure=problem.measure, data=findings,
    )  # fmt: skip


def family_macromodel(problem: FamilyProblem, system: ParametricSystem, found: Verification) -> Macromodel:
    """Return the model with what its check has established."""
    accuracy = Accuracy(
        status="passed" if found.passed else "failed",
        error=problem.measure.kind,
        tolerance=problem.tolerance,
        verified_error=found.error,
        stable=found.stability.holds,
        passive=found.passivity.holds,
        method="interpolation",
        full_order=max((member.order for member in problem.family.structures), default=None),
    )
    return Macromodel(problem.study.name, system, problem.band, accuracy)


def _check(
    problem: FamilyProblem, reduced: ParametricSystem, record: FamilyRecord | None, k: int
) -> _Checked:
    family, measure = problem.family, problem.measure
    others = [system for member, system in record.left_out if member == k] if record else []
    if family.networks:
        samples, full = Samples.sweep(family.networks[k].frequencies, family.point(k)), family.networks[k].S
    else:
        problem.context.progress("verify", f"{family.labels[k]}, {k + 1} of {len(family.members)}")
        posed = Problem.pose(family.structures[k], problem.study, replace(problem.context, sweeper=None))
        measure = replace(measure, peak=posed.measure.peak)
        at_member = replace(reduced, box=family.structures[k].box)
        samples = telling_samples(at_member, problem.band, measure, posed.domain.lowest)
        count = posed.affordable(_WORK / len(family.members), _MOST, least=_FEWEST)
        samples = most_sensitive(reduced, samples, replace(posed, measure=measure), count)
        full = posed.full.transfer(samples)
    found = transfer(reduced, samples)
    errors = measure.error(full, found, samples.frequencies)
    missed = [measure.error(full, transfer(other, samples), samples.frequencies) for other in others]
    left_out = np.max(missed, axis=0) if others else None
    return _Checked(samples, full, found, errors, left_out)


def _properties(
    problem: FamilyProblem, reduced: ParametricSystem, by_form: bool, evidence: Array
) -> tuple[Finding, Finding]:
    """Return stability and passivity. They are tested over the box even if the structure ensures them."""
    points, family = trial_points(reduced.box), problem.family
    where = "over the whole box, by its form" if by_form else f"at {len(points)} points of the box"
    if reduced.is_complex:
        stability = Finding(
            None, "The model has complex matrices and no form in time, so stability has no meaning."
        )
    elif is_dissipative(reduced, points):
        stability = Finding(True, f"No mode can gain energy {where}.")
    elif (unstable := first_instability(reduced, points)) is None:
        stability = Finding(True, f"No pole lies in the right half-plane at {len(points)} points of the box.")
    else:
        place = name_point(reduced.box.named(unstable[0]))
        stability = Finding(
            False, f"The macromodel has an unstable pole at {unstable[1][0]:.4g} rad/s, at {place}."
        )
    if not family.networks:
        return stability, check_passivity(family.structures[0], reduced, points, evidence)
    if not problem.passive:
        why = (
            "The study sets passive = false" if problem.study.model.passive is False else "The data is active"
        )
        return stability, Finding(
            False, f"{why}, so the model is stable, but not made passive.", required=False
        )
    if all(is_passive_by_structure(reduced, point) for point in points):
        reason = f"Passive at every frequency {where}: it stores energy and dissipates it, as a circuit does."
        return stability, Finding(True, reason)
    return stability, check_passivity(reduced, reduced, points, evidence[:0])


def _findings(problem: FamilyProblem, members: list[_Checked], error: float) -> FamilyFindings:
    family = problem.family
    fitted = np.array([x.errors.max() for x in members])
    left_out = np.array([np.nan if x.left_out is None else x.left_out.max() for x in members])
    tested = np.flatnonzero(~np.isnan(left_out))
    statements = {"files": f"At its {len(members)} files the macromodel is within {fitted.max():.2e}."}
    helpful = family.extent.named(
        most_helpful(family.extent, family.points, left_out if len(tested) else fitted)
    )
    if len(tested):
        worst = int(np.nanargmax(left_out))
        statements["left out"] = (
            f"Each of {len(tested)} files was left out of a fit, which then missed it by up to "
            f"{left_out[worst]:.2e}, at {family.labels[worst]}. That error counts. "
            "Between the files there is no bound."
        )
    return FamilyFindings(
        left_out_samples=sum(len(members[k].samples) for k in tested),
        left_out_error=finite(np.nanmax(left_out)) if len(tested) else None,
        fitted_error=finite(fitted.max()),
        reachable_tolerance=rounded_up(1.03 * error)
        if problem.tolerance < error < 1 and len(tested)
        else None,
        next_point=helpful,
        files=[
            {
                "file": label,
                "point": family.extent.named(point),
                "error": finite(a),
                "left_out_error": finite(b),
            }
            for label, point, a, b in zip(family.labels, family.points, fitted, left_out, strict=True)
        ],
        statements=statements,
    )


def _miss(problem: FamilyProblem, members: list[_Checked], findings: FamilyFindings) -> str:
    family = problem.family
    options = [(x.errors, k, "") for k, x in enumerate(members)]
    options += [
        (x.left_out, k, ", when that is left out") for k, x in enumerate(members) if x.left_out is not None
    ]
    errors, k, when = max(options, key=lambda option: option[0].max())
    frequency = members[k].samples.frequencies[errors.argmax()]
    sentences = [
        f"The {problem.measure.kind} error is {errors.max():.3g} at {frequency:.6g} Hz "
        f"in {family.labels[k]}{when}, above the tolerance of {problem.tolerance:g}."
    ]
    if findings.reachable_tolerance:
        sentences.append(f"A tolerance of {findings.reachable_tolerance:g} can be met.")
    sentences.append(f"One more file would help most at {name_point(findings.next_point)}.")
    if findings.left_out_error and errors.max() <= _FITTED * max(x.errors.max() for x in members):
        sentences.append(
            "But the files that were fitted are missed by nearly as much, so it may help little."
        )
    if family.deciding:
        sentences.append(f"The matrices may be a short sum, which would be exact. {family.deciding}")
    floor = max((x.passive_floor for x in problem.qualities), default=0.0)
    if problem.passive and floor > problem.tolerance:
        sentences.append(f"The data's own gain keeps any passive model at {floor:.2g} or more.")
    return " ".join(sentences)


def _warnings(
    problem: FamilyProblem, reduced: ParametricSystem, members: list[_Checked], passivity: Finding
) -> Iterator[str]:
    """Yield the warnings about passivity and about the files' sweeps, each kind only for its first file."""
    if passivity.holds is False and not passivity.required:
        yield f"{passivity.reason} It may oscillate under some loads."
    family, said = problem.family, set()
    for k, network in enumerate(family.networks):
        at_file = replace(reduced, box=reduced.box.about(family.point(k)))
        error = max(problem.tolerance, float(members[k].errors.max()))
        found = sweep_warnings(network, at_file, poles(at_file, family.point(k)), error, problem.tolerance)
        for words in (*found, *reference_warning(network, problem.tolerance)):
            if (kind := words[:12]) not in said:
                said.add(kind)
                yield f"{family.labels[k]}: {words}"
