"""Small changes that keep the poles of a truncated model in the left half-plane."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.poles.residues import mirrored
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.system.system import ParametricSystem

# As shares of the largest entry: a hundred roundings, which no error measure notices.
_MARGIN, _LOSS = 2e-14, 1e-13


def with_mirrored_poles(system: ParametricSystem) -> ParametricSystem:
    """For a first-order model without parameters: each unstable pole reflected in the imaginary axis."""
    model = descriptor(system, system.box.nominal)
    stable = mirrored(model)
    return system if stable is model else replace(system, G=stable.as_system().G)


def with_lossy_branches(system: ParametricSystem, sides: Array) -> ParametricSystem:
    """Give a side (r,) that has no loss at all a trace of it, in a basis where G has entries of size one.

    Where voltages and currents have bases of their own, some reduced currents meet no voltage: loops
    of ideal inductors, which make G(0) singular though the circuit has none.
    """
    G, values = system.G, system.values(system.box.nominal)
    lossless = ~np.isin(sides, sides[np.diag(G.coefficient(0, values)) != 0])
    if system.degree != 1 or system.is_complex or not lossless.any():
        return system
    sign = -1 if np.trace(G.coefficient(1, values)) < 0 else 1
    return replace(system, G=G.plus_constant(np.diag(sign * _LOSS * lossless)))


def with_definite_storage(system: ParametricSystem) -> ParametricSystem:
    """Lift the zero eigenvalues of semidefinite E or M just above rounding.

    Left as they are, half of them come out negative, which reads as a huge unstable pole.
    """
    lower = {term.index for term in system.G.terms if term.power < system.degree}
    matrices = list(system.G.matrices)
    for index in set(range(len(matrices))) - lower if system.degree else ():
        values = linalg.eigvalsh(matrices[index] + matrices[index].T) / 2
        largest = values[np.argmax(np.abs(values))]
        if largest and -1e-10 < (lowest := (values / largest).min()) < _MARGIN:
            matrices[index] = matrices[index] + (_MARGIN - lowest) * largest * np.eye(len(values))
    return replace(system, G=replace(system.G, matrices=tuple(matrices)))
