"""Centre a design: find the means of the normally distributed parameters that give the best yield.

The method is importance sampling. Samples of one design also estimate the yield of a nearby design, once each
is weighted by the ratio of the two densities. So each round draws samples, and moves the means as far as
those weights can be trusted. A part outside the trained range counts as a failure, since nothing is known
about it.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from mor_tasks.base.linalg.arrays import Array

from .bench import Bench
from .extremes import safest_point
from .gauges.gauge import VALUE
from .spread import Spread

_FEWEST = 256  # samples per round at least, since the weighted yield of fewer is noisy
_MOST = 1024  # samples per round at most, since every round evaluates them anew
_ROUNDS = 6
_REACH = 1.0  # the longest move of one round, in standard deviations
_SETTLED = 0.1  # a shorter move, in standard deviations, ends the rounds


def better_design(
    bench: Bench, spread: Spread, samples: int, rng: np.random.Generator, tell: Callable[[str], None]
) -> Spread:
    """Return the spread, moved to the means with the best yield found.

    If no parameter is normally distributed, move it to the point with the largest margin instead.
    """
    normal = [k for k, axis in enumerate(spread.axes) if axis.kind == "normal"]
    moving = normal or spread.varying
    safest = spread.moved(safest_point(bench, spread.region(bench.model.parameters, moving), rng), moving)
    if not normal:
        return safest
    # One seed for all rounds, so that designs are compared on the same random numbers.
    seed, count = rng.integers(2**32), min(max(samples, _FEWEST), _MOST)

    def trial(design: Spread) -> tuple[float, Spread, Array, Array]:
        points = design.draw(count, np.random.default_rng(seed))
        passes = bench.slacks(bench.read(points))[:, :, VALUE].min(axis=1) >= 0
        return float(passes.mean()) * (1 - design.cut), design, points, passes

    # `max` takes the first of two equal yields, so the design with more margin goes first.
    trials = [trial(safest), trial(spread)]
    latest = max(trials, key=lambda found: found[0])
    for _ in range(_ROUNDS):
        _, design, points, passes = latest
        if not passes.any() or (passes.all() and design.cut < 0.1 / count):
            break
        moved, distance = _improved(design, normal, points, passes)
        trials.append(latest := trial(moved))
        tell(f"yield {latest[0]:.1%} after {len(trials) - 2} of at most {_ROUNDS} rounds")
        if distance < _SETTLED:
            break
    return max(trials, key=lambda found: found[0])[1]


def _improved(design: Spread, normal: list[int], points: Array, passes: Array) -> tuple[Spread, float]:
    """Return the design nearby whose weighted yield is the best, and its distance in standard deviations."""
    axes = [design.axes[k] for k in normal]
    means, sigmas, lows, highs = (
        np.array([getattr(axis, key) for axis in axes]) for key in ("mean", "sigma", "low", "high")
    )

    def at(move: Array) -> Spread:
        centre = design.centre
        centre[normal] = np.clip(means + sigmas * move, lows, highs)
        return design.moved(centre, normal)

    def log_density(other: Spread) -> Array:
        widths = np.array([other.axes[k].sigma for k in normal])
        return np.asarray(-0.5 * (((points - other.centre)[:, normal] / widths) ** 2).sum(axis=1))

    drawn = log_density(design)

    def loss(move: Array) -> float:
        logs = log_density(other := at(move)) - drawn
        return float(special.logsumexp(logs) - special.logsumexp(logs[passes]) - np.log1p(-other.cut))

    ends = zip((lows - means) / sigmas, (highs - means) / sigmas, strict=True)
    near = {"type": "ineq", "fun": lambda move: _REACH**2 - move @ move}
    found = optimize.minimize(
        loss, np.zeros(len(axes)), method="SLSQP", bounds=list(ends), constraints=near, options={"ftol": 1e-9}
    )
    return at(found.x), float(np.linalg.norm(found.x))
