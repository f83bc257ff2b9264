"""The verify stage for data: a macromodel against every sample, and what the samples cannot show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..host.threads import single_blas_thread
from ..linalg.arrays import Array
from ..macromodel.macromodel import Accuracy, Macromodel
from ..problem.sampled import FitRecord, LeftOut, SampledProblem
from ..properties.data_quality import describe_quality, noise_level
from ..properties.finding import Finding
from ..properties.hamiltonian import activity
from ..realization.descriptor import descriptor
from ..realization.descriptor import poles as finite_poles
from ..realization.evaluate import transfer
from ..realization.network import renormalise, terminated
from ..system.parameters import Samples
from ..system.sampled import SampledNetwork
from ..system.system import ParametricSystem
from .data_findings import DataFindings
from .verification import Verification

# Ohm at every port: a supply rail, a driver, a weak driver and a gate.
_LOADS = (1.0, 10.0, 1e3, 1e6)
# An error this many times that at the fitted samples, or the tolerance, is ringing and not scatter.
_RINGING = 2.0
# A sweep that starts above this share of its end says nothing about DC.
_FAR_FROM_DC = 0.05
# Data of which this share of all change is a rising phase has a negative delay.
_ADVANCE = 0.2
# A change of S from one sample to the next that is an eighth of a turn at full size.
_COARSE = 0.75
_MOST_PORTS_SHOWN = 8


def verify_sampled(
    problem: SampledProblem, reduced: ParametricSystem, record: FitRecord | None = None
) -> Verification:
    """A parametric model is checked at its nominal point."""
    data, point = problem.data, reduced.box.nominal
    reduced = _comparable(reduced, problem)
    samples = Samples.sweep(data.frequencies, point)
    with single_blas_thread():
        found = transfer(reduced, samples)
        problem.context.progress("verify", "stability and passivity")
        poles = finite_poles(reduced, point)
        stability, passivity = _stability(poles, problem.passive), _passivity(problem, reduced)
        errors = np.nan_to_num(np.abs(found - data.S).max(axis=(1, 2)), nan=np.inf)
        if noise := problem.quality.noise:
            # The model cancels what a coarse sweep leaves of the response, and so sharpens the estimate.
            noise = min(noise, noise_level(found - data.S) or noise)
            problem = replace(problem, quality=replace(problem.quality, noise=noise))
        findings = _findings(problem, reduced, found, record or FitRecord(None, None))
        warnings = [
            *_band_warning(problem),
            *(_left_out_warning(record.left_out, problem.tolerance) if record else ()),
            *sweep_warnings(data, reduced, poles, max(problem.tolerance, errors.max()), problem.tolerance),
        ]
    failures = [finding.reason for finding in (stability, passivity) if finding.fails]
    if errors.max() > problem.tolerance:
        failures.insert(0, _miss(problem, errors, record))
    return Verification(
        samples, data.S, found, errors, stability, passivity, tuple(failures), tuple(warnings), data=findings
    )


def fitted_macromodel(problem: SampledProblem, fitted: ParametricSystem, found: Verification) -> Macromodel:
    """The model with what its check has established. Its band is that of the samples."""
    accuracy = Accuracy(
        status="passed" if found.passed else "failed",
        error="absolute",
        tolerance=problem.tolerance,
        verified_error=found.error,
        stable=found.stability.holds,
        passive=found.passivity.holds,
        method="vector-fitting",
    )
    return Macromodel(problem.study.name, fitted, problem.data.band, accuracy)


def _comparable(reduced: ParametricSystem, problem: SampledProblem) -> ParametricSystem:
    """The model as S against the data's reference impedances."""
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
    caveat = " That holds with z0 at the ports: an active network can oscillate under other loads."
    return Finding(True, "No pole lies in the right half-plane." + caveat * (not passive))


def _passivity(problem: SampledProblem, reduced: ParametricSystem) -> Finding:
    """The model is tested by itself, and the data says whether the outcome counts."""
    found = activity(reduced, reduced.box.nominal)
    if found.passive:
        reason = "Passive from DC to infinity: the Hamiltonian pencil shows no band that delivers power."
        return Finding(True, reason, problem.passive)
    reason = f"Not passive: the model's gain reaches {found.gain:.6g}."
    if not problem.passive:
        why = "The data is active" if problem.quality.active else "The study sets passive = false"
        reason = f"{why}, so passivity is not required. {reason}"
    return Finding(False, reason, problem.passive, found.bands)


