"""Define the box of parameter values, the frequency band, and samples from both."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mor_tasks.base.host.display import listed
from mor_tasks.base.linalg.arrays import Array

from .points import Points, read_point, read_points


@dataclass(frozen=True)
class Parameter:
    name: str
    min: float
    max: float
    nominal: float
    scale: Literal["linear", "log"] = "linear"

    def from_unit(self, u: Array) -> Array:
        """Return the values at positions 0 <= u <= 1 along the axis. The ends are exact."""
        if self.scale == "log":
            inner = self.min * (self.max / self.min) ** u
        else:
            inner = self.min + (self.max - self.min) * u
        return np.where(u >= 1, self.max, np.clip(inner, self.min, self.max))

    def to_unit(self, value: Array) -> Array:
        if self.min == self.max:
            return np.zeros_like(value)
        if self.scale == "log":
            return np.asarray(np.log(value / self.min) / math.log(self.max / self.min))
        return (value - self.min) / (self.max - self.min)


@dataclass(frozen=True)
class ParameterBox:
    """This class holds the parameters in order. A point is an array (d,), and several are rows (N, d)."""

    parameters: tuple[Parameter, ...] = ()

    def __len__(self) -> int:
        return len(self.parameters)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.parameters)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self)

    @property
    def outline(self) -> str:
        """Return a few words that name the parameters."""
        return f"parameters {listed(self.names)}" if self.parameters else "no parameters"

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {parameter.name: (parameter.min, parameter.max) for parameter in self}

    @property
    def nominal(self) -> Array:
        return np.array([parameter.nominal for parameter in self], dtype=float)

    @property
    def varying(self) -> list[int]:
        """Return the indices of the axes with min < max."""
        return [k for k, parameter in enumerate(self) if parameter.min < parameter.max]

    def point(self, values: Mapping[str, float] | None = None) -> Array:
        """Return the nominal point with `values` put in. They may be a row of a pandas table."""
        return read_point(self.named(self.nominal), values)

    def points(self, values: Points = None) -> Array:
        """Return an array (..., d) for arrays of values, a table or a list of points; (d,) for one point."""
        return read_points(self.named(self.nominal), values)

    def about(self, point: Array) -> ParameterBox:
        """Return the same box with another nominal point."""
        return ParameterBox(tuple(replace(p, nominal=float(x)) for p, x in zip(self, point, strict=True)))

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, map(float, point), strict=True))

    def from_unit(self, u: Array) -> Array:
        """Return points (N, d) for unit coordinates (N, number of varying axes)."""
        points = np.tile(self.nominal, (len(u), 1))
        for column, k in enumerate(self.varying):
            points[:, k] = self.parameters[k].from_unit(u[:, column])
        return points

    def to_unit(self, points: Array) -> Array:
        u = np.empty((len(points), len(self.varying)))
        for column, k in enumerate(self.varying):
            u[:, column] = self.parameters[k].to_unit(points[:, k])
        return u


@dataclass(frozen=True)
class Band:
    """This is a range of frequencies in Hz, which includes DC if min = 0."""

    min: float
    max: float


@dataclass(frozen=True, eq=False)
class Samples:
    """This class holds N samples mu = (f, p).

    `frequencies` (N,) are in Hz, and zero for a steady model. `points` (N, d) are the parameter values.
    """

    frequencies: Array
    points: Array

    @classmethod
    def sweep(cls, frequencies: Any, point: Array) -> Samples:
        """Return samples at these frequencies, all at one parameter point."""
        frequencies = np.atleast_1d(np.asarray(frequencies, dtype=float))
        return cls(frequencies, np.tile(point, (len(frequencies), 1)))

    @classmethod
    def grid(cls, frequencies: Array, points: Array) -> Samples:
        """Return every frequency at each of the points (..., d), point by point."""
        rows = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        return cls(np.tile(frequencies, len(rows)), rows.repeat(len(frequencies), axis=0))

    @classmethod
    def join(cls, *parts: Samples) -> Samples:
        return cls(np.concatenate([p.frequencies for p in parts]), np.vstack([p.points for p in parts]))

    def __len__(self) -> int:
        return len(self.frequencies)

    def __getitem__(self, index: Any) -> Samples:
        return Samples(np.atleast_1d(self.frequencies[index]), np.atleast_2d(self.points[index]))

    @property
    def s(self) -> Array:
        """Return the Laplace variable 2 pi j f, in rad/s."""
        return 2j * np.pi * self.frequencies

    def keys(self) -> list[bytes]:
        """Return one hashable key for each sample, equal for equal samples."""
        return [row.tobytes() for row in np.column_stack([self.frequencies, self.points]) + 0.0]

    def thinned(self, most: int, rng: np.random.Generator) -> Samples:
        """Return at most `most` of these samples, drawn at random and kept in order."""
        return self[np.sort(rng.permutation(len(self))[:most])]

    def without(self, known: Samples | None = None) -> Samples:
        """Return these samples without duplicates, and without those in `known`."""
        seen = set() if known is None else set(known.keys())
        first = {key: k for k, key in reversed(list(enumerate(self.keys()))) if key not in seen}
        return self[np.array(sorted(first.values()), dtype=int)]
