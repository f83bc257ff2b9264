"""The default method with its proof on circuits and structures. Arguments, if given, select cases by name."""

import resource
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from harness import timed

from mor_tasks import run_study
from mor_tasks.certify.sampling.domain import Domain
from mor_tasks.ingest.read import read_model
from mor_tasks.model.system.full import FullModel
from support import engineering
from support.parts import study_of

PDN = {"esr": (0.5, 2), "esl": (0.5, 2), "cap": (0.7, 1.2)}
# name: netlist, top of the band, parameters. By rising memory, since only the peak so far is known.
CASES = {
    "crystal": (engineering.crystal_line, 5e9, {}),
    "lines": (engineering.coupled_lines, 5e9, {"w": (0.8, 1.2), "gap": (0.7, 1.5)}),
    "pdn": (engineering.pdn, 1e9, PDN),
    "stack20": (
        lambda: engineering.metal_stack(10, 20),
        2e10,
        {f"{x}{m}": (0.5, 1.5) for m in range(10) for x in "rc"},
    ),
    "bus64": (engineering.rc_bus, 1e10, {}),
    "big-pdn": (lambda: engineering.pdn(n=128, decaps=60), 1e9, PDN),
    "mesh128": (lambda: engineering.rc_mesh(50, 128), 1e10, {}),
    "mesh256": (lambda: engineering.rc_mesh(50, 256), 1e10, {}),
}

print(
    "| Case | Unknowns | Order | Certificate | Factorisations | Proved | Verified | Reduce, s | Whole run, "
    "s | Peak, GB | Elements |"
)
for name in sys.argv[1:] or CASES:
    netlist, top, box = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        study = study_of(
            Path(folder), netlist(), (0, top), box, verification__samples=None, export__report=True
        )
        result, seconds = timed(run_study, study, Path(folder) / "out")
        s, peak = result.summary, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        proof, elements = s["proof"], s["elements"]
        proved = (
            "no"
            if proof["scope"] == "samples"
            else f"{proof['bound']:.1e}" + f", {len(proof['gaps'])} gaps" * bool(proof["gaps"])
        )
        print(
            f"| {name} | {s['full_order']} | {s['order']} | {s['certificate']} | {s['factorizations']} | "
            f"{proved} "
            f"| {s['verified_error']:.1e} | {s['seconds']['reduce']:.1f} | {seconds:.0f} | {peak:.2f} "
            f"| {elements['export']} from {elements['original']} |{'' if result.passed else ' FAILED'}",
            flush=True,
        )
        if name == "big-pdn":
            system = read_model(study)
            samples = Domain.of(system, study.band).scattered(600, np.random.default_rng(0))
            sweep = timed(FullModel(system).transfer, samples)[1]
            print(
                f"{len(samples)} full solves take {sweep:.1f} s; reduce over that: "
                f"{s['seconds']['reduce'] / sweep:.2f}"
            )
