"""Find coordinates in which the reduced models of a family change smoothly, whatever their meshes.

Only the input-output behaviour is used. Each model is transformed to its modes, scaled to unit stiffness. A
mode that is well separated from its neighbours is a coordinate by itself. Modes that cross or veer are not
smooth in the parameters, but the subspace of such a cluster is. Its coordinates are the inputs' Krylov
vectors, which do not depend on how the modes mix. The modes above the last one kept form one more such
subspace, of which only the first few Krylov vectors remain: the static correction, and its mass. Each
coordinate's sign is the one that makes it smoothest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.polynomials import Polynomials
from mor_tasks.model.poles.normal_modes import modal_basis
from mor_tasks.model.system.system import ParametricSystem

from .interpolation import fitting_matrix, roughness

# A Krylov vector with less than this share of new direction, at any member, adds no coordinate.
_DEPENDENT = 1e-4
# A mode counts as absent from a member if no frequency there is within about this share of the frequency that
# it has in the nearest member.
_ABSENT = 0.3
_RIGID = 1e-7  # A mode whose stiffness is below this share of the shift is a rigid-body mode.
_BEAM = 32  # The beam search for the signs keeps this many candidates.


class ModalCoordinates(NamedTuple):
    """This is a reduced model in modal coordinates.

    It has the `matrices` (Q, r, r) of G, the `loads` (r, columns) and the modal `masses` (r,). The masses
    descend, and are about one over the squared angular frequency.
    """

    matrices: Array
    loads: Array
    masses: Array

    @classmethod
    def of(cls, system: ParametricSystem, shift: float) -> ModalCoordinates:
        """Take the modes at the nominal point, with `shift` times the mass added to the stiffness.

        Raises LinAlgError unless that sum is definite.
        """
        values = system.values(system.box.nominal)
        K, M = (np.real(system.G.coefficient(power, values)) for power in (0, system.degree))
        masses, V = modal_basis(K, M, shift)
        matrices = V.T @ system.G.stack @ V
        if shift:
            # The stiffness of a rigid-body mode is rounding error, and may be negative, so set it to zero.
            diagonals = np.abs(np.diagonal(matrices, axis1=1, axis2=2))
            rigid = (1 - shift * masses < _RIGID) & (diagonals < _RIGID * diagonals.max(axis=1)[:, None])
            matrices *= ~(rigid[:, :, None] | rigid[:, None, :])
        return cls(matrices, V.T @ system.B.stack[0], masses)

    def visible(self, least: float) -> Array:
        """Return the indices of the modes that take at least this share of some load's static deflection."""
        shares = self.loads**2 / np.maximum((self.loads**2).sum(axis=0), 1e-300)
        return np.flatnonzero(shares.max(axis=1) >= least)


class Layout(NamedTuple):
    """This describes which modes are kept, and how they are grouped into clusters.

    `kept` is their number, and `cuts` has the index at which each further cluster starts. `levels` is the
    number of Krylov steps in the modes above. `least` is the share of a static deflection that makes a mode
    visible. If `tracked`, a mode may be absent from a member, as where it has a node at the input. The
    coordinates have unit stiffness, or else `unit_mass`: whichever changes less is better held fixed.
    """

    kept: int
    cuts: tuple[int, ...]
    levels: int
    least: float
    tracked: bool
    unit_mass: bool


