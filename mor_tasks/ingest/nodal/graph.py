"""Questions about undirected graphs whose edges are the columns of an array (2, edges)."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mor_tasks.base.linalg.arrays import Array, Matrix


def _adjacency(size: int, edges: Array) -> Matrix:
    return sparse.csr_array((np.ones(edges.shape[1]), (edges[0], edges[1])), shape=(size, size))


def components(size: int, *edges: Array) -> Array:
    """For each node, the lowest node that it is connected to; so 0 means connected to ground."""
    _, labels = csgraph.connected_components(_adjacency(size, np.hstack(edges)), directed=False)
    _, lowest = np.unique(labels, return_index=True)
    return np.asarray(lowest[labels])


def path(size: int, edges: Array, start: int, end: int) -> Array:
    """The edges on a shortest path between two nodes that are connected."""
    _, before = csgraph.breadth_first_order(_adjacency(size, edges), start, directed=False)
    nodes = [end]
    while nodes[-1] != start:
        nodes.append(int(before[nodes[-1]]))
    between = {frozenset(ends): edge for edge, ends in enumerate(edges.T.tolist())}
    return np.array([between[frozenset(step)] for step in itertools.pairwise(nodes)], dtype=int)


def first_loop(size: int, edges: Array) -> Array:
    """The edges of the first loop to close, the closing one last; none in a forest."""
    trees = np.count_nonzero(components(size, edges) == np.arange(size))
    if edges.shape[1] > size - trees:
        parent = list(range(size))

        def root(node: int) -> int:
            while parent[node] != node:
                parent[node] = parent[parent[node]]
                node = parent[node]
            return node

        for edge, (start, end) in enumerate(edges.T.tolist()):
            if root(start) == root(end):
                return np.append(path(size, edges[:, :edge], start, end), edge)
            parent[root(start)] = root(end)
    return np.zeros(0, dtype=int)
