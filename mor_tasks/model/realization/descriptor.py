"""Give the first-order matrices of a reduced model at one parameter point."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.linalg.arrays import Array, dense

from ..system.affine import AffineMatrix
from ..system.parameters import ParameterBox
from ..system.system import ParametricSystem


class Descriptor(NamedTuple):
    """H(s) = C (sE - A)^-1 B + D, dense, and real unless the system is complex. E may be singular."""

    E: Array
    A: Array
    B: Array
    C: Array
    D: Array

    def as_system(self, box: ParameterBox | None = None) -> ParametricSystem:
        """The same matrices as a model that no parameter changes."""
        B, C, D = (AffineMatrix.of(m.shape, [(0, ONE, m)]) for m in (self.B, self.C, self.D))
        parts = [(1, ONE, self.E), (0, ONE, -self.A)]
        imaginary = [(k, c, m.imag) for k, c, m in parts if m.imag.any()]
        G = AffineMatrix.of(self.A.shape, [(k, c, m.real) for k, c, m in parts], imaginary)
        return ParametricSystem(G, B, C, D, box or ParameterBox())


def require_real(system: ParametricSystem, what: str) -> None:
    if system.is_complex:
        raise InputError(
            f"the model has complex matrices, as hysteretic damping gives, so it has no causal form in "
            f"time, which {what} needs",
            "Use its frequency response, or .mat, .npz or Touchstone; for a transient, give the damping as "
            "a*M + b*K.",
        )


def descriptor(system: ParametricSystem, point: Array) -> Descriptor:
    """The matrices at `point`. A second-order model gets the states [x; x' / w], w its mean frequency."""
    values = system.values(point)
    K, damping, M = (dense(system.G.coefficient(power, values)) for power in range(3))
    B, C, D = (dense(matrix.coefficient(0, values)) for matrix in (system.B, system.C, system.D))
    if system.degree < 2:
        return Descriptor(damping, -K, B, C, D)
    # These factors give all blocks one size, whatever the units.
    stiffness, mass = linalg.norm(K), linalg.norm(M)
    w = np.sqrt(stiffness / mass) if stiffness and mass else 1.0
    unit, zero = np.eye(system.order) * (stiffness or mass or 1.0), np.zeros_like(K)
    return Descriptor(
        np.block([[unit / w, zero], [zero, w * M]]),
        np.block([[zero, unit], [-K, -w * damping]]),
        np.vstack([np.zeros_like(B), B]),
        np.hstack([C, np.zeros_like(C)]),
        D,
    )
