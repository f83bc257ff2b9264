"""What the reduction changed, measured on the original network and on the reduced one."""

from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .elmore import DRIVERS, Cases, Network
from .graph import Index, Mask, maxima, ranks, sums

MOST_PORTS = 32  # of a net, between which resistances are measured: each costs a solve
_BLOCK = 8  # right-hand sides at a time, for memory


@dataclass(frozen=True)
class Change:
    """By net: a quantity before and after, at the place where it changed most."""

    before: Array
    after: Array

    @property
    def size(self) -> Array:
        return np.asarray(np.abs(self.after - self.before))


def _largest(net: Index, before: Array, after: Array, nets: int) -> Change:
    worst = np.flatnonzero(ranks(net, np.abs(after - before)) == 0)
    return Change(sums(net[worst], before[worst], nets), sums(net[worst], after[worst], nets))


def loaded_delay(cases: Cases, v: Array, reduced: Network) -> Array:
    """Seconds by net: the change of Elmore delay that the reduction keeps within its allowance."""
    before, after = cases.delays(v, np.arange(len(v))), cases.delays(cases.solve(reduced), reduced.home)
    return cases.by_net(cases.errors(before[:, :DRIVERS], after[:, :DRIVERS]))


def wiring_delay(cases: Cases, networks: tuple[Network, Network]) -> Change:
    """Seconds: the Elmore delay of the parasitics alone, from a net's first driver to each terminal."""
    parasitics, terminals = cases.parasitics, cases.terminals
    driver, net = cases.driver[:, 0], terminals.net[terminals.port]
    delays = []
    for network in networks:
        fed = np.zeros((len(terminals.net), 1))
        fed[driver[driver >= 0], 0] = sums(parasitics.net, network.capacitance, parasitics.nets)[driver >= 0]
        v = network.solve(network.capacitance[:, None] - terminals.on_nodes(fed, network.home))
        at_driver = terminals.means(v, network.home)[driver[net], 0]
        delays.append(v[network.home[terminals.node], 0] - at_driver)
    return _largest(net, delays[0], delays[1], parasitics.nets)


def resistance(cases: Cases, networks: tuple[Network, Network], among: Mask) -> tuple[Change, bool]:
    """Ohms between any two of these ports in a net, and whether all pairs were measured."""
    terminals, nets = cases.terminals, cases.parasitics.nets
    ports = np.flatnonzero(among & (np.bincount(terminals.net[among], minlength=nets) > 1)[terminals.net])
    place = ranks(
        terminals.net[ports], terminals.external[ports] + np.random.default_rng(0).random(len(ports))
    )
    is_complete = bool((place < MOST_PORTS).all())
    ports, place = ports[place < MOST_PORTS], place[place < MOST_PORTS]
    if not len(ports):
        return Change(np.zeros(nets), np.zeros(nets)), True
    net, width = terminals.net[ports], place.max() + 1
    ohms = []
    for network in networks:
        Z = np.zeros((len(ports), width))
        for start in range(0, width, _BLOCK):
            unit = np.zeros((len(terminals.net), min(_BLOCK, width - start)))
            unit[ports] = place[:, None] == start + np.arange(unit.shape[1])
            v = network.solve(terminals.on_nodes(unit, network.home))
            Z[:, start : start + _BLOCK] = terminals.means(v, network.home)[ports]
        own, others = Z[np.arange(len(ports)), place], np.zeros((nets, width))
        others[net, place] = own
        ohms.append((own[:, None] + others[net] - 2 * Z) * (np.arange(width) < place[:, None]))
    row, column = np.arange(len(ports)), np.abs(ohms[1] - ohms[0]).argmax(axis=1)
    return _largest(net, ohms[0][row, column], ohms[1][row, column], nets), is_complete


def supply_drop(cases: Cases, networks: tuple[Network, Network]) -> tuple[Change, Array]:
    """Volts per ampere fed in at a supply's pin, which the devices draw in proportion to their strength.

    Gives the largest drop at a device, and the largest change at any one.
    """
    terminals, nets = cases.terminals, cases.parasitics.nets
    pin, drive = cases.driver[:, 0], terminals.drive * terminals.supply[terminals.net]
    total = sums(terminals.net, drive, nets)
    drawn = drive / np.where(total > 0, total, 1.0)[terminals.net]
    drawn[pin[total > 0]] -= 1
    drawing = drive[terminals.port] > 0
    net, drops = terminals.net[terminals.port[drawing]], []
    for network in networks:
        v = network.solve(terminals.on_nodes(drawn[:, None], network.home))
        at_pin = terminals.means(v, network.home)[pin[net], 0]
        drops.append(v[network.home[terminals.node[drawing]], 0] - at_pin)
    worst = Change(maxima(net, drops[0], nets), maxima(net, drops[1], nets))
    return worst, maxima(net, np.abs(drops[1] - drops[0]), nets)
