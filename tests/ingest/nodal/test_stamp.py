"""The structure of the stamped matrices, and how few terms they need."""

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from support.circuits import FREQUENCIES, assert_same, netlist, noted, response
from support.ngspice import port_matrix

RLCK = """.param w=1 k=0.5
R1 a n {10/w}
L1 n b {4n*w}
L2 c 0 {9n*w}
K1 L1 L2 {k}
C1 b 0 {1p*(1+w)}
C2 a c 2p
V1 c d 0
R2 d b 30
"""
W = {"w": (0.5, 2)}


def terms(system):
    return [(term.power, str(term.coefficient)) for term in system.G.terms]


def semidefinite(matrix):
    return np.linalg.eigvalsh(matrix + matrix.T).min() >= -1e-13 * np.abs(matrix).max()


@pytest.mark.parametrize("kind", "SYZ")
def test_passive_sign_structure(kind, tmp_path):
    system = netlist(tmp_path, RLCK, {**W, "k": (-1, 1)}, ports=["a", ["b", "c"]], response=kind)
    values = {"w": 1.7, "k": -0.95}
    R, E = (system.G.coefficient(power, values).toarray() for power in (0, 1))
    B = system.B.at(0, values).toarray()
    assert np.array_equal(E, E.T) and semidefinite(E)
    assert semidefinite(R - B @ B.T / 2 if kind == "S" else R)
    assert np.array_equal(system.C.at(0, values).toarray(), B.T)


def test_rc_net_has_node_unknowns_and_semidefinite_terms(tmp_path):
    text = ".param w=1\nR1 a n {5/w}\nV1 n m 0\nR0 m k 0\nC1 k 0 {1p*(3-w)}\nR2 k b 9\nC2 a b {1p*w+2p}"
    system = netlist(tmp_path, text, W, ports=["a", "b"])
    assert system.order == 3
    for _, coefficient, matrix in system.G.parts:
        assert (matrix != matrix.T).nnz == 0 and semidefinite(matrix.toarray())
        assert np.all(coefficient.evaluate({"w": np.array(W["w"])}) > 0)


def test_many_values_share_a_few_terms(tmp_path):
    forms = ["{x}*rsh/w", "rsh/({x}*w)", "(rsh/w)*{x}", "sqrt({x}*rsh**2/w/w)", "{x}/(w/rsh)"]
    text = ".param rsh=1 w=1\n"
    for k in range(200):
        x = 1 + k / 7
        text += f"R{k} n{k} m{k} {{{forms[k % 5].format(x=x)}}}\nL{k} m{k} n{k + 1} {{{x}n/w}}\n"
        text += f"C{k} n{k} 0 {{{x}f*w+{k + 3}f}}\n" + (f"K{k} L{k} L{k - 1} {0.3 / x}\n" if k else "")
    system = netlist(tmp_path, text, {**W, "rsh": (1, 2)}, ports=["n0"])
    assert terms(system) == [(0, "1"), (0, "w / rsh"), (1, "1"), (1, "1 / w"), (1, "w")]


def test_one_temperature_coefficient_is_one_term(tmp_path):
    text = "".join(f"R{k} n{k} n{k + 1} {1 + k / 7} tc1=3.9m\n" for k in range(50))
    system = netlist(tmp_path, text, {"temp": (-40, 125)}, ports=["n0"])
    assert (system.order, len(system.G.terms)) == (51, 2)


def test_a_coefficient_for_each_resistor_stays_affine(tmp_path, ngspice):
    text = "".join(
        f"R{k} n{k} n{k + 1} 0.3 tc1={k + 1}e-5 tc2={k}e-8\nC{k} n{k} 0 9f tc1=-{k}e-6\n" for k in range(300)
    )
    system = netlist(tmp_path, text, {"temp": (-40, 125)}, ports=["n0", "n300"])
    assert len(system.G.terms) <= 6
    reference = port_matrix(ngspice, ".temp -30\n" + text, ["n0", "n300"], FREQUENCIES, z0=50)
    assert_same(response(system, temp=-30), reference)


