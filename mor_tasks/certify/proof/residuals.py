"""Enclose a coercive model's response over the band from a reduced model's residuals, with no factorisation.

On an interval, take polynomials x(t) and y(t) that interpolate the reduced states. Delta_g holds for any
states, and for a first-order model all its terms but beta are then polynomials. The least eigenvalue of a
Hermitian part that is affine in the frequency is concave, so beta is least at an end of the interval.
"""

import numpy as np

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg import chebyshev
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..bounds.delta_g import DeltaG
from ..problem.problem import Problem
from .disc import BETWEEN_NODES, STATE_TERMS, SUM_ROUNDING
from .rational import Rational
from .segments import TERMS, Segments


def residual_segments(
    problem: Problem, reduced: ParametricSystem, bound: DeltaG, point: Array
) -> tuple[Segments, Samples]:
    """Return the segments whose radius is small enough for the proof, and the worst sample of each other one.

    `bound` belongs to the Galerkin model `reduced`, and must take its stability constant from coercivity.
    """
    domain = problem.domain
    measure = problem.measure
    shape = problem.system.D.shape
    limit = problem.budget.enclosed * measure.tolerance
    start = domain.lowest if domain.singular_at_dc else domain.band.min
    low, high = Rational(reduced, point, domain.band.max, 0.0).partition(start, domain.band.max)
    segments = [Segments.none(shape)]
    widest = [np.empty(0)]
    for part in chunks(len(low), problem.budget.entries // (TERMS * reduced.order * sum(shape))):
        found, values, remainders = _enclose(bound, point, low[part], high[part])
        H = values.reshape(-1, *shape)
        radius = found.radius.repeat(TERMS, axis=0)
        f = found.frequencies(TERMS)
        narrow = (measure.score(H, radius, H, f.ravel(), limit).reshape(-1, TERMS) <= limit).all(axis=1)
        segments.append(found[np.flatnonzero(narrow)])
        worst = f[np.arange(len(f)), remainders.max(axis=(2, 3)).argmax(axis=1)]
        widest.append(worst[~narrow & np.isfinite(found.radius).all(axis=(1, 2))])
    return Segments.join(*segments), Samples.sweep(np.concatenate(widest), point)


def _enclose(bound: DeltaG, point: Array, low: Array, high: Array) -> tuple[Segments, Array, Array]:
    """Enclose the response on each interval from `low` to `high` Hz.

    Return the segments, their centres at the Chebyshev nodes, and the products |r_du| |r_pr| at those nodes.
    Both arrays are (N, TERMS, outputs, inputs).
    """

    def nodes(count: int) -> Samples:
        f = (low + high)[:, None] / 2 + np.outer(high - low, chebyshev.nodes(count) / 2)
        return Samples.sweep(f.ravel(), point)

    def refined(states: Array) -> Array:
        series = chebyshev.apply(chebyshev.interpolation(STATE_TERMS), by_segment(states))
        return chebyshev.at(series, chebyshev.nodes(TERMS)).reshape(-1, *states.shape[1:])

    def by_segment(array: Array) -> Array:
        return array.reshape(len(low), -1, *array.shape[1:])

    x, y = bound.states(nodes(STATE_TERMS))
    response, correction, dual, primal = map(by_segment, bound.parts(nodes(TERMS), refined(x), refined(y)))
    # At DC itself the coercivity constant may use another phase, which would not hold on the interval.
    beta = np.minimum(*(bound.beta(Samples.sweep(np.maximum(f, 1e-300), point)) for f in (low, high)))
    values = response + correction
    with np.errstate(all="ignore"):
        radius = BETWEEN_NODES**2 * dual.max(axis=1)[:, :, None] * primal.max(axis=1)[:, None, :]
        radius = np.where(radius == 0, 0.0, radius / beta[:, None, None])
        radius += SUM_ROUNDING * np.abs(values).max(axis=1)
    series = chebyshev.apply(chebyshev.interpolation(TERMS), values)
    segments = Segments(low, high, series, np.nan_to_num(radius, nan=np.inf, posinf=np.inf))
    return segments, values, dual[..., :, None] * primal[..., None, :]
