"""A binary clock tree of RLC wires. The node between each R and L has no capacitance, so E is singular."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem

from .ports import network, selector

PORT_NAMES = ("root", "first_leaf", "last_leaf")
SECTIONS_PER_WIRE = 4
TRUNK_LENGTH = 4.0  # mm
DRIVER_RESISTANCE = 5.0  # ohm
LEAF_LOAD = 10e-15  # F


class _Elements(NamedTuple):
    """Two-terminal elements of one kind. Nodes count from 0, and -1 is ground."""

    first: Array
    second: Array
    values: Array

    def incidence(self, nodes: int) -> Matrix:
        return sparse.csc_array(
            (selector(nodes + 1, self.first + 1) - selector(nodes + 1, self.second + 1))[1:]
        )

    def stamp(self, nodes: int, weights: Array) -> Matrix:
        incidence = self.incidence(nodes)
        return incidence @ sparse.diags_array(weights) @ incidence.T


class _Circuit(NamedTuple):
    nodes: int
    ports: list[int]
    R: _Elements
    L: _Elements
    C: _Elements


def build(size: int, r_scale: Expression, l_scale: Expression, c_scale: Expression) -> ParametricSystem:
    """Z at the root and two leaves, with exactly `size` unknowns: node voltages, then inductor currents."""
    nodes, ports, R, L, C = _circuit(size)
    no_nodes, no_currents = sparse.csc_array((nodes, nodes)), sparse.csc_array((size - nodes, size - nodes))
    branches = L.incidence(nodes)
    parts = [
        (1, c_scale, sparse.block_diag([C.stamp(nodes, C.values), no_currents], format="csc")),
        (1, l_scale, sparse.block_diag([no_nodes, sparse.diags_array(L.values)], format="csc")),
        (0, ONE / r_scale, sparse.block_diag([R.stamp(nodes, 1 / R.values), no_currents], format="csc")),
        (0, ONE, sparse.block_array([[None, branches], [-branches.T, None]], format="csc")),
    ]
    return network(AffineMatrix.of((size, size), parts), selector(size, ports), PORT_NAMES, "Z")


def netlist(size: int = 6134, r_scale: float = 1, l_scale: float = 1, c_scale: float = 1) -> str:
    """The same circuit as the SPICE subcircuit `rlc_tree`, whose pins are the ports."""
    _, ports, R, L, C = _circuit(size)
    names = {-1: "0", **dict(zip(ports, PORT_NAMES, strict=True))}
    lines = ["* Binary RLC clock tree", f".subckt rlc_tree {' '.join(PORT_NAMES)}"]
    for letter, elements, scale in (("R", R, r_scale), ("L", L, l_scale), ("C", C, c_scale)):
        for k, (a, b, value) in enumerate(zip(*elements, strict=True), start=1):
            lines.append(f"{letter}{k} {names.get(a, f'n{a}')} {names.get(b, f'n{b}')} {value * scale:.17g}")
    return "\n".join([*lines, ".ends rlc_tree", ""])


def _circuit(size: int) -> _Circuit:
    # A section has three unknowns; the nodes along the driver's resistor take up the remainder.
    sections = (size - 2) // 3
    driver = size - 3 * sections
    k = np.arange(sections)
    wire, position = np.divmod(k, SECTIONS_PER_WIRE)
    middle, end = driver + 2 * k, driver + 2 * k + 1
    # Wires are numbered as in a heap: wire w feeds 2w + 1 and 2w + 2.
    feeder = np.where(position > 0, k - 1, ((wire - 1) // 2 + 1) * SECTIONS_PER_WIRE - 1)
    start = np.where(k > 0, end[feeder], driver - 1)
    is_leaf = ~np.isin(end, start)

    # Length halves every two levels, as in an H-tree, and wires get narrower. An even spread of
    # +-20 % (by the golden ratio) breaks the symmetry that would hide most modes from the ports.
    level = np.floor(np.log2(wire + 1))
    spread = 0.8 + 0.4 * (wire * (5**0.5 - 1) / 2 % 1)
    length = TRUNK_LENGTH * 2 ** (-level / 2) * spread / SECTIONS_PER_WIRE
    resistance = 0.4 * 1.5**level * length
    inductance = 0.45e-9 * (1 + 0.1 * level) * length
    capacitance = 0.2e-12 / (1 + 0.1 * level) * length + LEAF_LOAD * is_leaf

    chain = np.arange(driver - 1)
    R = _Elements(
        np.concatenate([chain, start]),
        np.concatenate([chain + 1, middle]),
        np.concatenate([np.full(driver - 1, DRIVER_RESISTANCE / (driver - 1)), resistance]),
    )
    leaves = end[is_leaf]
    return _Circuit(
        driver + 2 * sections,
        [0, int(leaves[0]), int(leaves[-1])],
        R,
        _Elements(middle, end, inductance),
        _Elements(end, np.full(sections, -1), capacitance),
    )
