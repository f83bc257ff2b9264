"""Describe the fit of sampled S-parameters as a problem for the reduce and verify stages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.kinds import ANY_CIRCUIT
from mor_tasks.model.properties.data_quality import DataQuality, data_quality, noise_level
from mor_tasks.model.properties.parts import from_finest_entries
from mor_tasks.model.properties.rounding import printed_rounding
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.study.settings import Study

from .context import Context


@dataclass(frozen=True, eq=False)
class SampledProblem:
    """This class holds the data to fit and its quality. `passive` says that the model must be passive.

    `rounding` is how far printing can have moved each entry of S.
    """

    study: Study
    data: SampledNetwork
    quality: DataQuality
    passive: bool
    context: Context
    rounding: Array

    @classmethod
    def pose(cls, data: SampledNetwork, study: Study, context: Context | None = None) -> Self:
        quality, declared = data_quality(data), study.model.passive
        passive = not quality.active if declared is None else declared
        return cls(study, data, quality, passive, context or Context(), printed_rounding(data.S))

    @cached_property
    def sharpened(self) -> Self:
        """The same problem, with a series or shunt part's S taken from its most finely printed entry."""
        found = from_finest_entries(self.data, self.rounding)
        if found is None or np.abs(found[0] - self.data.S).max() > self.tolerance / 2:
            return self
        return replace(self, data=replace(self.data, S=found[0]), rounding=found[1])

    @property
    def tolerance(self) -> float:
        return self.study.reduction.tolerance

    @property
    def weighs_loss(self) -> bool:
        """Whether the fit is also weighted by the data's loss, to keep that loss accurate.

        That is so for a passive model, unless the study names the absolute error.
        """
        return self.passive and (self.study.reduction.measure or ANY_CIRCUIT).weighs_loss

    @cached_property
    def scale(self) -> Array | None:
        """The divisors (N,) of an amplifier's error: the largest entry of S at each sample, but at least 1.

        It is None if the model must be passive, the study names a measure, or no entry is above 1.
        """
        largest = np.abs(self.data.S).max(axis=(1, 2))
        relative = not self.passive and self.study.reduction.error is None and largest.max() > 1
        return np.maximum(largest, 1) if relative else None

    def uncertainty(self, fitted: Array) -> Array:
        """Estimate how far noise or rounding to the printed digits has moved each sample, (N,).

        A coarse sweep looks like noise. Subtracting the `fitted` response removes that part and leaves the
        true noise. The largest of many Gaussian values is about three times their root mean square. Rounding
        counts 1.6 times, since a fit that came as close as the rounding itself would follow it.
        """
        noise = min(self.quality.noise or 0.0, noise_level(fitted - self.data.S) or 0.0)
        return np.asarray(np.maximum(1.6 * self.rounding.max(axis=(1, 2)), 3 * noise))


class LeftOut(NamedTuple):
    """This tuple records how a fit did at the samples that were left out of it.

    `samples` is their number, `error` the largest error among them and `frequency` its place in Hz. A quarter
    of them have an error above `quartile`. `fitted_error` is the largest error at the samples that were
    fitted. `refitted` says that the macromodel is a later fit, to more of the samples.
    """

    samples: int
    error: float
    frequency: float
    fitted_error: float
    refitted: bool = False
    quartile: float = 0.0


class FitRecord(NamedTuple):
    """This tuple holds what the fit passes on to verification.

    If the study's tolerance was missed, `reachable` may hold one that can be met, with that model's order.
    """

    left_out: LeftOut | None
    reachable: tuple[float, int] | None
