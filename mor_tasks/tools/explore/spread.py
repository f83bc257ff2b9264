"""Describe the distribution of the parameters: each normal, uniform or fixed, and all independent."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.unit_cube import sobol
from mor_tasks.model.system.parameters import Parameter, ParameterBox

from .limits import Limits, Variation


@dataclass(frozen=True)
class Axis:
    """This class holds the distribution of one parameter between `low` and `high`.

    It is normal about `mean` if it has a `sigma`, and uniform otherwise. A `relative` sigma scales with the
    mean when that moves.
    """

    name: str
    low: float
    high: float
    mean: float
    sigma: float | None = None
    relative: bool = False

    @property
    def kind(self) -> str:
        return "fixed" if self.low == self.high else "normal" if self.sigma else "uniform"

    @property
    def cut(self) -> float:
        """The share of a normal distribution that lies outside the trained range."""
        if not self.sigma:
            return 0.0
        normal = stats.norm(self.mean, self.sigma)
        return float(normal.cdf(self.low) + normal.sf(self.high))

    def quantile(self, u: Array) -> Array:
        if not self.sigma:
            return self.low + (self.high - self.low) * u
        ends = ((end - self.mean) / self.sigma for end in (self.low, self.high))
        return np.asarray(np.clip(stats.truncnorm.ppf(u, *ends, self.mean, self.sigma), self.low, self.high))

    def moved(self, mean: float) -> Axis:
        """Return a normal distribution moved to a new mean. Any other kind becomes fixed at that value."""
        if not self.sigma:
            return Axis(self.name, mean, mean, mean)
        sigma = self.sigma * abs(mean / self.mean) if self.relative and mean else self.sigma
        return replace(self, mean=mean, sigma=sigma)


@dataclass(frozen=True)
class Spread:
    """This class holds the distribution of each parameter, in the order of the model's parameter box."""

    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, box: ParameterBox, limits: Limits) -> Spread:
        for name in limits.spread:
            if name not in box.names:
                with limits.locating(f"spread.{name}"):
                    raise InputError(f"the model has no parameter '{name}'", suggest(name, box.names))
        axes = []
        for parameter in box:
            with limits.locating(f"spread.{parameter.name}"):
                axes.append(_axis(parameter, limits.spread.get(parameter.name)))
        return cls(tuple(axes))

    @property
    def varying(self) -> list[int]:
        return [k for k, axis in enumerate(self.axes) if axis.kind != "fixed"]

    @property
    def centre(self) -> Array:
        """The intended design point (d,), made of each parameter's `mean`."""
        return np.array([axis.mean for axis in self.axes], dtype=float)

    @property
    def cut(self) -> float:
        """The share of all parts that has some parameter outside its trained range."""
        return float(1 - np.prod([1 - axis.cut for axis in self.axes]))

    def quantile(self, u: Array) -> Array:
        """Return the points (N, d) for probabilities (N, varying axes)."""
        points = np.tile(self.centre, (len(u), 1))
        for column, k in enumerate(self.varying):
            points[:, k] = self.axes[k].quantile(u[:, column])
        return points

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return points (count, d) from a scrambled Sobol sequence, which fills the space evenly."""
        return self.quantile(sobol(len(self.varying), count, rng))

    def moved(self, point: Array, indices: list[int]) -> Spread:
        """Return the spread with the parameters at `indices` centred on the point."""
        moved = {k: self.axes[k].moved(float(point[k])) for k in indices}
        return Spread(tuple(moved.get(k, axis) for k, axis in enumerate(self.axes)))

    def region(self, box: ParameterBox, indices: list[int]) -> ParameterBox:
        """Return the box in which only the parameters at `indices` vary. Its nominal point is the centre."""
        parameters = []
        for k, (parameter, axis) in enumerate(zip(box, self.axes, strict=True)):
            low, high = (axis.low, axis.high) if k in indices else (axis.mean, axis.mean)
            parameters.append(replace(parameter, min=low, max=high, nominal=axis.mean))
        return ParameterBox(tuple(parameters))


def _axis(parameter: Parameter, given: Variation | None) -> Axis:
    name, low, high = parameter.name, parameter.min, parameter.max
    if given is None:
        return Axis(name, low, high, parameter.nominal)
    for key in ("mean", "value", "min", "max"):
        if (value := getattr(given, key)) is not None and not low <= value <= high:
            raise InputError(
                f"{name}: {key} = {value:g} is outside the trained range {low:g} to {high:g}",
                "Move it inside, or reduce the model again over a wider range.",
            )
    if given.value is not None:
        return Axis(name, given.value, given.value, given.value)
    if given.sigma is not None:
        mean = parameter.nominal if given.mean is None else given.mean
        sigma, relative = given.sigma
        sigma *= abs(mean) if relative else 1
        if sigma and low == high:
            raise InputError(f"{name} was fixed at {low:g} in the study", "Give it a range there.")
        return Axis(name, low, high, mean, sigma, relative) if sigma else Axis(name, mean, mean, mean)
    low, high = low if given.min is None else given.min, high if given.max is None else given.max
    if low > high:
        raise InputError(f"{name}: min = {low:g} is above max = {high:g}", "Swap them.")
    return Axis(name, low, high, parameter.nominal if low <= parameter.nominal <= high else (low + high) / 2)
