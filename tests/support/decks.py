"""Decks with their own sources, and their outputs from ngspice."""

import re

import numpy as np

from mor_tasks import run_study

from .ngspice import simulate


def supply_grid(side=40, seed=0):
    """A two-layer grid in the style of IBM's transient benchmarks, with loads of eight timings.

    `rw` scales the wires and `cd` the decoupling.
    """
    rng = np.random.default_rng(seed)
    timings = [
        f"{0.15 * k + 0.1 * rng.random():.2f}n 0.1n 0.1n {0.05 + 0.05 * (k % 3):.2f}n {2 + k % 2}n"
        for k in range(8)
    ]
    cards = ["* supply grid with its loads", ".param rw=1 cd=1"]
    for i, j in np.ndindex(side, side):
        at, low, up = f"{i}_{j}", f"a{i}_{j}", f"b{i}_{j}"
        if j + 1 < side:
            cards.append(f"Ra{at} {low} a{i}_{j + 1} {{{rng.uniform(0.6, 1.0):.4f}*rw}}")
        if j % 2 == 0:
            cards.append(f"Vvia{at} {low} {up} 0")
            if i + 1 < side:
                cards.append(f"Rb{at} {up} b{i + 1}_{j} {{{rng.uniform(0.1, 0.2):.4f}*rw}}")
        if i % 10 == 4 and j % 10 == 4:
            cards += [f"Rp{at} {up} p{at} 0.25", f"Lp{at} p{at} q{at} 0.5n", f"Vdd{at} q{at} 0 1.8"]
        if rng.random() < 0.5:
            idle = rng.uniform(2e-5, 6e-5)
            timing = timings[(i * 4 // side * 2 + j * 2 // side + (rng.random() < 0.2)) % 8]
            cards.append(
                f"Iload{at} {low} 0 {idle:.4g} pulse({idle:.4g} {rng.uniform(5e-3, 3e-2):.4g} {timing})"
            )
            cards += [f"Rd{at} {low} d{at} 4", f"Cd{at} d{at} 0 {{{rng.uniform(1e-11, 3e-11):.4g}*cd}}"]
    probes = [f"v(a{k // side}_{k % side})" for k in rng.permutation(side * side)[:10]]
    return "\n".join([*cards, ".tran 10p 10n", f".print tran {' '.join(probes)}", ".end", ""])


def ladder(sections=12):
    """An RLC ladder from `in` to `out`, with a load."""
    nodes = ["in", *(f"n{k}" for k in range(1, sections)), "out"]
    cards = ["Rload out 0 200"]
    for k in range(sections):
        cards += [f"R{k} {nodes[k]} m{k} 4", f"L{k} m{k} {nodes[k + 1]} 0.3n", f"C{k} {nodes[k + 1]} 0 1p"]
    return "\n".join(cards)


def run_deck(folder, text, out=None, **overrides):
    """The result for a deck's text. In the settings' keys a double underscore stands for a dot."""
    (folder / "deck.cir").write_text(text if text.startswith("*") else f"* deck\n{text}\n")
    settings = {key.replace("__", "."): value for key, value in overrides.items()}
    return run_study(folder / "deck.cir", out, overrides={"export.report": False} | settings)


def in_ngspice(text, outputs, analysis="run", options=".option reltol=1e-6"):
    """The sweep (N,) and the outputs (N, outputs) of a deck. With "run" it has one analysis of its own."""
    cards = [
        card for card in text.split("\n") if not re.match(r"\.(end\s*$|print|meas)", card, re.IGNORECASE)
    ]
    (vectors,) = simulate("ngspice", "\n".join([*cards, options]), [analysis], timeout=900)
    sweep = next(iter(vectors.values())).real

    def value(output):
        letter, first, second = re.fullmatch(r"(.)\(([^,]+),?(.*)\)", output.lower()).groups()
        return vectors[f"{letter}({first})"] - (vectors[f"v({second})"] if second else 0)

    return sweep, np.column_stack([value(output) for output in outputs])


def off_by(table, times, expected):
    """The largest difference of a table of waveforms from a fine transient, as a share of each swing."""
    resampled = np.column_stack([np.interp(table["time"], times, column) for column in expected.T])
    return (np.abs(table.to_numpy()[:, 1:] - resampled).max(axis=0) / np.ptp(expected, axis=0)).max()


def random_deck(seed):
    """A small RLC network with sources of every kind, some of them across capacitors, and any outputs."""
    rng = np.random.default_rng([seed, 34])
    count = int(rng.integers(4, 30))
    cards = ["* random", "Rg n1 0 50"]

    def node():
        return f"n{rng.integers(1, count + 1)}"

    for k in range(2, count + 1):
        cards.append(f"R{k} n{k} m{k} {10 ** rng.uniform(0, 2.5):.3g}")
        link = "L" if rng.random() < 0.4 else "Rb"
        value = 10 ** rng.uniform(-9.5, -8) if link == "L" else 1
        cards.append(f"{link}{k} m{k} n{rng.integers(max(1, k - 3), k)} {value:.3g}")
        if rng.random() < 0.7:
            cards.append(f"C{k} n{k} {node() if rng.random() < 0.2 else 0} {10 ** rng.uniform(-13, -11):.3g}")
    waves = ["PULSE(0.3 1 0.2n 0.3n 0.2n 1n 3n)", "SIN(0 1 600meg)", "EXP(1 0 0.5n 0.3n 3n 0.4n)", "1.5"]
    driven = rng.permutation(count)[:3] + 1
    for k, number in enumerate(driven[: rng.integers(1, 4)]):
        cards.append(f"V{k} n{number} 0 {waves[rng.integers(4 if k else 3)]}")
    cards.append(f"I1 0 {node()} PWL(0 0 1n 0 1.4n 5m 4n 1m)")
    outputs = [f"v({node()})", f"v(m{count},n1)", *(["i(V0)"] if seed % 3 == 0 else [])]
    return "\n".join([*cards, ".tran 2p 5n", f".print tran {' '.join(outputs)}", ""])
