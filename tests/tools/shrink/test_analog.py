"""Loss, supplies, offsets, noise and couplings, in ngspice or against dense nodal analysis."""

import random
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mor_tasks.tools.shrink.stages import shrink_netlist
from mor_tasks.tools.shrink.summary import facts
from support.extraction import MODELS, extracted
from support.shrunk import moments, passives, shrink, wire
from support.simulator import voltages

CASES = Path(__file__).parent / "cases"


def results(name, netlist, folder):
    """What the case's own bench prints with this netlist."""
    bench = (CASES / f"{name}-bench.cir").read_text().replace(f".include {name}.sp", f'.include "{netlist}"')
    (folder / "bench.cir").write_text(bench)
    log = subprocess.run(["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, text=True).stdout
    return {key: float(value) for key, value in re.findall(r"(?m)^(r_\w+)\s*=\s*(\S+)", log)}


@pytest.mark.parametrize(
    ("name", "options", "share"),
    [
        ("tank-q", {}, 0.02),
        ("crystal", {}, 0.02),
        ("decap-damping", {}, 0.02),
        ("global-supply", {}, 0.005),
        ("global-supply", {"keep": ["vhi", "vlo"]}, 0.005),
        ("pins-case", {}, 1e-6),
        ("split", {}, 1e-4),
        ("pair-offset", {"analog": True}, 1e-4),
        ("current-array", {"analog": True}, 1e-4),
        ("trim-ladder", {"analog": True}, 1e-4),
        ("gate-noise", {"analog": True}, 1e-4),
        ("tiny-coupling", {"analog": True}, 0.01),
    ],
)
def test_each_case_keeps_what_its_bench_measures(name, options, share, tmp_path, ngspice):
    out = shrink_netlist(CASES / f"{name}.sp", tmp_path / "out.sp", **options).out
    expected = results(name, CASES / f"{name}.sp", tmp_path)
    assert expected and results(name, out, tmp_path) == pytest.approx(expected, rel=share, abs=0)


def resonator(kind, seed):
    """Random wiring behind the pins p and n, with one kind of capacitor on it."""
    lot, cards, nodes = random.Random(seed), [], {}
    ohms = 10 ** lot.uniform(-1, 0.3)

    def add(letter, rest):
        cards.append(f"{letter}{len(cards)} {rest}")

    def tree(net, size, farads=2e-16):
        nodes[net] = [net]
        for k in range(size):
            add("R", f"{lot.choice(nodes[net][-4:])} {net}:{k} {ohms * 10 ** lot.uniform(-1, 0.5):.4g}")
            add("C", f"{net}:{k} vss {farads * lot.uniform(0.3, 2):.4g}")
            nodes[net].append(f"{net}:{k}")

    def on(net):
        return lot.choice(nodes[net][1:])

    tree("p", 25), tree("n", 25), tree("vss", 12)
    for k in range(8):
        side = "pn"[k % 2]
        if kind == "fingers":
            for _ in range(5):
                add("C", f"{on('p')} {on('n')} 5f")
        elif kind == "varactor":
            add("M", f"vss {on(side)} vss vss nch w=8u l=0.5u")
        else:
            tree(f"m{k}", 4, 5e-17)
            add("C", f"{on(side)} {on(f'm{k}')} 60f")
            if kind == "series":
                add("C", f"{on('np'[k % 2])} {on(f'm{k}')} 60f")
            else:
                add("M", f"{on(f'm{k}')} on {on('vss')} vss nch w=80u l=0.04u")
    return "\n".join(["*", ".subckt tank p n on vss", *cards, ".ends", ""])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["fingers", "series", "varactor", "switched"])
def test_the_loss_behind_pins_is_kept(kind, seed, tmp_path, ngspice):
    summary = shrink(tmp_path, resonator(kind, seed)).summary
    conductances = []
    for name in ("in.sp", "out.sp"):
        cards = [MODELS, f'.include "{tmp_path / name}"', "Von on 0 1.8", ".option rshunt=1e12"]
        for k, swing in enumerate((-1, 0)):
            cards += [f"X{k} p{k} n{k} on 0 tank", f"Vp{k} p{k} 0 1 ac 1", f"Vn{k} n{k} 0 1 ac {swing}"]
            cards += [f"Hp{k} i{k} 0 Vp{k} 1", f"Hn{k} j{k} 0 Vn{k} 1"]
        i0, j0, i1 = voltages(cards, "ac lin 1 10g 10g", ["i0", "j0", "i1"])[1][0].real
        conductances.append([i0 - j0, i1])
    assert conductances[1] == pytest.approx(conductances[0], rel=0.02)
    assert summary["resistors"]["after"] < summary["resistors"]["before"] and summary["loss"]["change"] < 0.02


@pytest.mark.parametrize("seed", range(6))
def test_mos_capacitors_keep_the_loss_of_their_return_path(seed, tmp_path, ngspice):
    lot, cards = random.Random(seed), []
    for net in ("p", "vss"):
        nodes = [net, *(f"{net}:{k}" for k in range(1, 11))]
        for k in range(1, 11):
            cards += [f"R{net}{k} {lot.choice(nodes[:k][-3:])} {nodes[k]} {0.02 * 20 ** lot.random():.4g}"]
            cards += [f"C{net}{k} {nodes[k]} 0 0.3f"]
        for end in (f"{pin}{k}" for pin in ("g" if net == "p" else "dsb") for k in range(8)):
            cards += [f"R{end} {lot.choice(nodes[1:])} {end} {0.02 * 20 ** lot.random():.4g}"]
    cards += [f"M{k} d{k} g{k} s{k} b{k} nch w=50u l=5u" for k in range(8)]
    shrink(tmp_path, "\n".join(["*", ".subckt decap p vss", *cards, ".ends", ""]))
    model = ".model nch nmos level=1 vto=0.4 kp=300u tox=4n"
    for bias in (1, -1):  # The charge returns through the channel, or through the body.
        bench = ["X1 p 0 decap", f"V1 p 0 {bias} ac 1", "H1 i 0 V1 1"]
        before, after = (
            voltages([model, f'.include "{tmp_path / name}"', *bench], "ac lin 1 500meg 500meg", ["i"])[1][
                0, 0
            ]
            for name in ("in.sp", "out.sp")
        )
        assert after.real == pytest.approx(before.real, rel=0.02)


@pytest.mark.parametrize(
    "arm",
    [
        "Lm a m1 84.43432m\nRm m1 m2 60\nCm m2 b 0.3f",
        "Rm a m1 60\nCm m1 m2 0.3f\nLm m2 b 84.43432m",
        "Cm a m1 0.3f\nR1 m1 m3 30\nR2 m3 m2 30\nLm m2 b 84.43432m",
        "Xm a m1 spiral\nRm m1 m2 60\nCm m2 b 0.3f",
        "Xm a m1 inner\nRm m1 m2 60\nCm m2 b 0.3f",
    ],
)
def test_a_series_resonator_keeps_its_resistance_in_any_order(arm, tmp_path, ngspice):
    part = ".subckt {} a b\nL1 a b 84.43432m\n.ends\n"
    shrink(tmp_path, f"*\n{part.format('inner')}.subckt xtal a b\n{arm}\nR0 a c 2\nC0 c b 1p\n.ends\n")
    cards = [part.format("spiral"), f'.include "{tmp_path / "out.sp"}"', "X1 a 0 xtal", "I1 0 a ac 1"]
    resonance = float(1 / (2 * np.pi * np.sqrt(84.43432e-3 * 0.3e-15)))
    _, v = voltages([*cards, ".option noopac"], f"ac lin 1 {resonance!r} {resonance!r}", ["a"])
    assert abs(v[0, 0]) == pytest.approx(60, rel=0.02)


def test_many_lossy_capacitors_become_one(tmp_path):
    small = shrink(tmp_path, (CASES / "decap-damping.sp").read_text())
    assert sorted(card[3] for card in passives(small.text)) == pytest.approx([2e-12, 0.1], abs=0, rel=1e-6)
    assert small.summary["resistors"]["after"] == 1 and "sets Q" in dict(facts(small.summary))["loss"]


@pytest.mark.parametrize(
    ("cards", "options"),
    [
        ("M1 y a top.t0 well.t0 pch w=2u l=0.2u\nR1 top top.t0 30\nR2 well well.t0 200", {}),
        ("M1 y a n1 n2 pch w=2u l=0.2u\nR1 top n3 20\nR2 n3 n1 10\nR3 n3 n2 200", {}),
        ("M1 y a n1 n1 pch w=2u l=0.2u\nM2 n1 a q q nch w=1u l=1u\nR1 top n1 30", {"keep": ["top"]}),
    ],
)
def test_a_supply_that_is_global_elsewhere_keeps_its_resistance(cards, options, tmp_path):
    small = shrink(tmp_path, f"*\n.subckt cell y a\n{cards}\n.ends\n", **options).text
    source = re.search(r"M1 y a (\S+)", small)[1]
    resistors = "".join(line for line in small.splitlines(keepends=True) if "well" not in line)
    assert 1 / moments(resistors, ["top", source])[0][0, 0] == pytest.approx(30, rel=0.02)


def test_analog_keeps_the_resistances_between_all_terminals_and_every_coupling(tmp_path):
    text = extracted(pieces=16)
    small = shrink(tmp_path, text, analog=True)
    devices = [line for line in text.splitlines() if line[0] == "M"]
    assert devices == [line for line in small.text.splitlines() if line[0] == "M"]
    ends = ["vdd", "vss", *(node for line in devices for node in line.lower().split()[1:5])]
    assert moments(small.text, ends)[0] == pytest.approx(moments(text, ends)[0], rel=1e-6, abs=1e-9)
    assert small.summary["nodes"]["after"] < small.summary["nodes"]["before"]
    assert small.summary["capacitance"]["grounded"] == 0 and small.summary["analog"]


def test_analog_keeps_a_coupling_behind_its_resistance(tmp_path):
    body = wire("w", "a", "b", 400, 1.0, 1e-19) + "".join(f"Cx{k} w:{k} clk 1e-19\n" for k in range(200, 240))
    text = f"*\n.subckt cell a clk\n{body}M1 d b 0 0 nch w=0.1u l=0.1u\n.ends\n"
    small = shrink(tmp_path, text, analog=True).text
    couplings = [card for card in passives(small) if "clk" in card]
    seen = sum(c * int((b if a == "clk" else a)[2:]) for _, a, b, c in couplings)
    assert len(couplings) < 25 and seen == pytest.approx(1e-19 * sum(range(200, 240)), rel=0.01, abs=0)


PAIR = "M1 d1 {} s:1 vss nch w=4u l=1u\nM2 d2 {} s:2 vss nch w={} l=1u\nM3 s:3 b vss vss nch w=8u l=1u\n"
LADDER = "R0 vss t1 10k\nR1 t1 t2 2\nR2 t2 t3 2\nR3 t3 t4 2\nM9 t4 b vdd vdd pch w=2u l=1u\n"


@pytest.mark.parametrize(
    ("text", "key", "net"),
    [
        ((CASES / "pair-offset.sp").read_text(), "mismatch", "s"),
        ((CASES / "current-array.sp").read_text(), "mismatch", "vss"),
        ((CASES / "trim-ladder.sp").read_text(), "shorted_taps", "vss"),
        (
            "M1 s:1 p d1 vdd pch w=4u l=1u\nM2 d2 n s:2 vdd pch w=4u l=1u\nR1 s:3 s:1 1\nR2 s:3 s:2 4\n"
            "M3 vdd b s:3 vdd pch w=8u l=1u\n",
            "mismatch",
            "s",
        ),
        (
            LADDER
            + "M1 t1 p q vss nch w=1u l=1u\nM2 t2 n q vss nch w=2u l=1u\nM3 t3 s q vss nch w=3u l=1u\n",
            "shorted_taps",
            "vss",
        ),
    ],
    ids=["pair", "array", "ladder", "pair-with-swapped-ends", "ladder-with-switches"],
)
def test_harm_to_an_analog_circuit_is_named(text, key, net, tmp_path):
    text = text if text[0] == "*" else f"*\n.subckt cell p n b vdd vss\n{text}.ends\n"
    summary = shrink(tmp_path, text).summary
    assert [entry["net"] for entry in summary[key]] == [net]
    assert any(f" on {net}," in warning and "--analog" in warning for warning in summary["warnings"])
    for remedy in ({"analog": True}, {"exclude": [net]}):
        assert not shrink(tmp_path, text, **remedy).summary[key]


@pytest.mark.parametrize(
    "text",
    [
        extracted(rows=3),
        f"*\n.subckt cell p n b vss\n{PAIR.format('p', 'n', '4u')}R1 s:3 s:1 5\nR2 s:3 s:2 5\n.ends\n",
        f"*\n.subckt cell p n b vss\n{PAIR.format('p', 'n', '1u')}R1 s:3 s:1 2\nR2 s:3 s:2 10\n.ends\n",
    ],
    ids=["logic", "symmetric", "unlike"],
)
def test_no_harm_no_warning(text, tmp_path):
    summary = shrink(tmp_path, text).summary
    assert summary["nodes"]["after"] < summary["nodes"]["before"] and not summary["warnings"]
