"""A flaw blocks only what it could change; and the smaller habits of vendors and extractors."""

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.read import read_spice
from mor_tasks.ingest.spice.survey import survey
from support.circuits import assert_same, netlist, noted, resistance, response, study_of

PART = ".subckt part a\nR1 a 0 {r}\n.ends\n"
OWN = ".subckt part a\n.param r=7\nR1 a 0 {r}\n.ends\n"
TOP = ".param r=7\n"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (OWN + ".ends", "no .subckt"),
        (OWN + "* made by hand.SUBCKT lost a\n.param r=1\nC1 a 0 1\n.ends", "no .subckt"),
        (TOP + "*.subckt lost a\n.param q=1\nC1 a 0 1\n.ends\n" + PART, "no .subckt"),
        (OWN + ".subkt lost a\nC1 a 0 1\n.ends", "no .subckt"),
        (OWN + "C1 a 0 1\n.ends lost", "no .subckt"),
        (OWN + "R1 a 0 1\n.ends", "no .subckt"),
        (".subckt other a\n.param r=1\nR1 a 0 1\n" + OWN, "other has no .ends"),
        (".subckt one a\n.subckt two a\nR1 a 0 1\n" + PART + TOP, "two has no .ends"),
        (OWN + OWN.upper().replace(" A ", "  a\n+ "), "alike"),
        (OWN + ".subckt o a\nR1 a 0 1\n.ends\n.subckt o a\nR1 a 0 2\n.ends", None),
        (OWN + ".include absent.inc", "absent.inc"),
        (".lib absent.lib slow\n" + TOP + PART, "absent.lib"),
        (TOP + ".lib standard.dio\n" + PART, "standard.dio"),
        (OWN + ".subckt other a\n.include absent.inc\n.ends", "absent.inc"),
        (OWN + ".param r=1 r=2\n.model\n.func (", "twice"),
        (OWN + ".subckt other a w=1 w=2\n.ends\n.subckt\n.ends", None),
        (".subckt other a\n.if (1)\nR1 a 0 1\n.ends\n" + OWN, None),
        (OWN + ".subckt secret a\n$CDNENCSTART\n.ends 12ab\n$CDNENCFINISH\n.ends", "encrypted"),
        (OWN + ".PROT FREELIB\n.subckt x%&\n.UNPROT", "encrypted"),
    ],
)
def test_a_flaw_elsewhere_is_a_note(text, note, tmp_path):
    system = netlist(tmp_path, text, subckt="part", response="Z")
    assert response(system, [0.0]).item() == pytest.approx(7)
    assert note is None or noted(system, note)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OWN + "C1 a 0 1\n.ends", "may belong to 'part'"),
        (OWN + "C1 a 0 1\n.ends part", "may belong to 'part'"),
        (TOP + PART + "* .subckt lost a\n.param r=1\nR1 a 0 1\n.ends", "no .subckt"),
        (TOP + ".subckt other a\n.param r=1\n" + PART, "other has no .ends"),
        (".subckt outer a\nX1 a part\n.subckt part a\nR1 a 0 1\nR2 a 0 1\n.ends", "outer has no .ends"),
        (".subckt outer a\n.subckt part a\nR1 a 0 1\nR2 a 0 1\n.ends outer", "outer has no .ends"),
        (".subckt part a\nR1 a 0 1\n.subckt other a\n.ends", "part has no .ends"),
        (OWN + OWN.replace("7", "8"), "also defined"),
        (TOP + PART + ".lib corners.lib slow", "corners.lib.*may redefine"),
        (PART + ".include values.inc", "'r' is not defined.*values.inc"),
        (".lib cells.lib\n.subckt part a\nX1 a cell\n.ends", "unknown subcircuit.*cells.lib"),
        (".lib layers.lib\n.subckt part a\nR1 a 0 5 metal1\n.ends", "unknown model.*layers.lib"),
        (".subckt part a\nR1 a 0 1\n.include absent.inc\n.ends", "absent.inc"),
        (TOP + PART + ".param r=1 r=2", "twice"),
        (".model rm res (tc1=1 tc1=2)\n.subckt part a\nR1 a 0 5 rm\n.ends", "twice"),
        (".subckt part a\nR1 a 0 1\n$CDNENCSTART_ADV2\n12ab\n$CDNENCFINISH_ADV2\n.ends", "encrypted"),
        (".subckt other a\n.ends\n.prot freelib\n&%$\n.unprot", "no subcircuit 'part'.*encrypted"),
        ("//pragma protect begin_protected\nAbC=\n//pragma protect end_protected", "encrypted"),
    ],
)
def test_a_flaw_that_could_change_the_circuit_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        netlist(tmp_path, text, subckt="part")


def test_a_schematic_netlist_needs_no_standard_library(tmp_path):
    assert resistance(tmp_path, ".param r=7\nR1 a 0 {r}\n.lib C:\\LTspice\\standard.dio") == pytest.approx(7)


