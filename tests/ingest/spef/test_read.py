"""SPEF nets against the same circuit written out for ngspice."""

import gzip
import pickle
import random
import re

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.spef.design import Design
from mor_tasks.ingest.spef.read import read_spef, survey
from support.circuits import assert_same, noted, parasitics, response, study_of
from support.ngspice import port_matrix

FREQUENCIES = (1e6, 1e9, 5e10)
HEADER = """*SPEF "IEEE 1481-1999"
*DESIGN "a // *D_NET b"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER [ ]
*T_UNIT 1 NS
*C_UNIT 10 FF
*R_UNIT 1 KOHM
*L_UNIT 1 UH
"""
DESIGN = (
    HEADER
    + r"""*NAME_MAP
*1 bus\[0\]
*2 top/u\:1
*3 Z
*PORTS
*1 I *C 0 0
/* a comment
   *D_NET none 1 */
*D_NET *1 11.5
*CONN
*P *1 I *C 1.0 2.0
*I *2:A I *L 0.5 *D INV
*N *1:1 *C 3 4
*CAP
1 *1:1 1:2:3 // a triple
2 *2:A 4
3 *1:1 clk:1 1.5
4 clk:1 *1:1 0.5
5 *1:2 far:1 3
6 *1 *1:2 0.5
7 *1:2 0
*RES
1 *1 *1:1 0.1
2 *1:1 *1:2 0.2
3 *1:1 *1:2 0.2
4 *1:2 *1:2 9
5 *1:2 *1:3 0
6 *1 *1:3 0.3
*INDUC
1 *1:3 *2:A 1e-3
*END

*D_NET clk 3
*CONN
*I *2:*3 O
*P clk O
*CAP
1 clk:1 1
2 clk:1 *1:1 2
*RES
1 *2:*3 clk:1 0.05
2 clk:1 clk 0.07
*END

*D_NET far 4
*CONN
*P far I
*CAP
1 far:1 *1:2 3
2 far:1 clk 1
*RES
1 far far:1 1
*END
"""
)
BUS = """C1 n1 0 {20f*c}
C2 b 0 {40f*c}
C5 n2 0 {30f*cc}
C6 a n2 {5f*cc}
R1 a n1 {100*r}
R2 n1 n2 {100*r}
R6 a n2 {300*r}
L1 n2 b 1n
"""
CLOCK = "C3 n1 k {20f*cc}\nC7 k 0 {10f*c}\nC8 y 0 {10f*cc}\nR7 z k {50*r}\nR8 k y {70*r}"
BOTH = ["bus[0]", "clk"]


def test_coupled_nets_with_their_scales(tmp_path, ngspice):
    system = parasitics(
        tmp_path,
        DESIGN,
        dict.fromkeys(["r_scale", "C_scale", "cc_scale"], (0, 3)) | {"r_scale": (0.5, 2)},
        nets=BOTH,
    )
    assert system.ports.names == ("bus[0]", "top/u:1:A", "top/u:1:Z", "clk")
    assert list(system.box.nominal) == [1, 1, 1]
    reference = port_matrix(ngspice, f".param r=0.7 c=1.2 cc=2.5\n{BUS}{CLOCK}", "abzy", FREQUENCIES)
    assert_same(response(system, FREQUENCIES, r_scale=0.7, C_scale=1.2, cc_scale=2.5), reference)
    assert (
        noted(system, "2 coupling", "grounded") and noted(system, "Pin loads") and noted(system, "typ value")
    )
    assert not noted(system, "add up") and not noted(system, "different values")


@pytest.mark.parametrize("name", ["bus[0]", r"bus\[0\]", "*1"])
def test_one_net_grounds_its_couplings(name, tmp_path, ngspice):
    reference = port_matrix(ngspice, f".param r=1 c=1 cc=1\n{BUS}C3 n1 0 20f", "ab", FREQUENCIES, "Y")
    assert_same(response(parasitics(tmp_path, DESIGN, nets=name, response="Y"), FREQUENCIES), reference)


