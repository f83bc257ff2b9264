"""Project a large structure with terminals onto a small one, and keep the true response to check it by.

As a network, a mesh has twice the unknowns and no good pivots, so each solve would cost far more. The mesh is
therefore first projected in its second-order form, far more accurately than any tolerance asks. The network
is built from the projection, and verification solves the mesh itself.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError, SingularError
from mor_tasks.base.linalg.arrays import Array, Matrix, dense
from mor_tasks.base.linalg.basis import Basis
from mor_tasks.model.mechanics.generic import corners, generic
from mor_tasks.model.mechanics.terminals import Structure, as_network, impedance_change
from mor_tasks.model.poles.normal_modes import has_rigid_mode
from mor_tasks.model.poles.pencils import finite_poles
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Band, ParameterBox, Samples
from mor_tasks.model.system.projection import Projection
from mor_tasks.model.system.system import ParametricSystem

_SMALL = 30  # A structure with at most this many unknowns is not projected.
# A solution adds a vector if this share of its energy norm lies outside the basis. The error is the square.
_NEW = 3e-7
_QUIET = 12  # The search ends after this many solutions in a row add no vector.
_MOST_VECTORS = 600  # The network has twice as many unknowns, and is dense.
_WIDER = 1.2  # Solves reach this multiple of the band's top, so that the top is not extrapolated.
_BESIDE = 1.0001  # A solve keeps this far from a resonance, which may be undamped.
_LOWEST = 1e-4  # In a band from DC, logarithmic samples start at this share of its top.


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
    if has_rigid_mode(K, M, band.max):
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


def _projection(structure: Structure, full: FullModel, band: Band) -> Structure:
    """Return the structure projected onto snapshots of its states.

    They are taken at the corners, at random points and on resonances, until they add no new direction.
    Motions and potentials have vectors of their own, orthonormal in their energies.
    """
    system = structure.system
    is_motion = np.arange(system.order) < structure.motions
    basis = Basis(system.order, _energy(structure, 2 * np.pi * _WIDER * band.max))
    # K V suffers as much cancellation as a solve does, so it takes extended precision too.
    projection = Projection(full.for_projection, basis)
    rng = np.random.default_rng(0)
    points = corners(system)
    quiet = 0
    for step in count():
        if quiet >= _QUIET and step >= len(points):
            break
        point = points[step] if step < len(points) else _random_point(system.box, rng)
        omega = _next_frequency(step, projection.reduced(), point, band, rng)
        try:
            states = full.at(1j * omega, point, dual=False).primal
        except SingularError:  # on an undamped resonance
            if step > _MOST_VECTORS:
                raise
            continue
        added = sum(basis.extend(states * rows[:, None], least=_NEW) for rows in (is_motion, ~is_motion))
        if len(basis) > _MOST_VECTORS:
            problem = f"the structure needs more than {_MOST_VECTORS} shapes over this band and these ranges"
            raise InputError(problem, "Narrow them, or give it fewer terminals, inputs and outputs.")
        quiet = 0 if added else quiet + 1
    moves = basis.vectors[is_motion].any(axis=0)
    motions_first = np.eye(len(basis))[:, np.argsort(~moves, kind="stable")]
    small = projection.reduced().project(motions_first)
    return Structure(replace(small, C=small.B.T), int(moves.sum()))


def _energy(structure: Structure, omega: float) -> Matrix:
    """Return the matrix of the energy at this angular frequency, with no coupling between the two fields."""
    system, n = structure
    K = sparse.csr_array(generic(system, system.G, 0))
    M = sparse.csr_array(generic(system, system.G, 2))
    return sparse.block_diag([(K + omega**2 * M)[:n, :n], -K[n:, n:]], format="csr")


def _random_point(box: ParameterBox, rng: np.random.Generator) -> Array:
    return np.asarray(box.from_unit(rng.random((1, len(box.varying))))[0])


def _next_frequency(
    step: int, small: ParametricSystem, point: Array, band: Band, rng: np.random.Generator
) -> float:
    """Return an angular frequency: in turn on a logarithmic axis, on a linear one, and at a resonance."""
    top = 2 * np.pi * _WIDER * band.max
    lowest = 2 * np.pi * band.min / top or _LOWEST
    if step % 3 == 0:
        return float(top * lowest ** rng.random())
    anywhere = top * rng.uniform(lowest, 1)
    peaks = finite_poles(small, point).imag if step % 3 == 2 else np.empty(0)
    peaks = peaks[(peaks > 2 * np.pi * band.min / _WIDER) & (peaks < top)]
    return float(_BESIDE * rng.choice(peaks) if len(peaks) else anywhere)
