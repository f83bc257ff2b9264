"""Files as they are saved, the choice of ports, freed parameters, and the survey."""

import gzip

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.read import read_spice
from mor_tasks.ingest.spice.survey import survey
from support.circuits import assert_same, netlist, noted, resistance, response, study_of

TEXT = "Filter, 5 µm\nR1 a b 10\n* µ\nC1 b 0\n+ 0.001µF\n.end\n"
CELL = ".subckt cell p q r=10\nR1 p q {r}\nC1 q 0 1p\n.ends\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(" ", "\t").upper().encode(),
        gzip.compress(TEXT.encode("utf-16")),
    ],
    ids=range(8),
)
def test_encodings(data, tmp_path):
    (tmp_path / "saved.txt").write_bytes(data)
    system = read_spice(tmp_path / "saved.txt", study_of(ports=["a"]))
    assert_same(response(system), response(netlist(tmp_path, "R1 a b 10\nC1 b 0 1n", ports=["a"])), 1e-14)


def test_damaged_gzip(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(TEXT.encode())[:-9])
    with pytest.raises(InputError, match="damaged"):
        read_spice(tmp_path / "cut.gz", study_of())


@pytest.mark.parametrize(
    "title",
    ["RC filter stage 2", "Ladder of size 10", "Bob's {test", "Test 1 of 2", "R2R",
     "Circuit for a 50 ohm line", "Example: a 1 pole filter", "Version 1 2024",
     "Coupled a b lines and more", "Crystal 10 MHz", "x"],
)  # fmt: skip
def test_titles(title, tmp_path):
    system = netlist(tmp_path, "R2 a 1 5\nR3 1 0 5\nR4 a b 1", title=title + "\n", ports=["a"], response="Z")
    assert response(system, [0.0]).item() == pytest.approx(10)
    assert noted(system, "taken as the title", title)


@pytest.mark.parametrize(
    "first", ["R1 a 0 10", "Rshunt a gnd {2*5}", "Gload a 0 a 0 0.1", "X1 a 0 cell", "R1 a\n+ 0 10"]
)
def test_first_line_that_is_an_element(first, tmp_path):
    system = netlist(tmp_path, CELL + "R2 a 0 10", title=first + "\n", ports=["a"], response="Z")
    assert response(system, [0.0]).item() == pytest.approx(5)
    assert noted(system, "read as an element")


@pytest.mark.parametrize(
    "first", ["D1 a 0 diode", "R1 a 0 1.2.3", "Rload a 0 oops", "Cload a 0", "Mout a a 0 0 nch w=1u"]
)
def test_faulty_first_element_is_not_lost_as_a_title(first, tmp_path):
    with pytest.raises(InputError, match=r"circuit\.sp:1: "):
        netlist(tmp_path, "R2 a 0 10", title=first + "\n", ports=["a"])


def test_what_is_skipped_is_reported(tmp_path):
    text = "R1 a 0 1M\nC1 a 0 1F\n.tran 1n 1u\n.control\nalter r1 5\n.endc\n.end\nR2 a 0 1"
    system = netlist(tmp_path, text, ports=["a"])
    assert noted(system, ".tran", ".control") and noted(system, "follows .end", "circuit.sp:9")
    assert noted(system, "milli", "1M") and noted(system, "femto", "1F")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (CELL, ("p", "q")),
        (CELL + ".subckt line In Out\nX1 in m cell\nX2 m out cell\n.ends", ("In", "Out")),
        (CELL + "V1 a 0 ac 1\nX1 a b cell\nR1 b 0 50", ("p", "q")),
        (CELL + "V1 a 0 ac 1\nX1 a b cell\nX2 b c cell", ("a",)),
        ("V1 a 0 1\nI1 0 c 1\nVwire a b 0\nR1 b c 5\nV2 c d ac 1\nR2 d 0 1", ("a", "c", "c-d")),
        ("P1 a 0 port=1 z0=50\nV2 b 0 dc 0 ac 1 portnum 2 z0 50\nR1 a b 1", ("a", "b")),
    ],
)
def test_ports_when_the_study_names_none(text, names, tmp_path):
    assert netlist(tmp_path, text).ports.names == names


