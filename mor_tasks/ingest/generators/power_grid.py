"""A chip's supply mesh: resistors between neighbours, decoupling capacitance, and pads to the supply."""

import math

import numpy as np
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem

from .ports import network, selector

SHEET_RESISTANCE = 0.2  # ohm, which is also that of one link of a square mesh
TOTAL_CAPACITANCE = 20e-9  # F
PADS_PER_SIDE = 5
PORTS = (
    (0.18, 0.22), (0.43, 0.17), (0.81, 0.24), (0.24, 0.57),
    (0.58, 0.44), (0.84, 0.62), (0.37, 0.83), (0.66, 0.79),
)  # fmt: skip
"""Where the loads sit, in fractions of the chip's sides."""


def build(size: int, r_scale: Expression, c_scale: Expression, r_pad: Expression) -> ParametricSystem:
    """Z at 8 loads, from G = s c_scale C + mesh / r_scale + pads / r_pad, on about `size` nodes.

    The chip stays the same as `size` grows: only its mesh gets finer.
    """
    rows = math.isqrt(size)
    columns = round(size / rows)
    n = rows * columns

    def node(x: float, y: float) -> int:
        return int(y * rows) * columns + int(x * columns)

    x, y = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows
    density = (1 + 0.6 * np.outer(np.cos(5 * y), np.sin(7 * x + 1))).ravel()
    capacitance = sparse.diags_array(density * (TOTAL_CAPACITANCE / density.sum()), format="csc")
    places = (np.arange(PADS_PER_SIDE) + 0.5) / PADS_PER_SIDE
    pads = selector(n, [node(x, y) for x in places for y in places])
    G = AffineMatrix.of(
        (n, n),
        [
            (1, c_scale, capacitance),
            (0, ONE / r_scale, _mesh(rows, columns)),
            (0, ONE / r_pad, sparse.csc_array(pads @ pads.T)),
        ],
    )
    loads = selector(n, [node(x, y) for x, y in PORTS])
    return network(G, loads, [f"load{k + 1}" for k in range(len(PORTS))], "Z")


def _mesh(rows: int, columns: int) -> Matrix:
    """The five-point conductance matrix, built from its diagonals to need little memory."""
    g = 1 / SHEET_RESISTANCE
    along = np.tile(np.append(np.full(columns - 1, -g), 0), rows)[:-1]
    across = np.full((rows - 1) * columns, -g)
    diagonal = g * np.add.outer(_neighbours(rows), _neighbours(columns)).ravel()
    return sparse.diags_array(
        [across, along, diagonal, along, across], offsets=[-columns, -1, 0, 1, columns], format="csc"
    )


def _neighbours(count: int) -> Array:
    return np.concatenate([[1.0], np.full(count - 2, 2.0), [1.0]])
