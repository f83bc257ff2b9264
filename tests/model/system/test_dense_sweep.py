import numpy as np
import pytest

from mor_tasks.model.system.dense_sweep import dense_sweep
from mor_tasks.model.system.parameters import Samples
from support.circuits import assert_same, netlist, response

CIRCUIT = ".param w=1\nR1 a m {1m/w}\nL1 m n 1p\nV1 n b 0\nC1 b 0 {1f*w}\nR2 b 0 1G\nC2 b c 1u\nR3 c 0 1k\n"


@pytest.mark.parametrize("kind", "SYZ")
def test_it_agrees_with_sparse_solves_whatever_the_units(kind, tmp_path):
    system = netlist(tmp_path, CIRCUIT, {"w": (0.5, 2)}, ports=["a", "c"], response=kind)
    frequencies = np.geomspace(1e3, 1e11, 9)
    found = dense_sweep(system, Samples.sweep(frequencies, np.array([1.5])))
    assert_same(found, response(system, frequencies, w=1.5), 1e-6)


def test_a_singular_sample_gets_no_number(tmp_path):
    system = netlist(tmp_path, "C1 a 0 1p\n", ports=["a"], response="Z")
    assert np.isnan(dense_sweep(system, Samples.sweep(np.zeros(1), np.empty(0)))).all()
