import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks.base.linalg.basis import Basis
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.bounds.delta import DefiniteConstants, Delta, lowest_eigenvalue
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.projection import Projection
from support.classical import matrices
from support.systems import random_system

SYSTEM = random_system(0, n=20, inputs=1, outputs=1, symmetric=True, parametric=False)
SAMPLES = Samples.sweep([0.01, 0.3, 5], np.empty(0))


def test_the_lowest_eigenvalue_is_bounded_from_below_within_a_percent():
    (K, E, _), _, _ = matrices(SYSTEM)
    exact = linalg.eigvalsh(E, K)[0]
    E, K = sparse.csc_array(E), sparse.csc_array(K)
    assert 0.99 * exact <= lowest_eigenvalue(E, K, DefinitenessTest()) <= exact
    assert lowest_eigenvalue(E - 1.01 * exact * K, K, DefinitenessTest()) == 0


@pytest.mark.parametrize("norm", ["energy", "euclidean"])
def test_delta_is_theorem_3_4_as_printed(norm):
    constants, basis = DefiniteConstants(FullModel(SYSTEM), norm, DefinitenessTest()), Basis(20)
    basis.extend(np.random.default_rng(0).standard_normal((20, 5)))
    found = Delta(Projection(SYSTEM, basis), constants, constants.norm()).evaluate(SAMPLES)
    (K, E, _), B, C = matrices(SYSTEM)
    V, X = basis.vectors, K if norm == "energy" else np.eye(20)
    for s, alpha, gamma, bound in zip(SAMPLES.s, *constants(SAMPLES), found.delta_g.ravel(), strict=True):
        G = s * E + K
        primal, dual = (
            np.linalg.solve(X, f - F @ V @ np.linalg.solve(V.T @ F @ V, V.T @ f)).ravel()
            for F, f in ((G, B), (G.conj().T, -C.T))
        )
        pp, dd, pd = (np.real(a.conj() @ X @ b) for a, b in ((primal, primal), (dual, dual), (primal, dual)))
        kappa = np.sqrt(dd / pp)
        S, shift = (kappa * pp + dd / kappa) / 4, pd / 2
        half_width = max(abs(S - shift), abs(S + shift))
        assert bound == pytest.approx(np.hypot(half_width / alpha, half_width / gamma), rel=1e-9)
        assert alpha == 1 or norm == "euclidean"


def test_the_hypotheses_are_tested():
    for system, holds in (
        (SYSTEM, True),
        (random_system(0, n=20, parametric=False), False),
        (random_system(0, n=20, degree=2, symmetric=True, parametric=False), False),
    ):
        assert DefiniteConstants(FullModel(system), "energy", DefinitenessTest()).hold(SAMPLES) == holds