@dataclass(frozen=True, eq=False)
class Aligner:
    """This class brings the members' modal models to common coordinates.

    `points` (N, d) are the members' parameter values. Smoothness is judged with the `polynomials`, which are
    of high degree over their box.
    """

    members: Sequence[ModalCoordinates]
    points: Array
    polynomials: Polynomials

    def aligned(self, layout: Layout) -> tuple[Array, Array]:
        """Return the matrices (N, Q, r, r) and loads (N, r, columns) in common coordinates."""
        members, ends = self.picked(layout), [0, *layout.cuts, layout.kept]
        clusters = [_krylov_bases(members, slice(a, b), None) for a, b in pairwise(ends) if a < b]
        clusters.append(_krylov_bases(members, slice(layout.kept, None), layout.levels))
        bases = [linalg.block_diag(*blocks) for blocks in zip(*clusters, strict=True)]
        matrices = np.array([V.T @ x.matrices @ V for x, V in zip(members, bases, strict=True)])
        loads = np.array([V.T @ x.loads for x, V in zip(members, bases, strict=True)])
        masses = np.array([(V.T * x.masses) @ V for x, V in zip(members, bases, strict=True)])
        signs = self._signs(masses, loads)
        if layout.unit_mass:
            # An upper triangular factor leaves the loads on the first coordinates of each cluster.
            scales = np.linalg.inv(np.linalg.cholesky(masses[:, ::-1, ::-1])[:, ::-1, ::-1])
            matrices, loads = scales[:, None] @ matrices @ scales[:, None].mT, scales @ loads
        return matrices * signs[:, None, :, None] * signs[:, None, None, :], loads * signs[:, :, None]

    def kinks(self, layout: Layout) -> Array:
        """Return how rough a cut after each kept mode but the last would be.

        The measure is the roughness, over the members, of the sum of the log masses of the modes below the
        cut.
        """
        lower = np.cumsum(np.log([x.masses[: layout.kept] for x in self.picked(layout)]), axis=1)[:, :-1]
        return np.asarray(np.einsum("ij,ik,kj->j", lower, self._curvature, lower))

    @property
    def _curvature(self) -> Array:
        """Return the quadratic form (N, N) for the roughness of values, less their linear trend."""
        trend = Polynomials.up_to(self.polynomials.box, 1)
        rest = np.eye(len(self.points)) - trend.table(self.points) @ fitting_matrix(trend, self.points)
        return np.asarray(rest.T @ roughness(self.polynomials, self.points) @ rest)

    def picked(self, layout: Layout) -> list[ModalCoordinates]:
        """Return the members with the kept modes first, by frequency. Raises IndexError for too few."""
        visible = [x.visible(layout.least) for x in self.members]
        if layout.tracked:
            chosen = self._tracked(visible, layout.kept)
        else:
            chosen = np.array([indices[np.arange(layout.kept)] for indices in visible])
        members = []
        for x, indices in zip(self.members, chosen, strict=True):
            order = np.r_[indices, np.setdiff1d(np.arange(len(x.masses)), indices)]
            # The index -1 of an absent mode picks a new one, which nothing drives.
            matrices, loads, masses = (
                np.pad(x.matrices, ((0, 0), (0, 1), (0, 1))),
                np.pad(x.loads, ((0, 1), (0, 0))),
                np.r_[x.masses, 0],
            )
            members.append(ModalCoordinates(matrices[:, order][:, :, order], loads[order], masses[order]))
        for k, j in zip(*np.nonzero(chosen < 0), strict=True):
            self._fill(members, int(k), int(j), chosen >= 0)
        orders = [np.r_[np.argsort(-x.masses[: layout.kept]), layout.kept : len(x.masses)] for x in members]
        return [
            ModalCoordinates(x.matrices[:, k][:, :, k], x.loads[k], x.masses[k])
            for x, k in zip(members, orders, strict=True)
        ]

    def _tracked(self, visible: list[Array], count: int) -> Array:
        """Return the index (N, count) of each tracked mode in each member, or -1 where it is absent.

        Tracking starts at the member whose visible modes lie closest together, and so misses the fewest. Each
        further member is matched by frequency to the nearest one already done.
        """
        chosen, units = np.full((len(visible), count), -1), self.polynomials.box.to_unit(self.points)
        logs = [
            np.log(x.masses[k].clip(1e-300) / x.masses[k[0]]) / 2
            for x, k in zip(self.members, visible, strict=True)
        ]
        start = max(
            (k for k in range(len(logs)) if len(logs[k]) >= count),
            key=lambda k: logs[k][count - 1],
            default=len(logs),
        )
        chosen[start], expected = visible[start][:count], {start: logs[start][:count]}
        for k in np.argsort(np.linalg.norm(units - units[start], axis=1), kind="stable")[1:]:
            near = expected[min(expected, key=lambda other: float(np.linalg.norm(units[other] - units[k])))]
            costs = np.c_[(near[:, None] - logs[k]) ** 2, np.full((count, count), _ABSENT**2)]
            match = optimize.linear_sum_assignment(costs)[1]
            present = match < len(logs[k])
            chosen[k, present], expected[k] = visible[k][match[present]], near.copy()
            expected[k][present] = logs[k][match[present]]
        return chosen

    def _fill(self, members: list[ModalCoordinates], k: int, j: int, present: Array) -> None:
        """Give member k's absent mode j diagonal entries that are interpolated from the other members.

        Where it lies close to other modes, their sum is interpolated, since only that is smooth.
        """
        kept = present.shape[1]
        entries = np.array(
            [np.c_[np.diagonal(x.matrices, axis1=1, axis2=2).T, x.masses][:kept] for x in members]
        )

        def suggested(group: Array) -> Array:
            known = present[:, group].all(axis=1)
            weights = self.polynomials.table(self.points[[k]]) @ fitting_matrix(
                self.polynomials, self.points[known]
            )
            return np.asarray(
                weights[0] @ entries[known][:, group].sum(axis=1) - entries[k, group].sum(axis=0)
            )

        alone = np.arange(kept) == j
        near = np.abs(entries[k, :, -1] / suggested(alone)[-1] - 1) < _ABSENT
        filled = suggested(alone | (near & present[k]))
        members[k].matrices[:, j, j], members[k].masses[j] = filled[:-1], filled[-1]

    def _signs(self, masses: Array, loads: Array) -> Array:
        """Return the sign (N, r) of each coordinate, by a beam search from the centre outwards."""
        order = np.argsort(
            np.linalg.norm(self.polynomials.box.to_unit(self.points) - 0.5, axis=1), kind="stable"
        )
        costs = [roughness(self.polynomials, self.points[order[: n + 1]]) for n in range(len(order))]
        signs, sizes = (
            np.ones(loads.shape[:2]),
            np.sqrt(np.abs(np.diagonal(masses, axis1=1, axis2=2))) + 1e-150,
        )
        loads = loads / np.maximum(np.linalg.norm(loads, axis=1, keepdims=True), 1e-300)
        for j in range(loads.shape[1]):
            couplings = masses[:, j, :j] * signs[:, :j] / (sizes[:, :j] * sizes[:, [j]])
            features = np.c_[loads[:, j], couplings][order]
            beam: Array = np.ones((1, 1))
            for n in range(1, len(order)):
                beam = np.vstack([np.c_[beam, np.full(len(beam), sign)] for sign in (1, -1)])
                cost = costs[n] * (features[: n + 1] @ features[: n + 1].T)
                beam = beam[np.argsort(np.einsum("bi,ij,bj->b", beam, cost, beam), kind="stable")[:_BEAM]]
            signs[order, j] = beam[0]
        return signs


