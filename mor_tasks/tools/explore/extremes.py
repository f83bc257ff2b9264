"""Search the parameter box for each limit's worst point, and for the point with the most margin overall."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.unit_cube import corners, sobol, toward_faces
from mor_tasks.model.system.parameters import ParameterBox

from .bench import Bench
from .gauges.gauge import VALUE
from .sampled import Sampled

_SURVEY = 256  # points spread over the box; the local searches start from the best of them
_MOST_CORNERS = 2**7
_STARTS = 3
_STEPS = 15
_DIFFERENCE = 1e-4  # the finite-difference step, as a fraction of a parameter's range
_MISSING = -1e3  # the margin of a figure that does not exist


def survey(region: ParameterBox, rng: np.random.Generator) -> Array:
    """Return points (N, d) that cover a box: the nominal one, Sobol points, and the corners if few."""
    d = len(region.varying)
    units = [toward_faces(sobol(d, _SURVEY if d else 0, rng))]
    units += [corners(d)] if 2**d <= _MOST_CORNERS else []
    return np.vstack([region.nominal, region.from_unit(np.vstack(units))])


def slack_scales(bench: Bench, readings: Array) -> Array:
    """Return the scale (limits,) of each margin: the standard deviation of its slack over the readings."""
    slacks = np.ma.masked_invalid(bench.slacks(readings)[:, :, VALUE])
    spread, size = slacks.std(axis=0).filled(0), np.abs(slacks).max(axis=0).filled(1)
    return np.asarray(np.maximum(spread, 1e-9 * size) + 1e-300)


def worst_points(bench: Bench, sampled: Sampled, rng: np.random.Generator) -> Array:
    """Return the point with the least slack found for each limit, (limits, d). Fixed parameters stay put."""
    region = sampled.spread.region(bench.model.parameters, sampled.spread.varying)
    surveyed = survey(region, rng)
    points, readings = (
        np.vstack([sampled.points, surveyed]),
        np.vstack([sampled.readings, bench.read(surveyed)]),
    )
    scales, found = slack_scales(bench, readings), []
    for k, slacks in enumerate(bench.slacks(readings)[:, :, VALUE].T):
        alone = bench.only(k)

        def shortfall(trial: Array, alone: Bench = alone, scale: float = scales[k]) -> Array:
            return np.asarray(-alone.slacks(alone.read(trial))[:, :, VALUE] / scale)

        found.append(_climb(shortfall, region, points, -slacks / scales[k]))
    return np.array(found)


def safest_point(bench: Bench, region: ParameterBox, rng: np.random.Generator) -> Array:
    """Return the point (d,) whose least margin is the largest, in the units of `slack_scales`."""
    points = survey(region, rng)
    readings = bench.read(points)
    scales = slack_scales(bench, readings)

    def margins(readings: Array) -> Array:
        sides = [
            gauge.slacks(readings[:, k])[:, :, VALUE] / scales[k] for k, gauge in enumerate(bench.gauges)
        ]
        return np.asarray(np.clip(np.hstack(sides), _MISSING, -_MISSING))

    return _climb(lambda trial: margins(bench.read(trial)), region, points, margins(readings).min(axis=1))


def _climb(scores: Callable[[Array], Array], region: ParameterBox, points: Array, known: Array) -> Array:
    """Return the best point found for maximising the minimum of K scores. `scores` maps N points to (N, K).

    Local searches start from the best of `points` that lie well apart. `known` holds each point's minimum
    score.
    """
    best, top = points[np.argmax(known)], known.max()
    units, open_to = region.to_unit(points), np.isfinite(known) & bool(region.varying) & np.isfinite(top)
    for _ in range(_STARTS):
        if not open_to.any():
            break
        start = units[np.argmax(np.where(open_to, known, -np.inf))]
        open_to &= np.abs(units - start).max(axis=1) > 0.25
        end, score = _ascend(lambda u: np.clip(scores(region.from_unit(u)), _MISSING, -_MISSING), start)
        if score > top:
            best, top = region.from_unit(end[None])[0], score
    return np.asarray(best)


def _ascend(scores: Callable[[Array], Array], start: Array) -> tuple[Array, float]:
    """Maximise t subject to scores(u) >= t in the unit cube, by SLSQP. Return the best u seen, and its t."""
    seen: dict[bytes, tuple[Array, Array, Array]] = {}

    def linearised(x: Array) -> tuple[Array, Array, Array]:
        u = np.clip(x[:-1], 0, 1)
        if (key := u.tobytes()) not in seen:
            steps = np.where(u > 0.5, -_DIFFERENCE, _DIFFERENCE)
            values = scores(np.vstack([u, u + np.diag(steps)]))
            slopes = (values[1:] - values[0]).T / steps
            seen[key] = u, values[0], np.column_stack([slopes, -np.ones(len(slopes))])
        return seen[key]

    x = np.r_[start, 0.0]
    x[-1], gradient = linearised(x)[1].min(), -np.eye(len(x))[-1]
    optimize.minimize(
        lambda x: (-x[-1], gradient),
        x,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(start) + [(None, None)],
        constraints={
            "type": "ineq",
            "fun": lambda x: linearised(x)[1] - x[-1],
            "jac": lambda x: linearised(x)[2],
        },
        options={"maxiter": _STEPS, "ftol": 1e-5},
    )
    u, values, _ = max(seen.values(), key=lambda item: item[1].min())
    return u, float(values.min())
