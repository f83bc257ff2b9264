"""Extractions in several files, in SPICE and in Spectre's language."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.syntax.deck import read_deck
from mor_tasks.tools.shrink.stages import shrink_netlist
from support.shrunk import passives, shrink, wire

CASES = Path(__file__).parent / "cases"
MAIN = """\
// File: run/amp.net
simulator lang=spectre
include "run/amp.net.pex"
subckt amp ( IN OUT VSS )
MM1\\@2 ( N_OUT_MM1\\@2_d N_IN_MM1\\@2_g \\
 VSS VSS ) nch l=1.8e-07 w=6e-07 // the only one
include "run/amp.net.AMP.pxi"
ends AMP
"""
PEX = "simulator lang=spectre\n" + "".join(
    f"subckt PM_AMP\\%{net} ( 1 2 \\\n 3 VSS )\nc1 ( 4 VSS ) capacitor c=0.02f\n"
    f"r1 ( 1 4 ) resistor r={ohms}\n"
    f"r2 ( 4 3 ) resistor r={ohms}\nr3 ( 3 2 ) resistor r={ohms}\nends PM_AMP\\%{net}\n\n"
    for net, ohms in (("IN", "1K"), ("OUT", "1m"))
)
PXI = """\
simulator lang=spectre
x_PM_AMP\\%IN ( IN N_IN_MM1\\@2_g N_IN_c_1_n VSS ) PM_AMP\\%IN
x_PM_AMP\\%OUT ( OUT N_OUT_MM1\\@2_d N_OUT_c_2_p VSS ) \\
 PM_AMP\\%OUT
