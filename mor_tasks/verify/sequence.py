"""Run the one sequence of checks that every macromodel must pass, whatever its original was."""

from dataclasses import replace

from mor_tasks.base.host.threads import single_blas_thread

from .checks.check import Check
from .checks.dc import check_dc
from .checks.dynamics import find_passivity, find_stability, judge_passivity, judge_stability
from .checks.entries import check_entries
from .checks.error import check_error
from .checks.loss import check_loss, describe_part
from .evidence import Evidence
from .verification import Verification


def verify_evidence(evidence: Evidence) -> Verification:
    """Check error, DC, loss, stability, passivity and hidden entries, and return the verdict."""
    with single_blas_thread():
        stability = find_stability(evidence)
        passivity = find_passivity(evidence, stability)
        checks: dict[str, Check] = {
            "error": check_error(evidence),
            "dc": check_dc(evidence),
            "loss": check_loss(evidence),
            "stability": judge_stability(stability),
            "passivity": judge_passivity(evidence, passivity, stability),
            "hidden_entries": check_entries(evidence),
        }
        part = describe_part(evidence)
    data = evidence.data
    if data and part:
        data = replace(data, statements=data.statements | {"part": part})
    failures = [check.reason for check in checks.values() if check.outcome == "failed"]
    warnings = [check.reason for check in checks.values() if check.outcome == "warned"]
    readings = evidence.joined
    return Verification(
        samples=readings.samples,
        full=readings.true,
        reduced=readings.found,
        errors=readings.errors,
        stability=stability,
        passivity=passivity,
        failures=tuple(failures),
        warnings=(*warnings, *evidence.warnings, *evidence.reduced.caveats),
        proof=evidence.proof,
        measure=evidence.measure,
        approximation_error=evidence.approximation_error,
        data=data,
        fit_error=evidence.fit_error,
        checks=checks,
        breach=evidence.breach,
        waveform_error=evidence.waveform_error,
    )
