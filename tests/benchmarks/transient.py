"""Time an ngspice transient with a diode load: the rlc-tree netlist against its exported macromodel.

Run: python tests/benchmarks/transient.py [unknowns]
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from mor_tasks.export.single import export_macromodel
from mor_tasks.ingest.generators import rlc_tree
from mor_tasks.pipeline.stages import run_study
from mor_tasks.study.load import make_study
from support.simulator import clamped_transient, share_of_swing


def timed(path):
    """The waveforms, and ngspice's processor time."""
    start = os.times()
    waves = clamped_transient(path, "rlc_tree", "50n", "10p")
    end = os.times()
    return waves, end.children_user + end.children_system - start.children_user - start.children_system


def main(size=6134):
    tables = {
        "name": "rlc_tree",
        "model": {"generator": "rlc-tree", "options": {"size": size}},
        "parameters": {"c_scale": {"min": 0.9, "max": 1.1}},
        "frequency": {"min": 0, "max": 3e9},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "original.cir").write_text(rlc_tree.netlist(size))
        original, slow = timed(folder / "original.cir")
        print(f"original, {size} unknowns: {slow:.2f} s")
        for label, parametric in (("at one point", False), ("parametric in c_scale", True)):
            result = run_study(make_study(tables if parametric else tables | {"parameters": {}}))
            waves, fast = timed(export_macromodel(result.model, folder / "model.cir", parametric=parametric))
            print(
                f"{label}, order {result.model.order}, {result.status}: {fast:.2f} s, "
                f"{slow / fast:.0f}x faster, within {share_of_swing(waves, original):.2%} of the swing"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
