"""Unknowns of a second-order model that are far slower than its band, such as a lumped resonator's."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..system.system import ParametricSystem

# Decades of stiffness over inertia in one class. A mix within it leaves twelve digits, enough for a Q of 1e7.
_DECADES = 4


def time_scales(system: ParametricSystem, omega: float) -> Array:
    """For each unknown, by how many classes its own stiffness is below its inertia at `omega` rad/s.

    A basis vector that mixed two classes would lose the slower one's stiffness to rounding. In a mesh,
    each unknown is stiffer than that by its neighbours, and so all are of class zero.
    """
    if system.degree < 2:
        return np.zeros(system.order, dtype=int)
    values = system.values(system.box.nominal)
    stiffness, mass = (np.abs(system.G.coefficient(k, values).diagonal()) for k in (0, 2))
    slow = (stiffness > 0) & (omega**2 * mass > stiffness)
    classes = np.zeros(system.order, dtype=int)
    classes[slow] = np.log10(omega**2 * mass[slow] / stiffness[slow]) // _DECADES
    return classes