def test_root_of_a_square_keeps_its_sign(tmp_path):
    text = ".param w=1\nR1 a 0 {1+sqrt(w**2)+abs(3*w)+sqrt(-w*-w*4)}"
    system = netlist(tmp_path, text, {"w": (-2, 2)}, ports=["a"], response="Z")
    assert response(system, [0.0], w=-1.5).item() == pytest.approx(10)


@pytest.mark.parametrize(
    ("cards", "span", "message"),
    [
        ("R1 a 0 {w}", (0, 1), "conductance 1/R of R1 is infinite or undefined at w = 0"),
        ("R1 a 0 {w-0.7123}", (0, 1), "R1 .* passes through zero"),
        ("R1 a 0 {(w-0.7123)**2}", (0, 1), "R1 .* passes through zero"),
        ("C1 a 0 {1+1/(w-0.7123)}", (0, 1), "C1 .* passes through zero"),
        ("C1 a 0 {sqrt(w)}", (-1, 1), "C1 is infinite or undefined"),
        ("L1 a 0 1n\nL2 a 0 1n\nK1 L1 L2 {w/2}", (0, 2.001), r"K1 has \|k\| = 1.0005 > 1 at w = 2.001"),
        ("L1 a 0 1n\nL2 a 0 1n\nK1 L1 L2 {1.1*sin(w)}", (0, 3), "K1 has"),
        ("L1 a 0 1n\nL2 a 0 1n\nK1 L1 L2 -1.01", (0, 1), "K1 has"),
        ("L1 a 0 {w}\nL2 a 0 1n\nK1 L1 L2 0.5", (-1, 1), "mutual inductance of K1"),
        ("L1 a 0 1n\nL2 a 0 1n\nK1 L1 L2 0.1\nK2 L2 L1 0.1", (0, 1), "K2 couples L1 and L2 a second time"),
        ("L1 a 0 1n\nK1 L1 L1 0.1", (0, 1), "to itself"),
    ],
)
def test_values_that_fail_in_the_box(cards, span, message, tmp_path):
    with pytest.raises(InputError, match=message):
        netlist(tmp_path, f".param w=0.5\n{cards}", {"w": span}, ports=["a"])


def test_values_at_the_edge_are_accepted(tmp_path):
    text = ".param w=1\nL1 a 0 1n\nL2 b 0 1n\nK1 L1 L2 {w/2}\nR1 b 0 {1/w}\nC1 a 0 {w*1p}"
    system = netlist(tmp_path, text, {"w": (0, 2)}, ports=["a"])
    assert abs(response(system, w=0)) == pytest.approx(np.ones((3, 1, 1)))


def test_scaling_by_name(tmp_path):
    cell = ".subckt s p q\nRm1[0] p n {r}\nL1 n q {l}\nL2 q 0 {l}\nK1 L1 L2 0.4\nCc p q {c} Rser=2\n.ends\n"
    top = "X1 a b s\nRvia b 0 {v}\n.param "
    scale = {"metal": "RM1[0]", "All": ["r*", "x1.l?"], "cap": "C*"}
    free = dict.fromkeys(["metal", "all", "cap"], (0.5, 4))
    scaled = netlist(tmp_path, cell + top + "r=5 l=1n c=1p v=9", free, ports=["a", "b"], scale=scale)
    edited = netlist(tmp_path, cell + top + "r=30 l=3n c=4p v=27", ports=["a", "b"])
    assert list(scaled.box.nominal) == [1, 1, 1]
    assert_same(response(scaled, metal=2, all=3, cap=4), response(edited), 1e-13)
    assert noted(scaled, "all multiplies the value of 4")


@pytest.mark.parametrize(
    ("scale", "free", "message"),
    [({"z": "Z*"}, "z", "matches no element"), ({"k": "R*"}, "w", "no range"), ({"w": "R*"}, "w", "Rename")],
)
def test_scaling_faults(scale, free, message, tmp_path):
    with pytest.raises(InputError, match=message):
        netlist(tmp_path, RLCK, {free: (1, 2)}, ports=["a"], scale=scale)
