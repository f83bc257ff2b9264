"""Symmetric matrices of which a file holds one triangle, and does not say so."""

from scipy import sparse

from mor_tasks.base.linalg.arrays import Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest

from .formats.symmetric import is_one_sided, mirrored
from .linear import IDENTITY, Operand
from .roles import FORMS
from .selection import Selection


def find_triangles(chosen: Selection) -> tuple[set[str], list[str]]:
    """The variables to mirror, and a note on them. Refuses where either reading is plausible."""
    variables, keys = chosen.variables, FORMS[chosen.form]
    # An expression that adds a transpose, such as W - W.T, has dealt with the triangle.
    uses = {
        key: [operand.name for operand in terms if operand.is_variable and not _has_transpose(operand, terms)]
        for key in keys
        if (terms := list(chosen.combinations.get(key, ())))
    }
    square = (chosen.order, chosen.order)
    matrices = {name: variables.matrix(name) for names in uses.values() for name in names}
    coupled = {name: m for name, m in matrices.items() if m.shape == square and _off_diagonal(m)}
    halves = [name for name, matrix in coupled.items() if is_one_sided(matrix)]
    decision = chosen.study.model.triangle
    if not halves:
        return set(), []
    if decision is None:
        test = DefinitenessTest()
        definite = {name for name in halves if _semidefinite(mirrored(coupled[name]).real, test)}
        whole = coupled.keys() - set(halves)
        # Beside whole matrices, an indefinite one-way term is a coupling, such as a feedback.
        halves = [name for name in halves if name in definite or not whole]
        # A triangular A is common: a cascade, an upwind scheme, a Schur form. A triangular E is not.
        plain_A = chosen.form == "first order" and not set(halves) & set(uses.get("E", ()))
        if not halves or (plain_A and (IDENTITY in chosen.combinations["E"] or not definite)):
            decision = "keep"
        elif not whole and not plain_A and definite == set(halves):
            decision = "mirror"
        else:
            raise chosen.refusal(
                next(key for key, names in uses.items() if halves[0] in names),
                f"{_named(halves)} on one side of the diagonal only",
                'Under [model], write triangle = "mirror" if the file holds one triangle of a symmetric '
                'matrix, or triangle = "keep" if the coupling is one-way.',
            )
    if decision == "keep":
        return set(), [f"{_named(halves)} on one side of the diagonal only: kept so."] * bool(halves)
    return set(halves), [
        f"{_named(halves)} on one side of the diagonal only: mirrored, as one triangle of a symmetric "
        'matrix. Write triangle = "keep" to prevent that.'
    ]


def _has_transpose(operand: Operand, terms: list[Operand]) -> bool:
    return any(other.name == operand.name and other.transposed != operand.transposed for other in terms)


def _off_diagonal(matrix: Matrix) -> bool:
    return bool(sparse.triu(matrix, 1).nnz or sparse.tril(matrix, -1).nnz)


def _semidefinite(matrix: Matrix, test: DefinitenessTest) -> bool:
    return test.semidefinite(matrix if matrix.diagonal().sum() > 0 else -matrix)


def _named(names: list[str]) -> str:
    return f"{' and '.join(names)} {'has' if len(names) == 1 else 'have'} entries"
