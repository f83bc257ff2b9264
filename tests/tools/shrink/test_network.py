"""The reduced network against dense nodal analysis."""

import csv
import random

import numpy as np
import pytest

from support.extraction import extracted
from support.shrunk import moments, nodes_of, passives, shrink, wire


def random_net(seed, size=80):
    """A tree with some loops and leaks, values over five decades, and five pins."""
    lot = random.Random(seed)
    pairs = [(k, lot.randrange(max(0, k - 6), k)) for k in range(1, size)]
    pairs += [tuple(lot.sample(range(size), 2)) for _ in range(size // 8)]
    cards = [f"R{k} n{a} n{b} {10 ** lot.uniform(-3, 2):.6g}" for k, (a, b) in enumerate(pairs)]
    cards += [f"Rleak{k} n{lot.randrange(size)} 0 1e5" for k in range(seed % 3)]
    cards += [f"C{k} n{k} 0 {lot.uniform(0.01, 1):.4g}f" for k in range(size)]
    pins = [f"n{k}" for k in lot.sample(range(size), 5)]
    return "\n".join(["*", f".subckt net {' '.join(pins)}", *cards, ".ends", ""]), pins


def total(text, letter):
    return sum(value for kind, _, _, value in passives(text) if kind == letter)


@pytest.mark.parametrize("seed", range(6))
def test_without_devices_resistances_and_elmore_delays_are_exact(seed, tmp_path):
    text, pins = random_net(seed)
    small = shrink(tmp_path, text).text
    (G, C), (small_G, small_C) = moments(text, pins), moments(small, pins)
    assert len(passives(small)) < len(passives(text)) / 3 and min(card[3] for card in passives(small)) > 0
    assert np.abs(small_G - G).max() < 1e-7 * np.abs(G).max()
    assert small_C.sum(axis=1) == pytest.approx(C.sum(axis=1), rel=1e-2 if seed % 3 else 1e-6, abs=0)


def test_a_quick_mesh_becomes_the_resistors_between_its_pins(tmp_path):
    cards = [f"C{x}_{y} n{x}_{y} 0 0.01f" for x in range(12) for y in range(12)]
    for x in range(12):
        cards += [f"Rx{x}_{y} n{x}_{y} n{x}_{y + 1} 1\nRy{x}_{y} n{y}_{x} n{y + 1}_{x} 2" for y in range(11)]
    pins = ["n0_0", "n5_6", "n11_3"]
    text = "\n".join(["*", f".subckt mesh {' '.join(pins)}", *cards, ".ends"])
    small = shrink(tmp_path, text).text
    assert len(passives(small)) == 6
    assert moments(small, pins)[0] == pytest.approx(moments(text, pins)[0], rel=1e-7)


def test_a_larger_delay_leaves_fewer_sections_of_a_slow_line(tmp_path):
    text = f"*\n.subckt line a b\n{wire('w', 'a', 'b', 300, 2.0, 1e-15)}.ends\n"
    left = [
        shrink(tmp_path, text, delay=delay).summary["resistors"]["after"]
        for delay in ("1f", "0.1p", "1p", "1n")
    ]
    assert left[0] == 300 and left[0] > left[1] > left[2] > left[3] == 1


def test_the_taps_of_a_divider_keep_their_voltages(tmp_path):
    taps = [f"R{k} t{k} t{k + 1} 0.01\nM{k} d{k} t{k} 0 0 nch w=0.2u l=0.1u" for k in range(256)]
    small = shrink(tmp_path, "\n".join(["*", ".subckt ladder t0 t256", *taps, ".ends"])).text
    assert len({line.split()[2] for line in small.splitlines() if line[0] == "M"}) == 256


@pytest.mark.parametrize(
    ("device", "stays"),
    [
        ("M1 d g s:1 vss nch w=0.3u l=0.15u", False),
        ("X1 d g s:1 vss sky130_fd_pr__nfet_01v8 w=0.3 l=0.15", False),
        ("M1 d g s:1 vss nch w=300u l=0.15u", True),
        ("M1 d g s:1 vss nch w=0.3u l=0.15u m=1000", True),
        ("M1 d g s:1 vss nch w=0.3u l=0.15u\nCload d vss 1p", True),
        ("M1 g g s:1 vss nch w=0.3u l=0.15u", True),
        ("X1 d s:1 unknown", True),
        ("X1 d s:1 small", False),
        ("X1 d s:1 large", True),
    ],
)
def test_a_resistor_is_weighed_by_what_is_behind_it(device, stays, tmp_path):
    cells = "".join(
        f".subckt {name} y vss\nM1 q y vss vss nch w={width}u l=0.15u\n.ends\n"
        for name, width in (("small", 0.3), ("large", 300))
    )
    text = f"*\n{cells}.subckt cell vss\nR1 vss s:1 10\n{device}\n.ends\n"
    assert ("R1 vss s:1 10" in shrink(tmp_path, text).text) == stays


def test_parallel_fingers_share_one_node_and_keep_their_series_resistance(tmp_path):
    fingers = [f"R{k} vss s:{k} 20\nM{k} d g s:{k} vss nch w=10u l=0.1u" for k in range(10)]
    small = shrink(tmp_path, "\n".join(["*", ".subckt cell d g vss", *fingers, ".ends"])).text
    assert [card[3] for card in passives(small)] == [pytest.approx(2)]


def test_each_nets_capacitance_and_its_coupling_to_each_other_net_are_kept(tmp_path):
    def between_nets(text):
        net = {node: node for node in nodes_of(text) | {"vss"}}

        def root(node):
            return node if net[node] == node else root(net[node])

        for letter, a, b, _ in passives(text):
            if letter == "r":
                net[root(a)] = root(b)
        first = [
            root(line.split()[k].lower()) for line in text.splitlines() if line[0] == "M" for k in (1, 2, 3)
        ]
        farads = {}
        for letter, a, b, value in passives(text):
            if letter == "c" and root(a) != root(b):
                pair = frozenset(first.index(root(node)) for node in (a, b))
                farads[pair] = farads.get(pair, 0) + value
        return farads

    text = extracted(rows=3, pieces=16)
    small = shrink(tmp_path, text)
    assert small.summary["capacitors"]["after"] < small.summary["capacitors"]["before"] / 5
    assert between_nets(small.text) == pytest.approx(between_nets(text), rel=1e-7, abs=0)


def test_only_a_negligible_coupling_is_grounded(tmp_path):
    body = (
        wire("w", "a", "b")
        + wire("v", "c", "d")
        + wire("u", "e", "f")
        + "Cx w:3 v:3 1e-20\nCy w:9 u:9 1e-17\n"
    )
    small = shrink(tmp_path, f"*\n.subckt cell a b c d e f\n{body}.ends\n")
    assert [x for letter, a, b, x in passives(small.text) if letter == "c" and "0" not in (a, b)] == [1e-17]
    assert small.summary["capacitance"]["grounded"] == 1e-20


def test_the_reported_changes_are_those_of_the_file(tmp_path):
    text = "*\n.subckt cell vdd\nR1 vdd p 3\nR2 p q 0.5\nC1 q 0 2f\nC2 p 0 1f\n"
    text += "M1 x g p vdd pch w=4u l=0.1u\nM2 y g q vdd pch w=4u l=0.1u\n.ends\n"
    small = shrink(tmp_path, text)
    ((_, _, _, ohms),) = [card for card in passives(small.text) if card[0] == "r"]
    s = small.summary
    assert 3 < ohms < 3.5 and s["nodes"]["before"] - s["nodes"]["after"] == 1
    assert s["resistance_terminals"]["change"] == pytest.approx(0.5)
    assert s["elmore_wiring"]["change"] == pytest.approx(
        max(abs(3e-15 * ohms - x) for x in (9e-15, 1e-14)), abs=0, rel=1e-6
    )
    assert [s["supplies"][0][key] for key in ("before", "after")] == pytest.approx([3.25, ohms])
    rows = {
        row["net"]: row for row in csv.DictReader((tmp_path / "out.sp.nets.csv").read_text().splitlines())
    }
    assert float(rows["vdd"]["capacitance_after"]) == pytest.approx(total(small.text, "c"), abs=0)


@pytest.mark.parametrize("delay", [1e-13, 1e-12, 1e-11])
def test_the_estimate_stays_within_the_allowance(delay, tmp_path):
    summary = shrink(tmp_path, extracted(rows=3, stages=4), delay=delay).summary
    assert 0 < summary["elmore_loaded"]["change"] <= summary["delay_per_net"] == delay / 4


def test_the_result_is_repeatable(tmp_path):
    assert shrink(tmp_path, extracted()).data == shrink(tmp_path, extracted()).data
