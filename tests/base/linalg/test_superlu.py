"""Factors give their memory back, whichever thread drops them."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from mor_tasks.base.linalg.factorization import Factorizer

STATM = Path("/proc/self/statm")


@pytest.mark.skipif(not STATM.exists(), reason="it reads the address space from /proc")
def test_factors_dropped_by_another_thread_are_freed():
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=(-1, 0, 1), shape=(100, 100))
    factorizer = Factorizer([sparse.csc_array(sparse.kronsum(line, line))], 10_000, "superlu")

    def pages_after(count):
        for _ in range(count):
            pool.submit(factorizer.factorize, np.ones(1)).result()
        return int(STATM.read_text().split()[0])

    with ThreadPoolExecutor(1) as pool:
        before = pages_after(4)
        # Each set of factors reserves some 8,000 pages.
        assert pages_after(30) - before < 60_000
