"""Detect and repair a singular two-sided interpolation problem by the generalised Loewner rank test.

The test is Theorem 2.1 of Gallivan, Vandendorpe and Van Dooren. A two-sided model meets its conditions only
if W^T G(s) V is regular at each point. Their Loewner matrix O_T D_T is W^T [B, E V] in other bases, so its
rank can be read from principal angles, without explicit moments.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array, dense
from mor_tasks.base.linalg.basis import orthonormalize
from mor_tasks.model.system.system import ParametricSystem

from ..candidates.run import Run
from ..candidates.spaces import Candidate, Spaces
from ..krylov.series import Series

_SINGULAR = 1e-10
_MATCHED = 1e-8
_MOST_ADDED = 32


class Condition(NamedTuple):
    """This is an interpolation condition at the point s.

    The first `counts[0]` blocks of `right` are to lie in V, and the first `counts[1]` of `left` in W.
    `chains` holds the Taylor coefficients of the two tangential directions, or None for all directions.
    """

    s: complex
    series: Series
    counts: tuple[int, int]
    chains: tuple[Sequence[Array] | None, Sequence[Array] | None]
    right: Iterator[Array]
    left: Iterator[Array]

    @classmethod
    def of(
        cls,
        run: Run,
        s: complex,
        series: Series,
        counts: tuple[int, int],
        chains: tuple[Sequence[Array] | None, Sequence[Array] | None] = (None, None),
    ) -> "Condition":
        right, left = series.blocks(run.metric, chains[0]), series.T.blocks(run.metric, chains[1])
        return cls(s, series, counts, chains, right, left)

    def impose(self, spaces: Spaces) -> bool:
        """Add the blocks, and even out two-sided bases. Return whether the blocks enlarged a basis."""
        grew = spaces.add(self.right, self.left, self.counts)
        spaces.balance(self.right, self.left)
        return grew


def regularised(
    run: Run, spaces: Spaces, conditions: Sequence[Condition]
) -> tuple[Candidate, tuple[str, ...]]:
    """Return a two-sided model that meets the conditions, and notes on any repair that this took."""
    for condition in conditions:
        spaces.balance(condition.right, condition.left)
    order = max(len(spaces.V), len(spaces.Y))
    if len(spaces.V) == len(spaces.Y) and not _singular_at(run, spaces.candidate(), conditions):
        return spaces.candidate(), ()
    finding = f"The interpolation problem of order {order} is singular"
    lower = _of_loewner_rank(run, spaces, conditions[0].series)
    if (
        lower
        and not _singular_at(run, lower, conditions)
        and all(_meets(lower.system, c) for c in conditions)
    ):
        rank = lower.system.order
        return lower, (
            f"{finding}: its Loewner matrix has rank {rank}, and a model of that order interpolates.",
        )
    for _ in range(_MOST_ADDED):
        if not (singular := _singular_at(run, spaces.candidate(), conditions)):
            remedy = f"With further moments, one of order {spaces.order} does."
            return spaces.candidate(), (
                f"{finding}: no projection of that order or lower interpolates. {remedy}",
            )
        singular._replace(counts=(1, 1)).impose(spaces)
    problem = f"{finding.lower()}, and stays so with {_MOST_ADDED} further moments"
    raise run.refusal("two_sided", problem, "Move the expansion points, or use a one-sided projection.")


def _angles(run: Run, basis: Array, images: Array) -> tuple[Array, Array]:
    """Return the principal directions in an orthonormal basis, and their cosines with `images`.

    The columns of `images` are right-hand sides, so they are measured in the inverse of the metric.
    """
    root = np.sqrt(run.metric)[:, None]
    span = orthonormalize(images / root, images[:, :0])
    directions, cosines, _ = np.linalg.svd((root * basis).T @ span)
    return directions, np.pad(cosines, (0, len(directions) - len(cosines)))


def _singular_at(run: Run, candidate: Candidate, conditions: Sequence[Condition]) -> Condition | None:
    system, projection = run.system, candidate.primal
    if projection is None:
        return None
    for condition in conditions:
        images = system.G.at(condition.s, system.values(system.box.nominal)) @ projection.V.vectors
        if any(condition.counts) and _angles(run, projection.W.vectors, images)[1][-1] < _SINGULAR:
            return condition
    return None


def _of_loewner_rank(run: Run, spaces: Spaces, series: Series) -> Candidate | None:
    """Return the projection on the row spaces of the Loewner matrix and its dual, if their ranks agree."""
    V, W = spaces.V.vectors, spaces.Y.vectors
    if run.system.degree != 1 or not (V.size and W.size):
        return None
    left, row_cosines = _angles(run, W, np.hstack([series.B, series.N[0] @ V]))
    right, column_cosines = _angles(run, V, np.hstack([series.C.T, series.N[0].T @ W]))
    rank = int((row_cosines > _SINGULAR).sum())
    if not rank or rank != (column_cosines > _SINGULAR).sum():
        return None
    return Candidate.projected(run.system, V @ right[:, :rank], W @ left[:, :rank], spaces.points)


def _meets(reduced: ParametricSystem, condition: Condition) -> bool:
    """Return whether the reduced model meets the condition, by comparing explicit moments.

    With `counts` = (J_b, J_c), these are J_b + J_c moments, or J_b and J_c along the tangential directions.
    """
    factors = linalg.lu_factor(dense(reduced.G.at(condition.s, reduced.values(reduced.box.nominal))))
    small = Series.about(reduced, condition.s, condition.series.unit, partial(linalg.lu_solve, factors))
    counts = (sum(condition.counts), 0) if condition.chains[0] is None else condition.counts
    sides = zip(
        (condition.series, condition.series.T), (small, small.T), condition.chains, counts, strict=True
    )
    return all(
        np.abs(full.C @ x - model.C @ z).max() <= _MATCHED * (np.abs(full.C) @ np.abs(x)).max()
        for full, model, chain, count in sides
        for x, z in islice(zip(full.coefficients(chain), model.coefficients(chain), strict=True), count)
    )
