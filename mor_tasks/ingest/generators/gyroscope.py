"""A butterfly gyroscope in silicon: three-dimensional elasticity with Coriolis coupling.

Two pairs of wings hang by necks from a bearing, a beam along x that is clamped at both ends. One wing is
driven along y, in the wafer's plane. Rotation about x turns that motion into a force along z, and the
outputs are the mean displacements along z of that wing and of its partner. (Either alone passes through
zero at some rates of rotation, where a relative error has no meaning.) The parameters enter as in
section 8.3 of Feng, Antoulas and Benner (2017).
"""

from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem

YOUNG, POISSON, DENSITY = 169e9, 0.22, 2330.0  # Pa, 1, kg/m^3
LEVITATION = 0.02
"""The part of the drive's force that acts along z, as in a comb drive. It is the output at rest."""

# The plan, in micrometres: the edges of its rectangles, and what fills each.
# b: bearing, n: neck, W: wing, D: the driven wing, P: its partner.
_X = (0, 700, 950, 1050, 1300, 1700, 1950, 2050, 2300, 3000)
_Y = (-1220, -220, -20, 20, 220, 1220)
_PLAN = (
    ".PPP.WWW.",
    "..n...n..",
    "bbbbbbbbb",
    "..n...n..",
    ".DDD.WWW.",
)  # fmt: skip
_THICKNESS, _FLARE = 50, 0.55


def build(
    size: int, d: Expression, theta: Expression, alpha: Expression, beta: Expression
) -> ParametricSystem:
    """Displacement per force, in m/N, from M x'' + (theta (D1 + d D2) + alpha M + beta K) x' + K x = B u.

    M = M1 + d M2 and K = T1 + T2/d + d T3, where M2, D2 and T3 belong to the bearing, which d widens, and
    T2 to the necks, which it softens. D1 and D2 are skew, and the other matrices positive semidefinite.
    """
    mesh, regions = _mesh(size)
    element = skfem.ElementVector(skfem.ElementHex1())
    free = np.flatnonzero(np.repeat(_is_free(mesh), 3))

    def over(letters: str, *forms: Any) -> list[Matrix]:
        basis = skfem.Basis(
            mesh, element, intorder=3, elements=np.flatnonzero(np.isin(regions, list(letters)))
        )
        return [sparse.csc_array(form.assemble(basis)) for form in forms]

    def cleaned(matrix: Matrix, sign: int = 1) -> Matrix:
        """Without the clamped unknowns, and symmetric or skew to the last bit."""
        kept = matrix[free][:, free]
        return sparse.csc_array((kept + sign * kept.T) / 2)

    stiffness = linear_elasticity(*lame_parameters(YOUNG, POISSON))
    mass = skfem.BilinearForm(lambda u, v, _: DENSITY * dot(u, v))
    (T1, wings), (T2, necks), (T3, bearing) = (
        over(letters, stiffness, mass) for letters in ("WDP", "n", "b")
    )
    # Every direction has the same mass matrix, so the Coriolis force 2 rho e_x x v is M times this.
    turn = sparse.kron(
        sparse.eye_array(mesh.nvertices), np.array([[0, 0, 0], [0, 0, -2.0], [0, 2.0, 0]]), "csc"
    )
    masses = [(ONE, wings + necks), (d, bearing)]
    M = [(factor, cleaned(matrix)) for factor, matrix in masses]
    K = [(ONE, cleaned(T1)), (ONE / d, cleaned(T2)), (d, cleaned(T3))]
    G = [
        *((2, factor, matrix) for factor, matrix in M),
        *((1, theta * factor, cleaned(matrix @ turn, -1)) for factor, matrix in masses),
        *((1, alpha * factor, matrix) for factor, matrix in M),
        *((1, beta * factor, matrix) for factor, matrix in K),
        *((0, factor, matrix) for factor, matrix in K),
    ]
    shares = np.array([over(wing, mass)[0].sum(axis=1)[::3] for wing in "DP"])
    shares /= shares.sum(axis=1, keepdims=True)
    drive, sense = np.kron(shares[:1], [0, 1, LEVITATION])[:, free], np.kron(shares, [0, 0, 1])[:, free]
    n = len(free)
    return ParametricSystem(
        AffineMatrix.of((n, n), G),
        AffineMatrix.of((n, 1), [(0, ONE, sparse.csc_array(drive.T))]),
        AffineMatrix.of((2, n), [(0, ONE, sparse.csc_array(sense))]),
        AffineMatrix((2, 1)),
    )


def _is_free(mesh: Any) -> Array:
    x = mesh.p[0]
    return np.asarray((x > x.min()) & (x < x.max()))


def _mesh(size: int) -> tuple[Any, Array]:
    """Hexahedra in metres with about `size` unknowns, and the letter of each in the plan."""
    pitch = min(np.geomspace(10, 500, 400), key=lambda pitch: abs(_unknowns(pitch) - size))
    x, y, z = _ticks(pitch)
    block = skfem.MeshHex.init_tensor(x, y, z)
    centres = block.p[:, block.t].mean(axis=1)
    letters = _letters(centres[0], centres[1])
    mesh = block.restrict(np.flatnonzero(letters != "."))
    # The wings flare from the neck to the tip.
    points = mesh.p.copy()
    axis = np.where(points[0] < _X[-1] / 2, _X[2] + _X[3], _X[6] + _X[7]) / 2
    points[0] += (points[0] - axis) * _FLARE * np.maximum(np.abs(points[1]) - _Y[-2], 0) / (_Y[-1] - _Y[-2])
    return skfem.MeshHex(points * 1e-6, mesh.t), letters[letters != "."]


def _ticks(pitch: float) -> list[Array]:
    """Grid lines along x, y and z; the thin parts that bend get cells of two thirds of the pitch."""

    def divide(edges: tuple[int, ...]) -> Array:
        spans = np.diff(edges)
        cells = np.maximum(np.round(spans / pitch * np.where(spans <= 100, 1.5, 1)), 1)
        return np.asarray(np.interp(np.arange(cells.sum() + 1), np.append(0, np.cumsum(cells)), edges))

    return [divide(edges) for edges in (_X, _Y, (0, _THICKNESS))]


def _letters(x: Array, y: Array) -> Array:
    plan = np.array([list(row) for row in _PLAN])
    return np.asarray(plan[np.searchsorted(_Y, y) - 1, np.searchsorted(_X, x) - 1])


def _unknowns(pitch: float) -> int:
    x, y, z = _ticks(pitch)
    solid = np.pad(_letters(*np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)) != ".", 1)
    nodes = solid[1:, 1:] | solid[:-1, 1:] | solid[1:, :-1] | solid[:-1, :-1]
    return 3 * len(z) * int(nodes[:, 1:-1].sum())
