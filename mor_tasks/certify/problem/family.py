"""Describe a family of files as a problem for the reduce and verify stages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mor_tasks.model.measures.kinds import ABSOLUTE
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.properties.data_quality import DataQuality
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from .context import Context
from .sampled import SampledProblem


@dataclass(frozen=True, eq=False)
class FamilyProblem:
    study: Study
    family: Family
    context: Context

    @property
    def tolerance(self) -> float:
        return self.study.reduction.tolerance

    @property
    def band(self) -> Band:
        band = self.study.band
        return band if band and self.family.structures else self.family.band

    @property
    def measure(self) -> ErrorMeasure:
        """The study's error measure, except that a measure under load is replaced by the absolute error.

        No file bounds the error of S under other loads. A study that names "any-circuit" is refused.
        """
        traits = self.study.measure_for(self.family.outline)
        if traits.weighs_loss and self.study.reduction.error:
            problem = "a family of files is fitted in the absolute error of S"
            raise self.study.refusal("reduction.error", problem, "Remove it.")
        return ErrorMeasure((ABSOLUTE if traits.under_load else traits).name, tolerance=self.tolerance)

    @cached_property
    def members(self) -> list[SampledProblem]:
        """Each network of the family as the problem of a single fit."""
        return [SampledProblem.pose(network, self.study, self.context) for network in self.family.networks]

    @property
    def qualities(self) -> list[DataQuality]:
        return [member.quality for member in self.members]

    @property
    def passive(self) -> bool:
        """Whether a model of networks must be passive: as the study says, or else if no member is active."""
        declared = self.study.model.passive
        return not any(quality.active for quality in self.qualities) if declared is None else declared


class FamilyRecord(NamedTuple):
    """This tuple holds what the fit of a family passes on to verification.

    `left_out` pairs the index of each member that was left out with a model made without it. `by_form` says
    that the macromodel's structure makes it stable, and passive if that is required.
    """

    left_out: Sequence[tuple[int, ParametricSystem]]
    by_form: bool
