"""Two-terminal elements as weighted edges, and the node voltages of a resistor network."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from mor_tasks.base.linalg.arrays import Array

Index = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Edges(NamedTuple):
    """Conductances in siemens, or capacitances in farads, between the nodes a and b."""

    a: Index
    b: Index
    value: Array

    def where(self, chosen: Mask | Index) -> Self:
        return type(self)(self.a[chosen], self.b[chosen], self.value[chosen])

    def plus(self, *others: "Edges") -> Self:
        return type(self)(*(np.concatenate(columns) for columns in zip(self, *others, strict=True)))

    def moved(self, home: Index) -> Self:
        return type(self)(home[self.a], home[self.b], self.value)

    def both_ways(self) -> Self:
        return self.plus(Edges(self.b, self.a, self.value))

    def keys(self) -> Index:
        """One number for each pair of nodes."""
        return pair_keys(self.a, self.b)

    def combined(self) -> Self:
        """Parallel edges added and loops dropped; a < b, sorted by key."""
        real = self.where((self.a != self.b) & (self.value > 0))
        keys, slot = np.unique(real.keys(), return_inverse=True)
        return type(self)(keys >> 32, keys & 0xFFFFFFFF, sums(slot, real.value, len(keys)))

    def at_nodes(self, size: int) -> Array:
        return sums(self.a, self.value, size) + sums(self.b, self.value, size)

    def degrees(self, size: int) -> Index:
        return np.bincount(self.a, minlength=size) + np.bincount(self.b, minlength=size)

    def adjacency(self, size: int) -> Any:
        a, b, value = self.both_ways()
        return sparse.csr_array((value, (a, b)), shape=(size, size))

    def components(self, size: int) -> Index:
        return np.asarray(connected_components(self.adjacency(size), directed=False)[1], dtype=np.int64)


def pair_keys(a: Index, b: Index) -> Index:
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)


def sums(group: Index, values: Array, size: int, weights: Array | None = None) -> Array:
    """Of the values, or of their rows, for each group."""
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(float, copy=False)
    entries = np.ones(len(group)) if weights is None else weights
    adding = sparse.csc_array((entries, group, np.arange(len(group) + 1)), shape=(size, len(group)))
    return np.asarray(adding @ values)


def maxima(group: Index, values: Array, size: int) -> Array:
    """For each group, and at least 0."""
    largest = np.zeros(size)
    np.maximum.at(largest, group, values)
    return largest


def ranks(group: Index, merit: Array) -> Index:
    """Each item's place in its group, from 0 for the largest merit."""
    order = np.lexsort((-merit, group))
    place = np.empty(len(group), dtype=np.int64)
    place[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return place


def depths(resistors: Edges, roots: Index, size: int) -> Array:
    """Ohms on the best path from each node to a root. The sum for two nodes bounds the ohms between them."""
    ohms = Edges(resistors.a, resistors.b, 1 / resistors.value).adjacency(size)
    return np.asarray(dijkstra(ohms, indices=roots, min_only=True))


def solver(resistors: Edges, grounded: Mask) -> Callable[[Array], Array]:
    """Gives v from the currents G v, (nodes, cases). v = 0 at the grounded nodes: one or more in each net."""
    total = resistors.at_nodes(len(grounded))
    free = np.flatnonzero((total > 0) & ~grounded)
    if not len(free):
        return np.zeros_like
    G = sparse.diags_array(total[free]) - resistors.adjacency(len(grounded))[free][:, free]
    options = {"SymmetricMode": True, "DiagPivotThresh": 0.0}
    lu = splu(sparse.csc_array(G), permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1, options=options)

    def solve(currents: Array) -> Array:
        solution = np.zeros(currents.shape)
        solution[free] = lu.solve(currents[free])
        return solution

    return solve
