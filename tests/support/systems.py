"""Small seeded models, and a solver that shares no code with the product's."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mor_tasks.base.expressions.expression import ONE, Symbol
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.parameters import Parameter, ParameterBox
from mor_tasks.model.system.system import ParametricSystem


def solve_directly(system, frequencies, parameters=None):
    """H (frequencies, outputs, inputs) by SciPy's sparse solver, term by term."""
    values = system.box.named(system.box.point(parameters))

    def at(affine, s):
        total = sparse.csc_array(affine.shape, dtype=complex)
        for unit, parts in ((1, affine.parts), (1j, affine.imaginary_parts)):
            for power, coefficient, matrix in parts:
                total = total + unit * s**power * float(coefficient.evaluate(values)) * sparse.csc_array(
                    matrix
                )
        return total.tocsc()

    responses = []
    for s in 2j * np.pi * np.atleast_1d(frequencies):
        x = spsolve(at(system.G, s), at(system.B, s).toarray()).reshape(system.order, -1)
        responses.append(at(system.C, s) @ x + at(system.D, s).toarray())
    return np.array(responses)


def random_system(seed, n=40, inputs=2, outputs=3, degree=1, symmetric=False, parametric=True):
    """A stable model with poles between about 0.01 and 10 Hz; parameters a and b if `parametric`."""
    rng = np.random.default_rng(seed)

    def definite(low, high):
        Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
        P = (Q * np.geomspace(low, high, n)) @ Q.T
        return sparse.csc_array((P + P.T) / 2)

    def full(rows, columns):
        return sparse.csc_array(rng.standard_normal((rows, columns)))

    a, b = (Symbol("a"), Symbol("b")) if parametric else (ONE, ONE)
    skew = full(n, n) * (0 if symmetric else 0.1)
    skew = sparse.csc_array(skew - skew.T)
    stiffness, extra, mass = definite(0.1, 50), definite(0.01, 1), definite(0.5, 2)
    if degree == 2:
        G = [(0, ONE, stiffness), (0, a, extra), (1, b * 0.05, stiffness), (1, ONE, skew), (2, ONE, mass)]
    else:
        G = [(0, ONE, stiffness + skew), (0, a, extra), (degree, b, mass)]
    B = [(0, ONE, full(n, inputs)), (0, a * 0.1, full(n, inputs))]
    C = [(0, ONE, full(outputs, n)), (0, b * 0.1, full(outputs, n))]
    box = ParameterBox((Parameter("a", 0.1, 10, 1, "log"), Parameter("b", 0.5, 2, 1)) if parametric else ())
    return ParametricSystem(
        AffineMatrix.of((n, n), G),
        AffineMatrix.of((n, inputs), B),
        AffineMatrix.of((outputs, n), C),
        AffineMatrix((outputs, inputs)),
        box,
    )
