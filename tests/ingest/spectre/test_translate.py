"""Spectre netlists against ngspice on the same circuit in SPICE."""

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spice.library import list_subcircuits
from mor_tasks.ingest.spice.read import read_spice
from support.circuits import FREQUENCIES, assert_same, noted, response, study_of
from support.ngspice import port_matrix

LOAD = "one (a 0) resistor r=75\ntwo b 0 resistor r=130\nthree (a b) capacitor c=1p\n"
SPICE_LOAD = "Ra a 0 75\nRb b 0 130\nCab a b 1p\n"


def spectre(folder, text, free=None, name="circuit.scs", **model):
    (folder / name).write_text("// test\n" + text)
    return read_spice(folder / name, study_of(free, band=(1e3, 2e9), **model))


def ohms(folder, text, port="a", **options):
    return response(spectre(folder, text, ports=[port], response="Z", **options), [0.0]).real.item()


PAIRS = {
    "passives": (
        "L0(a n) inductor l=5n r=2 m=2\nr1 (n b) resistor r = 0.01K isnoisy=no\nc1 (n 0) capacitor \\\n"
        "  c=2pF // comment\n* another\n+ ic=0 /* and\nmore */",
        "L0 a m 2.5n\nR0 m n 1\nR1 n b 10\nC1 n 0 2p",
    ),
    "coupling": (
        "w1 (a 0) inductor l=10n\nw2 (0 b) inductor l=40n\nk mutual_inductor coupling=0.8 ind1=w1 ind2=w2",
        "L1 a 0 10n\nL2 0 b 40n\nK1 L1 L2 0.8",
    ),
    "sources": (
        "amp (n 0 a b) vcvs gain=2.5\nr (n k) resistor r=20\nip (k b) iprobe\ng (b 0 a 0) vccs gm=2m\n"
        "f (a 0) cccs gain=0.3 probe=ip\nh (m 0) ccvs rm=7 probe=ip\nq (m a) resistor r=90\n"
        "v (z 0) vsource type=pwl wave=[0 0 1n 1]\ny (z a) resistor r=1k\ni (a b) isource dc=1m",
        "E1 n 0 a b 2.5\nR1 n k 20\nV1 k b 0\nG1 b 0 a 0 2m\n"
        "F1 a 0 V1 0.3\nH1 m 0 V1 7\nR2 m a 90\nR3 a 0 1k",
    ),
    "transformer": ("t (a 0 b 0) transformer n1=3 n2=2", "E1 a 0 b 0 1.5\nF1 0 b E1 1.5"),
    "lines": (
        "t1 (a 0 n 0) tline z0=60 td=80p\nt2 (n 0 m 0) tline f=1G\n"
        "t3 (m 0 b 0) tline z0=30 len=2.99792458c vel=0.5",
        "T1 a 0 n 0 z0=60 td=80p\nT2 n 0 m 0 z0=50 td=250p\nT3 m 0 b 0 z0=30 td=200p",
    ),
    "bsource": (
        "b1 (b 0) bsource i=v(a,b)/1k+v(a)*2m\nb2 (a 0) bsource g=1m\nb3 (a 0) bsource c=1p",
        "G1 b 0 a b 1m\nG2 b 0 a 0 2m\nR1 a 0 1k\nC1 a 0 1p",
    ),
    "models and temperature": (
        "o options temp=77 reltol=1e-3\nr1 (a n) poly l=10u w=2u trise=10\n"
        "r2 (n b) poly\nr3 (n 0) poly r=99\n"
        "model poly resistor rsh=7 r=4 tc1=0.01",
        "R1 a n 56\nR2 n b 6\nR3 n 0 148.5",
    ),
    "hierarchy": (
        "parameters k=2\ninline subckt cell (p q)\nparameters r=1 c=r*1p\nr1 (p q) resistor r=k*r\n"
        "c1 (q 0) capacitor c=c\nends cell\nI0 (a n) cell r=5\nI1 (n b) cell m=2",
        "R1 a n 10\nC1 n 0 5p\nR2 n b 1\nC2 b 0 2p",
    ),
    "both languages": (
        "simulator lang=spice\n.subckt cell p q\nR1 p q 2000M\n.ends\nsimulator lang = spectre\n"
        "c (a n) cell\nr (n b) resistor r=0.00002M",
        "R1 a b 22",
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_against_ngspice(name, ngspice, tmp_path):
    ours, theirs = PAIRS[name]
    system = spectre(tmp_path, LOAD + ours, ports=["a", "b"])
    assert_same(response(system), port_matrix(ngspice, SPICE_LOAD + theirs, ["a", "b"], FREQUENCIES))


@pytest.mark.parametrize(
    ("text", "value"),
    [("2M", 2e6), ("2m", 2e-3), ("2MOhm", 2e6), ("50_Ohms", 50), ("2K*5%", 100), ("2 * M_PI / M_TWO_PI", 1),
     ("log(M_E)*2**3", 8), ("max(1k, 2G)", 2e9), ("1>2 ? 3 : 4", 4), ("1e3Ohm", 1e3)],
)  # fmt: skip
def test_numbers_and_expressions(text, value, tmp_path):
    assert ohms(tmp_path, f"r (a 0) resistor r={text}") == pytest.approx(value)


@pytest.mark.parametrize(("mode", "value"), [(0, 1), (1, 2), (2, 8)])
def test_branches_functions_and_what_is_skipped(mode, value, tmp_path):
    text = """real twice(real x) {
    return 2*x;
}
statistics { process { vary mode dist=gauss std=1 } }
if (mode == 0) { r (a 0) resistor r=1 }
else if (mode == 1)
{
    r (a 0) resistor r=2
} else {
    r (a 0) resistor r=twice(4)
}
s sweep param=mode values=[1 2] {
    inner ac start=1 stop=1G
}
n (a 0) noise start=1 stop=1G
save a
"""
    assert ohms(tmp_path, text, free={"mode": (mode, mode)}) == pytest.approx(value)


def test_includes_with_sections_in_either_language(tmp_path):
    (tmp_path / "corners.scs").write_text(
        "library pdk\nsection slow\nparameters r=3M\nendsection slow\n"
        "section fast\nparameters r=1\nendsection\nendlibrary pdk\n"
    )
    (tmp_path / "cell.sp").write_text(".subckt cell p\nR1 p 0 {r*1M}\n.ends\n")
    assert ohms(
        tmp_path, 'include "corners.scs" section=slow\ninclude "cell.sp"\nx (a) cell'
    ) == pytest.approx(3e3)
    with pytest.raises(InputError, match="no section 'slwo'"):
        ohms(tmp_path, 'include "corners.scs" section=slwo')


def test_a_subcircuit_sees_the_parameters_around_its_text(tmp_path):
    text = "parameters r=7\nsubckt leaf p\nr1 (p 0) resistor r=r\nends\n"
    text += "subckt branch p\nparameters r=1\nx (p) leaf\nends\ny (a) branch"
    assert ohms(tmp_path, text) == pytest.approx(7)


def test_letter_case_escapes_and_ground(tmp_path):
    text = "r (a A) resistor r=1\nR (A d\\<0\\>) resistor r=2\n"
    text += "q (d\\<0\\> gnd) resistor r=4\ng (gnd 0) resistor r=8"
    assert [ohms(tmp_path, text, port) for port in ("a", "A", "d<0>")] == pytest.approx([15, 14, 12])
    assert noted(spectre(tmp_path, text, ports=["a"]), "only in case", "A#2")
    loose = "simulator lang=spectre insensitive=yes\nr (a n) resistor r=1\nq (N 0) resistor r=2"
    assert ohms(tmp_path, loose) == pytest.approx(3)
    assert ohms(tmp_path, "global earth vdd\nr (a earth) resistor r=3") == pytest.approx(3)


def test_a_library_without_suffix_or_language_line(tmp_path):
    text = "subckt ind_0.22u p1 p2\nL0 p1 p2 inductor l=0.2u\nends ind_0.22u\nmodel nch bsim4 type=n\n"
    (tmp_path / "parts.lib").write_text(text + "subckt amp d g\nm0 (d g 0 0) nch w=1u\nends amp\n")
    coil, amplifier = list_subcircuits(tmp_path / "parts.lib", study_of())
    assert (coil.name, coil.pins, coil.obstacle) == ("ind_0.22u", ("p1", "p2"), None)
    assert "bsim4" in amplifier.obstacle.problem and amplifier.obstacle.line == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r (a 0) resistor r=1meg", "1meg"),
        ("r (a 0) resistor r=1e3k", "1e3k"),
        ("r (a 0) resistor r=2^3", "exclusive or"),
        ("r (a 0) resistor r=1 coeffs=[1 2]", "coeffs"),
        ("r (a 0) resistor r=1 scale=2", "scale"),
        ("r (a 0 0) resistor r=1", "3 node"),
        ("e (a 0 a 0) vcvs gain=2 max=1", "'max'"),
        ("t (a 0 b 0) tline td=1n alphac=1", "alphac"),
        ("d (a 0) diode", "diode"),
        ("b (a 0) bsource i=v(a)*v(a)", "not linear"),
        ("x (a) resistr", "unknown subcircuit"),
        (".param x=1", "lang=spice"),
        ("}", "closes nothing"),
        ("s sweep {", "not closed"),
        ("x (a) resistor2 r=L*l", "only in case"),
    ],
)
def test_refusals_name_the_line(text, message, tmp_path):
    with pytest.raises(InputError, match=rf"circuit\.scs:3: .*{message}"):
        ohms(tmp_path, f"load (a 0) resistor r=50\n{text}")