def _miss(problem: SampledProblem, errors: Array, record: FitRecord | None) -> str:
    quality, tolerance, worst = problem.quality, problem.tolerance, int(np.argmax(errors))
    sentences = [
        f"The absolute error is {errors[worst]:.3g} at {problem.data.frequencies[worst]:.6g} Hz, "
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
    dc, dc_error = _at_dc(data, reduced)
    reciprocal = bool(np.abs(found - found.transpose(0, 2, 1)).max() <= 1e-9)
    loads = {f"{load:g}": _error_at(load, data, found) for load in _LOADS}
    statements = describe_quality(quality)
    skew = f"In the data, Sij and Sji differ by up to {2 * quality.asymmetry:.2g}."
    statements["reciprocal"] = f"{'Yes' if reciprocal else 'No'}. {skew}"
    if left_out:
        statements["left out"] = (
            f"At {left_out.samples} frequencies left out of the fit, the error was {left_out.error:.2e}."
            + " The fit was then repeated with more of the samples." * left_out.refitted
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


def _at_dc(data: SampledNetwork, reduced: ParametricSystem) -> tuple[Array, float | None]:
    """Return the model's S at DC, and its error if the data has that point."""
    dc = transfer(reduced, Samples.sweep(0.0, reduced.box.nominal))[0].real
    return dc, float(np.abs(dc - data.S[0]).max()) if data.frequencies[0] == 0 else None


def _error_at(load: float, data: SampledNetwork, found: Array) -> float | None:
    """Of S against `load` ohm, divided by the largest entry where that is above 1."""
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
    more = ", ..." * (len(ohms) > _MOST_PORTS_SHOWN)
    if len(ohms) == 1:
        return f"{origin} The port shows {shown} ohm."
    return f"{origin} With z0 at the others, the ports show {shown}{more} ohm."


def _band_warning(problem: SampledProblem) -> Iterator[str]:
    """Less than a step beyond is only the band's edge falling between two samples."""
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
    elif left_out.error > _RINGING * max(tolerance, left_out.fitted_error):
        yield (
            f"A fit without the sample at {left_out.frequency:.6g} Hz missed it by {left_out.error:.2g}. The "
            "sweep is too coarse there, or that is a glitch: the model may ring as much between samples."
        )


def sweep_warnings(
    data: SampledNetwork, reduced: ParametricSystem, poles: Array, error: float, tolerance: float
) -> Iterator[str]:
    """Yield what the samples cannot show of a model with these poles and this error, at its nominal point."""
    yield from _coarse_warning(data)
    yield from _resonance_warning(data, reduced, poles, error)
    yield from _dc_warning(data, reduced, tolerance)
    yield from _reference_warning(data, tolerance)


def _coarse_warning(data: SampledNetwork) -> Iterator[str]:
    """Samples left out test only some of the steps, and a sweep may be coarse in a few alone."""
    changes = np.abs(np.diff(data.S, axis=0)).max(axis=(1, 2))
    if changes[k := int(changes.argmax())] > _COARSE * max(np.abs(data.S).max(), 1):
        yield (
            f"S changes by {changes[k]:.2g} between the samples at {data.frequencies[k]:.6g} and "
            f"{data.frequencies[k + 1]:.6g} Hz, so the data says little about what lies between them."
        )


def _resonance_warning(
    data: SampledNetwork, reduced: ParametricSystem, poles: Array, error: float
) -> Iterator[str]:
    """A peak between two samples, of which the data shows only the flanks."""
    frequencies, poles = data.frequencies, poles / (2 * np.pi)
    poles = poles[(poles.imag > frequencies[0]) & (poles.imag < frequencies[-1])]
    after = np.searchsorted(frequencies, poles.imag)
    narrow = -4 * poles.real < frequencies[after] - frequencies[after - 1]
    if not narrow.any():
        return
    centres, below, above = poles.imag[narrow], data.S[after[narrow] - 1], data.S[after[narrow]]
    peaks = transfer(reduced, Samples.sweep(centres, reduced.box.nominal))
    heights = (np.abs(peaks - (below + above) / 2) - np.abs(above - below)).max(axis=(1, 2))
    if heights.max() > _RINGING * error:
        yield (
            f"The model has a resonance at {centres[heights.argmax()]:.6g} Hz that is narrower than "
            f"the steps of the sweep, and moves S by {heights.max():.2g} between two samples. "
            "Sweep finer there to confirm it."
        )


def _dc_warning(data: SampledNetwork, reduced: ParametricSystem, tolerance: float) -> Iterator[str]:
    if data.frequencies[0] > _FAR_FROM_DC * data.frequencies[-1]:
        yield (
            f"The samples start at {data.frequencies[0]:g} Hz, so the model's operating point and the end of "
            "its step response do not come from the data. Add a DC point if they matter."
        )
    elif (error := _at_dc(data, reduced)[1]) and error > max(1e-6, tolerance / 10):
        yield (
            f"At DC the model is {error:.2g} from the data. A fit keeps a DC point only as "
            "far as that is real, and passive and reciprocal where the model is."
        )


def _reference_warning(data: SampledNetwork, tolerance: float) -> Iterator[str]:
    """S is near -1 whatever a supply network does, if its impedance is far below z0."""
    impedances = np.abs(np.eye(data.S.shape[1]) + data.S).max(axis=(1, 2)) / 2
    typical = float(np.median(impedances))
    if 0 < typical < 0.05 and tolerance > 0.04 * typical:
        ohms = typical * data.ports.z0[0]
        yield (
            f"The ports' impedance, about {ohms:.2g} ohm, is far below z0, so the tolerance allows an "
            f"error of {50 * tolerance / typical:.0f}% in it. Under [model], set z0 = {ohms:.2g}."
        )
