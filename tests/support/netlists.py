"""Seeded mutations of netlists and expressions that between them use every form that is read."""

import random
import re
from pathlib import Path

from mor_tasks.base.expressions.interval import enclose
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.ingest.spice.read import read_spice
from mor_tasks.ingest.spice.survey import survey
from support.circuits import study_of

NETLISTS = [
    """* hierarchy
.param w=2 h={w/2} f(x)='2*x'
.func par(x,y) {x*y/(x+y)}
.model rm RES(R=2 TC1=1m T_ABS=50 DEV=5%)
.model cm c cj=1e-3
.temp 40
.subckt cell p q params: r=10
R1 p m rm {par(r,w)}
L1 m q 1n Rser=1 m=2
L2 q 0 4n
K1 L1 L2 0.5
.if (h > 0)
C1 q 0 cm l=1u w=2u
.else
C1 q 0 1p C
.endif
.ends cell
.subckt part a b
X1 a b cell r={f(w)} m=2
.ends
""",
    """* sources
.param w=1
.subckt part a b
R1 a k 1k
V1 k 0 0
E1 m 0 VALUE={2*V(a)-V(a,b)*w}
R2 m b 10
G1 b 0 POLY(2) (a,0) (b,0) 0 1m 2m
F1 a 0 POLY(1) V1 0 0.1
B1 a b I=w>0 ? I(R2)/3 : 1p*ddt(V(a)) Rpar=1k
H1 n 0 V1 5
R3 n b 7
.ends
""",
    """* functions of s
.param w=1
.subckt part a b
E1 m 0 a 0 Laplace=w/(1+s*1n+(s*1n)^2)
R1 m b 10
G1 a b LAPLACE {V(a,b)} = {(1+s*1n)/(50+s*90n)}
E2 n 0 LAPLACE a 0 1 / 1 1n
R2 n k 5
E3 k j LAPLACE {I(V1)} {1e-5*sqrt(s)}
V1 j b 0
G2 b 0 a 0 Laplace=1m*exp(-s*1n*w)
.ends
""",
    """* lines
.param w=1
.subckt part a b
T1 a 0 m 0 Z0=60 TD={80p*w}
T2 m 0 n 0 Z0=50 F=1g NL=0.2
O1 n 0 b 0 cable
.model cable LTRA(R=1 L=250n C=100p LEN=0.1 NOCONTROL)
.ends
.lib standard.dio
""",
    """*|DSPF 1.3
.SUBCKT part a VSS
*|GROUND_NET VSS
*|I (XU1:A XU1 A I 0 1 1)
R1 a XU1:A {33*w} $layer=m1
C1 XU1:A VSS 0.002Âµ
XU1 XU1:A y VSS inv
M1 y XU1:A VSS VSS nch
.ENDS
.subckt secret a
$CDNENCSTART
$CDNENCFINISH
.ends
""",
    """// spectre
simulator lang=spectre
global 0 vdd!
parameters w=2 k=1M*w
real twice(real x) { return 2*x; }
model poly resistor rsh=7 tc1=1m
section slow
parameters k=3
endsection slow
subckt part (a b)
r1 (a n\\<0\\>) poly l=10u w=2u
l1 (n\\<0\\> b) inductor l=1n \\
    r=twice(w)
if (k > 1) {
    c1 (b 0) capacitor c=1p
} else { t1 (a 0 b 0) tline z0=50 td=1n }
t2 (a 0 m 0) transformer n1=2
b1 (m 0) bsource i=v(m)/k
ends part
simulator lang=spice
.end
""",
]
EXPRESSIONS = [
    "2*w^2 - sqrt(abs(h))/3e-2",
    "w > 1 && !(h == 2) ? max(w, h) : -log10(w)",
    "exp(-w**-h) + pow(w, .5)*cos(h)",
]
_TOKEN = re.compile(r"\w+|\s+|.", re.DOTALL)
_VALUE = re.compile(r"(?<![\w.])(?:\d[\w.]*(?:-\d+)?|[sw]\b)")
_VALUES = [
    "0",
    "-1",
    "1e308",
    "1e-308",
    "1e150",
    "1e-150",
    "1e30",
    "1e-30",
    "999999",
    "0.5",
    "(0/0)",
    "w",
    "s",
]
_VALUES += ["(w-1)", "(1+s)", "sqrt(s)", "exp(s)", "log(s)", "(1/s)", "s**w", "2**s", "tanh(s*1n)", "(s*s)"]
_ODD = [*"(){}'\"=,\\+-*/\n µ²٣İ\x0c\x85", "**", "\n+", "time", "V()", "sqrt(", *_VALUES]
_ODD += [".ends", ".subckt", ".endl", ".lib", ".include", "circuit.sp"]


def mutated(texts, seed):
    """One of the texts with one to four changes to its values, tokens, characters or lines."""
    rng = random.Random(seed)
    text = texts[seed % len(texts)]
    for _ in range(rng.choice((1, 1, 2, 4))):
        if rng.random() < 0.4 and (values := list(_VALUE.finditer(text))):
            value = rng.choice(values)
            text = text[: value.start()] + rng.choice(_VALUES) + text[value.end() :]
            continue
        split = rng.choice(
            (_TOKEN.findall, _TOKEN.findall, list, lambda text: text.splitlines(keepends=True))
        )
        pieces, donor = split(text) or [""], split(rng.choice(texts))
        k, j = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        match rng.randrange(7):
            case 0:
                del pieces[k]
            case 1:
                pieces[k], pieces[j] = pieces[j], pieces[k]
            case 2:
                pieces[k] *= rng.choice((2, 3, 200))
            case 3:
                pieces.insert(k, rng.choice(donor))
            case 4:
                pieces[k] = rng.choice(donor)
            case _:
                pieces[k] = rng.choice(_ODD)
        text = "".join(pieces)
    return text


def read_mutant(seed, folder):
    """A model, or an InputError. Some seeds inspect the file first, and some free a parameter."""
    path, variant = Path(folder) / "circuit.sp", seed // len(NETLISTS)
    path.write_text(mutated(NETLISTS, seed), encoding="utf-8")
    study = study_of(
        {"w": (0.5, 2) if variant % 2 else (1, 1)}, (1e6, 1e9), subckt="part" if variant % 5 else None
    )
    if variant % 7 == 0:
        survey(path, study)
    return read_spice(path, study)


def parse_mutant(seed):
    """A tree that can be evaluated and enclosed, or an InputError."""
    tree = parse_expression(mutated(EXPRESSIONS, seed))
    tree.evaluate(dict.fromkeys(tree.names, 1.5))
    enclose(tree, dict.fromkeys(tree.names, (1.0, 2.0)))
    return tree
