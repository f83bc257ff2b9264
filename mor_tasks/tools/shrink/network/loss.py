"""Preserve the power that each net's resistors dissipate from capacitive currents, which sets a tank's Q.

With the external nodes held and a charge q on the others, a net dissipates w^2 q^T G^-1 q at the angular
frequency w. That is the second moment of its admittance, which Elmore delays do not see. Here `loss` is
q^T G^-1 q, in farad seconds for a swing of one volt.

Eliminating a node removes some of this loss. It is restored by a resistor between a node and all its
capacitors, which changes no DC resistance and no Elmore delay.

The loss is compared under several test patterns of voltage swings and device loads.
"""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .channels import complementary, logic_signals
from .graph import Edges, Index, Mask, ranks, solver, sums
from .parasitics import Parasitics
from .terminals import Role, Terminals

_SHARE = 0.015  # the relative change allowed in a net's loss: 2% of Q, less a margin for patterns not tried
# Each pattern scales the devices' loads by its own factor, since those are only estimates.
_DEVICE_SCALES = (1.0, 0.5, 2.0, 1.0, 0.5, 2.0)
# The gate charge of a MOS capacitor returns through the channel if that is inverted, and else through the
# body. Each pattern scales the two loads by these factors.
_THROUGH_CHANNEL = (1.0, 1.0, 1.0, 0.1, 1.0, 0.1)
_THROUGH_BODY = (1.0, 0.05, 0.05, 1.0, 0.05, 1.0)
# For each pattern, this fraction of the switches is on, and adds the capacitance behind them.
_SWITCHED_ON = (0, 0, 0.5, 0, 1, 0.5)
# In each pattern, a pin does not swing if its number within its net has this bit set.
_PIN_BITS = (0, 1, 0, 2, 0, 0)
_FASTEST = 0.05  # radians per `delay` at the highest resonance considered: 32 GHz at the default delay
# In logic, channel resistance and negligible loss are this many times larger: half of a gate's transistors
# are off, and none is ideal.
_IN_LOGIC = 5
# The relative swing of a neighbouring net ranges from -1, for the other half of a differential pair, to 0.5.
_NEIGHBOUR_SWING = (-1.0, 0.5)
_ALIKE = (0.8, 1.2)  # the range of the random factor on each device's load
# A time constant below this fraction of the delay allowed in a net is negligible. At the default delay that
# is 0.5 fs, or 0.3% of a Q of 100 at 10 GHz.
_NEGLIGIBLE_TIME = 2e-3
# The least capacitance of a resonator, in farads per second of that delay: 50 fF at the default. Slower
# circuits have more.
_LEAST_RESONATOR = 0.2
# These numbers of series resistors are tried for a net, and the fewest that suffice are used.
_BRANCHES = (1, 2, 4, 8, 16)
# A series resistor's time constant is at most this many delays. Its loss then matches its second moment to
# 1%, up to 30 GHz at the default delay.
_SLOWEST_BRANCH = 2.0


class Restored(NamedTuple):
    """This class holds the series resistors that restore the nets' loss.

    `ohms` is, by node, the resistance in series with its capacitors, mostly 0. `branches` counts those
    resistors by net. `change` is, by net, the largest remaining change of loss. It is relative to the loss
    or, where that is negligible, to the smallest loss that is not.
    """

    ohms: Array
    branches: Index
    change: Array

    @property
    def is_kept(self) -> Mask:
        return self.change <= _SHARE


