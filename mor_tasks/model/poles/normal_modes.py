"""Find the lowest undamped modes of a structure, K x = (2 pi f)^2 M x."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from mor_tasks.base.linalg.arrays import Array, Matrix

from ..system.affine import AffineMatrix
from ..system.full import FullModel
from ..system.system import ParametricSystem

_MODES = 6
_RIGID_MODES = 6
_DENSE_UP_TO = 60  # ARPACK needs more finite eigenvalues than it keeps vectors.
# Exports have about 14 digits, so an eigenvalue below this share of the typical K_ii / M_ii counts as zero.
_ROUNDING = 1e-13
_CANCELLED = 1e-14  # A strain energy below this share of |x|^T |K| |x| is lost in the rounding of its terms.
_CONDENSED = 1e-9  # This share is for a superelement, which inherits the rounding of a far stiffer mesh.
_GAP = 1e8  # _CONDENSED applies only below a jump by this factor from one eigenvalue to the next.
_RESOLVED = 1e-8  # An eigenvalue below this share of the shift is zero: it is 100 times ARPACK's tolerance.


@dataclass(frozen=True)
class NormalModes:
    """This class holds the lowest elastic modes: ascending frequencies `hertz`, and `shapes` (n, modes).

    `rigid` counts the modes at zero frequency, and `buckled` those with an imaginary frequency.
    """

    hertz: Array
    shapes: Array
    rigid: int
    buckled: int

    def __str__(self) -> str:
        parts = []
        if len(self.hertz):
            parts.append(", ".join(f"{f:.6g}" for f in self.hertz) + " Hz")
        if self.rigid:
            parts.append(f"{self.rigid} at zero (rigid-body motion)")
        if self.buckled:
            parts.append(f"{self.buckled} imaginary (the stiffness is negative)")
        return "; ".join(parts) or "none"


def lowest_modes(system: ParametricSystem) -> NormalModes | None:
    """Return the lowest undamped modes at the nominal point. Unknowns without mass add no mode.

    The result is None if the model is not of second order or has no mass, or if ARPACK does not converge.
    """
    conservative = [part for part in system.G.parts if part[0] != 1]
    undamped = replace(system, G=AffineMatrix.of(system.G.shape, conservative))
    point = system.box.nominal
    K, M = (undamped.G.coefficient(power, system.values(point)) for power in (0, 2))
    if undamped.degree != 2 or not len(heavy := np.flatnonzero(M.diagonal())):
        return None
    ratios = np.abs(K.diagonal()[heavy] / M.diagonal()[heavy])
    zero = _ROUNDING * (np.median(ratios) or ratios.max() or 1.0)
    modes = _modes_near(undamped, K, M, 1e3 * zero, zero)
    if modes is None or not modes.rigid or not len(modes.hertz):
        return modes
    # With a shift so close to the rigid-body modes, their rounding spoils the elastic ones, so shift again.
    first = float(2 * np.pi * modes.hertz[0]) ** 2
    return _modes_near(undamped, K, M, first, max(zero, _RESOLVED * first)) or modes


def _modes_near(
    undamped: ParametricSystem, K: Matrix, M: Matrix, shift: float, zero: float
) -> NormalModes | None:
    """Return the modes by inverse iteration with K + shift M. Eigenvalues up to `zero` count as rigid."""
    heavy = np.flatnonzero(M.diagonal())
    factors = FullModel(undamped).at(np.sqrt(shift), undamped.box.nominal, dual=False).factors
    mass = M.tocsc()[:, heavy]

    def flexibility(x: Array) -> Array:
        return factors.solve(mass @ x.reshape(len(heavy), -1))

    if len(heavy) <= _DENSE_UP_TO:
        inverse, vectors = linalg.eig(flexibility(np.eye(len(heavy)))[heavy])
    else:
        operator = LinearOperator((len(heavy),) * 2, lambda x: flexibility(x)[heavy], dtype=float)
        start = np.random.default_rng(0).standard_normal(len(heavy))
        try:
            inverse, vectors = eigs(operator, _MODES + _RIGID_MODES, v0=start, tol=1e-10, maxiter=50)
        except ArpackNoConvergence:
            return None
    finite = np.flatnonzero(np.abs(inverse) > 1e-14 * np.abs(inverse).max())
    squares = (1 / inverse[finite]).real - shift
    shapes = flexibility(vectors[:, finite])
    zeros = np.maximum(zero, _rounding(K, M, squares, shapes))
    elastic = [k for k in np.argsort(squares) if squares[k] > zeros[k]][:_MODES]
    rigid, buckled = np.count_nonzero(np.abs(squares) <= zeros), np.count_nonzero(squares < -zeros)
    return NormalModes(np.sqrt(squares[elastic]) / (2 * np.pi), shapes[:, elastic], int(rigid), int(buckled))


def _rounding(K: Matrix, M: Matrix, squares: Array, shapes: Array) -> Array:
    """Return the rounding level of each eigenvalue, from the size of the terms in its strain energy."""
    terms = np.sum(np.abs(shapes) * (abs(K) @ np.abs(shapes)), axis=0)
    masses = np.abs(np.sum(shapes.conj() * (M @ shapes), axis=0))
    scales = terms / np.where(masses > 0, masses, np.inf)
    order = np.argsort(np.abs(squares))[: _RIGID_MODES + 1]
    sizes, rounding = np.abs(squares[order]), _CANCELLED * scales
    for k in np.flatnonzero(sizes[1:] > _GAP * sizes[:-1]):
        below = order[: k + 1]
        rounding[below] = _CONDENSED * scales[below]
    return np.asarray(rounding)


def modal_basis(K: Array, M: Array, shift: float) -> tuple[Array, Array]:
    """Return the modal masses (r,) of a small symmetric structure, largest first, and its modes (r, r).

    The modes are orthonormal in K + shift M, so a mass is 1 / (omega^2 + shift). Raises LinAlgError unless
    that sum is definite.
    """
    sign = np.sign(np.trace(M))
    masses, shapes = linalg.eigh(sign * (M + M.T) / 2, sign * (K + K.T + shift * (M + M.T)) / 2)
    return masses[::-1], shapes[:, ::-1]


def has_rigid_mode(K: Array, M: Array, top: float) -> bool:
    """Return whether a small structure has a mode whose stiffness is mere rounding up to `top` Hz."""
    shares = linalg.eigvals(K, K + (2 * np.pi * top) ** 2 * M)
    return bool(np.abs(shares).min() < _ROUNDING)
