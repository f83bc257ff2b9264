"""Processor time and memory of `shrink_netlist` as the netlist grows to a million elements.

Run: python tests/benchmarks/shrink_scaling.py [ELEMENTS]...
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.extraction import extracted

PER_INVERTER = 84  # cards, with the supply mesh above it
CHILD = """
import json, sys, time
from mor_tasks.tools.shrink.stages import shrink_netlist
start = time.process_time()
summary = dict(shrink_netlist(*sys.argv[1:]).summary)
peak = int(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
print(json.dumps(summary | {"cpu": time.process_time() - start, "peak": peak * 1024}))
"""


def main(sizes):
    with tempfile.TemporaryDirectory() as folder:
        netlist, out = Path(folder) / "large.dspf", Path(folder) / "small.dspf"
        for size in sizes:
            side = round((size / PER_INVERTER) ** 0.5)
            netlist.write_text(extracted(rows=side, stages=side, pieces=7))
            run = subprocess.run([sys.executable, "-c", CHILD, netlist, out], capture_output=True, check=True)
            s = json.loads(run.stdout)
            before, after = (s["resistors"][key] + s["capacitors"][key] for key in ("before", "after"))
            print(
                f"{before:,} R and C -> {after:,}, {6 * side**2:,} transistors: {s['cpu']:.1f} s, "
                f"{1e6 * s['cpu'] / before:.0f} µs an element, {s['peak'] / 1e9:.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main([int(float(x)) for x in sys.argv[1:]] or [10**4, 10**5, 10**6])
