"""Recover matrices as functions of the parameters from exports of one mesh at a few points.

A matrix is sought as F(p) = sum of f_q(p) F_q. The fit has to reproduce every export to rounding, with at
least one export more than functions. An approximate fit is of no use: the bending stiffness of a slender
part is a small difference of large entries.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import mul

import numpy as np
from scipy import linalg, sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, Expression, Number, Symbol, call
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.certify.sampling.coverage import interactions, trial_points
from mor_tasks.model.system.parameters import ParameterBox
from mor_tasks.study.settings import Study

from ..exports import extent_of, require_interactions, require_ranges, undetermined, values_of
from .rivals import MISFIT, open_points, simplest
from .variables import Variables

_POWERS = (0, 1, -1, 2, 3, -2, -3)  # Lengths enter solids, plates and beams with these.
_COUNTED_ENTRIES = 5000  # Rival fits are compared by their number of terms in at most this many entries.
_MOST_CANDIDATES = 3000  # This many products of powers include all those of four parameters.
_MOST_SUBSETS = 5000  # Only this many subsets of each size are tried, so that the search ends within seconds.


class NoShortSum(InputError):
    """The exports are not of one mesh, or their matrices are not a sum of a few terms f_q(p) F_q."""

    @classmethod
    def of(cls, error: InputError) -> "NoShortSum":
        return cls(error.problem, error.remedy, file=error.file, line=error.line)


class UndeterminedSum(NoShortSum):
    """Several sums of a few terms fit the exports. The remedy names exports that would tell them apart."""


class FittedVariables(Variables):
    """These are the variables of the first export, whose `terms` are fitted to reproduce all exports."""

    def __init__(self, exports: Sequence[Variables], study: Study) -> None:
        first = exports[0]
        super().__init__(first.stored, first.file, first.dofs, first.defaults, first.notes)
        self._exports, self._study = exports, study
        self._fits: dict[str, list[tuple[Expression, Matrix]]] = {}
        self._points = values_of([export.point for export in study.model.exports], study)
        require_ranges(self._points, study)
        self.parameters = frozenset(self._points)
        self.sources = list(dict.fromkeys(path for export in exports for path in export.sources))
        for export in exports[1:]:
            if first.dofs and not (export.dofs and np.array_equal(first.dofs.labels, export.dofs.labels)):
                raise _other_mesh(export, first)
        self._functions = [
            function
            for function in dict.fromkeys([*self._stated_functions(), *_powers(list(self._points))])
            if np.isfinite(values := function.evaluate(self._points)).all() and values.any()
        ]
        self._table = np.column_stack(
            [np.broadcast_to(function.evaluate(self._points), len(exports)) for function in self._functions]
        )

    def terms(self, name: str) -> list[tuple[Expression, Matrix]]:
        if name not in self._fits:
            self._fits[name] = self._fit(name)
            self.sources = list(dict.fromkeys(path for export in self._exports for path in export.sources))
        return self._fits[name]

    def _stated_functions(self) -> Iterator[Expression]:
        for text in self._study.model.functions:
            try:
                function = parse_expression(text)
                if unknown := sorted(function.names - self.parameters):
                    problem = f"'{unknown[0]}' is not a parameter of the exports"
                    raise InputError(problem, suggest(unknown[0], self.parameters))
            except InputError as error:
                raise self._study.refusal("model.functions", error.problem, error.remedy) from None
            yield function

    def _fit(self, name: str) -> list[tuple[Expression, Matrix]]:
        first, count = self._exports[0], len(self._exports)
        for export in self._exports:
            if export.find(name) is None or export.shape(name) != first.shape(name):
                raise _other_mesh(export, first)
        matrices = [export.matrix(name) for export in self._exports]
        if not any((matrix != matrices[0]).nnz for matrix in matrices):
            return [(ONE, matrices[0])]
        entries = _scaled_entries(matrices)
        chosen = _fewest_functions(entries, self._table)
        if chosen is None:
            found = self._study.refusal(
                "model.exports",
                f"{name} is not a sum of fewer than {count} powers of {', '.join(self._points)} "
                f"times constant matrices, to {MISFIT:g}",
                "Add exports: it takes one more than there are terms. Keep the mesh and stretch it, write "
                'coordinates in full, and name any other function, as in functions = ["1/(1 + nu)"].',
            )
            raise NoShortSum.of(found)
        some = entries[:: -(-len(entries) // _COUNTED_ENTRIES)]
        chosen = simplest(some, self._table, chosen)
        self._require_determined(name, chosen, some)
        table = self._table[:, chosen]
        sizes = linalg.norm(table, axis=0)
        weights = linalg.pinv(table / sizes) / sizes[:, None]
        functions = [self._functions[k] for k in chosen]
        self.notes.append(
            f"{name} has terms in {', '.join(map(str, functions))}, which reproduce its {count} exports "
            f"to {np.abs(entries - entries @ (table @ weights).T).max():.0e} of an entry's size."
        )
        return [
            (function, sparse.csc_array(sum(w * matrix for w, matrix in zip(row, matrices, strict=True))))
            for function, row in zip(functions, weights, strict=True)
        ]

    def _require_determined(self, name: str, chosen: list[int], entries: Array) -> None:
        """Refuse a fit that the exports cannot tell from another, which differs from it in the box."""
        extent, points = extent_of(self._points, self._study)
        if len(points) >= interactions(extent, points).shape[1]:
            require_interactions(self._study, extent, points)
        ranges = ParameterBox(tuple(p for p in self._study.box() if p.name in extent.names))
        trials = trial_points(ranges)
        values = {key: x[0] for key, x in self._points.items()} | dict(
            zip(ranges.names, trials.T, strict=True)
        )
        everywhere = np.column_stack(
            [np.broadcast_to(f.evaluate(values), len(trials)) for f in self._functions]
        )
        if added := open_points(entries, self._table, everywhere, chosen):
            raise UndeterminedSum.of(
                undetermined(self._study, ranges, trials[added], f"other functions fit {name} just as well")
            )


def _powers(names: list[str]) -> Iterator[Expression]:
    """Yield products of powers of the parameters, the simplest first."""
    ranks = (rank for total in range(len(names) * len(_POWERS)) for rank in _compositions(total, len(names)))
    for rank in itertools.islice(ranks, _MOST_CANDIDATES):
        factors = (
            call("^", Symbol(name), Number(_POWERS[k])) for name, k in zip(names, rank, strict=True) if k
        )
        yield reduce(mul, factors, ONE)


def _compositions(total: int, parts: int) -> Iterator[tuple[int, ...]]:
    """Yield the tuples of `parts` indices into `_POWERS` that add up to `total`."""
    if not parts:
        if total == 0:
            yield ()
        return
    for first in range(min(total + 1, len(_POWERS))):
        yield from ((first, *rest) for rest in _compositions(total - first, parts - 1))


def _scaled_entries(matrices: list[Matrix]) -> Array:
    """Return the nonzero entries of the matrices as a real array (entries, exports), scaled to their size.

    In a square matrix the scale is at least sqrt(|a_ii a_jj|), since rounding errors follow the diagonal. In
    any other it is the largest entry.
    """
    size = sparse.coo_array(sum(abs(matrix) for matrix in matrices) / len(matrices))
    scale = size.data
    if size.shape[0] == size.shape[1]:
        root = np.sqrt(size.diagonal())
        scale = np.maximum(scale, root[size.row] * root[size.col])
    else:
        scale = np.full(size.nnz, scale.max())
    entries = np.column_stack([matrix.tocsr()[size.row, size.col] / scale for matrix in matrices])
    return np.vstack([entries.real, entries.imag]) if np.iscomplexobj(entries) else entries


def _fewest_functions(entries: Array, table: Array) -> list[int] | None:
    """Return the fewest columns of `table` (exports, functions) whose span holds each row of `entries`.

    They must be fewer than the exports. The result is None if no such set is found.
    """
    table = table / linalg.norm(table, axis=0)
    count = len(table)
    _, sigma, rows = linalg.svd(entries, full_matrices=False)
    compact = (sigma[:, None] * rows).T

    def leftover(basis: Array, vectors: Array) -> Array:
        Q = linalg.orth(basis)
        return np.asarray(vectors - Q @ (Q.T @ vectors))

    def fits(basis: Array) -> bool:
        return bool(np.abs(leftover(basis, entries.T)).max() <= MISFIT)

    rank = next((k for k in range(1, min(count, len(rows) + 1)) if fits(rows[:k].T)), None)
    if rank is None:
        return None
    # The right functions usually lie in the span of the entries, except in fixed sums such as 1 + p.
    distance = linalg.norm(leftover(rows[:rank].T, table), axis=0)
    inside = np.flatnonzero(distance <= 1e3 * max(distance.min(), 1e-13))
    for size in range(rank, count):
        for pool in (inside.tolist(), range(table.shape[1])):
            subsets = list(map(list, itertools.islice(itertools.combinations(pool, size), _MOST_SUBSETS)))
            misfits = np.array([linalg.norm(leftover(table[:, subset], compact)) for subset in subsets])
            # Among fits that differ by rounding alone, the first is the simplest.
            best = subsets[int(np.argmax(misfits <= 2 * misfits.min()))] if subsets else None
            if best and fits(table[:, best]):
                return best
    return None


def _other_mesh(export: Variables, first: Variables) -> NoShortSum:
    return NoShortSum(
        f"the matrices or unknowns are not those of {first.file}",
        "Export one mesh each time, with the same numbers and constraints; only move its nodes.",
        file=export.file,
    )