class Loss:
    """This class holds the original's loss `before`, and the change `allowed`, by net and test pattern.

    Each pattern counts twice: with all of a net's external nodes held, and with only one.

    In the first pattern, each net swings against all others. In the rest its neighbours swing too, its pins
    differ, and its devices' loads vary. A driver's channel is in series with its net, so its loss counts as
    well, as does that of the DC current between pins that differ.
    """

    def __init__(self, parasitics: Parasitics, terminals: Terminals, delay: float) -> None:
        self._parasitics, self._terminals = parasitics, terminals
        net, nets, patterns = parasitics.net, parasitics.nets, len(_DEVICE_SCALES)
        random, ports = np.random.default_rng(0), len(terminals.net)
        self._is_held = np.bincount(net[parasitics.external], minlength=nets) > 0
        self._neighbour = random.uniform(*_NEIGHBOUR_SWING, (nets, patterns))
        self._neighbour[:, 0] = 0
        # A logic net is not one half of a differential tank, so its neighbours' swing is ignored.
        self._is_paired = ~logic_signals(terminals.channels, terminals.supply) | terminals.inductive
        self._held = np.flatnonzero(parasitics.external)
        place = ranks(net[self._held], 1.0 * (self._held == parasitics.label[net[self._held]]))
        self._levels = 1.0 * (place[:, None] & np.array(_PIN_BITS) == 0)
        # With several external nodes, a resonance's current may enter by any one. Each pattern picks one.
        count = np.bincount(net[self._held], minlength=nets)
        self._has_choice = count > 1
        self._entry = place[:, None] == np.arange(patterns) % count[net[self._held], None]

        scales = random.uniform(*_ALIKE, (ports, patterns)) * _DEVICE_SCALES
        # Nothing is known of the current into an unknown device, not even its sign.
        unknown = terminals.role == Role.UNKNOWN
        scales[unknown] *= random.choice([-1.0, 1.0], (int(unknown.sum()), patterns))
        scales[:, 0] = 1
        plates = terminals.channels.where(terminals.channels.net == terminals.channels.far)
        scales[plates.port] *= _THROUGH_CHANNEL
        scales[plates.body] *= _THROUGH_BODY
        is_logic = np.zeros(ports, dtype=bool)
        is_logic[terminals.channels.port[complementary(terminals.channels, terminals.supply)]] = True
        is_on = random.random((ports, patterns)) < np.array(_SWITCHED_ON)
        passed = terminals.behind[:, None] * (is_on | is_logic[:, None])
        self._drawn = terminals.capacitance[:, None] * scales + passed
        conductance = terminals.conductance / np.where(is_logic, _IN_LOGIC, 1)
        strongest = (ranks(terminals.net, conductance) == 0) & (conductance > 0)
        self._drivers = np.flatnonzero(strongest & ~self._is_held[terminals.net])

        self._slowest = _SLOWEST_BRANCH * delay
        self.before, fed, charge, swing, _ = self._solve(
            parasitics.resistors, parasitics.capacitors, np.arange(len(net))
        )
        beside = sums(terminals.net, passed**2 * _inverse(conductance)[:, None], nets)
        beside += fed**2 * _inverse(sums(terminals.net, conductance, nets))[:, None]
        a, b, g = parasitics.resistors
        beside += sums(net[a], (swing[a] - swing[b]) ** 2, nets, g) * (delay / _FASTEST) ** 2
        stored = sums(net, parasitics.capacitors.at_nodes(len(net)), nets)
        stored += sums(terminals.net, terminals.capacitance, nets)
        negligible = _NEGLIGIBLE_TIME * delay * np.maximum(stored, _LEAST_RESONATOR * delay)
        negligible[~self._is_paired] *= _IN_LOGIC
        negligible[terminals.inductive] *= 1e-9  # on an inductor's net, only rounding is negligible
        size = np.maximum(charge * _inverse(charge[:, 0])[:, None], 1.0)
        self.allowed = np.maximum(
            _SHARE * (self.before + np.tile(beside, 2)), np.tile(negligible[:, None] * size**2, 2)
        )

    def restore(self, resistors: Edges, capacitors: Edges, home: Index, held: Mask) -> Restored:
        """Fit series resistors that make up the loss which these reduced nets lack.

        The resistors of a net share one time constant t. Each adds the loss t q^2 / c, where q is the charge
        on its node's capacitance c. Capacitors at `held` nodes get none.
        """
        net, nets = self._parasitics.net, self._parasitics.nets
        after, *_, q = self._solve(resistors, capacitors, home)
        lacking = (self.before - after) / self.allowed
        left, branches, times = np.abs(lacking).max(axis=1), np.zeros(nets, dtype=np.int64), np.zeros(nets)
        ends = capacitors.both_ways()
        free = (left > 1)[net] & ~held & (np.bincount(ends.a[held[ends.b]], minlength=len(net)) == 0)
        c = capacitors.at_nodes(len(net))
        a = np.flatnonzero(free & (c > 0))
        stored = np.tile(q[a] ** 2 / c[a, None], 2) / self.allowed[net[a]]
        place = ranks(net[a], stored.sum(axis=1))
        for most in _BRANCHES:
            added = sums(net[a][place < most], stored[place < most], nets)
            time = np.clip((added * lacking).sum(axis=1) * _inverse((added**2).sum(axis=1)), 0, self._slowest)
            rest = np.abs(lacking - time[:, None] * added).max(axis=1)
            now = (left > 1) & (rest < left)
            left[now], times[now], branches[now] = rest[now], time[now], most
        used = a[(place < branches[net[a]]) & (times[net[a]] > 0)]
        ohms = sums(used, times[net[used]] / c[used], len(net))
        return Restored(ohms, np.bincount(net[used], minlength=nets), _SHARE * left)

    def _solve(self, resistors: Edges, capacitors: Edges, home: Index) -> tuple[Array, ...]:
        """Solve the nets under every pattern, and return five arrays.

        The first three are by net: the loss, the charge that the driver feeds, and the total charge. The last
        two are by node: the swing, and the charge on the capacitors.
        """
        parasitics, terminals = self._parasitics, self._terminals
        net, nets, size = parasitics.net, parasitics.nets, parasitics.size
        fixed, swing = parasitics.external.copy(), np.zeros((size, len(_DEVICE_SCALES)))
        roots = home[parasitics.label[~self._is_held]]
        fixed[roots], swing[roots], swing[self._held] = True, 1.0, self._levels
        solve = solver(resistors, fixed)
        swing += solve(resistors.adjacency(size) @ swing)
        within = net[capacitors.a] == net[capacitors.b]
        q = capacitors.at_nodes(size)[:, None] * swing - capacitors.where(within).adjacency(size) @ swing
        coupled = capacitors.where(~within).adjacency(size) @ (self._neighbour[net] * swing)
        q -= coupled * self._is_paired[net, None]
        own, q = q, q + terminals.on_nodes(self._drawn, home)

        charge = sums(net, np.abs(q), nets)
        surplus, fed = sums(net, q, nets) * ~self._is_held[:, None], np.zeros((nets, q.shape[1]))
        by_port, driven = np.zeros(self._drawn.shape), terminals.net[self._drivers]
        by_port[self._drivers] = fed[driven] = surplus[driven]
        # A net with no driver floats to the voltage at which its charges cancel.
        outward = capacitors.where(~within).at_nodes(size)
        stored = outward + terminals.on_nodes(terminals.capacitance[:, None], home)[:, 0]
        rise = ((surplus - fed) * _inverse(sums(net, stored, nets))[:, None])[net]
        q -= stored[:, None] * rise
        q -= terminals.on_nodes(by_port, home)
        loss = sums(net, q * solve(q), nets)
        return (
            np.hstack([loss, self._through_one(resistors, q, loss)]),
            fed,
            charge,
            swing,
            own - outward[:, None] * rise,
        )

    def _through_one(self, resistors: Edges, q: Array, loss: Array) -> Array:
        """Return the loss when all of a net's charge enters through one of its external nodes."""
        parasitics = self._parasitics
        net, nets = parasitics.net, parasitics.nets
        if not self._has_choice.any():
            return loss
        q = q.copy()
        q[self._held] -= self._entry * sums(net, q, nets)[net[self._held]]
        roots = np.zeros(parasitics.size, dtype=bool)
        roots[self._held[self._entry[:, 0]]] = True
        solve = solver(resistors.where(self._has_choice[net[resistors.a]]), roots)
        return np.where(self._has_choice[:, None], sums(net, q * solve(q), nets), loss)


def _inverse(values: Array) -> Array:
    return np.asarray(np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0))
