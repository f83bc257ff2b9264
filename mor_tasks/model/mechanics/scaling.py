"""Factors for the equations of a model that undo a division by masses, capacities or the like."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from mor_tasks.base.linalg.arrays import Array, Matrix

from ..system.system import ParametricSystem
from .generic import generic

_LARGEST_BLOCK = 8  # Modal forms have blocks of two, and of four for modes that a gyroscopic term couples.
_WORST_CONDITION = 1e3  # Of a block's E and eigenvectors; the rounding in L G grows with its square.


def premultiplied(system: ParametricSystem, L: Matrix) -> ParametricSystem:
    """The equations L G x = L B u, for a regular L."""
    G, B = (affine.map(lambda F: sparse.csc_array(L @ F), affine.shape) for affine in (system.G, system.B))
    return replace(system, G=G, B=B)


def reciprocal_scaling(system: ParametricSystem) -> Matrix | None:
    """A diagonal L > 0 with |L G| symmetric, if there is one; None if G is so already.

    The ratios l_j / l_i = |G_ij / G_ji| are followed along a spanning forest. Whether the other couplings
    agree is for the caller to test. Damping comes last, since it may mix symmetric and skew parts.
    """
    n = system.order
    forward = backward = cost = sparse.csr_array((n, n))
    for rank, power in enumerate((2, 0, 1) if system.degree == 2 else (1, 0)):
        size = abs(generic(system, system.G, power))
        size = size - sparse.diags_array(size.diagonal())
        mutual = (size != 0).multiply(size.T != 0)
        new = mutual > (cost != 0)
        forward, backward = forward + size.multiply(new), backward + size.T.multiply(new)
        # A small entry may be mostly rounding, so the forest prefers the large ones of each row.
        strength = sparse.csr_array(
            sparse.diags_array(1 / size.sum(axis=1).clip(1e-300)) @ size.multiply(new)
        )
        cost = cost + (2 * rank + 2.0) * new - strength.minimum(strength.T)
    if not (abs(forward - backward) > 1e-12 * forward).nnz:
        return None
    count, part = connected_components(cost, directed=False)
    roots = np.unique(part, return_index=True)[1]
    # A further vertex above the roots makes the forest one tree.
    above = sparse.csr_array((np.ones(count), (np.zeros(count, dtype=int), roots)), shape=(1, n))
    tree = sparse.block_array([[minimum_spanning_tree(cost), sparse.csr_array((n, 1))], [above, None]])
    parent = breadth_first_order(tree.tocsr(), n, directed=False)[1][:n]
    parent[roots] = roots
    children, factors = np.setdiff1d(np.arange(n), roots), np.ones(n)
    factors[children] = (
        forward.tocsr()[parent[children], children] / backward.tocsr()[parent[children], children]
    )
    with np.errstate(all="ignore"):
        while (parent[parent] != parent).any():
            factors, parent = factors * factors[parent], parent[parent]
        factors *= _balancing(system, sparse.diags_array(factors), part)
    return sparse.diags_array(factors) if np.isfinite(factors).all() and factors.all() else None


def modal_scaling(system: ParametricSystem) -> Matrix | None:
    """For a first-order model of small uncoupled blocks: L with L E = (V V^H)^-1, where E^-1 A V = V Lambda.

    The energy is then the sum of the squared modal amplitudes at the nominal point.
    """
    values, n = system.values(system.box.nominal), system.order
    _, part = connected_components(sum(abs(F) for F in system.G.matrices), directed=False)
    sizes = np.bincount(part)
    if system.degree != 1 or sizes.max() > _LARGEST_BLOCK:
        return None
    order = np.argsort(part, kind="stable")
    L = sparse.csc_array((n, n))
    for size in np.unique(sizes):
        members = order[sizes[part[order]] == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        minus_A, E = (
            system.G.coefficient(power, values).tocsr()[rows, columns].reshape(-1, size, size)
            for power in (0, 1)
        )
        try:
            inverse = np.linalg.inv(E)
            V = np.linalg.eig(inverse @ minus_A)[1]
            both = np.concatenate([E, V])
            if (
                not np.linalg.cond(both / np.linalg.norm(both, axis=2, keepdims=True)).max()
                < _WORST_CONDITION
            ):
                return None
            W = np.linalg.inv(V)
        except np.linalg.LinAlgError:
            return None
        blocks = (W.conj().transpose(0, 2, 1) @ W).real @ inverse
        L = L + sparse.csc_array((blocks.ravel(), (rows, columns)), shape=(n, n))
    return sparse.diags_array(_balancing(system, L, part)) @ L


def _balancing(system: ParametricSystem, L: Matrix, part: Array) -> Array:
    """A factor (n,) for each uncoupled part that makes L B as large there as C, and so C^T if it can be."""
    B, Ct = L @ generic(system, system.B, 0), generic(system, system.C, system.C.degree).T
    driven, seen = (np.sqrt(np.bincount(part, F.multiply(F).sum(axis=1))) for F in (B, Ct))
    both = (driven > 0) & (seen > 0)
    ratios = seen[both] / driven[both]
    factors = np.full(len(both), np.median(ratios) if both.any() else 1.0)
    factors[both] = ratios
    return np.asarray(factors[part])