def test_candidates_are_listed(tmp_path):
    with pytest.raises(InputError, match="one of: cell, other"):
        netlist(tmp_path, CELL + CELL.replace("cell", "other"))
    with pytest.raises(InputError, match="sources are at: n0, n1"):
        netlist(tmp_path, "".join(f"I{k} n{k} 0 1\nR{k} n{k} 0 1\n" for k in range(17)))


def test_pin_called_gnd_is_a_port_unless_grounded(tmp_path):
    text = ".subckt s a GND\nR1 a gnd 10\n.ends"
    assert netlist(tmp_path, text).ports.names == ("a", "GND")
    grounded = netlist(tmp_path, text, ground="gnd", response="Z")
    assert response(grounded, [0.0]).item() == pytest.approx(10)


def test_ports_by_number_path_and_inside_a_subcircuit(tmp_path):
    text = ".subckt s p\nR1 p mid 3\nR2 mid 0 4\n.ends\nX1 1 s"
    system = netlist(tmp_path, text, ports=[1, "x1:MID"], response="Z")
    assert response(system, [0.0]).ravel() == pytest.approx([7, 4, 4, 4])
    inner = netlist(tmp_path, text, subckt="S", ports=[["p", "mid"]], response="Z")
    assert response(inner, [0.0]).item() == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ports": ["outt"]}, "no node 'outt'.*Did you mean 'out'"),
        ({"ports": ["0"]}, "shorted"),
        ({"ports": ["out", "OUT"]}, "twice"),
        ({"subckt": "cel"}, "Did you mean 'cell'"),
        ({"ports": ["out"], "z0": [50, 50]}, "2 values"),
        ({"ports": ["out"], "nets": ["clk"]}, "model.nets does not apply"),
        ({"ports": ["out"], "A": "A"}, "model.A does not apply"),
        ({"ports": ["out"], "ground": ["vss"]}, "no node 'vss'"),
        ({"ports": ["out"], "free": {"ww": (1, 2)}}, "no parameter 'ww'.*Did you mean 'w'"),
        ({"ports": ["out"], "free": {"w": (1, 2), "W": (1, 2)}}, "only in case"),
    ],
)
def test_study_faults(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        netlist(tmp_path, CELL + ".param w=1\nR1 out 0 {w}", **keys)


def freed(tmp_path, text, name, **model):
    """The system, and its resistance with the parameter at 100."""
    system = netlist(tmp_path, text, {name: (1, 200)}, ports=["a"], response="Z", **model)
    return system, response(system, [0.0], **{name: 100}).real.item()


def test_freed_name_keeps_the_study_spelling_and_the_file_default(tmp_path):
    system, value = freed(tmp_path, ".param k=3 RSH={2*k} twice={2*rsh}\nR1 a 0 {twice}", "Rsh")
    assert system.box.named(system.box.nominal) == {"Rsh": 6}
    assert value == pytest.approx(200)


@pytest.mark.parametrize(
    ("top", "nominal", "expected"),
    [
        ("X1 a n cell\nX2 n 0 cell", 10, 200),
        ("X1 a n cell\nX2 n 0 cell r=7", 10, 107),
        ("X1 a n cell r=7\nX2 n 0 cell r=7", 7, 200),
        (".param r=4\nX1 a n cell r={r}\nX2 n 0 cell", 4, 110),
    ],
)
def test_freed_subcircuit_parameter(top, nominal, expected, tmp_path):
    system, value = freed(tmp_path, CELL + top, "r")
    assert (system.box.nominal.item(), value) == pytest.approx((nominal, expected))


def test_parameter_that_every_instance_sets_differently_cannot_be_freed(tmp_path):
    with pytest.raises(InputError, match="no one value"):
        freed(tmp_path, CELL + "X1 a n cell r=1\nX2 n 0 cell r=2", "r")


def test_freed_temperature(tmp_path):
    system, value = freed(tmp_path, ".temp 50\nR1 a n 10 tc1=0.01\nR2 n 0 {temper}", "temp")
    assert (system.box.nominal.item(), value) == pytest.approx((50, 117.3))


@pytest.mark.parametrize(
    ("expression", "value"),
    [("pwr(-2,3)", 8), ("pwrs(-2,2)+5", 1), ("int(2.7)", 2), ("limit(9,1,4)", 4), ("agauss(3,1,3)", 3),
     ("db(100)", 40), ("hypot(3,4)", 5), ("sinh(asinh(2))", 2), ("2*{1+{2}}", 6), ("cos(2*pi)", 1),
     ("2*3**2", 18), ("2**3*2", 16), ("3*2+1", 7), ("1+2*3", 7), ("8/2*2", 8), ("1e-3*2k", 2)],
)  # fmt: skip
def test_expressions(expression, value, tmp_path):
    assert resistance(tmp_path, f"R1 a 0 {{{expression}}}") == pytest.approx(value)


def test_survey_of_a_library(tmp_path):
    path = tmp_path / "parts.lib"
    big = ".subckt big a b w=2\nX1 a m cell\nX2 m b cell\nR1 a 0 1 tc1=1m\n.ends\n"
    path.write_text(f".param Kx={{1+2}}\n{CELL}{big}.subckt amp a\nQ1 a a 0 npn\n.ends\n")
    found = survey(path, study_of())
    assert found.candidates == ("big", "cell")
    assert found.parameters == {"w": 2, "Kx": 3, "r": 10, "temp": 27}
    assert found.facts["elements"] == "3 R, 2 C, 2 X"
    assert found.facts["subcircuits that can be reduced"] == "2 of 3"
    assert found.contents == (
        "cell (p, q): can be reduced",
        "big (a, b): can be reduced",
        "amp (a): cannot be reduced: 'Q1' is a transistor, which is not supported (parts.lib:12)",
    )
    assert read_spice(path, study_of(**found.starter)).ports.names == ("a", "b")


def test_every_benchmark_loads_from_its_starter(benchmarks):
    paths = list((benchmarks / "spice").iterdir())
    assert paths
    for path in paths:
        assert read_spice(path, study_of(**survey(path, study_of()).starter)).order > 1


DSPF = "*|DSPF 1.3\n.SUBCKT top {}\n*|GROUND_NET VSS\nR1 A A:1 20\nC1 A:1 VSS 1p\n{}.ENDS\n"


@pytest.mark.parametrize(
    ("pins", "more", "grounded"), [("A", "", True), ("A VSS", "", False), ("A", "L1 VSS 0 1n\n", False)]
)
def test_a_dspf_ground_net_is_grounded_where_it_would_float(pins, more, grounded, tmp_path):
    text = DSPF.format(pins, more)
    system = netlist(tmp_path, text)
    plain = text.replace("*|GROUND_NET VSS\n", "")
    assert_same(response(system), response(netlist(tmp_path, plain, ground=["VSS"] * grounded)))
    assert noted(system, "Grounded, as" if grounded else "taken as a comment", "VSS")


def test_a_pin_called_gnd_that_is_not_on_ground_is_noted(tmp_path):
    text = ".subckt cell p gnd\nR1 p gnd 10\n.ends\nX1 a {} cell\nR2 b 0 30\nR3 a b 1k\n"
    assert noted(netlist(tmp_path, text.format("b"), ports=["a"]), "ngspice would ground", "X1")
    assert not noted(netlist(tmp_path, text.format("0"), ports=["a"]), "ngspice would ground")


@pytest.mark.parametrize(("most", "impossible"), [(0.5, False), (0.51, True)])
def test_couplings_that_are_impossible_together_are_noted(most, impossible, tmp_path):
    """The inductance matrix has the eigenvalue 1 - 2 k."""
    text = ".param k=0.1\nL1 a 0 1n\nL2 b 0 1n\nL3 c 0 1n\nK1 L1 L2 {k}\nK2 L1 L3 {k}\nK3 L2 L3 {-k}\n"
    system = netlist(tmp_path, text, free={"k": (0, most)}, ports=["a", "b", "c"])
    assert noted(system, "negative energy") == impossible