@pytest.mark.parametrize(
    "data", [b"\r\n<Binary File>\r\n\r\n\x1a\0\x81\xfe", b".prot ddl1\n\0\x01\x81\n.unprot\n"]
)
def test_binary_encryption(data, tmp_path):
    (tmp_path / "part.sub").write_bytes(data)
    with pytest.raises(InputError, match="encrypted"):
        read_spice(tmp_path / "part.sub", study_of())
    with pytest.raises(InputError, match=r"unknown subcircuit.*encrypted"):
        netlist(tmp_path, ".lib part.sub\nX1 a part", ports=["a"])


@pytest.mark.parametrize(
    ("cards", "ohms"),
    [
        ("R1 a n 3 metal1\nR2 n 0 4 metal1 tc1=0", 7),
        ("R1 a 0 {3+4} R", 7),
        (".model rm RES(R=2)\nR1 a 0 rm 3.5", 7),
        (".model rm RES(R=2 DEV/GAUSS 5% LOT=1% TC1=0.01 T_ABS=127)\nR1 a 0 rm 3", 12),
        (".temp 77\n.model rm RES(TC1=0.01 T_REL_GLOBAL=60 T_MEASURED=37)\nR1 a 0 rm 3", 6),
        (".temp 37\n.model rm RES(TCE=2 TC1=5)\nR1 a 0 rm 3", 3 * 1.01**20),
    ],
)
def test_tags_and_pspice_models(cards, ohms, tmp_path):
    assert resistance(tmp_path, cards) == pytest.approx(ohms)


@pytest.mark.parametrize("word", ["k", "Meg", "kOhm", "micro", "e3", "w"])
def test_a_scale_or_parameter_after_the_value_is_no_tag(word, tmp_path):
    with pytest.raises(InputError, match="where one value belongs"):
        resistance(tmp_path, f".param w=2\nR1 a 0 5 {word}")


@pytest.mark.parametrize(
    ("encoding", "comment"),
    [
        ("cp932", "積層　コンデンサ ソ"),
        ("gbk", "电容器 丂"),
        ("cp949", "커패시터"),
        ("euc-jp", "積層"),
        ("cp1251", "Ђѓ ом"),
    ],
)
def test_other_code_pages(encoding, comment, tmp_path):
    micro = "µ" if encoding == "cp1251" else "μ"
    (tmp_path / "a.lib").write_bytes(f"* {comment}\nR1 a 0 7000000{micro} ; {comment}\n".encode(encoding))
    system = read_spice(tmp_path / "a.lib", study_of(ports=["a"], response="Z"))
    assert response(system, [0.0]).item() == pytest.approx(7)


@pytest.mark.parametrize("value", ["7e6Âµ", "{7000000Ã‚Âµ}", "7e6Î¼Ohm", "7e6ﾂｵ", "0.007kÎ©"])
def test_garbled_signs(value, tmp_path):
    assert resistance(tmp_path, f"R1 a 0 {value}") == pytest.approx(7)


def test_a_sign_that_is_lost_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="unexpected"):
        resistance(tmp_path, "R1 a 0 7\ufffd")


WIRES = "R1 A XU1:A 33\nC1 XU1:A 0 2p\nR2 XU1:Y M2:g 20\nC2 XU1:A M2:g 1p\n"
DSPF = f"""*|DSPF 1.3
.SUBCKT top A VDD
*|I (XU1:A XU1 A I 0 1 1)
*|I (XU1:Y XU1 Y O 0 1 1)
*|I (M2:g M2 g I 0 1 1)
{WIRES}{{}}.ENDS
"""


@pytest.mark.parametrize(
    "cells",
    ["XU1 XU1:A XU1:Y VDD 0 inv\nM2 VDD M2:g 0 0 nch w=1u\n", "",
     "XU1 XU1:A XU1:Y inv\nM2 VDD M2:g 0 0 nch\n.subckt inv a y\nM1 y a 0 0 nch\n.ends\n"],
)  # fmt: skip
def test_the_pins_of_dspf_cells_are_ports(cells, tmp_path):
    system = netlist(tmp_path, DSPF.format(cells))
    assert sorted(system.ports.names) == ["A", "M2:g", "XU1:A", "XU1:Y"]
    assert "XU1:A" in survey(tmp_path / "circuit.sp", study_of()).facts["pins of cells, on offer as ports"]
    assert_same(response(system), response(netlist(tmp_path, WIRES, ports=list(system.ports.names))))


def test_a_dspf_net_between_two_cells_does_not_float(tmp_path):
    text = DSPF.format("R9 XU1:Z XU2:A 5\nXU1 XU1:Z inv\nXU2 XU2:A inv\n")
    system = netlist(tmp_path, text, ports=["A"])
    assert noted(system, "left out", "XU1", "XU2")
    assert_same(response(system), response(netlist(tmp_path, WIRES, ports=["A"])))


def test_many_blocks_without_an_end_are_each_visited_once(tmp_path):
    macros = "".join(f".macro PART{k} RES({k + 1}MEG,50,10K)\n" for k in range(60))
    (tmp_path / "parts.lib").write_text(f"* parts\n{macros}")
    found = survey(tmp_path / "parts.lib", study_of(file=str(tmp_path / "parts.lib")))
    assert len(found.contents) == 60
    assert all("has no .ends" in line for line in found.contents)
