"""Check the error in the study's measure."""

import numpy as np

from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.system.system import ParametricSystem

from ..evidence import Evidence, Readings
from .check import Check


def check_error(evidence: Evidence) -> Check:
    """Compare the largest error with the tolerance, and then hear the original's own objections."""
    errors = evidence.joined.errors
    if not errors.max() <= evidence.tolerance:
        worst = max(evidence.readings, key=lambda readings: readings.counted_errors.max())
        miss = describe_miss(worst, evidence.reduced, evidence.measure, evidence.tolerance)
        return Check("failed", " ".join([miss, *evidence.advice]))
    if evidence.objections:
        return Check("failed", " ".join(evidence.objections))
    words = f"The {evidence.measure.kind} error is at most {errors.max():.3g} at the samples."
    if evidence.waveform_error is not None:
        words += (
            f" In the deck's own analyses the outputs are within {evidence.waveform_error:.3g} of "
            "their swing."
        )
    return Check("passed", words)


def describe_miss(
    readings: Readings, system: ParametricSystem, measure: ErrorMeasure, tolerance: float
) -> str:
    """Say how large the largest error is, and where."""
    errors = readings.counted_errors
    k = int(np.argmax(errors))
    place = [f"{readings.samples.frequencies[k]:.8g} Hz"] if system.degree or readings.is_sweep else []
    if system.box and not readings.label:
        place.append(name_point(system.box.named(readings.samples.points[k])))
    where = f" at {', '.join(place)}" if place else ""
    when = ", when that is left out" if errors[k] > readings.errors[k] else ""
    return (
        f"The {measure.kind} error is {errors[k]:.3g}{where}{readings.where}{when}, "
        f"above the tolerance of {tolerance:g}."
    )
