"""Merging nodes whose Elmore delays are nearly equal, however the net is driven.

A plain short would lose the resistance between them, and along a wire such losses add up. So each
resistor between two merged sets gets the value that carries the original current at the sets' mean delays.
"""

from dataclasses import replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .elmore import Cases
from .graph import Edges, Index, Mask, depths, pair_keys, ranks, sums
from .wiring import Wiring

_MOST_TERMINALS = 200  # on one node: ordering a matrix costs a simulator the square of its longest rows
_MOST_ROUNDS = 40  # each joins about half of the sets that can still be joined
_LEAST_PROGRESS = 1e-3  # share of the resistors that must be candidates for another round
_FIT_RANGE = (0.2, 50.0)  # of a fitted resistance over the plain one
_FIT_FLOOR = 0.01  # limits. A smaller drop says nothing about a resistor, which then keeps its value.


class Merger:
    """Sets of nodes, each named by its `head`. `v` holds the original's delays, (nodes, cases)."""

    def __init__(self, wiring: Wiring, cases: Cases, v: Array) -> None:
        self._wiring, self._cases, self._v = wiring, cases, v
        self.head = np.arange(len(v))
        devices = cases.terminals.on_nodes(cases.terminals.load[:, None], self.head)[:, 0]
        self._load = wiring.capacitance.sum(axis=1) + devices
        # A pinned node keeps its own delay, and a device counts for more than a piece of wire.
        self._weight = np.where(cases.parasitics.pinned, 1.0, devices + 1e-2 * self._load + 1e-24)
        self._alive = wiring.resistors.degrees(len(v)) > 0

    def regroup(self, nodes: Mask, limit: Array, of_fingers: Array) -> None:
        """Form the sets of these nodes anew, within these spreads of delay, which are by node."""
        self.head[nodes] = np.flatnonzero(nodes)
        self._join_fingers(nodes & self._alive, of_fingers)
        self._join_neighbours(nodes & self._alive, limit)

    def around(self, nodes: Index, steps: int) -> Mask:
        """The members of the sets that hold these nodes, and of the sets within so many steps."""
        a, b, _ = self._wiring.resistors.moved(self.head)
        marked = np.bincount(self.head[nodes], minlength=len(self.head)) > 0
        for _ in range(steps):
            touching = marked[a] | marked[b]
            marked[a[touching]] = marked[b[touching]] = True
        return marked[self.head]

    def merged(self, nodes: Mask, limit: Array) -> Wiring:
        """The nets of these nodes, with one node for each set.

        The resistance r between sets A and B is a least-squares fit over the cases: r I = mean_A - mean_B,
        where I is the current between them in the original.
        """
        head, wiring = self.head, self._wiring
        a, b, g = wiring.resistors.where(nodes[wiring.resistors.a])
        a, b, g = Edges(a, b, g).where(head[a] != head[b])
        keys, slot = np.unique(pair_keys(head[a], head[b]), return_inverse=True)
        A, B, plain = keys >> 32, keys & 0xFFFFFFFF, sums(slot, g, len(keys))
        share = np.where(head[a] < head[b], g, -g) / plain[slot]
        product, square = np.tile((_FIT_FLOOR * limit[A]) ** 2, (2, 1))
        means, row = self._means(nodes & self._alive)
        for before, after in zip(self._v.T, means.T, strict=True):
            drop = sums(slot, share * (before[a] - before[b]), len(keys))
            product += drop * (after[row[A]] - after[row[B]])
            square += drop**2
        resistors = Edges(A, B, plain / np.clip(product / square, *_FIT_RANGE))
        return Wiring(resistors, sums(head, wiring.capacitance, len(head)), head[wiring.home])

    def _means(self, nodes: Mask) -> tuple[Array, Index]:
        """The delays of these nodes' sets, (sets, cases), and the row of each head."""
        is_head = nodes & (self.head == np.arange(len(nodes)))
        row, count, weight = np.cumsum(is_head) - 1, int(is_head.sum()), self._weight[nodes]
        group = row[self.head[nodes]]
        return sums(group, self._v[nodes], count, weight / sums(group, weight, count)[group]), row

    def _join_fingers(self, nodes: Mask, limit: Array) -> None:
        """Parallel fingers need no resistor between them: they carry the same current."""
        parasitics, terminals = self._cases.parasitics, self._cases.terminals
        free = nodes & ~parasitics.pinned & ~self._cases.crowded[parasitics.net]
        node, group = terminals.node[free[terminals.node]], terminals.port[free[terminals.node]]
        # A node that several devices share goes with the one that has most fingers.
        first = ranks(node, np.bincount(group)[group] * (terminals.weight[group] + 1e-3)) == 0
        crowd, node, group = np.bincount(node)[node[first]], node[first], group[first]
        limit = limit[node] / np.maximum(terminals.weight[group], 1e-2)
        for column in self._v[node].T:
            least = np.full(group.max(initial=0) + 1, np.inf)
            np.minimum.at(least, group, column)
            if (step := np.minimum((column - least[group]) / limit, 2**31).astype(np.int64)).any():
                group = np.unique(group << 32 | step, return_inverse=True)[1]
        part = ranks(group, self._v[node, 0]) * crowd // _MOST_TERMINALS
        _, leader, group = np.unique(group << 32 | part, return_index=True, return_inverse=True)
        self.head[node] = node[leader][group]

    def _join_neighbours(self, nodes: Mask, limit: Array) -> None:
        """Join sets across a resistor while their delays, and its own time constant, are within the limit.

        That time constant covers the cases not tried. It is R times the two loads in series, or times the
        whole load of a net that may be driven from anywhere.
        """
        cases, head, random = self._cases, self.head, np.random.default_rng(0)
        means, row = self._means(nodes)
        heads, size = np.flatnonzero(nodes & (head == np.arange(len(head)))), len(means)
        net, pinned, limit = cases.parasitics.net[heads], cases.parasitics.pinned[heads], limit[heads]
        whole = (cases.crowded * sums(cases.parasitics.net, self._load, len(cases.crowded)))[net] / limit
        load = sums(head, self._load, len(head))[heads] / limit
        terminals = np.bincount(head[cases.terminals.node], minlength=len(head))[heads]
        low = np.ascontiguousarray(means.T)
        high, group = low.copy(), np.arange(size)
        resistors = self._wiring.resistors
        resistors = resistors.where(nodes[resistors.a] & nodes[resistors.b]).moved(row[head]).combined()
        least = _LEAST_PROGRESS * len(resistors.a)
        for _ in range(_MOST_ROUNDS):
            a, b, g = resistors
            spread = np.zeros(len(a))
            for lows, highs in zip(low, high, strict=True):
                spread = np.maximum(spread, np.maximum(highs[a], highs[b]) - np.minimum(lows[a], lows[b]))
            spread /= np.minimum(limit[a], limit[b])
            # Sets only grow, so a pair that fails these tests is out for good.
            possible = (spread <= 1) & ~(pinned[a] & pinned[b])
            possible &= (terminals[a] + terminals[b] <= _MOST_TERMINALS) | (terminals[a] * terminals[b] == 0)
            cost = np.maximum(
                spread, np.maximum(load[a] * load[b] / (load[a] + load[b] + 1e-30), whole[a]) / g
            )
            source, target, cost = Edges(a, b, cost).where(possible & (cost <= 1)).both_ways()
            if len(source) <= 2 * least:
                break
            # Each set has one partner in mind. By lot it either goes there or receives, so no chains form.
            best, step = np.full(size, np.inf), np.arange(size)
            np.minimum.at(best, source, cost)
            receives = pinned | (random.random(size) < 0.5)
            goes = (cost == best[source]) & ~receives[source] & receives[target]
            step[source[goes]] = target[goes]
            source = np.flatnonzero(step != np.arange(size))
            for lows, highs in zip(low, high, strict=True):
                np.minimum.at(lows, step[source], lows[source])
                np.maximum.at(highs, step[source], highs[source])
            np.add.at(load, step[source], load[source])
            np.add.at(terminals, step[source], terminals[source])
            group, resistors = step[group], resistors.where(possible).moved(step).combined()
        head[nodes] = heads[group[row[head[nodes]]]]


def without_weak_resistors(wiring: Wiring, roots: Index, share: Array) -> Wiring:
    """Drop those that carry less than a share, by node, of the current between their ends."""
    a, b, g = wiring.resistors
    depth = depths(wiring.resistors, roots, len(wiring.home))
    return replace(wiring, resistors=wiring.resistors.where(g * (depth[a] + depth[b]) > share[a]))
