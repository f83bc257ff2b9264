"""Check whether a reduced model has a pole in the right half-plane at points of its parameter box."""

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.definite import is_semidefinite

from ..realization.descriptor import poles
from ..system.full import FullModel
from ..system.system import ParametricSystem
from .finding import Finding

_ROUNDING = 1e-11
_ON_AXIS = 1e-9
_NEWTON_STEPS = 20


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
    found = poles(system, point)
    slack = _ON_AXIS * np.abs(found) + 1e-13 * (np.median(np.abs(found)) if len(found) else 0)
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


def is_pole_of(full: FullModel, point: Array, guesses: Array) -> bool:
    """Return whether inverse iteration from one of the guesses finds an unstable pole of the full model."""
    G, values = full.system.G, full.system.values(point)
    damping, mass = G.coefficient(1, values), G.coefficient(2, values)
    for guess in guesses[np.argsort(np.abs(guesses))][:3]:
        s, x = complex(guess) * (1 + 1e-6), np.random.default_rng(0).standard_normal((G.shape[0], 1))
        for _ in range(_NEWTON_STEPS):
            try:
                y = full.at(s, point, dual=False).factors.solve(damping @ x + 2 * s * (mass @ x))
            except SingularError:
                step = 0j
            else:
                step = complex(np.vdot(x, x) / np.vdot(x, y)) if y.any() else complex(np.inf)
                x = y / (np.linalg.norm(y) or 1)
            if not np.isfinite(step):
                break
            s -= step
            if abs(step) <= 1e-10 * abs(s):
                if s.real > 10 * _ON_AXIS * abs(s) and abs(s) > 1e-3 * abs(guess):
                    return True
                break
    return False


def check_stability(full: FullModel, reduced: ParametricSystem, points: Array) -> Finding:
    """Check the reduced model's stability at the points (N, d).

    An instability that the full model shares does not count against the macromodel.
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
    if is_pole_of(full, point, found):
        return Finding(False, f"{reason} The full model is unstable there too.", required=False)
    return Finding(False, reason)


def is_aperiodic(system: ParametricSystem) -> bool:
    """Say whether a dense model is like an RC network, whose poles are real under any resistive load."""
    if system.degree != 1 or system.is_complex or not system.G.is_symmetric:
        return False
    return is_dissipative(system, system.box.nominal[None])
