"""The ports of the built-in networks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem, Ports


def selector(n: int, rows: Sequence[int] | Array) -> Matrix:
    """(n, len(rows)), with a one in each column."""
    return sparse.csc_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(n, len(rows)))


def network(
    G: AffineMatrix, B: Matrix, names: Sequence[str], response: Literal["S", "Y", "Z"]
) -> ParametricSystem:
    """The model with H = B^T G^-1 B."""
    count = len(names)
    return ParametricSystem(
        G,
        AffineMatrix.of(B.shape, [(0, ONE, B)]),
        AffineMatrix.of(B.shape[::-1], [(0, ONE, sparse.csc_array(B.T))]),
        AffineMatrix((count, count)),
        ports=Ports(tuple(names), (50.0,) * count, response),
    )


def with_response(
    system: ParametricSystem, response: Literal["S", "Y", "Z"], z0: tuple[float, ...]
) -> ParametricSystem:
    """A `network` with its own response, or S or Y from one that gives Z. All keep C = B^T."""
    if system.ports is None:
        raise TypeError("the model is not a network")
    names, n, count = system.ports.names, system.order, system.inputs
    if len(z0) not in (1, count):
        raise InputError(f"z0 has {len(z0)} values for {count} ports", "Give one, or one per port.")
    ports = Ports(names, z0 * (count // len(z0)), response)
    P = system.B.matrices[0]
    if response == system.ports.response:
        return replace(system, ports=ports)
    if response == "S":
        B = sparse.csc_array(P @ sparse.diags_array(np.sqrt(2 / np.array(ports.z0))))
        G = AffineMatrix.of((n, n), [*system.G.parts, (0, ONE, sparse.csc_array(B @ B.T / 2))])
        D = AffineMatrix.of((count, count), [(0, ONE, -np.eye(count))])
        return replace(network(G, B, names, response), D=D, ports=ports)
    # For Y the port currents are unknowns, and the inputs fix the port voltages.
    shape, zero = (n + count, n + count), sparse.csc_array((count, count))
    grown = system.G.map(lambda matrix: sparse.block_diag([matrix, zero], format="csc"), shape)
    sources = sparse.block_array([[None, -P], [P.T, None]], format="csc")
    G = AffineMatrix.of(shape, [*grown.parts, (0, ONE, sources)])
    return replace(network(G, selector(n + count, range(n, n + count)), names, response), ports=ports)
