"""The tables of Feng, Antoulas and Benner (2017), section 8, printed as in docs/paper.md.

python tests/benchmarks/paper.py [filter] [cd-player] [spiral] [rlc-tree] [gyroscope]
"""

import itertools
import sys
from dataclasses import replace

import numpy as np
from harness import benchmark_folder

from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.certify.bounds.inf_sup import InfSup
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.ingest.read import read_model
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.reduce.candidates import certifier
from mor_tasks.reduce.candidates.run import Run
from mor_tasks.reduce.methods import CLASSICAL
from mor_tasks.study.load import make_study

# The paper's true errors cover the whole training set, whatever that costs.
certifier.CHEAP_SWEEP = np.inf

# Rows of (expansion point in Hz, true error, bound), and the final order.
TABLE_1 = [(1, 0.23, 1.86e4), (1e10, 0.04, 2.85e3), (4e7, 6.6e-5, 0.3), (3.89e8, 4e-8, 3.5e-4)], 24
TABLE_2 = [(1, 0.02, 252.8), (1.4e7, 1.9e-4, 2.42), (1e10, 3.6e-6, 2.5e-2), (1.2e8, 7.5e-9, 9.2e-5)], 24
TABLE_5 = [(1, 2.5, 3.2e3), (966, 3.8e-3, 21.1), (462.4, 3.4e-5, 0.17), (676, 4.8e-6, 7.9e-2),
           (188.4, 9.3e-8, 8.7e-4)], 12  # fmt: skip
TABLE_6 = [(0, 0.3916, 2.93e6), (3e9, 5.4495e-4, 3.93e5), (1.7665e9, 4.1075e-8, 31.54),
           (1.1146e9, 4.1076e-8, 3.11), (2.1733e9, 4.1073e-8, 0.23), (2.4385e9, 4.107e-8, 3.3e-3),
           (0.3525e9, 4.1077e-8, 6.64e-8)], 24  # fmt: skip
TABLE_7 = [(0, 1.25, 6.07e7), (2.67e9, 1.466e-4, 6.08e4), (1.77e9, 3.3174e-8, 22.69),
           (9.27e8, 3.3161e-8, 8.23), (3e9, 8.7115e-10, 1.47), (1.34e9, 8.7809e-10, 1.32),
           (3.44e8, 8.6021e-10, 9.7e-6)], 26  # fmt: skip
TABLE_9 = [(0, 61.02, 8.3e3), (3.61, 28.43, 2.1e3), (48.8, 8.88, 3.86e3), (11.8, 0.74, 513.7),
           (94.4, 0.73, 199.6), (615, 0.0019, 0.27), (482, 9e-4, 0.02),
           (1000, 4.4e-5, 1.27e-4)], 60  # fmt: skip


def load(band, parameters=None, **model):
    frequency = {"min": band[0], "max": band[1]}
    return read_model(make_study({"model": model, "frequency": frequency, "parameters": parameters or {}}))


def sweep(start, frequencies):
    """A training set that begins with the paper's first expansion point."""
    return Samples.sweep(np.append(start, frequencies), np.empty(0))


def reduce(system, training, method="rational-krylov", **settings):
    band = {"min": training.frequencies.min(), "max": training.frequencies.max()}
    study = make_study({"frequency": band, "reduction": {"method": method, **settings}})
    return CLASSICAL[method](Run(Problem.pose(system, study), training))


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| " + " | ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in row) + " |", flush=True
        )


def beside(title, paper, reduction):
    theirs = [tuple(map(float, row)) for row in paper[0]]
    ours = [(row.frequency, row.true_error, row.bound, row.order) for row in reduction.history]
    pairs = itertools.zip_longest(theirs, ours)
    rows = [(k, *(a or [""] * 3), *(b or [""] * 4)) for k, (a, b) in enumerate(pairs, 1)]
    table(title, ["step", "paper: Hz", "error", "bound", "ours: Hz", "error", "bound", "order"], rows)
    print(f"\nFinal order: paper {paper[1]}, ours {reduction.system.order} ({reduction.stop_reason}).")


def outcomes(title, reductions):
    rows = [
        (name, len(r.history), r.system.order, r.history[-1].true_error, r.error_bound, r.stop_reason,
         ", ".join(f"{row.frequency:.3g}" for row in r.history[:12]) + ", ..." * (len(r.history) > 12))
        for name, r in reductions.items()
    ]  # fmt: skip
    table(title, ["run", "steps", "order", "error", "bound", "stop", "points, Hz"], rows)


def optical_filter():
    system = load((1, 1e3), file=str(benchmark_folder() / "matrices/filter2D.A"))
    training = sweep(1, 10 ** (np.arange(1, 601) / 200))
    settings = {"q": 1, "error": "entrywise", "bound": "delta"}
    beside("Table 5: optical filter", TABLE_5, reduce(system, training, norm="euclidean", **settings))
    outcomes("Optical filter in the norm of Remark 5.1", {"energy": reduce(system, training, **settings)})


