"""The list of a library's subcircuits, and parameters that only the study supplies."""

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.library import list_subcircuits
from support.circuits import netlist, noted, resistance, response, study_of

LIBRARY = """* parts
.subckt good In Out
R1 in out 5
.ends
.subckt open_value a
R1 a 0 {rval}
.ends
.subckt adrift a
R1 a 0 5
R2 x y 5
.ends
.subckt amp a
D1 a 0 diode
.ends
.subckt user a
X1 a amp
.ends
"""


def test_each_subcircuit_has_its_pins_and_its_obstacle(tmp_path):
    (tmp_path / "parts.lib").write_text(LIBRARY)
    good, *others = list_subcircuits(tmp_path / "parts.lib", study_of())
    assert (good.name, good.pins, good.elements, good.obstacle) == ("good", ("In", "Out"), 1, None)
    for entry, words in zip(others, ("'rval' is not defined", "floating", "diode", "diode"), strict=True):
        assert words in entry.obstacle.problem


def test_a_parameter_that_only_some_subcircuits_use(tmp_path):
    (tmp_path / "parts.lib").write_text(LIBRARY)
    entries = list_subcircuits(tmp_path / "parts.lib", study_of({"rval": (1, 2)}))[:2]
    assert [(entry.obstacle, entry.unused) for entry in entries] == [(None, ("rval",)), (None, ())]


def test_a_range_supplies_an_undeclared_parameter_at_any_depth(tmp_path):
    text = ".func twice(x) {2*x*k}\n.subckt s p\n.param r={twice(Rval)}\nR1 p 0 {r}\n.ends\nX1 a s"
    system = netlist(tmp_path, text, {"RVAL": (1, 9), "k": (3, 3)}, ports=["a"], response="Z")
    assert response(system, [0.0], RVAL=7).item() == pytest.approx(42)
    assert noted(system, "supplies", "RVAL", "k")


def test_a_supplied_value_may_choose_a_branch_or_be_zero(tmp_path):
    text = ".if (mode > 1)\nR1 a n 5\n.else\nR1 a n 7\n.endif\nR2 n 0 {rs}"
    assert resistance(tmp_path, text, free={"mode": (2, 2), "rs": (0, 0)}) == pytest.approx(5)
    with pytest.raises(InputError, match="whether R1 exists"):
        resistance(tmp_path, text, free={"mode": (0, 2), "rs": (1, 1)})


def test_one_message_lists_every_missing_parameter(tmp_path):
    text = "R1 a 0 {1/(Q-1)}\n" + "".join(f"C{k} a 0 {{c{k}*f0}}\n" for k in range(12))
    with pytest.raises(InputError) as caught:
        resistance(tmp_path, text, free={"c3": (1, 2)})
    missing = ["Q", "f0", *(f"c{k}" for k in range(12) if k != 3)]
    assert all(f"--param {name}=" in caught.value.remedy for name in missing)
    assert "c3" not in str(caught.value) and caught.value.line == 2


def test_a_name_that_the_circuit_never_uses_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no parameter 'rvall'.*Did you mean 'rval'"):
        resistance(tmp_path, "R1 a 0 {rval}", free={"rval": (1, 2), "rvall": (1, 2)})
    with pytest.raises(InputError, match=r"'rval' is not defined.*no parameter 'rvall'"):
        resistance(tmp_path, "R1 a 0 {rval}", free={"rvall": (1, 2)})


def test_a_freed_parameter_may_be_defined_by_a_supplied_one(tmp_path):
    system = netlist(tmp_path, ".param r={2*k}\nR1 a 0 {r}", {"k": (3, 3), "r": (1, 9)}, ports=["a"])
    assert system.box.named(system.box.nominal) == {"k": 3, "r": 6}