cc_1 ( N_IN_c_1_n N_OUT_c_2_p ) capacitor c=0.01f
"""


def write(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)


def calibre(tmp_path, main=MAIN, **options):
    (folder := tmp_path / "run").mkdir()
    write(folder, amp_net=main, amp_net_pex=PEX, amp_net_AMP_pxi=PXI)
    result = shrink_netlist(folder / "amp.net", tmp_path / "far" / "small.net", **options)
    return result.out.read_text(), result.summary


def test_three_files_become_one_that_shrinks_as_the_flat_circuit_does(tmp_path):
    result = shrink_netlist(CASES / "split.sp", tmp_path / "far" / "out.sp")
    text = result.out.read_text()
    assert ".include" not in text and re.findall(r"\.subckt (\S+)", text) == ["stage"]
    assert result.summary["resistors"]["before"] == 6 and len(result.summary["input_hashes"]) == 3
    cards = "".join(
        f"R{x}1 {x} {x}:4 5\nR{x}2 {x}:4 n_{x}c 5\nR{x}3 n_{x}c n_{x} 5\nC{x} {x}:4 0 0.02f\n" for x in "ay"
    )
    flat = f"*\n.subckt stage a y vss\nM1 n_y n_a vss vss nch w=1u l=0.2u\n{cards}Cc n_ac n_yc 0.01f\n.ends\n"
    expected = sorted(card[3] for card in passives(shrink(tmp_path, flat).text))
    assert sorted(card[3] for card in passives(text)) == pytest.approx(expected, abs=0, rel=1e-6)


def test_spectre_is_written_back(tmp_path):
    text, summary = calibre(tmp_path)
    assert "MM1\\@2 ( OUT N_IN_MM1\\@2_g \\\n VSS VSS ) nch l=1.8e-07 w=6e-07 // the only one\n" in text
    assert "include" not in text and "PM_" not in text and "lang=spice" not in text
    amp = read_deck(Path(summary["out"])).top.subcircuits["amp"]
    kinds, values = np.frombuffer(amp.plain.kinds, "S1"), np.array(amp.plain.values)
    assert values[kinds == b"R"].sum() == pytest.approx(3000) and summary["resistors"]["before"] == 6
    assert values[kinds == b"C"].sum() == pytest.approx(5e-17, abs=0)


@pytest.mark.parametrize(
    "statement", ["save I0.N_OUT_c_2_p", "ic I0.N_OUT_c_2_p=1", "V1 (I0.N_OUT_c_2_p 0) vsource"]
)
def test_a_node_that_a_spectre_statement_names_stays(statement, tmp_path):
    assert "N_OUT_c_2_p" in calibre(tmp_path, f"{MAIN}{statement}\n")[0].replace(statement, "")


def test_a_net_is_excluded_by_its_name(tmp_path):
    text, _ = calibre(tmp_path, exclude=["OUT"])
    assert "r2_OUT ( OUT\\:4 N_OUT_c_2_p ) resistor r=1m\n" in text


def test_spectre_tells_case_apart_and_keeps_what_is_not_plain(tmp_path):
    kept = (
        "r5 (a z) resistor r=1 tc1=1m\nr6 (a z) resistor /* two */ r=2\nif (k) {\nr7 (m z) resistor r=1\n}\n"
    )
    kept += "if (k)\nr8 (a y) resistor r=1\nr9 (y b) resistor r=1\n"
    body = "r1 (a n) resistor r=1\nr2 (n b) resistor r=2\nr3 (a N) resistor r=4\nr4 (N m) resistor r=1M\n"
    (tmp_path / "in.scs").write_text(f"// cell\nsubckt cell a b\n{body}{kept}ends\n")
    text = shrink_netlist(tmp_path / "in.scs", tmp_path / "out.sp").out.read_text()
    assert text == f"// cell\nsimulator lang=spectre\nsubckt cell a b\n{body}{kept}ends\n"


def test_a_spice_file_inside_spectre_keeps_its_language(tmp_path):
    write(tmp_path, in_scs='// top\ninclude "w.sp"\nI0 (p q) line\n')
    write(tmp_path, w_sp=f"*\n.subckt line a b\n{wire('w', 'a', 'b')}.ends\n.end\n")
    top = read_deck(shrink_netlist(tmp_path / "in.scs", tmp_path / "out.scs").out).top
    assert [part.name for part in top.parts] == ["I0"] and not top.fault
    assert sorted(top.subcircuits["line"].plain.values)[-1] == pytest.approx(20)


@pytest.mark.parametrize("use", [".save v(x1.xa.4)", "Xother p q r wire_a"])
def test_a_subcircuit_that_something_else_uses_is_not_opened(use, tmp_path):
    for suffix in ("pex", "pxi"):
        shutil.copy(CASES / f"split.{suffix}", tmp_path)
    text = shrink(tmp_path, f"{(CASES / 'split.sp').read_text()}{use}\n").text
    assert re.findall(r"\.subckt (\S+)", text) == ["wire_a", "stage"] and "xa a n_a n_ac wire_a" in text


def test_libraries_stay_included_and_are_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("KIT", str(tmp_path))
    library = ".model nch nmos\n.subckt part a b\nR1 a b 1\n.ends\n"
    includes = ".include models.lib ; why\n.lib 'all.lib' tt\n.inc $KIT/models.lib\n"
    write(tmp_path, models_lib=library, all_lib=".lib tt\n.endl\n")
    write(tmp_path, in_sp=f"*\n{includes}.subckt line a b\n{wire('w', 'a', 'b')}.ends\n")
    assert includes in shrink_netlist(tmp_path / "in.sp", tmp_path / "near.sp").out.read_text()
    far = shrink_netlist(tmp_path / "in.sp", tmp_path / "far" / "out.sp")
    moved = f'.include "{tmp_path}/models.lib" ; why\n.lib "{tmp_path}/all.lib" tt\n.inc $KIT/models.lib\n'
    assert moved in far.out.read_text() and not far.summary["warnings"]
    assert far.summary["resistors"]["before"] == 20


@pytest.mark.parametrize(
    ("inner", "out", "message"),
    [
        ("R1 a b 1\n.ends\n", "out.sp", r"w.inc:2: .ends closes no"),
        ("R1 a b 1\n.include w.inc\n", "out.sp", r"w.inc:2: the includes form a cycle"),
        ("R1 a b 1\n", "w.inc", "never overwrites"),
    ],
)
def test_a_fault_in_an_included_file_is_placed_there(inner, out, message, tmp_path):
    write(tmp_path, in_sp="*\n*\n.include w.inc\n", w_inc=inner)
    with pytest.raises(InputError, match=message):
        shrink_netlist(tmp_path / "in.sp", tmp_path / out)
    assert (tmp_path / "w.inc").read_text() == inner and not (tmp_path / "out.sp").exists()


def test_spectre_cannot_be_checked(tmp_path, ngspice):
    write(tmp_path, bench_cir="*\n.include run/amp.net\n.op\n")
    with pytest.raises(InputError, match="cannot read Spectre"):
        calibre(tmp_path, check=tmp_path / "bench.cir")


@pytest.mark.slow
def test_a_real_set(tmp_path, benchmarks):
    netlist = benchmarks / "post-layout" / "calibre" / "spectre" / "curr_mirror_cicuit.sp"
    result = shrink_netlist(netlist, tmp_path / "out.sp")
    (before,), (after,) = (
        [x for x in read_deck(path).top.subcircuits.values() if not x.name.startswith("PM_")]
        for path in (netlist, result.out)
    )
    devices = [(x.name, x.words, x.options) for x in before.parts if not x.name.startswith("x_PM")]
    assert [(x.name, x.words, x.options) for x in after.parts] == devices
    wired = {*after.plain.ends, *after.pins}
    assert all(node in wired for part in after.parts for node in part.nodes)
    assert after.plain.kinds.count(b"R") == result.summary["resistors"]["after"] < 3261 / 3
