"""The resistors of the nets while they are being reduced."""

from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .graph import Edges, Index, Mask


@dataclass(frozen=True)
class Wiring:
    """Nodes keep their numbers; one that is gone has no resistor and no capacitance.

    `home` is the node that took over each node's devices and coupling capacitors. `capacitance` is
    (nodes, 2): to other nets, and within the net, shared out so that Elmore delays stay as they were.
    """

    resistors: Edges
    capacitance: Array
    home: Index

    def only(self, nodes: Mask) -> "Wiring":
        """The resistors of some nets."""
        return Wiring(self.resistors.where(nodes[self.resistors.a]), self.capacitance, self.home)

    def updated(self, nodes: Mask, other: "Wiring") -> "Wiring":
        """With some nets as they are in `other`."""
        return Wiring(
            self.only(~nodes).resistors.plus(other.only(nodes).resistors),
            np.where(nodes[:, None], other.capacitance, self.capacitance),
            np.where(nodes, other.home, self.home),
        )
