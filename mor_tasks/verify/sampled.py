"""Verify a macromodel against every sample of its data, and warn of what the samples cannot show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.sampled import FitRecord, LeftOut, SampledProblem
from mor_tasks.model.macromodel.macromodel import Accuracy, Macromodel
from mor_tasks.model.measures.circuits import Circuits
from mor_tasks.model.measures.loads import DEFAULT_LOADS, Loads
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.properties.data_quality import describe_quality, noise_level
from mor_tasks.model.properties.finding import Finding
from mor_tasks.model.properties.hamiltonian import activity
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.realization.descriptor import poles as finite_poles
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.realization.network import renormalise, terminated
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import ParametricSystem

from .advice import doubtful_tolerance
from .data_findings import DataFindings
from .part import check_part
from .sweep import RINGING, at_dc, reference_warning, sweep_warnings
from .verification import Verification

# The error is also reported with these loads at every port, in ohm: a supply rail, a driver, a weak driver
# and a gate.
_LOADS = (1.0, 10.0, 1e3, 1e6)
# A model fails if it misses one left-out sample by this many tolerances, and a quarter of them by `RINGING`.
_FAR_OFF = 20
# If a rising phase makes up this share of the change between samples, the data has a negative delay.
_ADVANCE = 0.2
_MOST_PORTS_SHOWN = 8


def verify_sampled(
    problem: SampledProblem, reduced: ParametricSystem, record: FitRecord | None = None
) -> Verification:
    """Check a macromodel against the data, and for stability and passivity.

    A parametric model is checked at its nominal point.
    """
    data, point = problem.data, reduced.box.nominal
    reduced = _comparable(reduced, problem)
    samples = Samples.sweep(data.frequencies, point)
    with single_blas_thread():
        found = transfer(reduced, samples)
        problem.context.progress("verify", "stability and passivity")
        poles = finite_poles(reduced, point)
        stability, passivity = _stability(poles, problem.passive), _passivity(problem, reduced)
        measure, errors = _measured(problem, found)
        sharp, dc = problem.sharpened, at_dc(data, reduced)[0]
        part = check_part(sharp.data, found, dc, sharp.uncertainty(found)) if problem.passive else None
        if noise := problem.quality.noise:
            # A coarse sweep looks like noise. Subtracting the model removes that part of the estimate.
            noise = min(noise, noise_level(found - data.S) or noise)
            problem = replace(problem, quality=replace(problem.quality, noise=noise))
        findings = _findings(problem, reduced, found, record or FitRecord(None, None))
        findings.statements.update({"part": part.statement} if part else {})
        spread = max(problem.tolerance, np.abs(found - data.S).max())
        is_weighted = measure.kind == "any-circuit" or (part and problem.study.reduction.error != "absolute")
        warnings = [
            *(part.warnings if part else ()),
            *_activity_warning(problem, passivity),
            *([doubtful_tolerance(problem.tolerance)] if problem.tolerance >= 0.5 else ()),
            *_band_warning(problem),
            *(_left_out_warning(record.left_out, problem.tolerance) if record else ()),
            *sweep_warnings(data, reduced, poles, spread, problem.tolerance),
            *(() if is_weighted else reference_warning(data, problem.tolerance)),
        ]
    failures = [finding.reason for finding in (stability, passivity) if finding.fails]
    if errors.max() > problem.tolerance:
        failures.insert(0, _miss(problem, measure.kind, errors, record))
    elif record:
        failures += _ringing(record.left_out, problem.tolerance)
    return Verification(
        samples,
        data.S,
        found,
        errors,
        stability,
        passivity,
        tuple(failures),
        tuple(warnings),
        None,
        measure,
        data=findings,
    )


def fitted_macromodel(problem: SampledProblem, fitted: ParametricSystem, found: Verification) -> Macromodel:
    """Return the fitted system as a macromodel, with its verified accuracy and the band of the samples."""
    accuracy = Accuracy(
        status="passed" if found.passed else "failed",
        error=found.measure.kind,
        loads=(loads.low, loads.high) if (loads := found.measure.loads) else None,
        tolerance=problem.tolerance,
        verified_error=found.error,
        stable=found.stability.holds,
        passive=found.passivity.holds,
        method="vector-fitting",
    )
    return Macromodel(
        problem.study.name, fitted, problem.data.band, accuracy, tuple(problem.data.frequencies.tolist())
    )


def _measured(problem: SampledProblem, found: Array) -> tuple[ErrorMeasure, Array]:
    """Return the strongest measure that the model meets, or the one asked for, and the errors (N,)."""
    data, tolerance = problem.data, problem.tolerance
    plain = np.nan_to_num(np.abs(found - data.S).max(axis=(1, 2)), nan=np.inf)
    if problem.scale is not None:  # That is "any-load" at the reference impedance alone.
        z0 = data.ports.z0
        return ErrorMeasure(
            "any-load", loads=Loads(z0[0], z0[0], z0) if min(z0) == max(z0) else None
        ), plain / problem.scale
    required = problem.study.reduction.error == "any-circuit"
    if problem.weighs_loss or required:
        circuits = ErrorMeasure(
            "any-circuit", tolerance=tolerance, loads=Circuits(*DEFAULT_LOADS, data.ports.z0)
        )
        # The model's own loss gives the weights, since rounding may lift the data's gain above 1.
        errors = circuits.error(found, data.S, data.frequencies, tolerance / 10)
        if required or errors.max() <= tolerance:
            return circuits, errors
    return ErrorMeasure("absolute"), plain


def _activity_warning(problem: SampledProblem, passivity: Finding) -> Iterator[str]:
    if passivity.holds is False and not passivity.required:
        quality = problem.quality
        yield (
            f"The model is not passive: the data's gain reaches {quality.gain:.4g} at "
            f"{hertz(quality.gain_frequency)}. Under other loads than z0 it can oscillate, and a transient "
            "can grow without limit. If the part does not amplify, set passive = true under [model]."
        )


def _ringing(left_out: LeftOut | None, tolerance: float) -> list[str]:
    """Return a failure if the fit was far off at many of the samples left out, or else an empty list.

    One such sample may be a glitch or a sharp resonance. Many mean that the model has fitted the noise.
    """
    if not left_out or left_out.error <= _FAR_OFF * tolerance or left_out.quartile <= RINGING * tolerance:
        return []
    return [
        f"A fit without some samples missed a quarter of them by {left_out.quartile:.2g} or more, and one by "
        f"{left_out.error:.2g}, so the model cannot be trusted between the samples. Raise the tolerance, or "
        "sweep finer."
    ]


def _comparable(reduced: ParametricSystem, problem: SampledProblem) -> ParametricSystem:
    """Return the model as S-parameters at the data's reference impedances, or refuse one that differs."""
    ours, theirs = reduced.ports, problem.data.ports
    if ours is None or len(ours.z0) != len(theirs.z0):
        what = f"has {len(ours.z0)} port(s)" if ours else "is no network of ports"
        remedy = "Use the file that the macromodel was made from."
        raise problem.study.refusal("model", f"the macromodel {what}, the data has {len(theirs.z0)}", remedy)
    if ours.response != "S":
        matrices = terminated(descriptor(reduced, reduced.box.nominal), ours.response, np.array(theirs.z0))
        return replace(matrices.as_system(reduced.box), ports=theirs)
    if ours.z0 != theirs.z0:
        mismatch = f"the macromodel has z0 = {list(ours.z0)}, the data {list(theirs.z0)}"
        raise problem.study.refusal("model.z0", mismatch, "Set z0 under [model] to the macromodel's.")
    return reduced


