"""Shrinking a text, and a dense model of a flat netlist's R and C cards that shares no code with it."""

from types import SimpleNamespace

import numpy as np

from mor_tasks.tools.shrink.stages import shrink_netlist


def shrink(folder, text, **options):
    (folder / "in.sp").write_bytes(text if isinstance(text, bytes) else text.encode())
    result = shrink_netlist(folder / "in.sp", folder / "out.sp", **options)
    data = result.out.read_bytes()
    return SimpleNamespace(data=data, text=data.decode(errors="replace"), summary=result.summary)


def passives(text):
    """(letter, node, node, value) of each card of four words."""
    cards = (line.lower().split() for line in text.splitlines()[1:])
    return [
        (words[0][0], words[1], words[2], float(words[3].replace("f", "e-15")))
        for words in cards
        if len(words) == 4 and words[0][0] in "rc"
    ]


def nodes_of(text):
    return {node for _, a, b, _ in passives(text) for node in (a, b)}


def others(text):
    """The lines that are no R or C card."""
    return [line for line in text.splitlines() if line[:1] not in ("R", "C")]


def moments(text, pins):
    """Y(s) = G + s C + ... at the pins, with all other nodes but 0 eliminated."""
    index = {name: k for k, name in enumerate([*pins, *sorted(nodes_of(text) - {*pins, "0"}), "0"])}
    matrices = {letter: np.zeros((len(index), len(index))) for letter in "rc"}
    for letter, a, b, value in passives(text):
        ends = [index[a], index[b]]
        matrices[letter][np.ix_(ends, ends)] += (value if letter == "c" else 1 / value) * (2 * np.eye(2) - 1)
    G, C, n = matrices["r"][:-1, :-1], matrices["c"][:-1, :-1], len(pins)
    V = np.vstack([np.eye(n), -np.linalg.solve(G[n:, n:], G[n:, :n])])
    return V.T @ G @ V, V.T @ C @ V


def wire(net, start, end, pieces=20, ohms=1.0, farads=1e-16, ground="0"):
    """Cards of an RC line, with inner nodes net:1 and so on."""
    nodes = [start, *(f"{net}:{k}" for k in range(1, pieces)), end]
    return "".join(
        f"R{net}_{k} {nodes[k]} {nodes[k + 1]} {ohms}\nC{net}_{k} {nodes[k + 1]} {ground} {farads}\n"
        for k in range(pieces)
    )
