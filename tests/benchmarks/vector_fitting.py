"""Order, error and time on the clock tree: macromor against scikit-rf's vector fitting of a sweep.

Run: MACROMOR_BENCHMARKS=<folder> python tests/benchmarks/vector_fitting.py [points in the sweep]
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

from mor_tasks.ingest.read import read_model
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.pipeline.stages import run_study
from mor_tasks.study.load import load_study


def main(points=401):
    study = load_study(Path(os.environ["MACROMOR_BENCHMARKS"]) / "studies" / "clock-tree.toml")
    system, top = read_model(study), study.band.max
    ports = range(system.inputs)

    def sweep(frequencies):
        return FullModel(system).transfer(Samples.sweep(frequencies, system.box.nominal))

    # Neither method has seen these.
    rng = np.random.default_rng(0)
    fresh = np.sort(top * np.r_[rng.random(400), 10 ** rng.uniform(-4, 0, 200)])
    exact = sweep(fresh)

    def show(method, states, H, seconds, passive):
        print(f"{method:28} {states:6} {np.abs(H - exact).max():9.1e} {seconds:8.2f}  {passive}")

    print(f"{'method':28} {'states':>6} {'error':>9} {'seconds':>8}  passive")
    result = run_study(study)
    model = result.model
    show(
        "macromor, reduction",
        model.order,
        model.response(fresh),
        result.seconds["reduce"],
        model.accuracy.passive,
    )
    print(f"{'  its verification':45} {result.seconds['verify']:8.2f}")

    frequencies, start = np.linspace(0, top, points), time.perf_counter()
    network = skrf.Network(f=frequencies, f_unit="Hz", s=sweep(frequencies), z0=system.ports.z0[0])
    sweeping = time.perf_counter() - start
    for target in (1e-2, 1e-3, 1e-4):
        fit, start = VectorFitting(network), time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            fit.auto_fit(target_error=target)
        seconds = sweeping + time.perf_counter() - start
        H = np.array([[fit.get_model_response(i, j, fresh) for j in ports] for i in ports]).transpose(2, 0, 1)
        # Its poles are common to all entries, so a realisation has a copy of them for each port.
        states = system.inputs * fit.get_model_order(fit.poles)
        show(f"vector fitting, target {target:g}", states, H, seconds, fit.is_passive())
    print(f"{f'  of which the {points}-point sweep':45} {sweeping:8.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
