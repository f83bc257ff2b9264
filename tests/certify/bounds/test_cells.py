import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks import build_system
from mor_tasks.base.linalg.basis import Basis
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.factorization import Factorizer
from mor_tasks.certify.bounds.cells import CellBound, find_cells
from mor_tasks.certify.bounds.majorant import majorant
from mor_tasks.certify.bounds.neumann import Inverse, inverse_norm
from mor_tasks.certify.sampling.domain import Domain
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.projection import Projection
from support import models


def root(X):
    values, vectors = linalg.eigh(X.toarray())
    return vectors * np.sqrt(values.clip(0))


@pytest.mark.parametrize("seed", range(12))
def test_tau_is_an_upper_bound_and_sharp_also_for_a_singular_energy(seed):
    rng, n = np.random.default_rng(seed), 80
    G = sparse.csc_array(rng.standard_normal((n, n)) + (1 + 3 * seed) * np.eye(n))
    F = rng.standard_normal((n, 2 + 7 * seed)) * 10 ** rng.uniform(-3, 0, (n, 1))
    X = sparse.csr_array(F @ F.T)
    tau = inverse_norm(Inverse(Factorizer([G], n).factorize(np.array([1 + 1j])), None), X)[0]
    true = linalg.norm(F.T @ np.linalg.solve((1 + 1j) * G.toarray(), F), 2)
    assert true <= tau <= 1.1 * true


def test_a_majorant_bounds_any_matrix_and_is_a_semidefinite_one_itself():
    rng, K = np.random.default_rng(0), sparse.csc_array(models.second_difference(30))
    assert abs(majorant(-K, np.ones(30), DefinitenessTest()) - K).max() == 0
    F = sparse.csc_array(rng.standard_normal((30, 60)).view(complex))
    inverse = np.linalg.inv(root(majorant(F, 10 ** rng.uniform(-2, 2, 30), DefinitenessTest())))
    assert linalg.norm(inverse @ F.toarray() @ inverse.T, 2) <= 1


def one_way():
    """Neither reciprocal nor collocated, so that the dual states are solved for."""
    case = models.channel(60)
    K, N = models.second_difference(60) * 60, np.eye(60, k=1) - 0.5 * np.eye(60)
    matrices = {"E": np.eye(60) / 60, "K": K, "N": N, "B": case.B, "C": case.C}
    system = build_system(matrices, parameters={"v": (0, 2)}, A="-K - v*N")
    return models.Case(system, (0.1, 50), lambda s, v: s * np.eye(60) / 60 + K + v * N, case.B, case.C)


@pytest.mark.parametrize("make", [models.ladder, one_way])
def test_cells_enclose_the_response_at_every_sample_with_few_factorisations(make):
    case, rng = make(), np.random.default_rng(1)
    full, domain = FullModel(case.system), Domain.of(case.system, Band(*case.band))
    samples, basis = domain.scattered(200, rng), Basis(case.system.order)
    for k in range(3):
        basis.extend(full.at(samples.s[k], samples.points[k]).primal)
    cells = find_cells(full, samples, full.metric(domain.centre, domain.box.nominal), DefinitenessTest(), 60)
    terms = CellBound(Projection(case.system, basis), full, cells, domain.lowest).evaluate(samples)
    H = np.array(
        [
            case.response(f, **domain.box.named(p))
            for f, p in zip(samples.frequencies, samples.points, strict=True)
        ]
    )
    assert np.isfinite(terms.remainder).all() and full.factorizations < 64
    assert (np.abs(H - terms.response - terms.correction) <= terms.remainder + 1e-10 * np.abs(H).max()).all()


def test_a_cell_of_one_point_holds_no_other_sample():
    case = models.ladder()
    full, domain = FullModel(case.system), Domain.of(case.system, Band(*case.band))
    samples, basis = domain.scattered(64, np.random.default_rng(1)), Basis(case.system.order)
    basis.extend(full.at(samples.s[0], samples.points[0]).primal)
    (cell, *_) = find_cells(
        full, samples, full.metric(domain.centre, domain.box.nominal), DefinitenessTest(), 60
    )
    point = cell._replace(reach=0 * cell.reach, X=0 * cell.X, tau=0.0)
    terms = CellBound(Projection(case.system, basis), full, [point], domain.lowest).evaluate(samples)
    assert np.isinf(terms.remainder).all()
