"""Place the capacitors on the reduced nets, keeping each net's total capacitance to all others."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .graph import Edges, Index, Mask, ranks, sums
from .parasitics import Parasitics
from .wiring import Wiring


@dataclass(frozen=True)
class Capacitors:
    """This class splits the capacitors into grounded ones and couplings.

    A net's `reference` is the pinned node (one that must stay) to which it has most capacitance, or -1.
    `grounded` is each node's capacitance to that reference, which can be redistributed at no cost in cards.
    All other capacitors are `couplings`, which move whole.
    """

    net: Index
    reference: Index
    grounded: Array
    couplings: Edges

    @classmethod
    def of(cls, capacitors: Edges, parasitics: Parasitics, eligible: Mask) -> Self:
        """Sort the capacitors. Only a node of an `eligible` net can be a reference."""
        net, pinned = parasitics.net, parasitics.pinned
        edges = capacitors.combined()
        a, b, value = edges.both_ways()
        towards = pinned[b] & eligible[net[b]] & (net[a] != net[b])
        keys, slot = np.unique(net[a[towards]] << 32 | b[towards], return_inverse=True)
        best = keys[ranks(keys >> 32, sums(slot, value[towards], len(keys))) == 0]
        reference = np.full(parasitics.nets, -1)
        reference[best >> 32] = best & 0xFFFFFFFF
        grounded = (b == reference[net[a]]) & ~pinned[a]
        rest = edges.where(~grounded.reshape(2, -1).any(axis=0))
        return cls(net, reference, sums(a[grounded], value[grounded], parasitics.size), rest)

    def placed(self, wiring: Wiring) -> Edges:
        """Return the capacitors on the remaining nodes. Grounded capacitance offsets the couplings' moves."""
        net, size, nets = self.net, len(self.net), len(self.reference)
        couplings = self.couplings.moved(wiring.home)
        attached = couplings.where(net[couplings.a] != net[couplings.b]).at_nodes(size)
        grounded = np.flatnonzero(self.grounded)
        attached += sums(self.reference[net[grounded]], self.grounded[grounded], size)
        wanted = wiring.capacitance[:, 0] - attached
        wanted[wanted < 1e-9 * attached] = 0
        have, need = sums(net, self.grounded, nets), sums(net, wanted, nets)
        scale = np.divide(have, need, out=np.zeros(nets), where=need > 0)
        share = np.where((need > 0)[net], wanted * scale[net], sums(wiring.home, self.grounded, size))
        nodes = np.flatnonzero(share)
        return couplings.plus(Edges(nodes, self.reference[net[nodes]], share[nodes]))
