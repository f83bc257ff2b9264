"""Many rank-one stamps, gathered into a few affine terms."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.base.linalg.arrays import Array, Matrix

from ..circuit.circuit import Circuit
from ..circuit.limits import MAX_TERMS
from ..circuit.values import Value

FEW_TERMS = 16


@dataclass(frozen=True, eq=False)
class Stamps:
    """The sum over k of constant[k] shapes[shape[k]] u_k v_k^T, for the elements `element`.

    u_k is +1 in row rows[0, k] and -1 in row rows[1, k], v_k likewise from `columns`; -1 is no row.
    """

    element: Array
    rows: Array
    columns: Array
    constant: Array
    shape: Array


def incidence(size: int, ends: Array, T: Matrix | None = None) -> Matrix:
    """The matrix (size, k) with +1 in rows ends[0] and -1 in rows ends[1], for the unknowns u of v = T u."""
    side, column = np.nonzero(ends >= 0)
    plain = sparse.csc_array((1.0 - 2 * side, (ends[side, column], column)), shape=(size, ends.shape[1]))
    return plain if T is None else sparse.csc_array(T.T @ plain)


def gather(
    circuit: Circuit, size: int, stamps: list[Stamps], T: Matrix | None, inputs: int | None = None
) -> list[tuple[Expression, Matrix]]:
    """Return (coefficient, matrix) for each function of the parameters among the stamps.

    The matrices are square, unless the stamps' columns are so many `inputs`.
    """
    element, rows, columns, constant, shape = (
        np.concatenate([getattr(part, field) for part in stamps], axis=-1)
        for field in ("element", "rows", "columns", "constant", "shape")
    )
    numbers, first, which = np.unique(shape, return_index=True, return_inverse=True)
    functions: dict[Value, int] = {}
    weights = sparse.dok_array((len(numbers), MAX_TERMS))
    for k, summands in enumerate(_split(circuit, numbers)):
        for weight, function in summands:
            if function not in functions:
                _admit(circuit, element[first[k]], function, len(functions))
            weights[k, functions.setdefault(function, len(functions))] = weight
    by_stamp = weights.tocsr()[which].tocsc()
    terms = []
    for function, column in functions.items():
        span = slice(*by_stamp.indptr[column : column + 2])
        members = by_stamp.indices[span]
        scaling = sparse.diags_array(by_stamp.data[span] * constant[members])
        right = incidence(inputs, columns[:, members]) if inputs else incidence(size, columns[:, members], T)
        matrix = incidence(size, rows[:, members], T) @ scaling @ right.T
        if matrix.count_nonzero():
            terms.append((function.expression(), sparse.csc_array(matrix).sorted_indices()))
    return sorted(terms, key=lambda term: (bool(term[0].names), str(term[0])))


def _split(circuit: Circuit, numbers: Array) -> list[list[tuple[float, Value]]]:
    """Each shape as a sum of weight * function.

    Multiplying sums out can save terms, but a summand that turns negative in the box forfeits the
    positive coefficients on which the cheap error bound rests. It is done then only to avoid many terms.
    """
    shapes = circuit.shapes
    values = [shapes[number] for number in numbers.tolist()]
    expanded = [[(abs(part.constant), _unit(part)) for part in value.expanded()] for value in values]
    functions = {function for summands in expanded for _, function in summands}
    if len(functions) < len(values) and (
        len(values) > FEW_TERMS or all(shapes.probe(function).min() > 0 for function in functions)
    ):
        return expanded
    signs = [-1.0 if shapes.probe(value).max() <= 0 else 1.0 for value in values]
    return [[(sign, Value(sign, value.shape))] for sign, value in zip(signs, values, strict=True)]


def _unit(value: Value) -> Value:
    return Value(1.0 if value.constant > 0 else -1.0, value.shape)


def _admit(circuit: Circuit, element: int, function: Value, count: int) -> None:
    name = circuit.names[element]
    if count >= MAX_TERMS:
        raise circuit.refusal(
            element,
            f"the element values need more than {MAX_TERMS} affine terms, such as {function.expression()} "
            f"for {name}",
            "Free fewer parameters, or write the values as numbers times a few shared expressions.",
        )
    try:
        parse_expression(str(function.expression()))  # as it will be when a saved model is loaded
    except InputError as error:
        problem = f"the value of {name} is too long an expression of the free parameters"
        raise circuit.refusal(element, problem, error.remedy) from None