@pytest.mark.parametrize(
    "text",
    [
        DESIGN.replace("*DELIMITER :", "*DELIMITER |").replace("1:2:3", "2").replace(":", "|"),
        DESIGN.replace("10 FF", "0.01 pf").replace("\n", "\r\n"),
        DESIGN.replace("*CAP\n", "*CAP ").replace("*1:1 0.1", "*1:1\n   0.1").replace("0.05\n", "0.05 "),
        DESIGN.replace("2 *2:A 4", "2 *2:A 4 *SC 1:0.1 2:-0.2"),
        DESIGN.replace("2 *2:A 4", "2 *2:A 0 4"),
        DESIGN.replace("2 *2:A 4", "2 *2:A VSS 4").replace("*PORTS", "*GROUND_NETS VSS\n*PORTS"),
        DESIGN.replace("2 clk:1 *1:1 2\n", ""),
        DESIGN.replace("R :", "R|")
        .replace("R /", "R/")
        .replace("R [ ]", "R[]")
        .replace("1:2:3", "2")
        .replace(":", "|"),
        DESIGN.replace("*P clk O", "*P clk").replace("*2:A I", "*2:A"),
    ],
    ids=[
        "delimiter",
        "units",
        "free form",
        "sensitivities",
        "node 0",
        "ground net",
        "listed once",
        "unspaced",
        "no direction",
    ],
)
def test_other_spellings_give_the_same_model(text, tmp_path):
    expected = response(parasitics(tmp_path, DESIGN, nets=BOTH), FREQUENCIES)
    assert_same(response(parasitics(tmp_path, text, nets=BOTH), FREQUENCIES), expected, 1e-13)


def test_a_broken_net_that_does_not_couple_is_no_obstacle(tmp_path):
    broken = DESIGN + "*D_NET x 1\n*CONN\n*I *2:B I\n*CAP\n1 *77 oops\n*END\n"
    assert parasitics(tmp_path, broken, nets=BOTH).inputs == 4


def test_triples(tmp_path):
    expected = response(parasitics(tmp_path, DESIGN.replace("1:2:3", "3"), nets=BOTH))
    assert_same(response(parasitics(tmp_path, DESIGN, nets=BOTH, triple="max")), expected, 1e-14)


@pytest.mark.parametrize("capacitors", ["", "*CAP\n1 n:1 2\n2 u:A 3\n"])
def test_net_without_resistors_is_one_node(capacitors, tmp_path):
    text = HEADER + f"*D_NET n 5\n*CONN\n*P n I\n*I u:A I\n{capacitors}*END"
    impedance = response(parasitics(tmp_path, text, response="Z"), [1e9])
    assert impedance == pytest.approx(np.full((1, 2, 2), 1 / (2j * np.pi * 1e9 * 50e-15)))


@pytest.mark.parametrize("body", ["", "*CONN\n", "*CAP\n1 u:Q 5\n", "*CAP\n1 n:1 2\n2 n:2 other:1 3\n"])
def test_a_lumped_net_without_pins_is_one_port(body, tmp_path):
    system = parasitics(tmp_path, HEADER + f"*D_NET n 5\n{body}*END", response="Z")
    assert system.ports.names == ("n",)
    assert response(system, [1e9]).item() == pytest.approx(1 / (2j * np.pi * 1e9 * 50e-15))


@pytest.mark.parametrize("body", ["", "*CONN\n*I u:Z O\n*I v:A I\n", "*CONN\n*P n I\n*CAP\n*RES\n"])
def test_a_net_without_parasitics_is_refused_and_not_offered(body, tmp_path):
    with pytest.raises(InputError, match="net 'n' has no parasitics"):
        parasitics(tmp_path, f"{DESIGN}*D_NET n 0.0\n{body}*END", nets="n")
    assert Design(tmp_path / "design.spef").detailed == ["bus[0]", "clk", "far"]


def test_a_broken_net_that_couples_is_refused(tmp_path):
    with pytest.raises(InputError, match="'oops' is not a value"):
        parasitics(tmp_path, DESIGN + "*D_NET x 1\n*CAP\n1 x:1 clk:1 oops\n*END\n", nets="clk")


@pytest.mark.parametrize("name", ["bus[0]", "clk", "far"])
def test_an_excerpt_of_an_indexed_file_needs_the_file_no_more(name, tmp_path):
    expected, study = parasitics(tmp_path, DESIGN, nets=name), study_of(nets=name)
    excerpt = pickle.dumps(Design(tmp_path / "design.spef").excerpt(study, many=True))
    (tmp_path / "design.spef").unlink()
    system = pickle.loads(excerpt)(study)
    assert np.array_equal(response(system), response(expected)) and system.notes == expected.notes


