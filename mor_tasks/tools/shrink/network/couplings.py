"""Reduce the number of coupling capacitors, keeping each net's total capacitance to all others."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .channels import logic_signals
from .eliminate import eliminate
from .graph import Edges, Index, Mask, depths, pair_keys, ranks, sums
from .parasitics import Parasitics
from .terminals import TRANSITION, Role, Terminals
from .wiring import Wiring

# A coupling may move across this fraction of the resistance between it and its net's driver.
ANALOG_SHARE = 0.01
# A substrate needs the largest capacitors of over half this many nodes, since in a tiny subcircuit any signal
# may happen to have the majority.
_FEWEST_VOTERS = 8
_WEAKEST_DRIVER = 1e6  # ohms, assumed for a net with no known driver and no transistor
# At most this fraction of such a net's capacitance is grounded, since a floating node feels a coupling by
# that ratio.
_MOST_GROUNDED = 1e-3
# On a net with transistors this fraction may be grounded, which is about an extractor's own error.
_MOST_GROUNDED_AT_TRANSISTORS = 0.01
_MOST_GROUNDED_IN_LOGIC = 0.05  # the fraction for logic: such a glitch of the supply switches nothing


def gathered(
    capacitors: Edges, wiring: Wiring, parasitics: Parasitics, reference: Index, held: Mask, budget: Array
) -> tuple[Edges, Array]:
    """Merge couplings, and return the capacitors and the seconds left of each net's delay `budget`.

    A coupling joins the largest one between the same two nets, or is dropped if it lies within one net. That
    changes an Elmore delay by at most c times the resistance that its end moves across. Capacitors at `held`
    nodes stay.
    """
    net, label = parasitics.net, wiring.home[parasitics.label]
    edges = capacitors.combined()
    swap = net[edges.a] > net[edges.b]
    a, b, c = np.where(swap, edges.b, edges.a), np.where(swap, edges.a, edges.b), edges.value
    free = ~held[a] & ~held[b]
    depth = depths(wiring.resistors, label, len(net))

    pair = np.unique(pair_keys(net[a], net[b]), return_inverse=True)[1]
    largest = np.flatnonzero(ranks(pair, c) == 0)
    target = largest[np.argsort(pair[largest])][pair]
    within = net[a] == net[b]
    to_a, to_b = np.where(within, b, a[target]), np.where(within, b, b[target])
    cost_a, cost_b = (c * np.where(x == to, 0.0, depth[x] + depth[to]) for x, to in ((a, to_a), (b, to_b)))
    # A grounded capacitor costs a simulator next to nothing, and makes its node's Elmore delay exact.
    is_grounded = (b == reference[net[a]]) | (a == reference[net[b]])
    moves = _affordable(net[a], net[b], cost_a, cost_b, free & ~is_grounded & (within | free[target]), budget)
    spent = sums(net[a], cost_a * moves, len(budget)) + sums(net[b], cost_b * moves, len(budget))
    return Edges(np.where(moves, to_a, a), np.where(moves, to_b, b), c).combined(), budget - spent


def grounded(
    capacitors: Edges,
    parasitics: Parasitics,
    terminals: Terminals,
    held: Mask,
    budget: Array,
) -> tuple[Edges, float]:
    """Ground the smallest couplings at both ends, and return the capacitors and the farads so grounded.

    That moves an edge by up to c times the driver's resistance, and a net's sum stays within its `budget`.
    Each end joins its node's largest capacitor to a quiet net (a supply or substrate), so that no card is
    added.
    """
    net, nets, size = parasitics.net, parasitics.nets, parasitics.size
    a, b, c = capacitors
    near, far, value = capacitors.both_ways()
    # A substrate may have any name, but most nodes of its subcircuit have their largest capacitor to it.
    chosen = far[ranks(near, value) == 0]
    voters = np.bincount(parasitics.scope[chosen])[parasitics.scope[chosen]]
    quiet = terminals.supply.copy()
    quiet[net[chosen[2 * np.bincount(chosen)[chosen] > np.maximum(voters, _FEWEST_VOTERS)]]] = True
    near, far, value = Edges(near, far, value).where(quiet[net[far]] & (net[near] != net[far]) & ~held[far])
    ground, largest = np.full(size, -1), ranks(near, value) == 0
    ground[near[largest]] = far[largest]

    total = sums(net, capacitors.at_nodes(size), nets)
    at_transistors = np.isin(terminals.role, (Role.CHANNEL, Role.GATE))
    has_transistor = np.bincount(terminals.net[at_transistors], minlength=nets) > 0
    loaded = total + sums(terminals.net, terminals.capacitance * at_transistors, nets)
    ohms = terminals.driver_resistance
    # A driver outside this netlist is taken to be sized for its load.
    ohms = np.where(ohms > 0, ohms, np.where(has_transistor, TRANSITION / (loaded + 1e-30), _WEAKEST_DRIVER))
    share = np.where(has_transistor, _MOST_GROUNDED_AT_TRANSISTORS, _MOST_GROUNDED)
    share[logic_signals(terminals.channels, terminals.supply)] = _MOST_GROUNDED_IN_LOGIC
    allowance = np.minimum(np.where(quiet & (budget > 0), np.inf, budget / ohms), share * loaded)
    wanted = (net[a] != net[b]) & ~held[a] & ~held[b]
    for end, other in ((a, b), (b, a)):
        wanted &= (ground[end] >= 0) & (net[ground[end]] != net[other])
    cut = _affordable(net[a], net[b], c, c, wanted, allowance)
    halves = (Edges(end, ground[end], c).where(cut) for end in (a, b))
    return capacitors.where(~cut).plus(*halves).combined(), float(c[cut].sum())


def without_floating(capacitors: Edges, floating: Mask) -> Edges:
    """Return the capacitors with floating nodes eliminated, which is exact, where that adds no card."""
    size = len(floating)
    as_wiring = Wiring(capacitors, np.zeros((size, 1)), np.arange(size))
    return eliminate(as_wiring, ~floating, np.zeros(size)).resistors


def anchored(parasitics: Parasitics, terminals: Terminals, stays: Mask, held: Mask) -> tuple[Edges, Mask]:
    """Return the capacitors with the couplings between signal nets on fewer nodes, and those nodes.

    A coupling acts on its victim through the resistance from its end to the driver, channel included. So an
    end moves only among adjoining nodes at which that resistance is the same to within ANALOG_SHARE.
    """
    net, nets, size = parasitics.net, parasitics.nets, parasitics.size
    resistors, (a, b, c) = parasitics.resistors.combined(), parasitics.capacitors
    is_signal = ~terminals.supply[net[a]] & ~terminals.supply[net[b]]
    has_pin = np.bincount(net[parasitics.external], minlength=nets) > 0
    conductance = sums(terminals.net, terminals.conductance, nets) * ~has_pin
    roots = parasitics.external.copy()
    roots[terminals.node[(terminals.conductance > 0)[terminals.port] & ~has_pin[net[terminals.node]]]] = True
    roots[parasitics.label[~has_pin & (conductance == 0)]] = True
    channel = np.divide(1.0, conductance, out=np.full(nets, 1e-9), where=conductance > 0)
    ohms = depths(resistors, np.flatnonzero(roots), size) + channel[net]
    level = np.floor(np.log(ohms) / np.log1p(ANALOG_SHARE))
    near = (level[resistors.a] == level[resistors.b]) & (
        resistors.value * ohms[resistors.a] > 1 / ANALOG_SHARE
    )
    patch = resistors.where(near & ~held[resistors.a] & ~held[resistors.b]).components(size)
    best = np.flatnonzero(ranks(patch, stays + Edges(a, b, c).where(is_signal).at_nodes(size)) == 0)
    anchor = best[np.argsort(patch[best])][patch]
    moved = Edges(np.where(is_signal, anchor[a], a), np.where(is_signal, anchor[b], b), c)
    return moved, moved.where(is_signal).degrees(size) > 0


def _affordable(
    net_a: Index, net_b: Index, cost_a: Array, cost_b: Array, wanted: Mask, budget: Array
) -> Mask:
    """Return a mask of the cheapest `wanted` items that fit into the budgets of both their nets."""
    net, cost = np.concatenate([net_a, net_b]), np.concatenate([cost_a, cost_b])
    share = np.minimum(cost / np.maximum(budget[net], 1e-300), 2.0) * np.tile(wanted, 2)
    order = np.lexsort((share, net))
    running = np.cumsum(share[order])
    start = np.searchsorted(net[order], net[order])
    fits = np.empty(len(net), dtype=bool)
    fits[order] = running - (running - share[order])[start] <= 1
    return np.asarray(wanted & fits.reshape(2, -1).all(axis=0))