def _stability(poles: Array, passive: bool) -> Finding:
    if len(growing := poles[poles.real > 1e-9 * np.abs(poles)]):
        return Finding(False, f"The macromodel has an unstable pole at {growing[0]:.4g} rad/s.")
    reason = "No pole lies in the right half-plane."
    if not passive:
        reason += " That holds with z0 at the ports: an active network can oscillate under other loads."
    return Finding(True, reason)


def _passivity(problem: SampledProblem, reduced: ParametricSystem) -> Finding:
    """Test the model for passivity. The outcome can fail the run only if the problem requires passivity."""
    found = activity(reduced, reduced.box.nominal)
    if found.passive:
        reason = "Passive from DC to infinity: the Hamiltonian pencil shows no band that delivers power."
        return Finding(True, reason, problem.passive)
    reason = f"Not passive: the model's gain reaches {found.gain:.6g}."
    if not problem.passive:
        why = "The data is active" if problem.quality.active else "The study sets passive = false"
        reason = f"{why}, so passivity is not required. {reason}"
    return Finding(False, reason, problem.passive, found.bands)


def _miss(problem: SampledProblem, kind: str, errors: Array, record: FitRecord | None) -> str:
    quality, tolerance, worst = problem.quality, problem.tolerance, int(np.argmax(errors))
    sentences = [
        f"The {kind} error is {errors[worst]:.3g} at {problem.data.frequencies[worst]:.6g} Hz, "
        f"above the tolerance of {tolerance:g}."
    ]
    if problem.passive and quality.passive_floor > tolerance:
        sentences.append(
            f"The data's own gain of {quality.gain:.4g} keeps any passive model at "
            f"{quality.passive_floor:.2g} or more. "
            "For an active network, set passive = false under [model]."
        )
    # The largest of many Gaussian values is about three times their root mean square.
    if quality.noise and 3 * quality.noise > tolerance:
        sentences.append(
            f"The samples scatter by about {quality.noise:.1e} rms, from noise or a coarse sweep."
        )
    S = problem.data.S
    if np.vdot(S[:-1], S[1:]).imag > _ADVANCE * np.linalg.norm(np.diff(S, axis=0)) * np.linalg.norm(S):
        sentences.append(
            "The phase rises with frequency, so the data may not be causal: check its sign convention "
            "and any de-embedding."
        )
    if record and record.reachable:
        sentences.append("A tolerance of {:g} can be met, with order {}.".format(*record.reachable))
    return " ".join(sentences)


