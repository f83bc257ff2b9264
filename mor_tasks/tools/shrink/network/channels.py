"""Infer from the connections of the transistors which nets are supplies, and which are static logic."""

from typing import NamedTuple

import numpy as np

from .graph import Edges, Index, Mask


class Channels(NamedTuple):
    """This class holds a table with one row for each end of a transistor's channel.

    `net` is the net at this end, `far` at the other end, `gate` on the gate and `well` on the body. `model`
    numbers the device models, and `unit` the combinations of model and finger size.
    `body` is the port of the body.
    """

    port: Index
    net: Index
    far: Index
    gate: Index
    well: Index
    model: Index
    unit: Index
    body: Index

    def where(self, chosen: Mask | Index) -> "Channels":
        return Channels(*(column[chosen] for column in self))


def unfed_supplies(channels: Channels, supply: Mask, has_pin: Mask) -> Mask:
    """Return a mask of the nets that must be supplies although nothing in the netlist feeds them.

    The transistors of a well draw their current from a supply. If their channels lead to no known supply, it
    is taken to be the well's own net, or else any net that has nothing but those channels on it. A supply
    that a channel joins to a supply's pin counts as fed by that pin.
    """
    nets = len(supply)
    c = channels.where(channels.net != channels.far)
    keys, slot = np.unique(np.tile(c.well, 2) << 32 | np.concatenate([c.net, c.far]), return_inverse=True)
    well, net = keys >> 32, keys & 0xFFFFFFFF
    near, far = slot.reshape(2, -1)
    group = Edges(near, far, np.ones(len(near))).components(len(keys))
    alone = (np.bincount(net, minlength=nets) == 1)[net] & ~has_pin[net]
    has_gate = np.bincount(c.gate[(c.gate != c.net) & (c.gate != c.far)], minlength=nets) > 0
    is_own_well = alone & (net == well)
    starved = ~np.isin(group, group[supply[net]])
    found = starved & np.where(np.isin(group, group[is_own_well]), is_own_well, alone & ~has_gate[net])
    regulated = np.bincount(c.net[(supply & has_pin)[c.far]], minlength=nets) > 0
    return np.asarray((supply & ~regulated | (np.bincount(net[found], minlength=nets) > 0)) & ~has_pin)


def complementary(channels: Channels, supply: Mask) -> Mask:
    """Return a mask of the rows in static logic, whose gate also drives the opposite type in that stage."""
    c = channels
    joining = ~supply[c.net] & ~supply[c.far]
    stage = Edges(c.net, c.far, np.ones(len(c.net))).where(joining).components(len(supply))
    keys = stage[np.where(supply[c.net], c.far, c.net)] << 32 | c.gate
    _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
    differs = (c.well != c.well[first][slot]) & (c.model != c.model[first][slot])
    return np.asarray(np.isin(slot, slot[differs & (c.net != c.far)]) & ~supply[c.gate])


def logic_signals(channels: Channels, supply: Mask) -> Mask:
    """Return the inputs and outputs of static logic, but not of a cross-coupled pair: it may oscillate."""
    c = channels.where(complementary(channels, supply) & ~supply[channels.net])
    crossed = np.isin(c.net << 32 | c.gate, c.gate << 32 | c.net)
    logic, looped = (
        np.bincount(np.concatenate([x.net, x.gate]), minlength=len(supply)) > 0 for x in (c, c.where(crossed))
    )
    return np.asarray(logic & ~looped)
