"""Each benchmark study and example: order, times, and the bound against the true error on its samples.

Arguments, if given, select cases by name.
"""

import sys

from harness import benchmark_folder

import mor_tasks
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.ingest.read import read_model
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.study.examples import example_study
from mor_tasks.study.load import make_study

folder = benchmark_folder()


def bare(file, low, high):
    return make_study(
        {"model": {"file": str(folder / "matrices" / file)}, "frequency": {"min": low, "max": high}}
    )


CASES = {path.stem: path for path in sorted((folder / "studies").glob("*.toml"))}
CASES |= {"rail": bare("rail_1357.mat", 1e-6, 10), "mna5-1Hz": bare("mna5.mat", 1e-5, 1)}
CASES |= {name: example_study(name) for name in ("rlc-bus", "rlc-tree", "spiral-inductor", "power-grid")}
ON_REQUEST = {"mna5-3Hz": bare("mna5.mat", 1e-5, 3)}

print(
    "| Case | Unknowns | Order | Certificate | Samples | Factorisations | Bound/true | Proved | Verified | "
    "Reduce |"
)
for name in sys.argv[1:] or CASES:
    result = mor_tasks.run_study((CASES | ON_REQUEST)[name])
    s, samples = result.summary, result.reduction.training
    problem = Problem.pose(read_model(result.study), result.study)
    H, reduced = (
        problem.full.transfer(samples),
        transfer(result.model.system, samples, problem.measure.accuracy),
    )
    true = problem.measure.error(H, reduced, samples.frequencies).max()
    proof = s["proof"]
    proved = "no" if proof["scope"] == "samples" else f"{proof['bound']:.1e}"
    proved += f", {len(proof['gaps'])} gaps" * bool(proof["gaps"])
    print(
        f"| {name} | {s['full_order']} | {s['order']} | {s['certificate']} | {len(samples)} "
        f"| {s['factorizations']} | {s['error_bound'] / true:.2f} | {proved} | {s['verified_error']:.1e} "
        f"| {s['seconds']['reduce']:.1f} |{'' if result.passed else ' FAILED'}",
        flush=True,
    )
