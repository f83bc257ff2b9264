"""Fuzz the netlist and expression readers: python tests/benchmarks/netlist_fuzz.py [COUNT [FIRST_SEED]]

Prints every input that ends in neither a model nor an InputError, and the costliest ones. Then each token
of each netlist is repeated, to find where time grows faster than the text.
"""

import contextlib
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.read import read_spice
from support.circuits import study_of
from support.netlists import NETLISTS, parse_mutant, read_mutant

REPEATS = (5000, 20_000)


def fuzz(name, read, seeds):
    endings, costs = Counter(), []
    for seed in seeds:
        start = time.process_time()
        try:
            read(seed)
            ending = "model"
        except InputError:
            ending = "refused"
        except Exception as error:
            frames = [f for f in traceback.extract_tb(error.__traceback__) if "mor_tasks" in f.filename]
            ending = f"{type(error).__name__} at {Path(frames[-1].filename).name}:{frames[-1].lineno}"
            if not endings[ending]:
                print(f"seed {seed}: {ending}: {error}", flush=True)
        endings[ending] += 1
        costs.append((round(time.process_time() - start, 3), seed))
    costs.sort()
    print(
        f"{name}: {dict(endings)}; CPU s: median {costs[len(costs) // 2][0]}, largest (s, seed) {costs[-3:]}"
    )


def growth(folder):
    """Four times the repeats should cost about four times as much."""
    path, study = Path(folder) / "long.sp", study_of({"w": (1, 1)}, (1e6, 1e9), subckt="part")

    def cost(text):
        path.write_text(text, encoding="utf-8")
        start = time.process_time()
        with contextlib.suppress(InputError):
            read_spice(path, study)
        return time.process_time() - start

    ratios = []
    for text in NETLISTS:
        for token in re.finditer(r"\w+ ?|\W", text):
            head, tail = text[: token.start()], text[token.end() :]
            if (long := cost(head + token[0] * REPEATS[1] + tail)) > 0.3:
                ratio = long / cost(head + token[0] * REPEATS[0] + tail)
                ratios.append((round(long, 2), round(ratio, 1), head[-25:] + token[0]))
    print("repeated tokens that cost more than 0.3 s (s, growth, where):", *sorted(ratios)[-12:], sep="\n  ")


def main(count=20_000, first=0):
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        if count:
            fuzz("netlists", lambda seed: read_mutant(seed, folder), range(first, first + count))
            fuzz("expressions", parse_mutant, range(first, first + count))
        if not first:
            growth(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"peak memory {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
