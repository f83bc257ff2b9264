"""The output can stand in for the input: only parasitic cards and merged nodes differ."""

import gzip
import re

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.tools.shrink.stages import shrink_netlist
from support.extraction import extracted
from support.shrunk import nodes_of, others, passives, shrink, wire

LINE = wire("w", "a", "b")


def cell(body, after=""):
    return f"* title\n.subckt cell a b\n{body}.ends\n{after}"


def test_other_cards_and_comments_stay_byte_for_byte(tmp_path):
    kept = [
        "* Größe: 5 µm",
        ".param  k = 2   $ why",
        "L1 b  e 1n",
        "Rtemp e 0 5 tc1=1m",
        "Rexpr e 0 {2*k}",
        "Rmodel e 0 33 poly",
        "Rlt e 0 4k7",
        "Rshort e f 0",
        "Cm e 0 1f m=2",
        "Cneg e 0 -1f",
        ".model poly r\r\n+ rsh=5",
    ]
    text = cell("\n".join(kept).replace("\r", "") + "\n" + LINE).replace("\n", "\r\n")
    result = shrink(tmp_path, text.encode("cp1252"))
    assert "\r\n".join(kept).encode("cp1252") in result.data
    assert result.data.count(b"\n") == result.data.count(b"\r\n")
    assert result.summary["resistors"] == {"before": 20, "after": 2}, "the wire, and its loss at L1"
    assert "Rtemp, Rexpr, Rmodel, Rlt, Rshort, Cm, Cneg" in result.summary["notes"][0]


@pytest.mark.parametrize(
    "card",
    [
        ".save v(x1.w:7)",
        ".SAVE X1.X2.W:7",
        ".ic v(x1.w:7)=1",
        ".nodeset v(x1.w:7) = 1",
        ".meas tran t when v(x1.a,x1.w:7)=0.5",
        ".print tran\n+ vdb(x1.w:7)",
        ".probe v(x1.w:?)",
        ".control\nplot 2*x1.w:7-1\n.endc",
        ".global w:7",
        "B1 q 0 v=2*v(x1.w:7)",
        "X1 p q cell\nCload x1.w:7 0 1f",
        ".end\n.save v(x1.w:7)",
    ],
)
def test_a_node_named_from_outside_stays(card, tmp_path):
    found = nodes_of(shrink(tmp_path, cell(LINE, f"{card}\n")).text)
    assert "w:7" in found and "w:12" not in found


@pytest.mark.parametrize(
    "card",
    [
        "L1 w:7 0 1n",
        "E1 q 0 w:7 0 2",
        "B1 q 0 v={v(w:7)*2}",
        "Q1 w:7 q 0 npn",
        "A1 [w:7] [q] bridge",
        "X1 (w:7 q) part",
        "X1 q $5 w:7 part",
        "X1 q r part gain={v(w:7)}",
        "R9 w:7 q r={5}",
        ".ic v(w:7)=1",
        ".if (k == 1)\nC9 w:7 0 1f\n.endif",
        "*|I (w:7 U1 A I 0 0 0)",
        ".include more.inc",
    ],
)
def test_a_node_named_in_its_subcircuit_stays(card, tmp_path):
    (tmp_path / "more.inc").write_text("V1 w:7 0 1\n.subckt other x\nV1 w:12 0 1\n.ends\n")
    text = shrink(tmp_path, cell(f"{LINE}{card}\n")).text
    assert f"\n{card}\n" in text
    assert any(line.startswith("Rs") and "w:7" in line.split() for line in text.splitlines())
    assert "w:12" not in text


@pytest.mark.parametrize(
    "card", [".save @r.x1.rw_4[i]", ".probe i(x1.Rw_4)", ".control\nalter r.x1.rw_4=2\n.endc"]
)
def test_a_card_that_is_named_stays(card, tmp_path):
    text = shrink(tmp_path, cell(LINE, f"{card}\n")).text
    assert "Rw_4 w:4 w:5 1.0\n" in text
    assert sum(value for letter, _, _, value in passives(text) if letter == "r") == pytest.approx(20)


@pytest.mark.parametrize("keep", ["w:7", "W:7", "x1.w:7", "*:7"])
def test_keep(keep, tmp_path):
    assert nodes_of(shrink(tmp_path, cell(LINE), keep=[keep]).text) == {"a", "b", "w:7", "0"}


@pytest.mark.parametrize("net", ["w", "w:3", "a"])
def test_an_excluded_net_keeps_its_cards(net, tmp_path):
    text = shrink(tmp_path, cell(LINE + wire("v", "c", "d")), exclude=[net]).text
    assert LINE in text and "v:3" not in text


def test_a_device_gets_the_new_name_of_its_node_and_nothing_else(tmp_path):
    device = "M1  {}\t{} ; g.1\n* note\n+ 0 0 nch  w=1u l=0.1u $X=5 $d.1\n"
    result = shrink(tmp_path, cell("R1 a g.1 1m\nR2 b d.1 1m\n" + device.format("d.1", "g.1")))
    assert result.text == cell(device.format("b", "a"))


