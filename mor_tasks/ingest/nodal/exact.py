"""The response of a circuit with its exact lines and functions of s, in place of their approximations.

The nodal equations lose the approximations' inner nodes, and gain a current for each of their ports:

    [G(s, p)        U      ] [x]   [B]
    [P(s, p) V^T    Q(s, p)] [i] = [0] u
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.factorization import Factorizer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..circuit.approximation import Approximation
from .terms import incidence

_NEAR_DC = 1e-20j  # rad/s; stands in for s = 0 in laws such as 1 / sqrt(s)


def with_exact_elements(
    system: ParametricSystem, approximations: Sequence[Approximation], row: Array, T: Matrix | None
) -> ParametricSystem:
    """`row` is that of each node's voltage in the system, and T its change of unknowns, if it has one."""
    return (
        replace(system, exact=partial(_responses, system, approximations, row, T))
        if approximations
        else system
    )


def _responses(
    system: ParametricSystem,
    approximations: Sequence[Approximation],
    row: Array,
    T: Matrix | None,
    samples: Samples,
    extended: bool = False,
) -> Array:
    """H at the samples, complex (N, outputs, inputs). With `extended`, solves are refined further."""
    keep, matrices = _terms(system, approximations, row, T)
    factorizer = Factorizer(matrices, keep.shape[0], "superlu")
    factorizer.extended = extended
    responses = np.empty((len(samples), system.outputs, system.inputs), dtype=complex)
    for k, (s, point) in enumerate(zip(samples.s, samples.points, strict=True)):
        values = system.box.named(point)
        laws = [np.ravel(each.law(s or _NEAR_DC, values)) for each in approximations]
        factors = factorizer.factorize(np.concatenate([system.G.weights(s, values), [1], *laws]))
        B, C, D = (matrix.coefficient(0, values) for matrix in (system.B, system.C, system.D))
        responses[k] = C @ (keep.T @ factors.solve(keep @ dense(B))) + dense(D)
    return responses


def _terms(
    system: ParametricSystem, approximations: Sequence[Approximation], row: Array, T: Matrix | None
) -> tuple[Matrix, list[Matrix]]:
    """The map from the old unknowns to the new ones, and the terms: G's, U, then each entry of P and Q."""
    inner = np.concatenate([row[np.array(each.inner, dtype=int)] for each in approximations])
    kept = np.setdiff1d(np.arange(system.order), inner)
    pairs = np.array([pair for each in approximations for pair in each.pairs]).T
    controls = np.array([pair for each in approximations for pair in each.controls]).T
    size = len(kept) + pairs.shape[1]
    keep = sparse.csr_array((np.ones(len(kept)), (np.arange(len(kept)), kept)), shape=(size, system.order))
    currents = sparse.eye_array(size, pairs.shape[1], k=-len(kept), format="csc")
    U, V = (sparse.csc_array(keep @ incidence(system.order, row[ends], T)) for ends in (pairs, controls))
    matrices, first = [*(keep @ G @ keep.T for G in system.G.matrices), U @ currents.T], 0
    for each in approximations:
        own = range(first, first := first + len(each.pairs))
        for side, j, k in itertools.product((V, currents), own, own):
            matrices.append(sparse.coo_array(currents[:, [j]] @ side[:, [k]].T))
    return keep, matrices
