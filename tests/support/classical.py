"""Running one classical method, and moments by dense algebra that shares nothing with it."""

import numpy as np
from scipy import sparse

from mor_tasks import build_system
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.reduce.methods import reduce
from mor_tasks.study.load import make_study


def pose(system, method, band=(0.01, 2), training=None, context=None, **settings):
    tables = {"reduction": {"method": method, **settings}, "training": training or {"frequencies": 24}}
    frequency = {"frequency": {"min": band[0], "max": band[1]}} if system.degree else {}
    return Problem.pose(system, make_study(tables | frequency), context)


def reduced_by(method, system, **settings):
    """The Reduction, without verification."""
    return reduce(pose(system, method, **settings))


def state_space(A, B, C, E=None):
    matrices = {"A": A, "B": B, "C": C, "E": np.eye(len(A)) if E is None else E}
    return build_system({name: np.array(matrix, dtype=float) for name, matrix in matrices.items()})


def matrices(system, parameters=None):
    """[G_0, G_1, G_2], B and C as arrays."""
    values = system.box.named(system.box.point(parameters))

    def part(affine, power):
        terms = (
            float(c.evaluate(values)) * sparse.csc_array(m).toarray()
            for k, c, m in affine.parts
            if k == power
        )
        return sum(terms, np.zeros(affine.shape))

    return [part(system.G, power) for power in range(3)], part(system.B, 0), part(system.C, 0)


def _series(G, B, C, count):
    x = [np.zeros(B.shape), np.linalg.solve(G[0], B)]
    for _ in range(count - 1):
        x.append(-np.linalg.solve(G[0], G[1] @ x[-1] + G[2] @ x[-2]))
    return np.array([C @ state for state in x[1:]])


def moments(system, s, count):
    """The Taylor coefficients of H about s, (count, outputs, inputs)."""
    (K, D, M), B, C = matrices(system)
    return _series([K + s * D + s**2 * M, D + 2 * s * M, M], B, C, count)


def markov_parameters(system, count):
    (K, E, zero), B, C = matrices(system)
    return _series([E, K, zero], B, C, count)


def agreeing(first, second, tolerance=1e-8):
    """How many leading coefficients of two series agree, each relative to its own size."""
    close = [
        np.abs(a - b).max() <= tolerance * np.abs(a).max() + 1e-14 for a, b in zip(first, second, strict=True)
    ]
    return [*close, False].index(False)


def matched(system, reduction, s, most=14, tolerance=1e-8):
    return agreeing(moments(system, s, most), moments(reduction.system, s, most), tolerance)


def response(system, samples):
    """H at the samples, (N, outputs, inputs)."""
    found = []
    for s, point in zip(samples.s, samples.points, strict=True):
        (K, D, M), B, C = matrices(system, system.box.named(point))
        found.append(C @ np.linalg.solve(K + s * D + s**2 * M, B))
    return np.array(found)


def true_error(system, reduction):
    """The largest relative error over the training set."""
    H, Hr = (response(model, reduction.training) for model in (system, reduction.system))
    return (np.abs(H - Hr).max(axis=(1, 2)) / np.abs(H).max(axis=(1, 2))).max()
