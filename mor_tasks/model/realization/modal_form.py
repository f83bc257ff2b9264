"""Represent a model at one parameter point as small decoupled blocks of states plus a polynomial in s."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

from .decouple import Triangular
from .descriptor import Descriptor


class StateSpace(NamedTuple):
    """This class holds the dense, real matrices of H(s) = C (sI - A)^-1 B + D."""

    A: Array
    B: Array
    C: Array
    D: Array


class Block(NamedTuple):
    """This class holds C (sI - A)^-1 B for a real pole, a complex pair, or a cluster of inseparable poles."""

    A: Array
    B: Array
    C: Array


def block_of(part: Triangular, shift: float) -> Block:
    """Return the block for C (I + (s - shift) T)^-1 B."""
    inverse = np.linalg.inv(part.T)
    A, _, _, scale, _ = linalg.lapack.dgebal(shift * np.eye(len(inverse)) - inverse, scale=True)
    return Block(A, inverse @ part.B / scale[:, None], part.C * scale)


def real_blocks(poles: Array, b: Array, c: Array) -> tuple[Block, ...]:
    """Return a real block for each mode: the mean of outer(c, b) / (s - pole) and its conjugate term.

    `poles` (K,) has one of each conjugate pair, b is (K, inputs) and c is (K, outputs).
    """
    As = np.array([[poles.real, -poles.imag], [poles.imag, poles.real]]).transpose(2, 0, 1)
    Bs, Cs = np.stack([b.real, b.imag], axis=1), np.stack([c.real, -c.imag], axis=2)
    return tuple(
        Block(A, B, C) if pair else Block(A[:1, :1], B[:1], C[:, :1])
        for A, B, C, pair in zip(As, Bs, Cs, poles.imag, strict=True)
    )


def blocks_of(poles: Array, B: Array, C: Array) -> tuple[Block, ...]:
    """Return real blocks for C diag(1 / (s - poles)) B, whose modes are real or in conjugate pairs."""
    upper = np.flatnonzero(poles.imag >= 0)
    upper = upper[np.argsort(np.abs(poles[upper]), kind="stable")]
    size = np.where(poles[upper].imag, np.sqrt(2), 1.0)[:, None]
    return real_blocks(poles[upper], size * B[upper], size * C.T[upper])


class ComplexModes(NamedTuple):
    """This class holds the complex modes C diag(1 / (s - poles)) B, and the nearly defective blocks."""

    poles: Array
    B: Array
    C: Array
    clusters: tuple[Block, ...]

    def summed(self, gains: Array) -> Array:
        """Return C diag(gains) B, (N, outputs, inputs), for gains (N, modes)."""
        return np.stack([gains @ (row[:, None] * self.B) for row in self.C], axis=1)


@dataclass(frozen=True, eq=False)
class ModalForm:
    """This class holds H(s) as the sum of its blocks plus the sum of s^k polynomial[k].

    `deviation` is the largest relative difference measured from the model that it stands for, beyond that
    model's own rounding. `tidied` says that poles which were artefacts of rounding were removed or moved, and
    `marginal` that a pole was moved off the imaginary axis.
    """

    blocks: tuple[Block, ...]
    polynomial: tuple[Array, ...]
    deviation: float = 0.0
    tidied: bool = False
    marginal: bool = False

    @property
    def is_proper(self) -> bool:
        return len(self.polynomial) == 1

    def deviating(self, deviation: float) -> ModalForm:
        """Return a copy with this deviation, which keeps the modes if they are known."""
        copy = replace(self, deviation=deviation)
        vars(copy).update({name: vars(self)[name] for name in ("modes", "poles") if name in vars(self)})
        return copy

    @cached_property
    def poles(self) -> Array:
        """The poles in rad/s, slowest first."""
        poles = np.concatenate([self.modes.poles, *(linalg.eigvals(b.A) for b in self.modes.clusters)])
        return poles[np.lexsort((poles.imag, np.abs(poles)))]

    @cached_property
    def modes(self) -> ComplexModes:
        outputs, inputs = self.polynomial[0].shape
        poles, B, C = [np.empty(0, dtype=complex)], [np.empty((0, inputs))], [np.empty((outputs, 0))]
        clusters: list[Block] = []
        for size in sorted({len(block.A) for block in self.blocks}):
            alike = [block for block in self.blocks if len(block.A) == size]
            As, Bs, Cs = (np.array(matrices) for matrices in zip(*alike, strict=True))
            values, vectors = np.linalg.eig(As)
            good = np.linalg.cond(vectors) <= 100
            clusters += [block for block, parted in zip(alike, good, strict=True) if not parted]
            poles.append(values[good].ravel())
            B.append(np.linalg.solve(vectors[good], Bs[good]).reshape(-1, inputs))
            C.append((Cs[good] @ vectors[good]).transpose(1, 0, 2).reshape(outputs, -1))
        return ComplexModes(np.concatenate(poles), np.vstack(B), np.hstack(C), tuple(clusters))

    def at(self, s: Array) -> Array:
        """Return H at the points s (N,) in rad/s, complex (N, outputs, inputs)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            H = self.modes.summed(1 / (s[:, None] - self.modes.poles))
            H += sum(s[:, None, None] ** n * D for n, D in enumerate(self.polynomial))
        for block in self.modes.clusters:
            T, Q = linalg.schur(block.A, output="complex")
            for k, point in enumerate(s):
                x, singular = linalg.lapack.ztrtrs(point * np.eye(len(T)) - T, Q.conj().T @ block.B)
                H[k] += np.nan if singular else block.C @ Q @ x
        return H

    def proper_part(self) -> StateSpace:
        """Return the state-space matrices of the blocks and the constant term, without the powers of s."""
        D = self.polynomial[0]
        return StateSpace(
            linalg.block_diag(np.empty((0, 0)), *(block.A for block in self.blocks)),
            np.vstack([D[:0], *(block.B for block in self.blocks)]),
            np.hstack([D[:, :0], *(block.C for block in self.blocks)]),
            D,
        )

    def state_space(self) -> StateSpace:
        if not self.is_proper:
            raise InputError(
                f"the model is improper: its response grows like s^{len(self.polynomial) - 1}, "
                "so it has no standard state-space form",
                "Use the descriptor form, or for a circuit reduce its S-parameters.",
            )
        return self.proper_part()

    def descriptor(self) -> Descriptor:
        """Return the descriptor form.

        E is the identity, followed for an improper model by a nilpotent block whose states are u, u', ...
        """
        A, B, C, D = self.proper_part()
        if self.is_proper:
            return Descriptor(np.eye(len(A)), A, B, C, D)
        inputs = D.shape[1]
        size = len(self.polynomial) * inputs
        return Descriptor(
            linalg.block_diag(np.eye(len(A)), np.eye(size, k=-inputs)),
            linalg.block_diag(A, np.eye(size)),
            np.vstack([B, -np.eye(size, inputs)]),
            np.hstack([C, np.zeros_like(D), *self.polynomial[1:]]),
            D,
        )
