"""Extractions without resistors."""

import random

import numpy as np
import pytest

from support.extraction import MODELS
from support.shrunk import passives, shrink


def chain(stages=30, substrate="vss"):
    """Inverters whose nets are coupled over four decades, as an extractor with no threshold gives them."""
    lot, nets = random.Random(1), ["a", *(f"w{k}" for k in range(1, stages)), "y"]
    cards = [f"Cd vdd {substrate} 50f"]
    for k, net in enumerate(nets):
        cards += [f"Cg{k} {net} {substrate} 3f", f"Cv{k} {net} vdd {10 ** lot.uniform(-3, -1):.3g}f"]
        cards += [
            f"C{k}_{j} {net} {nets[j]} {0.5 * 10 ** lot.uniform(-1, 0) / (k - j) ** 2:.6f}f" for j in range(k)
        ]
        if k:
            cards += [f"Mn{k} {net} {nets[k - 1]} vss vss nch w=1u l=0.18u"]
            cards += [f"Mp{k} {net} {nets[k - 1]} vdd vdd pch w=2u l=0.18u"]
    return "\n".join(["*", ".subckt chain a y vdd vss", *cards, ".ends", ""])


def totals(text):
    found = {}
    for _, a, b, value in passives(text):
        for node in (a, b):
            found[node] = found.get(node, 0) + value
    return found


@pytest.mark.parametrize("substrate", ["vss", "0", "VSUBS"])
def test_small_couplings_go_and_each_net_keeps_its_total(substrate, tmp_path):
    text = chain(substrate=substrate)
    small = shrink(tmp_path, text)
    before, after = totals(text), totals(small.text)
    assert small.summary["capacitors"]["after"] < small.summary["capacitors"]["before"] / 2
    del before[substrate.lower()], after[substrate.lower()]
    assert after == pytest.approx(before, rel=1e-7, abs=0)
    assert len(passives(shrink(tmp_path, text, analog=True).text)) == len(passives(text))


def test_the_edges_stay_within_the_delay_of_one_stage(tmp_path, ngspice):
    drive = (
        "Vd vdd 0 1.8\nV1 a 0 pulse(0 1.8 20p 30p 30p 1n)\nX1 a y vdd 0 chain\n.save v(y)\n.tran 1p 0.9n\n"
    )
    (tmp_path / "bench.cir").write_text(f"*\n{MODELS}.include in.sp\n{drive}")
    check = shrink(tmp_path, chain(10), check=tmp_path / "bench.cir").summary["check"]
    assert check["edges"] == 1 and 0 < check["largest_shift"] < 1e-12


def test_floating_metal_is_eliminated_exactly(tmp_path):
    cards = "C1 a m1_5_7# 2f\nC2 m1_5_7# b 3f\nC3 m1_5_7# m2_1_1# 4f\nC4 m2_1_1# 0 4f\n"
    small = shrink(tmp_path, f"*\n.subckt cell a b\n{cards}.ends\n")
    values = sorted(card[3] for card in passives(small.text))
    assert values == pytest.approx(np.array([2 * 2, 2 * 3, 3 * 2]) * 1e-15 / 7, rel=1e-7, abs=0)
    assert small.summary["nodes"] == {"before": 5, "after": 3}
