"""The power grid at a given number of nodes: peak memory, and time against its sparse solves alone.

Usage: power_grid.py NODES [SOLVER]. "Sparse" is the wall time during which at least one thread
is inside the solver library (ordering, factorisation or substitution); checks of residuals are outside it.
"""

import resource
import sys
import threading
import time

import mor_tasks
from mor_tasks.base.linalg import pardiso, superlu
from mor_tasks.certify.problem.context import Context
from mor_tasks.study.examples import example_study


class Stopwatch:
    def __init__(self):
        self.seconds, self._inside, self._since, self._lock = 0.0, 0, 0.0, threading.Lock()

    def _step(self, change):
        with self._lock:
            now = time.perf_counter()
            self.seconds += (now - self._since) * (self._inside > 0)
            self._inside, self._since = self._inside + change, now

    def watch(self, owner, name):
        method = getattr(owner, name)

        def watched(*args):
            self._step(1)
            try:
                return method(*args)
            finally:
                self._step(-1)

        setattr(owner, name, watched)


sparse, at_start = Stopwatch(), {}
for backend, factors in ((superlu.SuperLu, superlu.LuFactors), (pardiso.Pardiso, pardiso._PardisoFactors)):
    sparse.watch(backend, "factorize")
    sparse.watch(factors, "solve")

overrides = {"model.options.size": int(float(sys.argv[1])), "reduction.solver": [*sys.argv, "auto"][2]}
context = Context(lambda stage, _: at_start.setdefault(stage, sparse.seconds) and None)
s = mor_tasks.run_study(example_study("power-grid"), overrides=overrides, context=context).summary
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
whole, reduce = sum(s["seconds"].values()), s["seconds"]["reduce"]
print(
    f"{s['full_order']} nodes: {s['status']}, order {s['order']}, {s['factorizations']} factorisations, "
    f"{s['verification_samples']} verified; peak {peak:.2f} GB\n"
    f"reduce {reduce:.1f} s, {reduce / at_start['verify']:.2f} times sparse; "
    f"whole run {whole:.1f} s, {whole / sparse.seconds:.2f} times sparse"
)
