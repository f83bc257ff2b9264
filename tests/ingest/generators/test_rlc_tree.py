import subprocess

import numpy as np
import pytest

from mor_tasks.ingest.generators.catalogue import generate
from mor_tasks.ingest.generators.rlc_tree import netlist
from mor_tasks.study.load import make_study
from support.matrices import generated
from support.systems import solve_directly


@pytest.mark.parametrize("size", [38, 39, 40, 1001])
def test_the_size_is_exact(size):
    assert generated("rlc-tree", size).order == size


def test_the_default_is_as_large_as_the_papers():
    assert generate(make_study({"model": {"generator": "rlc-tree"}})).order == 6134


def test_the_stamp_is_passive_with_singular_E():
    system = generated("rlc-tree", 200)
    R, E = (system.G.coefficient(power, {}).toarray() for power in (0, 1))
    assert (E == E.T).all()
    assert np.linalg.eigvalsh(E)[0] == 0
    assert np.linalg.eigvalsh(R + R.T)[0] > -1e-12
    assert (system.B.matrices[0] != system.C.matrices[0].T).nnz == 0


def test_ngspice_gives_the_same_impedances_for_the_netlist(ngspice, tmp_path):
    bench = "X1 a b c rlc_tree\nI1 0 a ac 1\n.option noopac\n.control\nset numdgt=15\nac lin 3 1e8 3e9\n"
    (tmp_path / "tree.cir").write_text(
        netlist(301, l_scale=1.2) + bench + "wrdata z.txt v(a) v(b) v(c)\n.endc\n.end\n"
    )
    subprocess.run([ngspice, "-b", "tree.cir"], cwd=tmp_path, capture_output=True, timeout=60, check=False)
    table = np.loadtxt(tmp_path / "z.txt")
    system = generated("rlc-tree", 301, {"l_scale": {"min": 1.2, "max": 1.2}}, response="Z")
    np.testing.assert_allclose(
        solve_directly(system, table[:, 0])[:, :, 0], table[:, 1::3] + 1j * table[:, 2::3], rtol=1e-9
    )
