"""Elimination of quick nodes, after TICER (Sheehan 1999).

A node's voltage is taken to be the DC mean of its neighbours', v_i = sum of P_ij v_j. The conductances
become the Schur complement and the capacitance goes to the neighbours by P. All values stay positive, and
DC resistances and Elmore delays between the other nodes are exact. Lost is a pole at -G_i / C_i.
"""

from typing import Any

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array

from .graph import Edges, Index, Mask, maxima, pair_keys, ranks, solver
from .wiring import Wiring

_MOST_NEIGHBOURS = 12  # beyond this, hardly a node can go without adding resistors
_MOST_CORNERS = 24  # nodes that may stay in a net whose mesh is eliminated in one step
_LEAST_PROGRESS = 5e-4  # share of the resistors that a round must remove to be worth another


def eliminate(wiring: Wiring, stays: Mask, limit: Array) -> Wiring:
    """Remove nodes whose time constant is within their `limit`, as long as that adds no resistors.

    A simulator pivots on such a node early, so its factorisation loses a row and gains no fill.
    """
    size, random = len(stays), np.random.default_rng(0)
    changed = ~stays
    while len(wiring.resistors.a):
        resistors, G = wiring.resistors, wiring.resistors.adjacency(size)
        degree, total = np.diff(G.indptr), resistors.at_nodes(size)
        ready = changed & (degree > 0) & (degree <= _MOST_NEIGHBOURS)
        ready &= wiring.capacitance.sum(axis=1) <= limit * total
        ready[_adding_resistors(G, np.flatnonzero(ready & (degree > 3)), np.sort(resistors.keys()))] = False
        # Neighbours cannot go in the same round: the one with fewer resistors goes first.
        turn = degree + random.random(size)
        a, b, _ = resistors.where(ready[resistors.a] & ready[resistors.b])
        chosen = ready.copy()
        chosen[np.where(turn[a] > turn[b], a, b)] = False
        nodes = np.flatnonzero(chosen)
        if not len(nodes):
            break
        star = G[nodes]
        wiring = _substitute(wiring, nodes, star, sparse.diags_array(1 / total[nodes]) @ star)
        ready[star.indices] = True
        changed = ready & ~stays
        if len(nodes) < _LEAST_PROGRESS * len(resistors.a):
            break
    return wiring


def eliminate_meshes(wiring: Wiring, stays: Mask, limit: Array, net: Index) -> Wiring:
    """Remove all other nodes of a net at once, where few stay and the rest are quick together.

    Node by node a mesh first grows, although the few resistors between its corners could replace it.
    """
    size, nets, resistors = len(net), int(net.max(initial=0)) + 1, wiring.resistors
    alive = resistors.degrees(size) > 0
    corners, inner = (np.bincount(net[alive & x], minlength=nets) for x in (stays, ~stays))
    gains = corners * (corners - 1) // 2 < np.bincount(net[resistors.a], minlength=nets)
    chosen = (gains & (inner > 0) & (corners > 0) & (corners <= _MOST_CORNERS))[net] & alive
    if not chosen.any():
        return wiring
    # Work on these nodes alone: there is a column for each corner.
    members, local = np.flatnonzero(chosen), np.cumsum(chosen) - 1
    mesh, held, group = wiring.only(chosen).resistors.moved(local), stays[members], net[members]
    slot = ranks(group[held], np.zeros(held.sum()))
    corner = np.zeros((nets, slot.max() + 1), dtype=np.int64)
    corner[group[held], slot] = members[held]
    unit = np.zeros((len(members), corner.shape[1]))
    unit[np.flatnonzero(held), slot] = 1
    sources = np.column_stack([mesh.adjacency(len(members)) @ unit, wiring.capacitance[members].sum(axis=1)])
    solution = solver(mesh, held)(sources)
    slow = maxima(group, solution[:, -1] - limit[members], nets) > 0
    going = np.flatnonzero(~held & ~slow[group])
    if not len(going):
        return wiring

    def by_node(values: Array) -> Any:
        row, column = np.nonzero(values > 0)
        where = (row, corner[group[going[row]], column])
        return sparse.csr_array((values[row, column], where), shape=(len(going), size))

    return _substitute(wiring, members[going], by_node(sources[going, :-1]), by_node(solution[going, :-1]))


def _adding_resistors(G: Any, nodes: Index, keys: Index) -> Index:
    """Those of the nodes whose neighbours lack more resistors among them than the node has."""
    degree, found = np.diff(G.indptr)[nodes], [nodes[:0]]
    for count in np.unique(degree):
        group = nodes[degree == count]
        neighbours = G.indices[G.indptr[group][:, None] + np.arange(count)]
        first, second = np.triu_indices(count, 1)
        wanted = pair_keys(neighbours[:, first], neighbours[:, second])
        lacking = keys[np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)] != wanted
        found.append(group[lacking.sum(axis=1) > count])
    return np.concatenate(found)


def _substitute(wiring: Wiring, nodes: Index, star: Any, P: Any) -> Wiring:
    """`star` holds the conductances from these nodes to those that stay; it and P are (nodes, all nodes)."""
    size, resistors = len(wiring.home), wiring.resistors
    gone = np.zeros(size, dtype=bool)
    gone[nodes] = True
    mesh = sparse.triu(star.T @ P, k=1).tocoo()
    rest = resistors.where(~gone[resistors.a] & ~gone[resistors.b])
    capacitance = wiring.capacitance + P.T @ wiring.capacitance[nodes]
    capacitance[nodes] = 0
    weights = P.tocoo()
    nearest = ranks(weights.row, weights.data) == 0
    step = np.arange(size)
    step[nodes[weights.row[nearest]]] = weights.col[nearest]
    return Wiring(rest.plus(Edges(mesh.row, mesh.col, mesh.data)).combined(), capacitance, step[wiring.home])
