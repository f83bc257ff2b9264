"""Provide Chebyshev polynomials in a few parameters, and expand polynomial matrices into affine sums."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import mul

import numpy as np
from numpy.polynomial import chebyshev

from mor_tasks.base.expressions.expression import ONE, Expression, Number, Symbol, call
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import Parameter, ParameterBox


@dataclass(frozen=True, eq=False)
class Polynomials:
    """This is a basis of products of Chebyshev polynomials over a box.

    `exponents` (Q, d) has the degree of each factor. For a parameter with a logarithmic scale, they are
    polynomials in its logarithm.
    """

    box: ParameterBox
    exponents: Array

    @classmethod
    def up_to(cls, box: ParameterBox, degree: int, points: Array | None = None) -> Polynomials:
        """Return the basis of at most this total degree, the lowest degrees first.

        In each parameter, the degree stays below the number of its values among the `points` (N, d).
        """
        most = [degree if points is None else len(np.unique(points[:, k])) - 1 for k in range(len(box))]
        rows = [row for row in product(*(range(min(m, degree) + 1) for m in most)) if sum(row) <= degree]
        return cls(box, np.array(sorted(rows, key=lambda row: (sum(row), max(row), row[::-1]))))

    def __len__(self) -> int:
        return len(self.exponents)

    @property
    def degrees(self) -> Array:
        return np.asarray(self.exponents.sum(axis=1))

    @property
    def centred(self) -> list[Expression]:
        """Return for each parameter the expression that runs from -1 to 1 over its range."""
        return [_centred(parameter) for parameter in self.box]

    def table(self, points: Array) -> Array:
        """Return the value of each polynomial at the points (N, d), as (N, Q)."""
        values = chebyshev.chebvander(2 * self.box.to_unit(points) - 1, int(self.exponents.max()))
        return np.asarray(values[:, np.arange(len(self.box)), self.exponents].prod(axis=2))

    def squared(self) -> Polynomials:
        """Return the polynomials that span all products of two of these."""
        sums = (self.exponents[:, None] + self.exponents).reshape(-1, len(self.box))
        return replace(self, exponents=np.unique(sums, axis=0))

    def expand(self, function: Callable[[Array], Array]) -> list[tuple[Expression, Array]]:
        """Return coefficients and matrices whose products add up to a function in the polynomials' span.

        `function` gives a matrix (N, rows, columns) at each of the points (N, d). The coefficients are
        powers of the centred parameters, which every simulator can evaluate.
        """
        nodes = [chebyshev.chebpts1(most + 1) for most in self.exponents.max(axis=0)]
        units = np.array(list(product(*nodes)))
        values = function(self.box.from_unit((units + 1) / 2))
        powers = (units[:, None, :] ** self.exponents).prod(axis=2)
        matrices = np.tensordot(np.linalg.pinv(powers), values, 1)
        # Keep an entry that no parameter changes exactly constant.
        constant = np.ptp(values, axis=0) <= 1e-14 * np.abs(values).max(axis=0)
        matrices[:, constant] = np.outer(self.degrees == 0, values[0, constant])
        return [
            (
                reduce(
                    mul,
                    (call("^", x, Number(float(k))) for x, k in zip(self.centred, row, strict=True) if k),
                    ONE,
                ),
                matrix,
            )
            for row, matrix in zip(self.exponents, matrices, strict=True)
            if matrix.any()
        ]


def _centred(parameter: Parameter) -> Expression:
    low, high, x = parameter.min, parameter.max, Symbol(parameter.name)
    if parameter.scale == "log":
        return call("log", x / math.sqrt(low * high)) / (math.log(high / low) / 2)
    return (x - (low + high) / 2) / ((high - low) / 2)
