"""Linear sources in every notation, against ngspice on the same circuit or on an equivalent one."""

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from support.circuits import FREQUENCIES, assert_same, netlist, noted, resistance, response
from support.ngspice import port_matrix

LOAD = "Ra a 0 75\nRb b 0 130\nCab a b 1p\nRn n b 20\nRs a k 40\nVs k 0 0\n"
LOW_PASS = "Ex x 0 a 0 2\nRx x y 1\nCx y 0 1n\nE1 n 0 y 0 1"

SAME = [
    "E1 n 0 VALUE={2*V(a) - V(a,b)/4 + 1.5}",
    "E1 n 0 vol='-(V(a)-V(b))*3'",
    "G1 n 0 cur={1m*(V(a) + 2*V(b, n))}",
    ".param g=2m h=1\nB1 n a I={g}*V(b) + I(Vs)/3 + (h > 0 ? V(a)/1k : 0)",
    ".func mix(x, y) {2*x - y}\nB1 n 0 V=mix(V(a), V(b)) + 30*I(Vs) + sin(1k*time)",
    "E1 n 0 POLY(2) (a,0) (b,0) 1 0.5 0.25",
    "G1 n 0 POLY(2) a b b 0 0 1m -2m 0 0 0",
    "V2 n m 0\nR2 m 0 9\nF1 b a POLY(2) Vs V2 0 2 3",
    "H1 n 0 POLY(1) Vs 0 40",
    "B1 n 0 V=V(a)/2+V(b)\nF1 a 0 B1 0.5",
    ".subckt s p q\nV1 p m 0\nR1 m 0 90\nB1 q 0 I=2*I(V1)+V(m,q)/70\n.ends\nX1 a n s",
]
EQUIVALENT = [
    ("E1 n 0 VALUE {2*V(a)}", "E1 n 0 a 0 2"),
    ("E1 n 0 POLY(2)(a,0)(b,0) 0 2 -2", "E1 n 0 a b 2"),
    ("E1 (n,0) POLY(1) (a,b) 2", "E1 n 0 a b 2"),
    ("B1 n 0 I=I(Rs)+2*I(Cab)", "F1 n 0 Vs 1\nEx x 0 a b 1\nCx x y 1p\nVx y 0 0\nF2 n 0 Vx 2"),
    ("B1 n 0 I=2p*ddt(V(n)) + idt(V(n))/5n Rpar=60", "C1 n 0 2p\nL1 n 0 5n\nR1 n 0 60"),
    (".subckt s p\nR1 p 0 90\nB1 p 0 I=I(R1)+V(p)/90\n.ends\nX1 n s m=2", "R1 n 0 15"),
    ("E1 n 0 a 0 Laplace=2/(1+s*1n) window=1u nfft=512", LOW_PASS),
    ("E1 n 0 LAPLACE {V(a)} {2/(1+s*1n)}", LOW_PASS),
    (".param w=1g\nE1 n 0 LAPLACE {2*V(a)} = {w/(s+w)}", LOW_PASS),
    (".func lp(t) {1/(1+s*t)}\nB1 n 0 V=2*V(a) Laplace=lp(1n)", LOW_PASS),
    ("E1 n 0 LAPLACE a 0 2 / 1, 1n", LOW_PASS),
    ("H1 n 0 Vs Laplace={80/(1+s*1n)}", LOW_PASS),
    ("E1 n 0 DELAY a 0 TD=1n", "Ex x 0 a 0 1\nT1 x 0 y 0 z0=1 td=1n\nRy y 0 1\nE1 n 0 y 0 1"),
]


@pytest.mark.parametrize(("ours", "theirs"), [*zip(SAME, SAME, strict=True), *EQUIVALENT])
def test_against_ngspice(ours, theirs, ngspice, tmp_path):
    system = netlist(tmp_path, LOAD + ours, ports=["a", "b"], band=(1e3, 2e9))
    assert_same(response(system), port_matrix(ngspice, LOAD + theirs, ["a", "b"], FREQUENCIES))


def test_a_resistor_written_as_a_source_stays_passive_and_parametric(tmp_path):
    system = netlist(tmp_path, "B1 a b I=(V(a)-V(b))/r\nR1 b 0 1", {"r": (1, 9)}, ports=["a"], response="Z")
    assert response(system, [0.0], r=6).item() == pytest.approx(7)
    assert is_passive_by_structure(system)


def test_an_offset_is_no_part_of_the_response(tmp_path):
    system = netlist(tmp_path, "R1 a n 1\nB1 n 0 I=V(n)+1", ports=["a"])
    assert noted(system, "DC sources inside are kept", "B1")
    assert resistance(tmp_path, "B1 a n V=5*sin(time)\nR1 n 0 7\nB2 a 0 I=3") == pytest.approx(7)


def test_a_scale_multiplies_every_term_of_a_source(tmp_path):
    text = "R1 a n 1\nR2 n 0 1\nB1 a 0 I=V(a)+V(n)"
    assert resistance(tmp_path, text, free={"k": (3, 3)}, scale={"k": "B1"}) == pytest.approx(1 / 5)
    with pytest.raises(InputError, match="no one value to scale"):
        resistance(tmp_path, text + " laplace=s", free={"k": (3, 3)}, scale={"k": "B*"})


def test_a_sensed_source_is_no_port(tmp_path):
    assert netlist(tmp_path, "V1 a 0 1\nR1 a n 5\nV2 n 0 0\nB1 a 0 I=I(V2)").ports.names == ("a",)
