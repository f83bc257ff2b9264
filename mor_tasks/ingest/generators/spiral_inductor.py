"""A square copper spiral by the partial-element (PEEC) method, in mesh currents.

Each straight side is a bundle of parallel filaments, so the current can crowd to the surface (skin
effect) and away from the neighbouring turn (proximity effect). There is no capacitance or substrate.
"""

import math

import numpy as np
from scipy import constants, sparse

from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem

from .ports import network, selector

SIDES = 12
OUTER_SIDE, WIDTH, THICKNESS, PITCH = 200e-6, 10e-6, 3e-6, 14e-6  # m
RESISTIVITY = 1.72e-8  # ohm m


def build(size: int, r_scale: Expression) -> ParametricSystem:
    """Y of the one port, from G = s L + r_scale R with L and R symmetric positive definite."""
    filaments = (size + SIDES - 1) / SIDES
    layers = max(1, round(math.sqrt(filaments * THICKNESS / WIDTH)))
    strips = round(filaments / layers)
    lengths = OUTER_SIDE - PITCH * (np.maximum(np.arange(SIDES) - 1, 0) // 2)
    resistance = np.repeat(RESISTIVITY * lengths / (WIDTH * THICKNESS) * strips * layers, strips * layers)
    meshes = _meshes(strips * layers)
    n = meshes.shape[1]

    def in_meshes(branch_matrix: Matrix) -> Matrix:
        matrix = meshes.T @ branch_matrix @ meshes
        return sparse.csc_array((matrix + matrix.T) / 2)

    L, R = in_meshes(_partial_inductances(lengths, strips, layers)), in_meshes(sparse.diags_array(resistance))
    return network(
        AffineMatrix.of((n, n), [(1, ONE, L), (0, r_scale, R)]), selector(n, [n - 1]), ["coil"], "Y"
    )


def _meshes(filaments: int) -> Matrix:
    """Filament currents from mesh currents: a loop for each two filaments in turn, then the port's."""
    loops = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(filaments, filaments - 1))
    port = np.full((SIDES * filaments, 1), 1 / filaments)
    return sparse.hstack([sparse.block_diag([loops] * SIDES), sparse.csc_array(port)], format="csc")


def _partial_inductances(lengths: Array, strips: int, layers: int) -> Matrix:
    """Between all filaments, in H. Sides at right angles do not couple."""
    width, height = WIDTH / strips, THICKNESS / layers
    across, up = (grid.ravel() for grid in np.meshgrid(np.arange(strips) * width, np.arange(layers) * height))
    dx, dz = np.subtract.outer(across, across), np.subtract.outer(up, up)
    steps = lengths * 1j ** np.arange(SIDES)
    corners = np.concatenate([[0], np.cumsum(steps)])
    blocks: list[list[Matrix]] = [[None] * SIDES for _ in range(SIDES)]
    for i in range(SIDES):
        for j in range(i % 2, SIDES, 2):
            # Turned so that both sides run along the real axis.
            a0, a1, b0, b1 = corners[[i, i + 1, j, j + 1]] * (-1j) ** (i % 2)
            distance = _mean_distance(dx, dz, width, height) if i == j else np.hypot(dx + (a0 - b0).imag, dz)
            # Neumann's double integral; the order of the ends carries the sign of opposed currents.
            ends = ((a1 - b0, 1), (a0 - b1, 1), (a0 - b0, -1), (a1 - b1, -1))
            integral = sum(
                sign * (z.real * np.arcsinh(z.real / distance) - np.hypot(z.real, distance))
                for z, sign in ends
            )
            blocks[i][j] = sparse.csc_array(constants.mu_0 / (4 * np.pi) * integral)
    return sparse.block_array(blocks, format="csc")


def _mean_distance(dx: Array, dz: Array, width: float, height: float) -> Array:
    """Maxwell's geometric mean distance of two equal rectangles whose centres are (dx, dz) apart."""
    total = np.zeros_like(dx)
    for i, p in ((-1, 1), (0, -2), (1, 1)):
        for j, q in ((-1, 1), (0, -2), (1, 1)):
            x, z = np.abs(dx / width + i), np.abs((dz + j * height) / width)
            logarithm = np.log(np.maximum(x**2 + z**2, 1e-300))
            angles = x**3 * z * np.arctan2(z, x) + x * z**3 * np.arctan2(x, z)
            total += p * q * ((6 * x**2 * z**2 - x**4 - z**4) * logarithm / 48 + angles / 6)
    return np.asarray(width * np.exp(total * (width / height) ** 2 - 25 / 12))
