"""What is not understood is refused with file, line and token."""

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.circuit import limits
from support.circuits import netlist, resistance

CELL = ".subckt cell p r=1\nR1 p 0 {r}\n.ends\n"

# The cards, the one among them that is at fault (from 1), and what the message must name.
CASES = [
    ("Q1 a b 0 npn", 1, "'Q1' is a transistor"),
    ("T1 a 0 b 0 z0=50", 1, "either TD or F"),
    ("T1 a 0 b 0 z0=50 td=1n r=1", 1, "'r'"),
    ("T1 a 0 b 0 z0=-50 td=1n", 1, "no passive form"),
    ("O1 a 0 b 0 cable", 1, "'cable'"),
    ("B1 a 0 I=V(a)**2", 1, "'V(a) ^ 2' is not linear"),
    ("B1 a 0 I=1m*V(a)+limit(V(a),0,1)", 1, "'limit(V(a), 0, 1)' is not linear"),
    ("B1 a 0 I=V(a)>0 ? V(a) : 0", 1, "'V(a) > 0' is not linear"),
    ("B1 a 0 I=1/V(a)", 1, "'1 / V(a)' is not linear"),
    ("B1 a 0 I=V(a)*sin(time)", 1, "varies with time"),
    ("B1 a 0 I=V(nowhere)", 1, "nowhere"),
    ("B1 a 0 I=I(Vnone)", 1, "'vnone'"),
    ("B1 a 0 I=V(a) V=1", 1, "one expression"),
    ("B1 a 0 I=V(a)\nb1 a 0 I=V(a)", 2, "also used"),
    ("E1 b 0 table {v(a)} = (0,0) (1,1)", 1, "'table'"),
    ("E1 b 0 laplace {v(a)} {exp(s*1n)}", 1, "not causal"),
    ("G1 a 0 a 0 laplace=1/sqrt(abs(s))", 1, "'abs(s)' is not causal"),
    ("G1 a 0 a 0 laplace=1/sqrt(sqrt(-s*s))", 1, "not causal"),
    ("G1 a 0 a 0 laplace=1/(1+2e-9s)", 1, "'2e-9s'"),
    ("G1 a 0 a 0 laplace=1/(s-s)", 1, "divides by zero"),
    ("G1 a 0 a 0 laplace=1/(1+s)**99", 1, "degree"),
    ("G1 a 0 poly(1) a 0 0 1 2", 1, "* V(a,0)' is not linear"),
    ("G1 a 0 poly(2) a 0 0 1", 1, "poly(2)"),
    ("G1 a 0 a 0 1m max=3", 1, "'max'"),
    ("G1 a 0 a 0", 1, "no gain"),
    ("R1 a 0 {10*v(a)}", 1, "'v(a)' is not linear"),
    ("I1 a 0 {2*v(a)}", 1, "not an independent source"),
    ("R1 a 0 'sqrt(hertz)'", 1, "'hertz'"),
    ("C1 a 0 Q=1p*x", 1, "'q'"),
    ("R1 a 0 1,5k", 1, "'5k'"),
    ("C1 a 0 10 pF", 1, "'pF'"),
    ("C1 a 0 10u/25V", 1, "'10u/25V'"),
    ("I1 a 0 R=5", 1, "not an independent source"),
    ("I1 a 0 tbl=(0 0 1 2)", 1, "'tbl'"),
    ("R1 a 0 1.2.3", 1, "1.2.3"),
    ("R1 a 0 1e999", 1, "1e999"),
    ("R1 a 0 nan", 1, "'nan'"),
    ("R1 a 0 1_000", 1, "1_000"),
    ("R1 a 0", 1, "R1 has no value"),
    ("R1 a", 1, "too few nodes"),
    ("R1 a 0 {1/0}", 1, "not finite"),
    ("R1 a 0 {2*(3}", 1, "unexpected"),
    ("R1 a 0 {2^3^2}", 1, "brackets"),
    ("R1 a 0 {__import__('os')}", 1, "not defined"),
    ("R1 a 0 10 tce=1", 1, "'tce'"),
    ("R1 a 0 10 m=2 M=3", 1, "twice"),
    ("R1 a 0 10\nr1 a 0 20", 2, "circuit.sp:3"),
    (".param width=1\nR1 a 0 {widht}", 2, "Did you mean 'width'"),
    (".param x={y} y={x}\nR1 a 0 {x}", 1, "x -> y -> x"),
    (".param x={x+1}\nR1 a 0 {x}", 1, "by itself"),
    (".temp {temp}\nR1 a 0 1 tc1=1", 1, "by itself"),
    (".func f(x) {f(x)}\nR1 a 0 {f(1)}", 1, "cannot call itself"),
    (".func f(x) {x}\nR1 a 0 {f(1,2)}", 2, "1 argument"),
    (".model rm r vc1=2\nR1 a 0 1 rm", 1, "'vc1'"),
    (".model rm r r=2\nR1 a 0 rm 5", 2, "both have a value"),
    (".options rshunt=1e6", 1, "rshunt"),
    (".parm x=1", 1, "'.param'"),
    (".include absent.inc", 1, "absent.inc"),
    (".include circuit.sp", 1, "cycle"),
    (".lib circuit.sp slow", 1, "no section 'slow'"),
    (".control\nrun", 1, ".endc"),
    (".if (1)\nR1 a 0 1", 1, ".endif"),
    (".subckt s p\nR1 p 0 1", 1, "no .ends"),
    (".ends", 1, "no .subckt"),
    (CELL + "X1 a cel", 4, "Did you mean 'cell'"),
    (CELL + "X1 a b cell", 4, "2 node(s) for 1 pin(s)"),
    (CELL + "X1 a cell rr=2", 4, "no parameter 'rr'"),
    (CELL + "X1 a cell\nx1 a cell", 5, "also used"),
    (CELL + CELL.replace("r=1", "r=2") + "X1 a cell", 4, "also defined"),
    (".subckt s p\nX1 p s\n.ends\nX1 a s", 2, "s -> s"),
    (".subckt s p 0\nR1 p 0 1\n.ends\nX1 a b s", 4, "rename the pin"),
    ("L1 a 0 1n\nK1 L1 L9 0.5", 2, "'L9'"),
    ("L1 a 0 1n\nK1 L1 Rload 0.5", 2, "no inductor"),
    ("F1 a 0 Vnone 2", 1, "'Vnone'"),
    ("= 3", 1, "'='"),
]


