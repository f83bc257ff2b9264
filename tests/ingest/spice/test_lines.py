"""`run` and `shrink` read the same cards."""

import bz2
from pathlib import Path

import pytest

from mor_tasks import InputError, run_study
from mor_tasks.ingest.spice.syntax.deck import read_deck
from mor_tasks.tools.shrink.stages import shrink_netlist
from support.parts import study_of

CARDS = "R1 a m 5\nR2 m b 5\nC1 b 0 1f **FLOATING\n"


@pytest.mark.parametrize(
    "card",
    [
        '.include "$WIRES/w.inc"',
        ".include $WIRES/w.inc $ a comment",
        ".INC '${WIRES}//w.inc' ; a comment",
        ".include deep\\w.inc",
        ".include\n+ deep/w.inc.bz2",
        '.include "/where/it/was/made/in.sp.pxi"',
    ],
)
def test_both_find_the_same_file_and_cards(card, tmp_path, monkeypatch):
    (tmp_path / "deep").mkdir()
    monkeypatch.setenv("WIRES", str(tmp_path / "deep"))
    for name in ("deep/w.inc", "in.sp.pxi"):
        (tmp_path / name).write_text(CARDS)
    (tmp_path / "deep" / "w.inc.bz2").write_bytes(bz2.compress(CARDS.encode()))
    (tmp_path / "in.sp").write_text(f"*\n.subckt cell a b\n{card}\n.ends\n")
    cell = read_deck(tmp_path / "in.sp").top.subcircuits["cell"]
    assert list(cell.plain.values) == [5, 5, 1e-15] and not cell.fault
    summary = shrink_netlist(tmp_path / "in.sp", tmp_path / "out.sp").summary
    assert (summary["resistors"], summary["capacitors"]["before"]) == ({"before": 2, "after": 1}, 1)


def test_a_variable_that_is_not_set_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("WIRES", raising=False)
    (tmp_path / "in.sp").write_text("*\n.include $WIRES/w.inc\n")
    with pytest.raises(InputError, match=r"in.sp:2: .*\$WIRES/w.inc.* Set the variable"):
        read_deck(tmp_path / "in.sp")


def test_a_power_is_no_comment(tmp_path):
    (tmp_path / "in.sp").write_text("*\n.param N=2 k=3 **N\nR1 a 0 {k}\n")
    assert read_deck(tmp_path / "in.sp").top.parameters["k"].text == "3 **N"


def test_pins_that_differ_only_in_case_are_two_ports(tmp_path):
    text = (Path(__file__).parents[2] / "tools" / "shrink" / "cases" / "pins-case.sp").read_text()
    S = run_study(study_of(tmp_path, text, (0, 1e6)), tmp_path / "out").model.response([0.0])[0]
    # From a, 25 ohms lead to two loads of 50 in parallel.
    assert S[:, 2] == pytest.approx([0.5, 0.5, 0], abs=1e-3)