def cd_player():
    system = load((0, 1e3), file=str(benchmark_folder() / "matrices/CDplayer.mat"))
    training, settings = sweep(0, np.logspace(0, 3, 200)), {"q": 5, "error": "entrywise"}
    beside("Table 9: CD player, all four channels", TABLE_9, reduce(system, training, **settings))
    runs = {}
    for i, j in np.ndindex(2, 2):
        B = system.B.map(lambda matrix, j=j: matrix[:, [j]], (system.order, 1))
        C = system.C.map(lambda matrix, i=i: matrix[[i], :], (1, system.order))
        channel = replace(system, B=B, C=C, D=AffineMatrix((1, 1)))
        runs[f"input {j + 1} to output {i + 1}"] = reduce(channel, training, **settings)
    outcomes("CD player, one channel at a time", runs)
    exact = InfSup(FullModel(system), np.ones(system.order))(training[1:])
    print(f"\nbeta runs from {exact.min():.3g} to {exact.max():.3g}.")
    scm = reduce(system, training, certificate="scm", **settings)
    outcomes("CD player with successive constraints", {"scm": scm})
    print("\n" + " ".join(scm.notes))


def spiral():
    system = load((1, 1e10), generator="spiral-inductor", options={"size": 349})
    settings, intermediate = {"q": 5, "bound": "delta", "norm": "euclidean"}, {}
    for number, paper, error in ((1, TABLE_1, "relative"), (2, TABLE_2, "absolute")):
        reduction = reduce(system, sweep(1, 10 ** (np.arange(1, 1001) / 100)), error=error, **settings)
        beside(f"Table {number}: built-in spiral, n = {system.order}, {error} error", paper, reduction)
        training = sweep(1, 10 ** (np.arange(1, 2001) / 200))
        intermediate[f"Table {number + 2}, {error}"] = reduce(system, training, error=error, **settings)
    outcomes("Tables 3 and 4: built-in spiral, 2000 training samples", intermediate)


def rlc_tree():
    system = load((0, 3e9), generator="rlc-tree", options={"size": 758})
    training, runs = sweep(0, 3 * 10 ** (np.arange(1, 901) / 100)), {}
    for number, paper, error in ((6, TABLE_6, "absolute"), (7, TABLE_7, "entrywise")):
        runs[error] = reduce(system, training, q=5, error=error)
        beside(f"Table {number}: built-in RLC tree, n = {system.order}, {error} error", paper, runs[error])
    duals = {"q = 5, own dual basis": runs["absolute"]}
    for q, name, bound in (
        (5, "dual basis V", "delta-g0"),
        (0, "own dual basis", "delta-g"),
        (0, "dual basis V", "delta-g0"),
    ):
        duals[f"q = {q}, {name}"] = reduce(system, training, q=q, error="absolute", bound=bound)
    outcomes("Figure 4: built-in RLC tree", duals)


def gyroscope():
    ranges = {"d": (1, 2), "theta": (1e-7, 1e-5), "alpha": (0, 0), "beta": (0, 0)}
    parameters = {name: {"min": low, "max": high} for name, (low, high) in ranges.items()}
    system = load((25, 250), parameters, generator="gyroscope", options={"size": 1000})
    rng = np.random.default_rng(0)

    def grid(frequencies, widths, rates):
        axes = rng.uniform(25, 250, frequencies), rng.uniform(1, 2, widths), rng.uniform(1e-7, 1e-5, rates)
        rows = np.array(list(itertools.product(*axes, [0], [0])))
        return Samples(rows[:, 0], rows[:, 1:])

    training, fresh = grid(10, 5, 3), grid(50, 10, 5)
    exact, rows = FullModel(system).transfer(fresh), []
    absolute = {"error": "absolute", "tolerance": 1e-7}
    for name, paper, settings in (
        ("Table 8, q = 2", (33, 804, 7.4e-8, 1.77e-9), {"q": 2, **absolute}),
        ("Table 8, q = 1", (36, 210, 7.1e-8, 1.4e-9), {"q": 1, **absolute}),
        ("Figure 7, relative", (39, 216, "", ""), {"q": 1, "error": "entrywise", "tolerance": 1e-2}),
        ("Figure 8, reformulated", (34, 429, "", ""), {"q": 1, "bound": "reformulated", **absolute}),
    ):
        r = reduce(system, training, "multi-moment", **settings)
        response = transfer(r.system, fresh)
        error = np.abs(response - exact) / (np.abs(exact) if settings["error"] == "entrywise" else 1)
        rows.append((name, *paper, len(r.history), r.system.order, r.error_bound, error.max(), r.stop_reason))
    header = [
        "run",
        "paper: steps",
        "order",
        "bound",
        "error",
        "ours: steps",
        "order",
        "bound",
        "error",
        "stop",
    ]
    table(f"Table 8: built-in gyroscope, n = {system.order}", header, rows)
    print(f"\n|H| runs from {np.abs(exact).min():.2g} to {np.abs(exact).max():.2g}.")


PARTS = {
    "filter": optical_filter,
    "cd-player": cd_player,
    "spiral": spiral,
    "rlc-tree": rlc_tree,
    "gyroscope": gyroscope,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No part {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    with single_blas_thread():
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