def _krylov_bases(members: Sequence[ModalCoordinates], modes: slice, levels: int | None) -> list[Array]:
    """Return each member's orthonormal Krylov vectors in the subspace of these modes, in a common order.

    Without `levels` they span that subspace. At the third level, the Krylov space also takes in the forces
    that the kept modes exert through the other matrices, such as a local damper.
    """
    masses, bases = [x.masses[modes] for x in members], [np.empty((len(x.masses[modes]), 0)) for x in members]
    size = min(map(len, masses))
    pool = [x.loads[modes] / np.maximum(np.linalg.norm(x.loads, axis=0), 1e-300) for x in members]
    for level in range(size if levels is None else levels):
        scale = np.max([np.linalg.norm(block, axis=0) for block in pool], axis=0).clip(1e-300)
        start = bases[0].shape[1]
        while bases[0].shape[1] < size - (levels is None):
            for _ in range(2):
                pool = [block - V @ (V.T @ block) for block, V in zip(pool, bases, strict=True)]
            news = np.array([np.linalg.norm(block, axis=0) for block in pool]).min(axis=0)
            # In a cluster all loads share one scale, so that a faint one is not taken for a strong one.
            news = news / (scale.max(initial=0) if levels is None else scale)
            if not news.max(initial=0) > _DEPENDENT:
                break
            best = [block[:, np.argmax(news)] for block in pool]
            bases = [np.c_[V, v / np.linalg.norm(v)] for V, v in zip(bases, best, strict=True)]
        pool = [m[:, None] * V[:, start:] for m, V in zip(masses, bases, strict=True)]
        if levels is not None and level == 1:
            pool = [np.c_[block, _drawn(x, modes)] for block, x in zip(pool, members, strict=True)]
    if levels is None:
        return [np.c_[V, linalg.null_space(V.T) if V.size else np.eye(size)] for V in bases]
    return bases


def _drawn(member: ModalCoordinates, modes: slice) -> Array:
    """Return the forces that the lower modes exert on these modes, through each matrix that couples them."""
    couplings, sizes = member.matrices[:, modes, : modes.start], np.abs(member.matrices).max(axis=(1, 2))
    couplings = couplings * (
        np.abs(couplings).max(axis=1, keepdims=True, initial=0) > 1e-8 * sizes[:, None, None]
    )
    return np.asarray(np.hstack(list(couplings)))
