"""Detect harm that merging nodes did to analog circuits.

It may change the difference in wiring resistance between matched devices, or short the taps along a wire that
carries DC current.
"""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .network.channels import Channels, complementary
from .network.elmore import Network
from .network.graph import Index, maxima, ranks, sums
from .network.terminals import Role, Terminals

_MOST_GROUPS = 8  # groups of matched devices on one net that get a solve each; further ones share solves
# A changed difference in resistance matters if its product with the channel's conductance exceeds this.
_LEAST_MISMATCH = 1e-4
_LEAST_CHANGE = 0.1  # it must also exceed this fraction of the original difference
_LEAST_STEP = 0.1  # ohms; shorting two taps that are closer than this is harmless
_DESIGNED = 100.0  # ohms from a supply's pin, beyond which a channel is on a divider and not on the rail


class Harm(NamedTuple):
    """This class holds the harm found, in ohms, with 0 for none.

    `mismatch` is, by net, the change of a difference in resistance between matched devices. `taps` is, by
    node, the resistance between the taps that were shorted together there.
    """

    mismatch: Array
    taps: Array


def find_harm(terminals: Terminals, networks: tuple[Network, Network]) -> Harm:
    """Compare the DC voltages of the original and the reduced network, at transistors that are not logic."""
    c, supply = terminals.channels, terminals.supply
    static = complementary(c, supply)
    # A transistor whose gate is driven by logic is a switch, not an analog device.
    is_digital = np.bincount(np.concatenate([c.gate[static], c.net[static]]), minlength=len(supply)) > 0
    conducts = terminals.drive[c.port] > 0
    analog = c.where(conducts & ~static & ~(is_digital & ~supply)[c.gate])
    return Harm(
        _mismatch(terminals, networks, analog), _taps(terminals, networks, analog, c.port[conducts & ~static])
    )


def _feeds(terminals: Terminals, merit: Array) -> Index:
    """Return the port that feeds each net: its first external one, else that of most merit, else -1."""
    merit = np.where(terminals.external, np.inf, merit)
    first = np.flatnonzero((ranks(terminals.net, merit) == 0) & (merit > 0))
    feed = np.full(len(terminals.supply), -1)
    feed[terminals.net[first]] = first
    return feed


def _drops(terminals: Terminals, network: Network, drawn: Array, feed: Index) -> Array:
    """Return each port's voltage drop from its net's feed, if the ports draw the amperes in `drawn`."""
    net = terminals.net
    drawn = drawn * (feed[net] >= 0)
    drawn[feed[feed >= 0]] -= sums(net, drawn, len(feed))[feed >= 0]
    v = terminals.means(network.solve(terminals.on_nodes(drawn[:, None], network.home)), network.home)[:, 0]
    return np.asarray((v - v[feed[net]]) * (feed[net] >= 0))


def _spread(group: Index, values: Array) -> Array:
    """Return for each item the range of the values in its group: the largest less the smallest."""
    size, floor, top = int(group.max(initial=0)) + 1, values.min(initial=0.0), values.max(initial=0.0)
    return np.asarray(
        (maxima(group, values - floor, size) + maxima(group, top - values, size))[group] - top + floor
    )


def _mismatch(terminals: Terminals, networks: tuple[Network, Network], c: Channels) -> Array:
    """Return by net the change, in ohms, of the difference in resistance between matched devices.

    Devices count as matched if they have the same model and finger size, and share a source or gate net. Each
    draws current in proportion to its width.
    """
    supply, found = terminals.supply, np.zeros(len(terminals.supply))
    # Extractors swap drain and source, so only an end that faces a supply is known to be a drain.
    c = c.where(supply[c.net] | ~supply[c.far])
    for shared, rows in ((c.net, np.ones(len(c.net), dtype=bool)), (c.gate, supply[c.net])):
        _, group, count = np.unique(
            c.unit[rows] << 32 | shared[rows], return_inverse=True, return_counts=True
        )
        ports, group = c.port[rows][count[group] > 1], group[count[group] > 1]
        net, strength = terminals.net[ports], terminals.conductance[ports]
        mean = (sums(group, strength, len(count)) / count)[group]
        keys, slot = np.unique(net << 32 | group, return_inverse=True)
        turn = (ranks(keys >> 32, np.zeros(len(keys))) % _MOST_GROUPS)[slot]
        drops = np.zeros((2, len(ports)))
        for now in (turn == k for k in np.unique(turn)):
            drawn = sums(ports[now], (strength / mean)[now], len(terminals.net))
            feed = _feeds(terminals, terminals.drive * (drawn == 0))
            drops[:, now] = [_drops(terminals, network, drawn, feed)[ports[now]] for network in networks]
        change = _spread(group, drops[1] - drops[0])
        matters = (change * mean > _LEAST_MISMATCH) & (change > _LEAST_CHANGE * _spread(group, drops[0]))
        found = np.maximum(found, maxima(net, change * matters, len(supply)))
    return found


def _taps(terminals: Terminals, networks: tuple[Network, Network], c: Channels, switches: Index) -> Array:
    """Return by node the resistance, in ohms, between the taps that merging shorted there.

    It is the taps' voltage difference in the original when one ampere flows along each net, between its pins,
    its resistors and its channels from a supply.
    """
    net, role, supply = terminals.net, terminals.role, terminals.supply
    passes = terminals.external | (role == Role.RESISTOR)
    passes[c.port[supply[c.far]]] = True
    count = np.bincount(net[passes], minlength=len(supply))
    feed = _feeds(terminals, 1.0 * passes)
    drawn = passes / np.maximum(count - 1, 1)[net]
    drops = _drops(terminals, networks[0], drawn, np.where(count > 1, feed, -1))
    is_tap = np.isin(role, (Role.GATE, Role.CELL, Role.UNKNOWN))
    is_tap[switches] = True
    is_tap &= ~passes & (terminals.weight > 0) & ((role == Role.GATE) | ~supply[net] | (drops > _DESIGNED))
    nodes, ports = (x[is_tap[terminals.port]] for x in (terminals.node, terminals.port))
    step = _spread(networks[1].home[nodes], drops[ports])
    return maxima(nodes, step * (step > _LEAST_STEP), len(networks[1].home))