def _findings(
    problem: SampledProblem, reduced: ParametricSystem, found: Array, record: FitRecord
) -> DataFindings:
    data, quality, left_out = problem.data, problem.quality, record.left_out
    dc, dc_error = at_dc(data, reduced)
    reciprocal = bool(np.abs(found - found.transpose(0, 2, 1)).max() <= 1e-9)
    loads = {f"{load:g}": _error_at(load, data, found) for load in _LOADS}
    statements = describe_quality(quality)
    skew = f"In the data, Sij and Sji differ by up to {2 * quality.asymmetry:.2g}."
    statements["reciprocal"] = f"{'Yes' if reciprocal else 'No'}. {skew}"
    if left_out:
        statements["left out"] = (
            f"At {left_out.samples} frequencies left out of the fit, the error was {left_out.error:.2e}."
            + (" The fit was then repeated with more of the samples." if left_out.refitted else "")
        )
    statements["at DC"] = _describe_dc(data, dc, dc_error)
    statements["other loads"] = "With the same load at every port, the error is {}.".format(
        ", ".join(f"{'unbounded' if e is None else f'{e:.1e}'} at {z} ohm" for z, e in loads.items())
    )
    return DataFindings(
        gain=quality.gain,
        passivity_violation=quality.violation,
        active=quality.active,
        asymmetry=quality.asymmetry,
        noise=quality.noise,
        reciprocal=reciprocal,
        left_out_samples=left_out.samples if left_out else 0,
        left_out_error=left_out.error if left_out else None,
        dc_in_data=dc_error is not None,
        dc_error=dc_error,
        dc_s=dc.tolist() if np.isfinite(dc).all() else None,
        load_errors=loads,
        reachable_tolerance=record.reachable[0] if record.reachable else None,
        statements=statements,
    )


def _error_at(load: float, data: SampledNetwork, found: Array) -> float | None:
    """Return the largest error of S renormalised to `load` ohm, or None if it is not finite.

    At each sample the error is divided by the largest entry of S, if that is above 1.
    """
    try:
        true, model = (renormalise(S, np.array(data.ports.z0), load) for S in (data.S, found))
    except np.linalg.LinAlgError:
        return None
    error = (np.abs(true - model).max(axis=(1, 2)) / np.maximum(np.abs(true).max(axis=(1, 2)), 1)).max()
    return float(error) if np.isfinite(error) else None


def _describe_dc(data: SampledNetwork, dc: Array, error: float | None) -> str:
    origin = f"Extrapolated: the samples start at {data.frequencies[0]:g} Hz."
    if error is not None:
        origin = f"The model is within {error:.1e} of the data's DC point."
    with np.errstate(all="ignore"):
        ohms = np.array(data.ports.z0) * (1 + np.diag(dc)) / (1 - np.diag(dc))
    shown = ", ".join(f"{value:.4g}" for value in ohms[:_MOST_PORTS_SHOWN])
    more = ", ..." if len(ohms) > _MOST_PORTS_SHOWN else ""
    if len(ohms) == 1:
        return f"{origin} The port shows {shown} ohm."
    return f"{origin} With z0 at the others, the ports show {shown}{more} ohm."


def _band_warning(problem: SampledProblem) -> Iterator[str]:
    """Warn if the study's band reaches a step of the sweep or more beyond the samples.

    Less than a step only means that the band's edge falls between two samples.
    """
    asked, frequencies = problem.study.band, problem.data.frequencies
    steps = 0.999 * np.diff(frequencies)
    if asked and (asked.min < frequencies[0] - steps[0] or asked.max > frequencies[-1] + steps[-1]):
        yield (
            f"The band reaches beyond the samples. The error is known from {frequencies[0]:g} to "
            f"{frequencies[-1]:g} Hz only, which is the model's band."
        )


def _left_out_warning(left_out: LeftOut | None, tolerance: float) -> Iterator[str]:
    if left_out is None:
        yield "The samples are too few to leave any out, so nothing checks the model between them."
    elif left_out.error > RINGING * max(tolerance, left_out.fitted_error):
        yield (
            f"A fit without the sample at {left_out.frequency:.6g} Hz missed it by {left_out.error:.2g}. The "
            "sweep is too coarse there, or that is a glitch: the model may ring as much between samples."
        )