@pytest.mark.parametrize(("cards", "line", "token"), CASES)
def test_names_file_line_and_token(cards, line, token, tmp_path):
    with pytest.raises(InputError) as caught:
        netlist(tmp_path, f"Rload a 0 50\n{cards}\n", ports=["a"])
    assert (caught.value.file.name, caught.value.line) == ("circuit.sp", line + 2)
    assert token in str(caught.value)
    assert caught.value.remedy


def test_fault_in_an_included_file_is_placed_there(tmp_path):
    (tmp_path / "part.inc").write_text("R1 a 0 1\nD1 a 0 diode\n")
    with pytest.raises(InputError, match=r"part\.inc:2: 'D1'"):
        netlist(tmp_path, ".include part.inc", ports=["a"])


def test_unknown_top_level_directive_is_refused_for_a_subcircuit_too(tmp_path):
    with pytest.raises(InputError, match="temperatur"):
        netlist(tmp_path, CELL + ".temperatur 85", subckt="cell")


def test_unused_subcircuits_may_hold_anything(tmp_path):
    library = ".subckt amp p\nM1 p p 0 0 nch w=1u\n.weird\n.ends\n.model nch nmos (vto=1)\n.param u={oops}\n"
    assert resistance(tmp_path, library + CELL + "X1 a cell r=3") == pytest.approx(3)


def tower(levels, copies):
    text = ".subckt s0 p\nR1 p 0 1\n.ends\n"
    for k in range(1, levels):
        text += f".subckt s{k} p\n" + "".join(f"X{j} p s{k - 1}\n" for j in range(copies)) + ".ends\n"
    return text + f"X1 a s{levels - 1}"


def test_nesting_limit(tmp_path):
    assert resistance(tmp_path, tower(limits.MAX_NESTING, 1)) == 1
    with pytest.raises(InputError, match="nest more than 64"):
        resistance(tmp_path, tower(limits.MAX_NESTING + 1, 1))


def test_size_is_refused_before_expanding(tmp_path):
    with pytest.raises(InputError, match="more than the limit of 10,000,000"):
        resistance(tmp_path, tower(30, 10))


@pytest.mark.parametrize(
    ("copies", "files", "message"), [(1, 40, "nest more than"), (2, 25, "more than 2000")]
)
def test_include_limits(copies, files, message, tmp_path):
    for k in range(files):
        (tmp_path / f"{k}.inc").write_text(f".include {k + 1}.inc\n" * copies)
    (tmp_path / f"{files}.inc").write_text("* end")
    with pytest.raises(InputError, match=message):
        netlist(tmp_path, ".include 0.inc")


def test_parameters_that_double_are_refused_only_when_free(tmp_path):
    text = (
        "".join(f".param p{k + 1}={{(p{k}+p{k})/2}}\n" for k in range(2000)) + ".param p0=3\nR1 a 0 {p2000}"
    )
    assert resistance(tmp_path, text) == pytest.approx(3)
    with pytest.raises(InputError, match="grows beyond"):
        resistance(tmp_path, text, free={"p0": (1, 4)})


def test_functions_that_double(tmp_path):
    text = ".func f0(x) {x}\n" + "".join(f".func f{k + 1}(x) {{f{k}(x)+f{k}(x)}}\n" for k in range(18))
    with pytest.raises(InputError, match="called more than"):
        resistance(tmp_path, text + "R1 a 0 {f18(1)}")


def test_deep_brackets(tmp_path):
    with pytest.raises(InputError, match="deep"):
        resistance(tmp_path, "R1 a 0 {" + "(" * 500 + "1" + ")" * 500 + "}")


def test_port_limit(tmp_path):
    def comb(count):
        pins = [f"p{k}" for k in range(count)]
        return f".subckt s {' '.join(pins)}\n" + "".join(f"R{pin} {pin} 0 1\n" for pin in pins) + ".ends"

    assert netlist(tmp_path, comb(limits.MAX_PORTS)).inputs == limits.MAX_PORTS
    with pytest.raises(InputError, match="1025 ports"):
        netlist(tmp_path, comb(limits.MAX_PORTS + 1))


def test_term_limit(tmp_path):
    text = ".param w=1\n" + "".join(f"C{k} a 0 {{exp({k + 1}m*w)}}\n" for k in range(limits.MAX_TERMS + 1))
    with pytest.raises(InputError, match="more than 200 affine terms"):
        netlist(tmp_path, text, {"w": (1, 2)}, ports=["a"])
