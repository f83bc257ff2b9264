"""Reduce every net as far as its Elmore delays and its loss allow.

An aggressive reduction is tried first and measured. Nets that fail are tried again with tighter limits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .capacitors import Capacitors
from .couplings import anchored, gathered, grounded, without_floating
from .eliminate import eliminate, eliminate_meshes
from .elmore import Cases, Network, capacitance_to_others
from .graph import Edges, Index, Mask
from .loss import Loss, Restored
from .merge import Merger, without_weak_resistors
from .wiring import Wiring

# The next three constants are in units of the delay change allowed in a net.
_FIRST_SPREAD = 2.0  # the spread of delays in a set of merged nodes; each failure divides it
_FINGER_SPREAD = 4.0  # Parallel fingers act by their mean delay, so their spread is of second order.
# Limits on an eliminated node's time constant, tried in turn. A net that fails all is not reduced.
_QUICK = (1.0, 0.2, 0.04, 0.008)
# These divide the spread after each attempt to merge. After the last, a net gets elimination alone.
_DIVISORS = (2, 2, 2, 3, 4, 8, 8)
_FEW = 0.1  # if a smaller fraction of a net's ports is inaccurate, only their surroundings are merged anew
# At a spread of 1, a resistor is dropped if it carries less than this fraction of the current between its
# ends.
_WEAK = 1e-3
_FOR_RESISTORS = 0.75  # the resistors' share of the delay change; the couplings get all that they leave
# These fractions of a net's budget are tried in turn for its couplings, until its loss is kept.
_THINNING = (1.0, 0.1, 0.0)


@dataclass(frozen=True)
class Reduced:
    """This class holds the reduced network.

    `home` maps each node to the node that replaces it. `grounded` is the coupling capacitance that was
    grounded, in farads. `vanished` marks the floating nodes that were eliminated, and `restored` has the
    resistors in series with the capacitors.
    """

    resistors: Edges
    capacitors: Edges
    home: Index
    grounded: float
    vanished: Mask
    restored: Restored


def reduce_nets(
    cases: Cases,
    v: Array,
    loss: Loss,
    delay: float,
    held: Mask,
    analog: bool,
    progress: Callable[[str], None],
) -> Reduced:
    """Return the reduced nets. `v` holds the original's delays, and `delay` is the change allowed in each.

    The capacitors at `held` nodes stay where they are. With `analog`, no node is merged with another and
    no coupling is grounded.
    """
    parasitics, terminals = cases.parasitics, cases.terminals
    net, nets, size = parasitics.net, parasitics.nets, parasitics.size
    stays, capacitors = parasitics.pinned.copy(), parasitics.capacitors
    stays[terminals.node] = True
    floating = ~stays & ~held & ~parasitics.named & (parasitics.resistors.degrees(size) == 0)
    floating &= parasitics.scope > 0  # another file may connect to any node of the top level
    ends = capacitors.both_ways()
    floating[ends.a[held[ends.b]]] = False
    trials = _Trials(cases, v, loss, delay, held, progress)
    if analog:
        moved, anchors = anchored(parasitics, terminals, stays, held)
        trials.start_from(moved, terminals.supply)
        stays, held = stays | anchors, held | anchors
    # Merge only in nets with device terminals, so that the DC resistances of the others stay exact.
    has_devices = np.bincount(net[stays & ~parasitics.pinned], minlength=nets) > 0
    stays[parasitics.label[np.bincount(net[stays], minlength=nets) == 0]] = True
    for quick in _QUICK:
        if not trials.pending.any():
            break
        limit = np.full(size, quick * delay)
        wiring = eliminate(trials.whole.only(trials.pending[net]), stays, limit)
        merging = has_devices & (trials.lacks_loss | (quick == _QUICK[0]))
        if merging.any() and not analog:
            _try_merging(trials, Merger(wiring, cases, v), merging, stays, limit)
        if trials.pending.any():
            wiring = eliminate_meshes(wiring.only(trials.pending[net]), stays, limit, net)
            trials.measure(wiring, trials.pending)
    return _with_couplings(trials, held, floating, analog)


def _with_couplings(trials: "_Trials", held: Mask, floating: Mask, analog: bool) -> Reduced:
    """Return the best form of the nets, with their couplings thinned as far as their loss allows."""
    parasitics, terminals = trials.cases.parasitics, trials.cases.terminals
    best, reference = trials.best, trials.capacitors.reference
    failures = np.zeros(parasitics.nets, dtype=np.int64)
    while True:
        # The loss of a net that was accepted can still depend a little on the forms of its neighbours.
        best = best.updated((failures >= len(_THINNING))[parasitics.net], trials.whole)
        placed, share = trials.capacitors.placed(best), np.take(_THINNING, failures, mode="clip")
        budget = share * (trials.delay - trials.spent)
        still = held | (share == 0)[parasitics.net]
        (thinned, left), farads = gathered(placed, best, parasitics, reference, still, budget), 0.0
        if not analog:
            thinned, farads = grounded(thinned, parasitics, terminals, held, left)
        restored = trials.loss.restore(best.resistors, thinned, best.home, trials.held)
        off = ~restored.is_kept & (failures < len(_THINNING))
        if not off.any():
            break
        failures += off
    thinned = without_floating(thinned, floating)
    vanished = floating & (thinned.degrees(len(floating)) == 0)
    return Reduced(best.resistors, thinned, best.home, farads, vanished, restored)


class _Trials:
    """This class tracks each net's `best` form, the delay change `spent` on it, and the nets `pending`."""

    def __init__(
        self, cases: Cases, v: Array, loss: Loss, delay: float, held: Mask, progress: Callable[[str], None]
    ) -> None:
        parasitics, nodes = cases.parasitics, np.arange(len(v))
        self.cases, self.loss, self.delay, self._progress = cases, loss, delay, progress
        self.held, self.lacks_loss = held, np.zeros(parasitics.nets, dtype=bool)
        self.start_from(parasitics.capacitors, np.ones(parasitics.nets, dtype=bool))
        wired = np.bincount(parasitics.net[self.whole.resistors.a], minlength=parasitics.nets) > 0
        self.pending, self.spent = wired & ~parasitics.frozen[parasitics.label], np.zeros(parasitics.nets)
        self._before = cases.delays(v, nodes)
        self._most_cards = self._cards(parasitics.resistors, parasitics.capacitors)

    def start_from(self, capacitors: Edges, references: Mask) -> None:
        """Start from these capacitors. Those to the nets in `references` may be redistributed among nodes."""
        parasitics = self.cases.parasitics
        self.capacitors = Capacitors.of(capacitors, parasitics, references)
        outward = capacitance_to_others(capacitors, parasitics.net)
        inward = np.maximum(capacitors.at_nodes(parasitics.size) - outward, 0.0)
        self.whole = self.best = Wiring(
            parasitics.resistors.combined(), np.column_stack([outward, inward]), np.arange(parasitics.size)
        )

    def measure(self, wiring: Wiring, nets: Mask) -> Mask:
        """Accept those of `nets` that are accurate and no larger, and return a mask of inaccurate ports."""
        cases, net = self.cases, self.cases.parasitics.net
        placed = self.capacitors.placed(wiring).combined()
        network = Network(cases.parasitics, wiring.resistors, capacitance_to_others(placed, net), wiring.home)
        errors = cases.errors(self._before, cases.delays(cases.solve(network), wiring.home))
        worst = cases.by_net(errors)
        good = nets & (worst <= _FOR_RESISTORS * self.delay)
        saved = self._most_cards - self._cards(wiring.resistors, placed)
        good &= saved >= 0
        if good.any():
            restored = self.loss.restore(wiring.resistors, placed, wiring.home, self.held)
            keeps = restored.is_kept & (restored.branches < np.maximum(saved, 1))
            self.lacks_loss |= good & ~keeps
            good &= keeps
        self.best, self.spent = self.best.updated(good[net], wiring), np.where(good, worst, self.spent)
        self.pending = self.pending & ~good
        self._progress(f"{self.pending.sum():,} nets to go")
        return np.asarray(errors > _FOR_RESISTORS * self.delay)

    def _cards(self, resistors: Edges, capacitors: Edges) -> Index:
        """Count each net's resistors and grounded capacitors. Couplings never grow in number."""
        net, reference = self.capacitors.net, self.capacitors.reference
        a, b, _ = capacitors.both_ways()
        grounded = np.bincount(a[b == reference[net[a]]], minlength=len(net)) > 0
        return np.bincount(np.concatenate([net[resistors.a], net[grounded]]), minlength=len(reference))


def _try_merging(trials: _Trials, merger: Merger, nets: Mask, stays: Mask, quick: Array) -> None:
    parasitics, terminals = trials.cases.parasitics, trials.cases.terminals
    net, size = parasitics.net, parasitics.size
    limit, again = np.full(size, _FIRST_SPREAD * trials.delay), np.ones(size, dtype=bool)
    for attempt, divisor in enumerate(_DIVISORS):
        nets = nets & trials.pending
        if not nets.any():
            return
        merger.regroup(again & nets[net], limit, _FINGER_SPREAD * np.sqrt(limit * trials.delay))
        wiring = merger.merged(nets[net], limit)
        left = np.bincount(wiring.home[stays], minlength=size) > 0
        wiring = eliminate_meshes(eliminate(wiring, left, quick), left, quick, net)
        wiring = without_weak_resistors(wiring, wiring.home[parasitics.label], _WEAK * limit / trials.delay)
        off = trials.measure(wiring, nets)
        count, ports = (np.bincount(terminals.net[x], minlength=len(nets)) for x in (off, slice(None)))
        is_local = ((count > 0) & (count < _FEW * ports))[net]
        again = ~is_local | merger.around(terminals.node[off[terminals.port]], 2**attempt)
        limit[again] /= divisor
