"""Define the base class of the gauges, and the layout of their readings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mor_tasks.base.host.numbers import figure, hertz
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.entries import Entry
from mor_tasks.model.system.parameters import Band

from ..limits import Limit
from .original import Original
from .responses import Responses

LOWEST, HIGHEST = 0, 1
"""Indices on the second axis of a reading: the extremes over a band. A single figure has both equal.
"""

LOWER, VALUE, UPPER = 0, 1, 2
"""Indices on the last axis of a reading or slack: the macromodel's value, and the bounds due to its error."""


@dataclass(frozen=True)
class Gauge(ABC):
    """A gauge measures the figure that one limit applies to, such as a gain or a delay.

    A reading at P parameter points is an array (P, 2, 3), which is NaN where the figure does not exist.
    `symbol` is the name of the entry of H, and `unit` is the figure's unit.
    """

    name: str
    limit: Limit
    entry: Entry
    band: Band
    symbol: str
    unit: str

    @abstractmethod
    def read(self, responses: Responses) -> Array:
        """Return the reading at each point."""

    @abstractmethod
    def confirm(self, responses: Responses, original: Original) -> Array:
        """Return the full model's reading (2, 3) at the one point of `responses`."""

    @property
    @abstractmethod
    def subject(self) -> str:
        """What is measured, in a few words."""

    @property
    def is_bounded(self) -> bool:
        """Whether the range of a reading follows from the model's tolerance. Otherwise it is an estimate."""
        return False

    @property
    def span(self) -> str:
        low, high = hertz(self.band.min), hertz(self.band.max)
        return f"at {low}" if self.band.min == self.band.max else f"from {low} to {high}"

    @property
    def demand(self) -> str:
        """The limit in words."""
        low, high = self.limit.min, self.limit.max
        if low is not None and high is not None:
            return f"{self.show(low)} to {self.show(high)}"
        return f"at most {self.show(high)}" if low is None else f"at least {self.show(low)}"

    def show(self, value: float | None) -> str:
        """Return a figure with its unit."""
        return figure(value, self.unit)

    def slacks(self, reading: Array) -> Array:
        """Return by how much `min` and `max` are met, (..., 2, 3). A figure that does not exist gets -inf."""
        low, high = self.limit.min, self.limit.max
        never = np.full(reading[..., LOWEST, :].shape, np.inf)
        above = never if low is None else reading[..., LOWEST, :] - low
        below = never if high is None else high - reading[..., HIGHEST, ::-1]
        slacks = np.stack([above, below], axis=-2)
        return np.where(np.isnan(slacks), -np.inf, slacks)

    def slack(self, reading: Array) -> Array:
        """Return by how much the limit is met, (..., 3), in the figure's unit."""
        return np.asarray(self.slacks(reading).min(axis=-2))

    def worst(self, reading: Array) -> Array:
        """Return the value (...) that is nearest to the limit, or furthest past it."""
        side = self.slacks(reading)[..., VALUE].argmin(axis=-1)
        return np.where(side == LOWEST, reading[..., LOWEST, VALUE], reading[..., HIGHEST, VALUE])
