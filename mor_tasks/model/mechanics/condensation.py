"""Static condensation of a dense second-order model: the unknowns without mass or damping are eliminated."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.linalg.arrays import Array

from ..system.affine import AffineMatrix, Part
from ..system.system import ParametricSystem
from .generic import spread
from .kinds import highest_powers

_WORST_CONDITION = 1e12


def static_unknowns(system: ParametricSystem) -> Array:
    """Marks (n,) on those whose rows and columns have no s, such as electric potentials."""
    return np.asarray((highest_powers(system.G) == 0) & (highest_powers(system.G.T) == 0))


def condensed(system: ParametricSystem) -> ParametricSystem:
    """The same response without the static unknowns w, if that keeps the model affine; else `system`.

    That takes G_ww = theta(p) F with one regular F, and real couplings. The Schur complement then has a
    term theta_a theta_b / theta for each pair of coupling terms, in G, B, C and D alike.
    """
    if system.degree != 2 or not (w := static_unknowns(system)).any():
        return system
    x = ~w
    own = _blocks(system.G.parts, w, w)
    if len(own) != 1 or any(F[w].any() or F[:, w].any() for _, _, F in system.G.imaginary_parts):
        return system
    ((theta, F),) = own.items()
    values = theta.evaluate(system.values(spread(system)))
    if not values.min() * values.max() > 0 or not np.linalg.cond(F) < _WORST_CONDITION:
        return system
    inputs, outputs = np.ones(system.inputs, dtype=bool), np.ones(system.outputs, dtype=bool)
    into, out_of = _blocks(system.G.parts, w, x), _blocks(system.G.parts, x, w)
    driven, seen = _blocks(system.B.parts, w, inputs), _blocks(system.C.parts, outputs, w)

    def reduced(
        matrix: AffineMatrix,
        rows: Array,
        columns: Array,
        left: dict[Expression, Array],
        right: dict[Expression, Array],
        sign: int = -1,
    ) -> AffineMatrix:
        kept = matrix.map(lambda G: G[np.ix_(rows, columns)], (int(rows.sum()), int(columns.sum())))
        # The terms of a pair in both orders are added, so that the sum is symmetric where the model is.
        pairs: dict[tuple[Expression, ...], Array] = {}
        for a, L in left.items():
            for b, R in right.items():
                key = tuple(sorted((a, b), key=str))
                pairs[key] = pairs.get(key, 0) + sign * L @ linalg.solve(F, R)
        added = [(0, a * b / theta, G) for (a, b), G in pairs.items()]
        real, imaginary = ([p for p in parts if p[2].any()] for parts in (kept.parts, kept.imaginary_parts))
        return AffineMatrix.of(kept.shape, real + added, imaginary)

    return replace(
        system,
        G=reduced(system.G, x, x, out_of, into),
        B=reduced(system.B, x, inputs, out_of, driven),
        C=reduced(system.C, outputs, x, seen, into),
        D=reduced(system.D, outputs, inputs, seen, driven, sign=1),
    )


def _blocks(parts: list[Part], rows: Array, columns: Array) -> dict[Expression, Array]:
    """The blocks that are not zero, added up by coefficient."""
    blocks: dict[Expression, Array] = {}
    for _, theta, matrix in parts:
        if (block := matrix[np.ix_(rows, columns)]).any():
            blocks[theta] = blocks.get(theta, 0) + block
    return blocks