def mutated(text, rng):
    words = re.split(r"(\s+)", text)
    odd = [
        "*END",
        "*CAP",
        "*RES",
        "*D_NET",
        "*CONN",
        "*SC",
        "*I",
        "*99",
        "/*",
        '"',
        "\\",
        ":",
        "0",
        "-1",
        "²",
        "٣",
    ]
    odd += ["1e308", "1e-320", "1e999", "nan", "1:2:3", "*1:", "*", "\n", "\0", "9" * 5000, "*GROUND_NETS"]
    for _ in range(rng.randint(1, 4)):
        k, other = rng.randrange(len(words)), rng.randrange(len(words))
        words[k : k + rng.choice([0, 1, 1, 1, 9])] = rng.choice(
            [[], [rng.choice(odd)], [words[other]], words[other : other + 12], [words[k][:-1]]]
        )
    return "".join(words)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seeds", [range(300), pytest.param(range(300, 6000), marks=pytest.mark.slow)])
def test_any_mutation_ends_in_a_finite_model_or_a_refusal(seeds, tmp_path):
    models = 0
    for seed in seeds:
        rng = random.Random(seed)
        try:
            system = parasitics(tmp_path, mutated(DESIGN, rng), nets=rng.choice([BOTH, "clk", "far"]))
        except InputError as refusal:
            assert refusal.remedy and len(str(refusal)) < 2000, seed
        else:
            assert all(np.isfinite(matrix.data).all() for matrix in system.G.matrices), seed
            models += 1
    assert 0.1 < models / len(seeds) < 0.9


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("*R_UNIT 1 KOHM", "", 32, "no *R_UNIT"),
        ("1 KOHM", "1 MOHM", 8, "MOHM"),
        ("*T_UNIT", "*X_UNIT", 6, "*X_UNIT"),
        ("2 *2:A 4", "2 *9:A 4", 25, "*9 is not in the *NAME_MAP"),
        ("2 *2:A 4", "2 *2:A 4,5", 25, "'4,5'"),
        ("2 *2:A 4", "2 *2:A", 25, "'2 *2:A'"),
        ("*1:1 0.1", "*1:1", 32, "'1 *1 *1:1'"),
        ("1:2:3", "1:2", 24, "'1:2'"),
        ("5 *1:2 far:1", "5 x:2 far:1", 28, "neither 'x:2' nor 'far:1'"),
        ("*INDUC", "*MUTUAL", 38, "*MUTUAL"),
        ("1e-3\n*END", "1e-3\n", 18, "no *END"),
        ("far:1 1\n*END", "far:1 1", 54, "cut short"),
        ("*D_NET clk", "*R_NET clk", 42, "already reduced"),
        ("*D_NET far", "*D_NET clk", 54, "also described at line 42"),
        ("6 *1 *1:3", "6 *1:8 *1:9", 37, "floating island"),
    ],
)
def test_faults(old, new, line, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        parasitics(tmp_path, DESIGN.replace(old, new), nets=BOTH)
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"largest are: bus\[0\], clk, far"),
        ({"nets": "clck"}, "Did you mean 'clk'"),
        ({"nets": ["clk", "clk"]}, "twice"),
        ({"nets": "clk", "ports": ["clk"]}, "model.ports does not apply"),
        ({"nets": "clk", "free": {"rscale": (1, 2)}}, "Did you mean 'r_scale'"),
    ],
)
def test_study_faults(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        parasitics(tmp_path, DESIGN, **keys)


def test_survey_and_names(tmp_path):
    path = tmp_path / "design.gz"
    path.write_bytes(
        gzip.compress(DESIGN.replace("2 clk:1 *1:1 2\n", "").replace("1 clk:1 1\n", "").encode())
    )
    found = survey(path, study_of())
    assert Design(path).detailed == ["bus[0]", "clk", "far"]
    assert found.candidates == ("bus[0]", "far", "clk")
    assert found.starter == {"nets": ["bus[0]"]}


@pytest.mark.parametrize("name", ["simple.spef", "c432.spef", "gcd_sky130hd.spef"])
def test_benchmark_nets_hold_their_stated_capacitance(name, benchmarks):
    path = benchmarks / "spef" / name
    unit = 1e-12 if "*C_UNIT 1 PF" in path.read_text() else 1e-15
    totals = dict(zip(Design(path).detailed, re.findall(r"\*D_NET \S+ (\S+)", path.read_text()), strict=True))
    for net in survey(path, study_of()).candidates[::25]:
        system = read_spef(path, study_of(nets=net))
        assert system.G.coefficient(1, {}).sum() / unit == pytest.approx(float(totals[net]), rel=2e-2)
        assert response(system, [0.0])[0].sum(axis=1) == pytest.approx(1)
