"""Define the analyses that a deck asks for."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mor_tasks.base.linalg.arrays import Array

MOST_ROWS = 200_000
"""A table of results has at most this many evenly spaced rows, however fine a step the deck asks for."""


@dataclass(frozen=True)
class Transient:
    """A transient runs from 0 to `stop`, and is printed every `step` from `start` on. All are in seconds.

    `longest_step` limits a simulator's own steps, if the deck sets it.
    """

    step: float
    stop: float
    start: float = 0.0
    longest_step: float | None = None

    @property
    def times(self) -> Array:
        """The times at which the deck prints."""
        step = max(self.step, (self.stop - self.start) / MOST_ROWS)
        count = math.ceil((self.stop - self.start) / step - 1e-6)
        return np.append(self.start + step * np.arange(count), self.stop)


@dataclass(frozen=True)
class Sweep:
    """An AC sweep runs from `start` to `stop` Hz, with so many `points` a decade, an octave or in all."""

    spacing: Literal["dec", "oct", "lin"]
    points: int
    start: float
    stop: float

    @property
    def frequencies(self) -> Array:
        if self.spacing == "lin":
            return np.linspace(self.start, self.stop, min(self.points, MOST_ROWS))
        intervals = math.log(self.stop / self.start, 10 if self.spacing == "dec" else 2) * self.points
        return np.geomspace(self.start, self.stop, min(math.ceil(intervals - 1e-6) + 1, MOST_ROWS))


@dataclass(frozen=True)
class Analyses:
    """This class says which analyses a deck has. With `uic`, its transient starts from zero."""

    op: bool = False
    transient: Transient | None = None
    sweep: Sweep | None = None
    uic: bool = False
