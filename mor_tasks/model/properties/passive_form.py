"""Prove passivity from the structure of the matrices, for a whole box of parameters at once.

If G = s E + R with E = E^T >= 0 and R + R^T >= 0, C = B^T and D + D^T >= 0, then x^H E x / 2 is a stored
energy and H is positive real. For S-parameters the same must hold of R - B B^T / 2, with D = -I. It is also
enough if -S, the dual network, has that form.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np
from scipy import sparse

from mor_tasks.base.expressions.expression import ONE, Expression, Number
from mor_tasks.base.expressions.interval import enclose
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.base.linalg.definite import is_semidefinite

from ..system.affine import AffineMatrix
from ..system.parameters import ParameterBox
from ..system.system import ParametricSystem

ROUNDING = 1e-11
_MOST_INDEFINITE_TERMS = 8

Terms = dict[Expression, Matrix]


def is_passive_by_structure(
    system: ParametricSystem, point: Array | None = None, *, storage: bool = True
) -> bool:
    """Return whether the matrices, sparse or dense, have the passive structure over the box or at `point`.

    A model without ports is taken as an impedance. False only means that this argument does not apply.
    Without `storage`, E need only be symmetric, which is all that the power balance takes.
    """
    if system.degree > 1 or system.inputs != system.outputs:
        return False
    E, R, B, Ct, D = (
        _terms(matrix, power, system, point)
        for matrix, power in ((system.G, 1), (system.G, 0), (system.B, 0), (system.C.T, 0), (system.D, 0))
    )
    is_S = system.ports is not None and system.ports.response == "S"
    if is_S and ONE in D and _equal(D[ONE], np.eye(system.inputs)):
        Ct, D = ({coefficient: -matrix for coefficient, matrix in terms.items()} for terms in (Ct, D))
    if B.keys() != Ct.keys() or not all(_equal(B[c], Ct[c]) for c in B):
        return False
    if not all(_equal(matrix, matrix.T) for matrix in E.values()):
        return False
    E = E if storage else {}
    if is_S:
        if B.keys() != {ONE} or D.keys() != {ONE} or not _equal(D[ONE], -np.eye(system.inputs)):
            return False
        termination = B[ONE] @ B[ONE].T / 2
        return _semidefinite_over(E, system.box) and _semidefinite_over(R, system.box, termination)
    return all(_semidefinite_over(terms, system.box) for terms in (E, R, D))


def _terms(matrix: AffineMatrix, power: int, system: ParametricSystem, point: Array | None) -> Terms:
    """Return the matrices that multiply s^power, summed by coefficient, with all constants under ONE."""
    terms: Terms = {}
    for k, coefficient, part in matrix.parts:
        if k != power:
            continue
        if point is not None or isinstance(coefficient, Number):
            values = {} if point is None else system.values(point)
            coefficient, part = ONE, float(coefficient.evaluate(values)) * part
        terms[coefficient] = terms[coefficient] + part if coefficient in terms else part
    return terms


def _equal(first: Matrix, second: Matrix) -> bool:
    return bool(abs(first - second).max() <= ROUNDING * abs(first).max())


def _semidefinite_over(terms: Terms, box: ParameterBox, less: Matrix | None = None) -> bool:
    """Return whether the sum of the terms, minus `less`, has a semidefinite symmetric part over the box.

    A semidefinite term is at its worst at one end of its coefficient's range. For the others every
    combination of ends is tried, which suffices because semidefinite matrices form a convex set.
    """
    choices: list[list[Matrix]] = [] if less is None else [[-less]]
    for coefficient, matrix in terms.items():
        low, high = enclose(coefficient, box.ranges)
        ends = [low] if low == high or _has_semidefinite_sum([matrix]) else [high]
        if ends != [low] and not _has_semidefinite_sum([-matrix]):
            ends = [low, high]
        if not np.isfinite(ends).all():
            return False
        choices.append([end * matrix for end in ends])
    if sum(len(choice) > 1 for choice in choices) > _MOST_INDEFINITE_TERMS:
        return False
    return not choices or all(_has_semidefinite_sum(vertex) for vertex in product(*choices))


def _has_semidefinite_sum(summands: Iterable[Matrix]) -> bool:
    """Return whether the symmetric part of the sum is positive semidefinite.

    The allowance for rounding scales with the summands, not with their sum, because they may cancel.
    """
    summands = list(summands)
    total = sum(summands[1:], summands[0])
    if sparse.issparse(total):
        return is_semidefinite(total, 1e-14 * sum(np.abs(matrix.diagonal()) for matrix in summands))
    # Scale the allowance row by row, so that large entries do not hide a violation among small ones.
    size = sum(np.abs(matrix).max(axis=1) for matrix in summands)
    return is_semidefinite(total, ROUNDING * np.maximum(size, 1e-3 * np.max(size)))
