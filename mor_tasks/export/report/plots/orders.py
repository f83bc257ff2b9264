"""Plot the error of a fit to data against its order."""

import numpy as np

from mor_tasks.verify.result import Result

from .axis import Axis
from .chart import BLUE, COLOURS, Chart, Drawing
from .errors import draw_tolerance, error_axis, heights


def orders_plot(result: Result) -> Drawing:
    history = result.reduction.history
    orders, errors = np.array([(row.order, row.true_error) for row in history], dtype=float).T
    x, y = Axis("Order", 0, max(1.05 * orders.max(), 5)), error_axis(result, errors)
    chart = Chart("Error of each model tried", x, y)
    at = np.array([x.position(orders), heights(y, errors)])
    chart.axes.plot(*at[:, :-1], "o", color=BLUE, markersize=4, label="tried")
    chart.axes.plot(*at[:, -1:], "*", color=COLOURS[1], markersize=12, label="macromodel")
    draw_tolerance(chart, y, result)
    if result.model.accuracy.method == "interpolation":
        return chart.finish("Each dot is a model's largest error at files that were left out of it.")
    return chart.finish(
        "Each dot is the error at the fitted samples plus what was left of the passivity violation. "
        "The fits with common poles come first and are the largest; the others are cut from them."
    )
