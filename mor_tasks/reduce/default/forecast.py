"""Estimate how many states a band will take, by reducing a few narrow windows of it.

A long line needs some states for each resonance, so its order grows with the band, and the dense work with
the cube of that. Measuring the growth costs seconds; running into the order limit can cost an hour.
"""

from dataclasses import replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.context import Context
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.system.parameters import Samples

from ..greedy.loop import Greedy
from .intermediate import IntermediateModel, empty_projection
from .sources import Solves

FORECAST_FROM = 500
"""From this many states on, a greedy step takes so long that an estimate is worth its time."""

# An estimate is made only while the error is still at least this share of the whole response.
_FAR_OFF = 0.1
# With more ports than this, the states for the ports alone would fill a window's model.
_MOST_PORTS = 32
# The estimate errs high, so a run is given up only if it exceeds the order limit by this factor.
_MARGIN = 1.5
# The band suggested then takes about this many states, and passes within a minute or two.
_QUICK_ORDER = 800
# The band is cut into this many parts, since the density of resonances may vary along it.
_PARTS = 5
# In each part, a window of this share of the band is reduced and then doubled. Only the states that the
# doubling adds are counted, which leaves out those that any window needs for its ports.
_WINDOW = 1 / 100
# This many samples are enough for the resonances that a window holds within `_MOST_STATES`.
_SAMPLES = 24
# A window's model stops growing at this order, which keeps the estimate cheap.
_MOST_STATES = 400


def hopeless(problem: Problem, error: float) -> str:
    """Return advice for the user if the estimated order is far above the order limit, or else "".

    `error` is the present error of the intermediate model.
    """
    system = problem.system
    band = problem.domain.band
    limit = problem.study.reduction.max_order
    far_off = error >= _FAR_OFF * problem.measure.unit and band.min < band.max
    if not far_off or system.order <= limit or max(system.D.shape) > _MOST_PORTS:
        return ""
    frequencies, orders = _forecast(problem, _MARGIN * limit)
    if orders[-1] <= _MARGIN * limit:
        return ""
    top = np.interp(min(_QUICK_ORDER, limit / 2), orders, frequencies)
    return (
        f"The band holds so many resonances that, by an estimate, it needs more than {limit} of the full "
        f"model's {system.order} states. A band up to {top:.2g} Hz should pass. To go on all the same, "
        "raise max_order under [reduction]."
    )


def _forecast(problem: Problem, enough: float) -> tuple[Array, Array]:
    """Return frequencies in Hz, and an estimate of the states needed from the band's low end up to each.

    The estimate errs high, by up to a factor of two. The arrays end once it is above `enough`.
    """
    band = problem.domain.band
    edges = np.linspace(band.min, band.max, _PARTS + 1)
    width = _WINDOW * (band.max - band.min)
    quiet = replace(problem, context=Context())
    orders = [0.0]
    for centre in (edges[1:] + edges[:-1]) / 2:
        problem.context.progress("reduce", f"estimating the order, at {centre:.3g} Hz")
        orders.append(orders[-1] + _states_of_window(quiet, centre, width) / (_WINDOW * _PARTS))
        if orders[-1] > enough:
            break
    return edges[: len(orders)], np.array(orders)


def _states_of_window(problem: Problem, centre: float, width: float) -> float:
    """Return the states that the `width` Hz above `centre` add to a model of those below it."""
    model = IntermediateModel(problem, empty_projection(problem), Solves(problem))
    greedy = Greedy(model, problem, _MOST_STATES)
    offsets = width * np.linspace(0, 1, _SAMPLES)
    model.add(Samples.sweep(centre - offsets, problem.system.box.nominal))
    greedy.run(problem.tolerance)
    first = model.order
    model.add(Samples.sweep(centre + offsets, problem.system.box.nominal))
    if greedy.run(problem.tolerance) == "order limit":
        return max(model.order - first, model.order / 2)
    return model.order - first
