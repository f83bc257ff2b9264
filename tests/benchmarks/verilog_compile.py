"""OpenVAF's processor time for modules of rising size: at one point, and dense with parameters.

Run: python tests/benchmarks/verilog_compile.py
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from mor_tasks.export.circuit.equivalent import equivalent_circuit
from mor_tasks.export.verilog.module import verilog_file
from support import vacask
from support.exports import ladder, macromodel, rotated

# Ports, sections of the line, and whether the module keeps its parameters.
CASES = [
    (2, 15, False),
    (2, 4, True),
    (6, 30, False),
    (2, 8, True),
    (2, 120, False),
    (12, 45, False),
    (2, 13, True),
]


def main():
    with tempfile.TemporaryDirectory() as folder:
        for ports, sections, parametric in CASES:
            model, path = macromodel(rotated(ladder(ports, sections=sections))), Path(folder) / "line.va"
            circuit, _ = equivalent_circuit(model, model.parameters.nominal, parametric, None, False)
            path.write_bytes(verilog_file(model, parametric=parametric))
            start = os.times()
            vacask.compiled(path, timeout=1800)
            end = os.times()
            seconds = end.children_user + end.children_system - start.children_user - start.children_system
            nodes, form = len(circuit.inner_nodes), "parametric" if parametric else "one point"
            print(
                f"{ports} ports, {form}: {nodes} nodes, {len(circuit.elements)} terms, {seconds:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
