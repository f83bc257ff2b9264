"""The ways in which each net may be driven, and its Elmore delays in each.

A case draws a charge q, in farads, from the nodes of a net and feeds it in at a driver. G v = q then gives
v in seconds, and the Elmore delay of a port is v(port) - v(driver). Nets are independent, so one column of
q holds a case for every net.
"""

from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .graph import Edges, Index, Mask, maxima, ranks, solver, sums
from .parasitics import Parasitics
from .terminals import Terminals

DRIVERS = 12  # cases for each net: its pins, then its strongest drivers
_DC_CASES = 2  # further columns, of current between the external nodes of a net
_ROUNDING = 1e-7  # of a delay, in a net with both milliohms and megohms
_ACTIVITY = 0.25  # the share of a supply's load that switches at one moment
# The change allowed in a DC voltage, over the largest in its net. A signal net may be a precise divider.
_DC_SIGNAL, _DC_SUPPLY = 1e-4, 2e-2


class Network:
    """One state of the nets, factorised.

    `capacitance` is from each node to other nets, and `home` is where each of the original's nodes is.
    """

    def __init__(self, parasitics: Parasitics, resistors: Edges, capacitance: Array, home: Index) -> None:
        self.home, self.capacitance = home, capacitance
        grounded = np.zeros(parasitics.size, dtype=bool)
        grounded[home[parasitics.label]] = True
        self.solve = solver(resistors, grounded)


def capacitance_to_others(capacitors: Edges, net: Index) -> Array:
    """By node. A capacitor within a net adds nothing to an Elmore delay."""
    return capacitors.where(net[capacitors.a] != net[capacitors.b]).at_nodes(len(net))


@dataclass(frozen=True)
class Cases:
    """By net and case: the `driver` port (-1 for none), and the `activity` of the net's own capacitance.

    `drawn` is by port and case. `crowded` nets have more drivers than cases.
    """

    parasitics: Parasitics
    terminals: Terminals
    driver: Index
    activity: Array
    drawn: Array
    crowded: Mask

    def solve(self, network: Network) -> Array:
        """v, (nodes, cases)"""
        parasitics, terminals = self.parasitics, self.terminals
        own = sums(parasitics.net, network.capacitance, parasitics.nets)
        total = sums(terminals.net, self.drawn, parasitics.nets) + own[:, None] * self.activity
        by_port, (nets, cases) = self.drawn.copy(), np.nonzero(self.driver >= 0)
        by_port[self.driver[nets, cases], cases] -= total[nets, cases]
        charges, loaded = terminals.on_nodes(by_port, network.home), np.flatnonzero(network.capacitance)
        charges[loaded] += network.capacitance[loaded, None] * self.activity[parasitics.net[loaded]]
        return network.solve(charges)

    def delays(self, v: Array, home: Index) -> Array:
        """(ports, cases)"""
        means = self.terminals.means(v, home)
        driver = self.driver[self.terminals.net]
        return np.where(driver >= 0, means - means[driver, np.arange(v.shape[1])], 0.0)

    def errors(self, before: Array, after: Array) -> Array:
        """By port: the largest weighted change of `delays`."""
        change = np.abs(after - before) - _ROUNDING * np.abs(before)
        return np.asarray(self.terminals.weight * change.max(axis=1, initial=0.0))

    def by_net(self, errors: Array) -> Array:
        return maxima(self.terminals.net, errors, self.parasitics.nets)


def plan_cases(
    parasitics: Parasitics, terminals: Terminals, original: Network, delay: float
) -> tuple[Cases, Array]:
    """The cases, and v for the original. The DC cases are scaled so that their allowance is `delay` too."""
    net, nets, external = terminals.net, parasitics.nets, terminals.external
    fed = terminals.supply & (np.bincount(net[external], minlength=nets) > 0)
    can_drive = external | ((terminals.drive > 0) & ~fed[net])
    undriven = np.bincount(net[can_drive], minlength=nets) == 0
    candidates = np.flatnonzero(can_drive | undriven[net])
    count = np.bincount(net[candidates], minlength=nets)
    is_label = np.zeros(len(net), dtype=bool)
    is_label[terminals.port] = terminals.node == parasitics.label[parasitics.net[terminals.node]]
    merit = terminals.drive + external * (1.0 + is_label)
    place = ranks(net[candidates], merit[candidates])
    driver = np.full((nets, DRIVERS + _DC_CASES), -1)
    driver[net[candidates[place < DRIVERS]], place[place < DRIVERS]] = candidates[place < DRIVERS]
    driver[:, DRIVERS:] = driver[:, :_DC_CASES]
    driver[np.bincount(net[external], minlength=nets) < 2, DRIVERS:] = -1
    driver[fed, :DRIVERS] = driver[fed, :1]

    activity = (driver >= 0) * np.where(fed, _ACTIVITY, 1.0)[:, None]
    activity[:, DRIVERS:] = 0
    drawn = terminals.load[:, None] * activity[net]
    # On a supply, the first case has every port a little active, and the others each some ports fully.
    turn = 1 + ranks(net, terminals.load) % (DRIVERS - 1)
    on_supply = np.flatnonzero(fed[net])
    drawn[on_supply, 1:] = 0
    drawn[on_supply, turn[on_supply]] = terminals.load[on_supply]
    drawn[:, DRIVERS:] = external[:, None] * (driver[net, DRIVERS:] >= 0) * 1e-12
    cases = Cases(parasitics, terminals, driver, activity, drawn, (count > DRIVERS) & ~fed)

    v = cases.solve(original)
    allowed = np.where(fed, _DC_SUPPLY, _DC_SIGNAL)
    for case, drops in enumerate(cases.delays(v, original.home).T[DRIVERS:], start=DRIVERS):
        span = maxima(net, np.abs(drops), nets)
        scale = np.divide(delay / allowed, span, out=np.zeros(nets), where=span > 0)
        drawn[:, case] *= scale[net]
        v[:, case] *= scale[parasitics.net]
    return cases, v
