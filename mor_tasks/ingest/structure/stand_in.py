"""Project a large structure with terminals onto a small one, and keep the true response to check it by.

As a network, a mesh has twice the unknowns and no good pivots, so each solve would cost far more. The mesh is
therefore first projected in its second-order form, far more accurately than any tolerance asks. The network
is built from the projection, and verification solves the mesh itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from mor_tasks.base.errors import InputError, SingularError
from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.symmetry import transpose_sign
from mor_tasks.model.mechanics.generic import corners, generic
from mor_tasks.model.mechanics.terminals import Structure, as_network, impedance_change
from mor_tasks.model.realization.descriptor import poles
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Band, Samples
from mor_tasks.model.system.system import ParametricSystem

_SMALL = 30  # A structure with at most this many unknowns is not projected.
# A solution adds a vector if this share of its energy norm lies outside the basis. The error is the square.
_NEW = 3e-7
_QUIET = 12  # The search ends after this many solutions in a row add no vector.
_MOST_VECTORS = 600  # The network has twice as many unknowns, and is dense.
_RIGID = 1e-13  # A mode is rigid if its stiffness is below this share of its inertia at the top of the band.
_WIDER = 1.2  # Solves reach this multiple of the band's top, so that the top is not extrapolated.


def network_of(structure: Structure, band: Band | None, solver: str) -> ParametricSystem:
    """Return the structure as a network.

    Given a band, a large structure is projected first, and the network's `exact` gives the true response.
    """
    system = structure.system
    if band is None:
        return as_network(structure)
    if system.order <= _SMALL:
        return as_network(_anchored(structure, band))
    full = _precise(system, solver)
    small = _anchored(_projection(structure, full, band), band)
    network = as_network(small)
    note = (
        f"The {system.order:,} unknowns are projected onto {small.system.order} first. The proof is about "
        "that projection; its own error is found at the verification's samples, by solves of all unknowns."
    )
    return replace(network, exact=_Exact(system, small.system, network, solver), notes=(*network.notes, note))


@dataclass(frozen=True, eq=False)
class _Exact:
    """This computes the true S: the network's S, corrected by the error of the projection."""

    whole: ParametricSystem
    small: ParametricSystem
    network: ParametricSystem
    solver: str

    def __call__(self, samples: Samples, extended: bool) -> Array:
        missing = _precise(self.whole, self.solver).transfer(samples) - transfer(self.small, samples, 0)
        unit = np.eye(self.network.inputs)
        # With Z in units of the references, Y = (Z + I)^-1 = (I - S) / 2 is finite where Z is not.
        Y = (unit - FullModel(self.network).transfer(samples)) / 2
        change = impedance_change(missing, samples.s, self.network.pins)
        return np.asarray(unit - 2 * np.linalg.solve(unit + Y @ change, Y))


def _anchored(structure: Structure, band: Band) -> Structure:
    """Return a small structure unchanged, or refuse it if a rigid-body mode makes its network singular."""
    system, n = structure
    K, M = (dense(generic(system, system.G, power))[:n, :n] for power in (0, 2))
    whole = K + (2 * np.pi * band.max) ** 2 * M
    if np.abs(linalg.eigvals(K, whole)).min() < _RIGID:
        raise InputError(
            "the structure can move as a rigid body, but terminals and signals of mixed units need an anchor",
            "Fix it, or add a soft spring to ground.",
        )
    return structure


def _precise(system: ParametricSystem, solver: str) -> FullModel:
    """Return the full model with its direct solves refined in extended precision.

    A port's loss is a small part of its response, and needs the extra digits.
    """
    full = FullModel(system, solver)
    full.factorizer.extended = solver != "gcrot"
    return full


class _Basis:
    """This class grows a real basis on a slice of the unknowns, orthonormal in the inner product `energy`."""

    def __init__(self, rows: slice, energy: Matrix) -> None:
        self._rows, self._energy = rows, sparse.csr_array(energy)[rows, rows]
        self.vectors = np.empty((self._energy.shape[0], 0))

    def extend(self, states: Array) -> None:
        for state in states[self._rows].T:
            size = np.sqrt(abs(np.vdot(state, self._energy @ state)))
            for part in (state.real, state.imag):
                for _ in range(2):
                    part = part - self.vectors @ (self.vectors.T @ (self._energy @ part))
                if (rest := np.sqrt(abs(part @ (self._energy @ part)))) > _NEW * size:
                    self.vectors = np.column_stack([self.vectors, part / rest])


def _projection(structure: Structure, full: FullModel, band: Band) -> Structure:
    """Return the structure projected onto snapshots of its states.

    They are taken at the corners, at random points and on resonances, until they add no new direction.
    """
    system, motions, rng = structure.system, structure.motions, np.random.default_rng(0)
    K, M = (generic(system, system.G, power) for power in (0, 2))
    top, box = 2 * np.pi * _WIDER * band.max, system.box
    bases = [_Basis(slice(motions), K + top**2 * M), _Basis(slice(motions, None), -K)]
    points, quiet, count = corners(system), 0, 0
    while quiet < _QUIET or count < len(points):
        point = points[count] if count < len(points) else box.from_unit(rng.random((1, len(box.varying))))[0]
        peaks = poles(_projected(full, bases).system, point).imag if count % 3 == 2 else np.empty(0)
        peaks = peaks[(peaks > 2 * np.pi * band.min / _WIDER) & (peaks < top)]
        lowest = 2 * np.pi * band.min / top or 1e-4
        share = rng.uniform(lowest, 1) if count % 3 else lowest ** rng.random()
        omega = 1.0001 * rng.choice(peaks) if len(peaks) else top * share
        before, count = sum(basis.vectors.shape[1] for basis in bases), count + 1
        try:
            states = full.at(1j * omega, point, dual=False).primal
        except SingularError:  # on an undamped resonance
            if count > _MOST_VECTORS:
                raise
            continue
        for basis in bases:
            basis.extend(states)
        order = sum(basis.vectors.shape[1] for basis in bases)
        if order > _MOST_VECTORS:
            problem = f"the structure needs more than {_MOST_VECTORS} shapes over this band and these ranges"
            raise InputError(problem, "Narrow them, or give it fewer terminals, inputs and outputs.")
        quiet = quiet + 1 if order == before else 0
    return _projected(full, bases)


def _projected(full: FullModel, bases: list[_Basis]) -> Structure:
    """Return the Galerkin projection of the structure onto the bases of its motions and potentials.

    K V suffers as much cancellation as a solve does, so it takes extended precision too.
    """
    system = full.system
    V = dense(sparse.block_diag([basis.vectors for basis in bases]))
    matrices = []
    for given, precise in zip(system.G.matrices, full.for_projection.G.matrices, strict=True):
        reduced = V.T @ np.asarray(precise @ V, dtype=float)
        matrices.append((reduced + reduced.T) / 2 if transpose_sign(given) == 1 else reduced)
    G = AffineMatrix((V.shape[1],) * 2, tuple(matrices), system.G.terms)
    B = system.B.map(lambda F: np.asarray(F.T @ V).T, (V.shape[1], system.inputs))
    return Structure(replace(system, G=G, B=B, C=B.T), bases[0].vectors.shape[1])
