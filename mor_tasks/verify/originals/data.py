"""Gather the evidence of sampled data: every sample, and how the fit did at those that it left out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.sampled import FitRecord, LeftOut, SampledProblem
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.measures.kinds import ABSOLUTE, ANY_CIRCUIT, ANY_LOAD
from mor_tasks.model.measures.loads import DEFAULT_LOADS, Loads
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.properties.data_quality import DataQuality, describe_quality, noise_level
from mor_tasks.model.properties.parts import part_of
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.realization.network import renormalise, terminated
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..data_findings import DataFindings
from ..evidence import Evidence, Readings
from ..sequence import verify_evidence
from ..verification import Verification, verified_accuracy
from .advice import DOUBTFUL, doubtful_tolerance
from .sweep import RINGING, dc_points, sweep_readings, sweep_warnings

# The error is also reported with these loads at every port, in ohm: a supply rail, a driver, a weak driver
# and a gate.
_LOADS = (1.0, 10.0, 1e3, 1e6)
# A model fails if it misses one left-out sample by this many tolerances, and a quarter of them by `RINGING`.
_FAR_OFF = 20
# If a rising phase makes up this share of the change between samples, the data has a negative delay.
_ADVANCE = 0.2
# A model whose S is symmetric to this is reciprocal by its form, and the rest is rounding.
_SYMMETRIC = 1e-9
_MOST_PORTS_SHOWN = 8


def verify_sampled(
    problem: SampledProblem, reduced: ParametricSystem, record: FitRecord | None = None
) -> Verification:
    """Check a macromodel against the data, and for stability and passivity.

    A parametric model is checked at its nominal point.
    """
    reduced = _comparable(reduced, problem)
    problem.context.progress("verify", "stability and passivity")
    with single_blas_thread():
        evidence = _evidence(problem, reduced, record)
    return verify_evidence(evidence)


def fitted_macromodel(problem: SampledProblem, fitted: ParametricSystem, found: Verification) -> Macromodel:
    """Return the fitted system as a macromodel, with its verified accuracy and the band of the samples."""
    accuracy = verified_accuracy(found, problem.tolerance, "vector-fitting", None)
    frequencies = tuple(problem.data.frequencies.tolist())
    return Macromodel(problem.study.name, fitted, problem.data.band, accuracy, frequencies)


def _evidence(problem: SampledProblem, reduced: ParametricSystem, record: FitRecord | None) -> Evidence:
    tolerance = problem.tolerance
    point = reduced.box.nominal
    plain = sweep_readings(problem, reduced, point)
    measure, errors = _measured(problem, plain)
    problem = _with_true_noise(problem, plain.found)
    is_part = part_of(problem.data, np.zeros(len(errors))) is not None
    weighs_loss = measure.traits.weighs_loss or (is_part and problem.weighs_loss)
    spread = max(tolerance, plain.errors.max())
    warnings = [
        *([doubtful_tolerance(tolerance)] if tolerance >= DOUBTFUL else ()),
        *_band_warning(problem),
        *(_left_out_warning(record.left_out, tolerance) if record else ()),
        *sweep_warnings(problem.data, reduced, spread, tolerance, weighs_loss).values(),
    ]
    return Evidence(
        reduced,
        measure,
        tolerance,
        [replace(plain, errors=errors)],
        point[None],
        at_dc=dc_points(plain, tolerance),
        why_active=why_active(problem.study, problem.passive, [problem.quality]),
        keeps_loss=problem.weighs_loss,
        can_go_by_entry=False,
        objections=_ringing(record.left_out, tolerance) if record else (),
        advice=list(_advice(problem, record)),
        warnings=warnings,
        data=_findings(problem, reduced, plain.found, record or FitRecord(None, None)),
    )


def why_active(study: Study, passive: bool, qualities: Sequence[DataQuality]) -> str:
    """Say why a fit need not be passive, as the start of a sentence. It is empty if the fit must be."""
    if passive:
        return ""
    worst = max(qualities, key=lambda quality: quality.gain)
    if study.model.passive is False and not worst.active:
        return "The study sets passive = false"
    return f"The data is active, with a gain of {worst.gain:.4g} at {hertz(worst.gain_frequency)}"


def _with_true_noise(problem: SampledProblem, found: Array) -> SampledProblem:
    """Estimate the noise anew from the misfit. A coarse sweep looks like noise, but the model follows it."""
    noise = problem.quality.noise
    if not noise:
        return problem
    noise = min(noise, noise_level(found - problem.data.S) or noise)
    return replace(problem, quality=replace(problem.quality, noise=noise))


def _measured(problem: SampledProblem, plain: Readings) -> tuple[ErrorMeasure, Array]:
    """Return the strongest measure that the model meets, or the one asked for, and the errors (N,)."""
    data = problem.data
    z0 = data.ports.z0
    if problem.scale is not None:  # That is "any-load" at the reference impedance alone.
        loads = Loads(z0[0], z0[0], z0) if min(z0) == max(z0) else None
        return ErrorMeasure(ANY_LOAD.name, loads=loads), plain.errors / problem.scale
    named = problem.study.reduction.measure
    is_required = named is not None and named.weighs_loss
    if problem.weighs_loss or is_required:
        circuits = ErrorMeasure.of(ANY_CIRCUIT, 1.0, problem.tolerance, DEFAULT_LOADS, z0)
        # The model's own loss gives the weights, since rounding may lift the data's gain above 1.
        errors = circuits.error(plain.found, data.S, data.frequencies, problem.tolerance / 10)
        if is_required or errors.max() <= problem.tolerance:
            return circuits, errors
    return ErrorMeasure(ABSOLUTE.name), plain.errors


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
    ours = reduced.ports
    theirs = problem.data.ports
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


def _advice(problem: SampledProblem, record: FitRecord | None) -> Iterator[str]:
    """Yield the likely causes of a miss, and a tolerance that can be met."""
    quality = problem.quality
    if problem.passive and quality.passive_floor > problem.tolerance:
        yield (
            f"The data's own gain of {quality.gain:.4g} keeps any passive model at "
            f"{quality.passive_floor:.2g} or more. "
            "For an active network, set passive = false under [model]."
        )
    # The largest of many Gaussian values is about three times their root mean square.
    if quality.noise and 3 * quality.noise > problem.tolerance:
        yield f"The samples scatter by about {quality.noise:.1e} rms, from noise or a coarse sweep."
    S = problem.data.S
    if np.vdot(S[:-1], S[1:]).imag > _ADVANCE * np.linalg.norm(np.diff(S, axis=0)) * np.linalg.norm(S):
        yield (
            "The phase rises with frequency, so the data may not be causal: check its sign convention "
            "and any de-embedding."
        )
    if record and record.reachable:
        yield "A tolerance of {:g} can be met, with order {}.".format(*record.reachable)


def _findings(
    problem: SampledProblem, reduced: ParametricSystem, found: Array, record: FitRecord
) -> DataFindings:
    data = problem.data
    quality = problem.quality
    left_out = record.left_out
    dc = transfer(reduced, Samples.sweep(0.0, reduced.box.nominal))[0].real
    dc_error = float(np.abs(dc - data.S[0]).max()) if data.frequencies[0] == 0 else None
    reciprocal = bool(np.abs(found - found.transpose(0, 2, 1)).max() <= _SYMMETRIC)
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
    asked = problem.study.band
    frequencies = problem.data.frequencies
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
