"""Any text ends in a model or in an InputError. tests/benchmarks/netlist_fuzz.py tries many more."""

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from support.circuits import netlist
from support.netlists import NETLISTS, parse_mutant, read_mutant


@pytest.mark.parametrize("text", NETLISTS, ids=range(len(NETLISTS)))
def test_the_originals_are_read(text, tmp_path):
    assert netlist(tmp_path, text, {"w": (0.5, 2)}, title="", subckt="part", band=(1e6, 1e9)).order > 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seeds", [range(120), pytest.param(range(120, 2400), marks=pytest.mark.slow)])
def test_netlists(seeds, tmp_path):
    models = 0
    for seed in seeds:
        try:
            system = read_mutant(seed, tmp_path)
        except InputError as error:
            assert error.remedy, seed
        else:
            assert all(np.isfinite(matrix.data).all() for matrix in system.G.matrices), seed
            models += 1
    assert 0.1 < models / len(seeds) < 0.9


@pytest.mark.filterwarnings("error")
def test_expressions():
    trees = 0
    for seed in range(1500):
        try:
            trees += parse_mutant(seed) is not None
        except InputError as error:
            assert error.remedy, seed
    assert 150 < trees < 1350
