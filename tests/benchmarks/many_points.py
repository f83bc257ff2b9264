"""Time rlc-bus at many parameter points, in eigendecompositions of its order, on one thread and on all."""

import numpy as np
import pandas as pd
from harness import timed

from mor_flows.tracking.pyfunc import Predictor
from mor_tasks import run_study
from mor_tasks.base.host import threads
from mor_tasks.model.realization.descriptor import descriptor

POINTS = 400


def best(function, *args):
    return min(timed(function, *args)[1] for _ in range(3))


def main(model):
    rng, box = np.random.default_rng(0), model.parameters
    points = pd.DataFrame(box.from_unit(rng.random((POINTS, len(box)))), columns=box.names)
    frequencies, times = np.linspace(0, model.band.max, 101), np.linspace(0, 1e-9, 501)
    pencils = [descriptor(model.system, point) for point in points.to_numpy()]
    matrices = [np.linalg.solve(np.pi * model.band.max * E - A, E) for E, A, *_ in pencils]
    with threads.single_blas_thread():
        unit = best(lambda: [np.linalg.eig(matrix) for matrix in matrices]) / POINTS
        print(f"One eigendecomposition of order {model.order}: {1e3 * unit:.2f} ms")
        rows = points.to_dict("records")
        for label, sharing in (("one thread", threads.cores()), (f"{threads.cores()} threads", 1)):
            threads.share_cores(sharing)
            for name, work in {
                "response": lambda: model.response(frequencies, points),
                "response, point by point": lambda: [model.response(frequencies, row) for row in rows],
                "step_response": lambda: model.step_response(times, points),
                "step_response, point by point": lambda: [model.step_response(times, row) for row in rows],
            }.items():
                each = best(work) / POINTS
                print(f"{name}, {label}: {1e3 * each:.2f} ms a point, {each / unit:.1f} eigendecompositions")
    seconds = []
    for count in (2_000, 32_000):
        table = pd.DataFrame(box.from_unit(rng.random((count, len(box)))), columns=box.names)
        seconds.append(best(Predictor(model).predict, table.assign(frequency=rng.uniform(0, 1e10, count))))
    print(f"predict: 16 times the rows cost {seconds[1] / seconds[0]:.1f} times ({seconds[1]:.2f} s)")


if __name__ == "__main__":
    main(run_study("rlc-bus").model)
