"""Faults are named before any factorisation, and odd but regular circuits are solved."""

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from support.circuits import netlist, noted, resistance, response


@pytest.mark.parametrize(
    ("cards", "kind", "message"),
    [
        ("R1 x y 1\nC1 x y 1p", "S", r":3: R1 is on a floating island.* x, y "),
        ("L1 a 0 1n\nL2 x y 1n\nR2 x y 1\nK1 L1 L2 0.5", "S", "L2 is on a floating island"),
        ("G1 a 0 x 0 1m", "S", "G1 is on a floating island.* x "),
        ("G1 x 0 a 0 1m", "S", "G1 is on a floating island.* x "),
        ("V1 x 0 1\nV2 x y 0\nV3 y 0 1\nR1 a x 1", "S", r":5: a loop .* V1, V2, V3|:5: a loop .* V2, V1, V3"),
        ("E1 x 0 a 0 2\nR1 x 0 0", "S", "loop .* E1"),
        ("V1 a x 0\nR1 a x 0\nF1 a 0 V1 2", "S", "loop .* V1"),
        ("R1 a x 0\nV1 x 0 1", "S", "port 'a' is shorted by V1, R1"),
        ("V1 a 0 1\nF1 a 0 V1 2", "S", "V1 lies across a port"),
        ("E1 a 0 x 0 2\nR1 x 0 1", "Y", "no Y matrix: E1, port 'a' fix"),
    ],
)
def test_fault_is_named(cards, kind, message, tmp_path):
    with pytest.raises(InputError, match=message):
        netlist(tmp_path, f"Rload a 0 50\n{cards}", ports=["a"], response=kind)


def test_series_element_has_no_z_and_a_wire_no_y(tmp_path):
    with pytest.raises(InputError, match="no Z matrix: nothing leads from a, b"):
        netlist(tmp_path, "R1 a b 5", ports=["a", "b"], response="Z")
    with pytest.raises(InputError, match="no Y matrix"):
        netlist(tmp_path, "R1 a b 0", ports=["a", "b"], response="Y")
    wire = netlist(tmp_path, "R1 a b 0", ports=["a", "b"])
    assert response(wire, [1.0])[0] == pytest.approx(np.array([[0, 1], [1, 0]]))


def test_sources_are_switched_off_and_reported(tmp_path):
    text = "Vin 0 a ac 1 Rser=50\nR1 a b 10\nVdd b 0 1.8\nIload a c 1m"
    system = netlist(tmp_path, text, ports=["a"], response="Z")
    assert response(system, [0.0]).item() == pytest.approx(10)
    assert (
        noted(system, "removed", "Vin") and noted(system, "shorts", "Vdd") and noted(system, "open", "Iload")
    )


def test_isolated_winding_with_a_differential_port(tmp_path):
    text = "L1 a 0 4n\nL2 p n 9n\nK1 L1 L2 0.5"
    system = netlist(tmp_path, text, ports=["a", ["p", "n"]], response="Z")
    assert response(system, [1e9])[0] == pytest.approx(2j * np.pi * np.array([[4, 3], [3, 9]]))
    assert noted(system, "tied to ground")


def test_ideal_transformer_of_controlled_sources(tmp_path):
    assert resistance(tmp_path, "E1 x 0 a 0 2\nV1 x y 0\nR1 y 0 100\nF1 a 0 V1 2") == pytest.approx(25)


def test_oddities_are_reported(tmp_path):
    text = "C1 a x 1p\nC2 x 0 1p\nL1 a y 1n\nL2 a y 1n\nR1 y z 0\nR2 y z 0\nR3 z typo 5\nR4 a a 1\nC3 a 0 -1f"
    system = netlist(tmp_path, text, ports=["a"])
    assert noted(system, "no DC path", ": x.")
    assert noted(system, "Inductors form a loop", "L1", "L2")
    assert noted(system, "Shorts form a loop", "R1", "R2")
    assert noted(system, "one connection", "typo")
    assert noted(system, "both ends", "R4")
    assert noted(system, "Negative", "C3")