def test_names_with_dollars_and_brackets(tmp_path):
    body = (
        wire("top$1.q[3]", "a", "b")
        .replace("1e-16\n", "0.1fF $ **FLOATING\n", 5)
        .replace("1e-16\n", "1e-16 **FLOATING\n")
    )
    text = shrink(tmp_path, cell(body, ".save v(x1.top$1.q[3]:4)\n")).text
    assert nodes_of(text) == {"a", "b", "top$1.q[3]:4", "0"}
    assert sum(value for letter, _, _, value in passives(text) if letter == "c") == pytest.approx(
        2e-15, abs=0
    )


def test_the_names_of_a_flattened_layout_are_no_references(tmp_path):
    text = shrink(tmp_path, cell(LINE + wire("x1.w", "a", "b"))).text
    assert nodes_of(text) == {"a", "b", "0"}


def test_each_subcircuit_has_nodes_and_cards_of_its_own(tmp_path):
    inner = f".subckt inner a b\n{wire('w', 'a', 'b', ohms=2)}.ends inner\n"
    text = shrink(tmp_path, cell(LINE + inner + "X1 w:5 q inner\n")).text
    nested = re.search(r"\.subckt inner.*\.ends inner", text, re.S)[0]
    for part, ohms in ((nested, 40), (text.replace(nested, ""), 20)):
        assert sum(value for letter, _, _, value in passives(part) if letter == "r") == pytest.approx(ohms)
    assert "X1 w:5 q inner" in text, "current may flow on through the instance"


def test_the_first_line_stays_and_a_flat_netlist_keeps_its_free_ends(tmp_path):
    result = shrink(tmp_path, wire("w", "in", "out"))
    assert result.text.startswith("Rw_0 in w:1 1.0\n") and nodes_of(result.text) == {"w:1", "out", "0"}
    assert "--keep" in result.summary["notes"][0]


def test_new_cards_have_new_names_also_the_second_time(tmp_path):
    once = shrink(tmp_path, extracted()).text
    names = [
        line.split()[0].lower()
        for line in shrink(tmp_path, once, delay="4p").text.splitlines()
        if line[0] in "RC"
    ]
    assert len(names) == len(set(names)) and any(name.startswith("rss") for name in names)


def test_dspf_keeps_its_sections_and_its_annotations_stay_true(tmp_path):
    original = extracted().replace("*|NET w0_1", "*|S (w0_1:3 1.0 2.0)\n*|NET w0_1")
    text = shrink(tmp_path, original).text
    assert "*|S" not in text
    assert re.findall(r"\*\|(?:NET|P) .*", text) == re.findall(r"\*\|(?:NET|P) .*", original)
    devices = {words[0]: words[1:5] for line in others(text) if (words := line.split())[0][0] == "M"}
    pins = re.findall(r"\*\|I \((\S+) (\S+) (.)", text)
    assert len(pins) == 4 * 36 and all(devices[name]["dgsb".index(pin)] == node for node, name, pin in pins)
    section = text.split("*|NET w0_1")[1].split("*|NET")[0]
    assert "\nRs" in section


def test_a_subcircuit_with_an_unreadable_include_is_left_alone(tmp_path):
    text = cell(f"{LINE}.include gone.pxi\n")
    result = shrink(tmp_path, text)
    assert result.text == text and "gone.pxi cannot be read, so cell is not" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda x: x.decode().encode("utf-16"), lambda x: b"\xef\xbb\xbf" + x]
)
def test_encodings_and_compression(pack, tmp_path):
    assert shrink(tmp_path, pack(cell(LINE).encode())).data == shrink(tmp_path, cell(LINE)).data


def test_a_netlist_without_parasitics_is_copied(tmp_path):
    text = cell("M1 a b 0 0 nch w=1u l=1u\n")
    result = shrink(tmp_path, text)
    assert result.text == text and "only copied" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no circuit"),
        (b"\x00\x01\x02\xff\x00\x00\x00", {}, "not text"),
        (f"*\n.subckt cell a b\n{LINE}", {}, r"in.sp:2: the subcircuit cell has no .ends"),
        ("*\nR1 a b 1\n.ends\n", {}, r"in.sp:3: .ends closes no"),
        ('*SPEF "IEEE 1481-1998"\n', {}, "does not read SPEF"),
        (cell(LINE), {"keep": ["w:77"]}, "--keep: there is no node 'w:77'. Did you mean"),
        (cell(LINE), {"exclude": ["vdd"]}, "--exclude: there is no node 'vdd'"),
        *((cell(LINE), {"delay": delay}, "is no time") for delay in ("1", "-1p", 0, "soon", float("nan"))),
    ],
)
def test_bad_input_writes_nothing(text, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        shrink(tmp_path, text, **options)
    assert list(tmp_path.iterdir()) == [tmp_path / "in.sp"]


@pytest.mark.parametrize("out", ["in.sp", "link.sp", "hard.sp", "models.lib"])
def test_no_input_is_overwritten(out, tmp_path):
    (tmp_path / "in.sp").write_text(cell(LINE, ".include models.lib\n"))
    (tmp_path / "models.lib").write_text("* none\n")
    (tmp_path / "link.sp").symlink_to("in.sp")
    (tmp_path / "hard.sp").hardlink_to(tmp_path / "in.sp")
    before = (tmp_path / out).read_bytes()
    with pytest.raises(InputError, match="never overwrites"):
        shrink_netlist(tmp_path / "in.sp", tmp_path / out)
    assert (tmp_path / out).read_bytes() == before
