"""Check whether a reduced model has a pole in the right half-plane at points of its parameter box."""

import numpy as np
from scipy import linalg

from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import is_semidefinite

from ..poles.pencils import finite_poles
from ..poles.sparse_model import ON_AXIS, is_pole_of
from ..system.full import FullModel
from ..system.system import ParametricSystem
from .finding import Finding

_ROUNDING = 1e-11


def is_dissipative(system: ParametricSystem, points: Array) -> bool:
    """Return whether the energy of a dense system cannot grow at any of the points (N, d), to rounding.

    That is E = E^T >= 0 and A + A^T <= 0; for a second-order system M and K symmetric and >= 0, and
    damping + damping^T >= 0. All signs may be reversed at once. Congruence keeps the property.
    """

    def holds(point: Array, sign: int) -> bool:
        for power in range(system.degree + 1):
            matrix = sign * system.G.coefficient(power, system.values(point))
            slack = _ROUNDING * linalg.norm(matrix)
            if power != system.degree - 1 and linalg.norm(matrix - matrix.T) > slack:
                return False
            if not is_semidefinite(matrix, slack):
                return False
        return True

    return not system.is_complex and any(all(holds(point, sign) for point in points) for sign in (1, -1))


def unstable_poles(system: ParametricSystem, point: Array) -> Array:
    """Return the poles right of the imaginary axis by more than rounding, the fastest-growing first.

    They are in rad/s, with one of each conjugate pair.
    """
    found = finite_poles(system, point)
    slack = ON_AXIS * np.abs(found) + 1e-13 * (np.median(np.abs(found)) if len(found) else 0)
    found = found[(found.real > slack) & (found.imag >= 0)]
    return np.asarray(found[np.argsort(-found.real)])


def first_instability(system: ParametricSystem, points: Array) -> tuple[Array, Array] | None:
    """Return the first unstable point with its unstable poles, or None if all points are stable."""
    if system.degree == 0 or system.is_complex or is_dissipative(system, points):
        return None
    for first in range(0, len(points), 8):
        group = list(points[first : first + 8])
        for point, found in zip(group, parallel_map(lambda p: unstable_poles(system, p), group), strict=True):
            if len(found):
                return point, found
    return None


def check_stability(full: FullModel | None, reduced: ParametricSystem, points: Array) -> Finding:
    """Check the reduced model's stability at the points (N, d).

    An instability that the full model shares, if there is one, does not count against the macromodel.
    """
    if reduced.is_complex:
        return Finding(
            None, "The model has complex matrices and no form in time, so stability has no meaning."
        )
    if reduced.degree == 0:
        return Finding(True, "The model has no dynamics, and so no poles.")
    where = f" at {len(points)} points of the box, corners included" if len(points) > 1 else ""
    if is_dissipative(reduced, points):
        return Finding(True, f"The reduced matrices are semidefinite{where}, so no mode can gain energy.")
    instability = first_instability(reduced, points)
    if instability is None:
        return Finding(True, f"No pole lies in the right half-plane{where}.")
    point, found = instability
    place = "".join(f", {name} = {value:g}" for name, value in reduced.box.named(point).items())
    reason = f"The macromodel has an unstable pole at {found[0]:.4g} rad/s{place}."
    if full and is_pole_of(full, point, found):
        return Finding(False, f"{reason} The full model is unstable there too.", required=False)
    return Finding(False, reason)


def is_aperiodic(system: ParametricSystem) -> bool:
    """Say whether a dense model is like an RC network, whose poles are real under any resistive load."""
    if system.degree != 1 or system.is_complex or not system.G.is_symmetric:
        return False
    return is_dissipative(system, system.box.nominal[None])
