"""Hold what an original supplies for the checks: its responses, and what it knows of itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.proof.prover import BandProof
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .data_findings import DataFindings, FamilyFindings


@dataclass(frozen=True, eq=False)
class Readings:
    """This class holds the original's responses `true` and the macromodel's `found`, (N, outputs, inputs).

    Attributes:
        errors: The errors (N,) in the study's measure.
        label: The file that the readings come from, if the original has several.
        left_out: The errors (N,) of models that were made without that file. They count too.
        uncertainty: How far noise or printed digits may have moved the original's entries, (N,).
        loss_floor: An error in S below this is not resolved as loss, however exact the original is.
        sharpened: The original's responses from its most finely printed entries, if that differs.
        is_sweep: The samples are a sweep upwards at one parameter point.
    """

    samples: Samples
    true: Array
    found: Array
    errors: Array
    label: str = ""
    left_out: Array | None = None
    uncertainty: Array | float = 0.0
    loss_floor: float = 0.0
    sharpened: Array | None = None
    is_sweep: bool = False

    @property
    def counted_errors(self) -> Array:
        return self.errors if self.left_out is None else np.maximum(self.errors, self.left_out)

    @property
    def where(self) -> str:
        """The words that name the file in a sentence, or nothing."""
        return f" in {self.label}" if self.label else ""


class AtDC(NamedTuple):
    """This tuple holds readings at DC, the error allowed there, and what to say of a larger one."""

    readings: Readings
    limit: float
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Evidence:
    """This class holds all that the checks know of an original.

    Attributes:
        reduced: The macromodel, in the original's terms.
        tolerance: The study's tolerance.
        readings: One set for each file of a family, and else one in all.
        points: The parameter points (N, d) at which to test stability and passivity.
        at_dc: The original's responses at DC, where it has any.
        full: The original's equations, which can show that it is unstable or active itself.
        why_active: Why passivity is not required of a fit, as the start of a sentence.
        by_form: The macromodel's form makes it stable, and passive if that is required, all over the box.
        keeps_loss: The study asks for the network's loss, so a wrong one is a failure.
        can_go_by_entry: The study could ask for the error of each entry.
        objections: What else speaks against the error, if it meets the tolerance at the readings.
        advice: What to add to the report of a miss.
        warnings: What the original has to say of its own.
        breach: A true error that was found above its proved bound.
    """

    reduced: ParametricSystem
    measure: ErrorMeasure
    tolerance: float
    readings: Sequence[Readings]
    points: Array
    at_dc: Sequence[AtDC] = ()
    full: FullModel | None = None
    why_active: str = ""
    by_form: bool = False
    keeps_loss: bool = False
    can_go_by_entry: bool = True
    objections: Sequence[str] = ()
    advice: Sequence[str] = ()
    warnings: Sequence[str] = ()
    breach: str = ""
    proof: BandProof | None = None
    data: DataFindings | FamilyFindings | None = None
    approximation_error: float | None = None
    fit_error: float | None = None
    waveform_error: float | None = None

    @cached_property
    def joined(self) -> Readings:
        """All readings as one set."""
        parts = self.readings
        return Readings(
            Samples.join(*(part.samples for part in parts)),
            np.concatenate([part.true for part in parts]),
            np.concatenate([part.found for part in parts]),
            np.concatenate([part.counted_errors for part in parts]),
            uncertainty=np.concatenate([np.broadcast_to(x.uncertainty, len(x.samples)) for x in parts]),
        )
