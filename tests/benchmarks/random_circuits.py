"""False passes among random circuits. Usage: random_circuits.py [mixed|tags|tanks [FIRST END]]"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from mor_tasks import InputError
from support.random_circuits import FAMILIES, worst_error

family = [*sys.argv, "mixed"][1]
first, end = map(int, sys.argv[2:] or (0, 2000 if family == "mixed" else 60))
counts, largest = Counter(), 0.0
with tempfile.TemporaryDirectory() as folder:
    for seed in range(first, end):
        circuit, start = FAMILIES[family](seed), time.process_time()
        try:
            result = circuit.reduce(Path(folder))
        except InputError as error:
            counts["refused"] += 1
            print(seed, "refused:", error.problem, flush=True)
            continue
        summary = result.summary
        error = worst_error(circuit, result, seed) if result.passed else 0.0
        largest = max(largest, error)
        found = {
            summary["status"]: True,
            "in any circuit": result.passed and summary["error"] == "any-circuit",
            "gave way": result.passed and any("did not allow" in words for words in summary["warnings"]),
            "without DC": result.passed and any("DC behaviour" in words for words in summary["warnings"]),
            "narrowed": result.passed and summary["loads"] != [1e-3, 1e6],
            "with gaps above DC": result.passed and any(gap["min"] for gap in summary["proof"]["gaps"]),
            "BOUND FAILED": bool(result.verification.breach),
            "FALSE PASS": error > summary["tolerance"],
        }
        counts.update(labels := [label for label, holds in found.items() if holds])
        if not set(labels) <= {"passed", "in any circuit"} or time.process_time() - start > 5:
            print(
                seed,
                *labels,
                f"{error:.1e}",
                f"{time.process_time() - start:.1f} s",
                *summary["failures"],
                flush=True,
            )
print(dict(counts), f"false passes: {counts['FALSE PASS']}; largest error of a pass: {largest:.2e}")
