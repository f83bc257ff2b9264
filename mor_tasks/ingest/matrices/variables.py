"""Hold the named matrices of a file, and check and convert each when it is first used."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Matrix

from .dofs import DofMap


@dataclass(frozen=True)
class Unusable:
    """This marks a variable that is not a matrix, which is an error only if an expression needs it."""

    what: str
    remedy: str = "Name a numeric matrix instead."


@dataclass(frozen=True)
class Deferred:
    """This stands for a matrix in a file of its own, which is loaded when first used."""

    load: Callable[[], Any]
    file: Path


class Variables:
    """This class holds a file's variables under flat names such as `A`, `sys.E` and `sys.A{2}`.

    Each name gives the same csc_array every time. A finite-element job also has `dofs`, `defaults` for keys
    that the study leaves out, and `notes` on how it was read. `parameters` are those that the matrices
    themselves depend on. `spare` maps the variables that may be a missing matrix of the job to their likely
    role, or to None.
    """

    parameters: frozenset[str] = frozenset()

    def __init__(
        self,
        values: Mapping[str, Any],
        file: Path | None = None,
        dofs: DofMap | None = None,
        defaults: Mapping[str, str] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self.file, self.dofs, self.defaults, self.notes = file, dofs, dict(defaults or {}), list(notes)
        self.sources = [file] if file else []
        self.spare: dict[str, str | None] = {}
        self.stored = dict(values)
        self._matrices: dict[str, Matrix] = {}
        self._cells: dict[str, list[str]] = {}
        for name in self.stored:
            for brace in re.finditer(r"\{", name):
                self._cells.setdefault(name[: brace.start()], []).append(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def find(self, name: str) -> str | None:
        """Return a variable's full name, or None if it is absent.

        A cell of one element gives that element.
        """
        if name in self.stored:
            return name
        return name + "{1}" if self.elements(name) == [name + "{1}"] else None

    def elements(self, name: str) -> list[str]:
        return self._cells.get(name, [])

    def shape(self, name: str) -> tuple[int, ...] | None:
        """Return the shape as stored, so (n,) for a NumPy vector, or None if the variable is not numeric."""
        value = self._value(name)
        return None if isinstance(value, Unusable) else tuple(value.shape)

    def is_scalar(self, name: str) -> bool:
        return self.shape(name) in ((), (1,), (1, 1))

    def describe(self, name: str) -> str:
        value = self._value(name)
        if isinstance(value, Unusable):
            return value.what
        size = " x ".join(map(str, value.shape)) or "1 x 1"
        return f"{size}, sparse, {value.nnz} entries" if sparse.issparse(value) else f"{size}, dense"

    def matrix(self, name: str) -> Matrix:
        """Return a variable as a finite sparse matrix, real if it can be. A vector becomes a column."""
        if name not in self._matrices:
            self._matrices[name] = self._convert(name)
        return self._matrices[name]

    def terms(self, name: str) -> list[tuple[Expression, Matrix]]:
        """Return the pairs (f_q, F_q) for which the variable is the sum of f_q(p) F_q."""
        return [(ONE, self.matrix(name))]

    def _value(self, name: str) -> Any:
        value = self.stored[name]
        if isinstance(value, Deferred):
            if value.file not in self.sources:
                self.sources.append(value.file)
            value = value.load()
        if not isinstance(value, Unusable) and not sparse.issparse(value):
            try:
                value = np.asarray(value)
            except ValueError:
                value = Unusable("a list with rows of unequal length")
        if not isinstance(value, Unusable) and value.dtype.kind not in "biufc":
            value = Unusable("text" if value.dtype.kind in "SU" else "not numeric")
        self.stored[name] = value
        return value

    def _convert(self, name: str) -> Matrix:
        value = self._value(name)
        if isinstance(value, Unusable):
            raise InputError(f"'{name}' is {value.what}", value.remedy, file=self.file)
        if value.ndim > 2:
            raise InputError(
                f"'{name}' has {value.ndim} dimensions",
                "Store each matrix under its own name.",
                file=self.file,
            )
        if value.ndim < 2:
            value = value.reshape((-1, 1))
        if hasattr(value, "check_format"):
            try:
                value.check_format(full_check=True)
            except ValueError as error:
                raise InputError(
                    f"the sparse matrix '{name}' is damaged ({error})", "Save it again.", file=self.file
                ) from None
        # astype copies, so a caller's own matrix is never changed.
        matrix = sparse.csc_array(value.astype(complex if value.dtype.kind == "c" else float))
        matrix.sum_duplicates()
        self._refuse(name, matrix, ~np.isfinite(matrix.data), "Every entry must be a finite number.")
        if matrix.dtype.kind == "c" and not matrix.data.imag.any():
            matrix = sparse.csc_array(matrix.real.copy())
        matrix.eliminate_zeros()
        return matrix

    def _refuse(self, name: str, matrix: Matrix, bad: Any, remedy: str) -> None:
        if bad.any():
            k = int(np.argmax(bad))
            row, column = matrix.indices[k] + 1, np.searchsorted(matrix.indptr, k, side="right")
            value = str(matrix.data[k]).replace("nan", "NaN")
            raise InputError(
                f"'{name}' holds {value} at row {row}, column {column} (counted from 1)",
                remedy,
                file=self.file,
            )
