"""Assemble the affine model from a file's variables and a study's expressions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, ZERO, Expression
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Matrix
from mor_tasks.model.mechanics.bordering import bordered
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem, Pin
from mor_tasks.study.keys import refuse_other_keys
from mor_tasks.study.settings import Study

from ..structure.quantities import with_quantities
from .doubtful_defaults import refuse_doubtful_defaults
from .finite import singular_point
from .formats.symmetric import mirrored
from .imaginary import J, real_and_imaginary
from .linear import SCALAR, Combination, Operand
from .network import declare_network
from .roles import FORMS, MATRIX_KEYS
from .selection import Selection
from .triangles import find_triangles
from .variables import Variables


class MatrixTerm(NamedTuple):
    """This is one term s^power * coefficient(p) * matrix, times j if `imaginary`.

    The matrix is real and sparse.
    """

    power: int
    coefficient: Expression
    matrix: Matrix
    imaginary: bool


def assemble(variables: Variables, study: Study, like: Sequence[Pin] = ()) -> ParametricSystem:
    """Return H = C G^-1 B + feedthrough, with G = sE - A, or s^2 M + s damping + K, or G itself.

    To compare a structure that has terminals with another one, pass the other's pins as `like`.
    """
    refuse_other_keys(study, "a matrix file", ("file", "exports", "functions", *MATRIX_KEYS))
    chosen = Selection(variables, study)
    refuse_doubtful_defaults(chosen)
    builder = _Builder(chosen)
    n, inputs, outputs = chosen.order, chosen.inputs, chosen.outputs
    G = [part for key, power in FORMS[chosen.form].items() for part in builder.parts(key, (n, n), power)]
    B = builder.parts("B", (n, inputs))
    C = builder.parts("C", (outputs, n)) + builder.parts("Cv", (outputs, n), 1)
    D = [p._replace(matrix=p.matrix.toarray()) for p in builder.parts("feedthrough", (outputs, inputs))]
    if not G:
        raise study.refusal(
            "model", "every matrix of the system is zero", "Check the expressions and the file."
        )
    _refuse_unused_parameters(chosen)
    system = ParametricSystem(
        _affine((n, n), G),
        _affine((n, inputs), B),
        _affine((outputs, n), C),
        _affine((outputs, inputs), D),
        builder.box,
        notes=(*variables.notes, *builder.notes, *chosen.notes),
    )
    labels = variables.dofs.labels if variables.dofs and variables.dofs.has_nodes else None
    system = with_quantities(system, study, labels, chosen.unloaded, like)
    system = declare_network(bordered(system), study, chosen.collocated)
    return replace(system, sources=tuple(variables.sources))


def _affine(shape: tuple[int, int], parts: list[MatrixTerm]) -> AffineMatrix:
    real, imaginary = ([part[:3] for part in parts if part.imaginary == kind] for kind in (False, True))
    return AffineMatrix.of(shape, real, imaginary=imaginary)


def _refuse_unused_parameters(chosen: Selection) -> None:
    for name in chosen.study.parameters:
        if name not in chosen.used_parameters:
            # The likely slip is a misspelt name for a number that the file holds.
            numbers = [other for other in chosen.constants if other not in chosen.study.parameters]
            example = f'{chosen.main} = "{chosen.main}0 + {name}*{chosen.main}1"'
            raise chosen.study.refusal(
                f"parameters.{name}",
                f"no matrix expression uses the parameter '{name}'",
                suggest(name, numbers)
                if numbers
                else f"Use it under [model], as in {example}, or remove it.",
            )


class _Builder:
    """This class turns each key's expression into checked terms with real coefficients and matrices."""

    def __init__(self, chosen: Selection) -> None:
        self.chosen, self.study = chosen, chosen.study
        self.box = self.study.box(chosen.constants)
        self.triangles, self.notes = find_triangles(chosen)
        self._expansions: dict[Operand, list[tuple[Expression, Matrix]]] = {}

    def parts(self, key: str, shape: tuple[int, int], power: int = 0) -> list[MatrixTerm]:
        combination: Combination = self.chosen.combinations.get(key, {})
        parts = []
        for operand, factor in combination.items():
            if (found := self.chosen.shape(operand)) != shape:
                raise self._misfit(key, operand, found, shape)
            for function, matrix in self._expansion(operand, shape[0]):
                pair = real_and_imaginary(factor * function)
                for coefficient, imaginary in zip(pair, (False, True), strict=True):
                    self._require_finite(key, operand, coefficient)
                    # A zero B or C keeps its term, since an affine matrix without terms would not be sparse.
                    if coefficient != ZERO and (matrix.nnz or (key in ("B", "C") and not imaginary)):
                        parts.append(
                            MatrixTerm(power, -coefficient if key == "A" else coefficient, matrix, imaginary)
                        )
        return parts

    def _require_finite(self, key: str, operand: Operand, factor: Expression) -> None:
        if factor != ZERO and (point := singular_point(factor, self.box)) is not None:
            where = ", ".join(f"{name} = {value:g}" for name, value in point.items())
            raise self.study.refusal(
                f"model.{key}",
                f"in {key}, the factor {factor} of {operand} is not finite{where and ' near ' + where}",
                "Narrow the range under [parameters], or correct the expression.",
            )

    def _expansion(self, operand: Operand, n: int) -> list[tuple[Expression, Matrix]]:
        """Return an operand as pairs (factor, real matrix), cached so that terms share the same objects."""
        if operand not in self._expansions:
            self._expansions[operand] = []
            for function, matrix in self._terms(operand, n):
                matrix = mirrored(matrix) if operand.name in self.triangles else matrix
                matrix = sparse.csc_array(matrix.T) if operand.transposed else matrix
                pieces = [(function, matrix)]
                if matrix.dtype.kind == "c":
                    unit = -J if operand.conjugated else J
                    pieces = [(function, matrix.real.copy()), (function * unit, matrix.imag.copy())]
                    for _, piece in pieces:
                        piece.eliminate_zeros()
                self._expansions[operand] += pieces
        return self._expansions[operand]

    def _terms(self, operand: Operand, n: int) -> list[tuple[Expression, Matrix]]:
        if not operand.is_variable:
            return [(ONE, sparse.diags_array(np.ones(n), format="csc"))]
        if operand.name in self.chosen.unit_vectors:
            return [(ONE, self.chosen.unit_vectors[operand.name])]
        return self.chosen.variables.terms(operand.name)

    def _misfit(
        self, key: str, operand: Operand, found: tuple[int, int], shape: tuple[int, int]
    ) -> InputError:
        if operand == SCALAR:
            problem, remedy = f"a term of {key} has no matrix", "Multiply it by one; the identity is I."
        else:
            problem = f"{key} must be {shape[0]} x {shape[1]}, but '{operand}' is {found[0]} x {found[1]}"
            remedy = f"The model has {self.chosen.order} unknowns, as {self.chosen.main} has that many rows."
            if (
                (key, found[1]) == ("B", shape[0])
                or (key[0], found[0]) == ("C", shape[1])
                or found[::-1] == shape
            ):
                remedy = f'If it is stored transposed, write {key} = "{operand.T}".'
        return self.chosen.refusal(key, problem, remedy)
