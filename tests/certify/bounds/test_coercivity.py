import numpy as np
import pytest
from scipy import linalg

from mor_tasks.base.linalg.basis import Basis
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.bounds.coercivity import find_coercivity
from mor_tasks.certify.bounds.delta_g import DeltaG
from mor_tasks.certify.bounds.residual import Residual
from mor_tasks.certify.bounds.riesz import RieszMap
from mor_tasks.certify.sampling.domain import Domain
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.projection import Projection
from support import models

COERCIVE = {
    "thermal": models.rod,
    "floating thermal": lambda: models.rod(grounded=False),
    "convection": models.channel,
    "damped structure": models.chain,
}


def setup(case, seed=0):
    domain, full = Domain.of(case.system, Band(*case.band)), FullModel(case.system)
    constant = find_coercivity(full, domain.scattered(128, np.random.default_rng(0)), DefinitenessTest())
    return full, constant, domain.scattered(32, np.random.default_rng(seed + 1))


def matrices(case, samples):
    return [case.G(s, **case.system.box.named(p)) for s, p in zip(samples.s, samples.points, strict=True)]


@pytest.mark.parametrize("name", COERCIVE)
def test_the_constant_is_positive_and_below_the_smallest_singular_value(name):
    case = COERCIVE[name]()
    full, constant, samples = setup(case)
    inverse = linalg.inv(linalg.cholesky(constant.X.toarray()))
    exact = np.array([linalg.svdvals(inverse.T @ G @ inverse)[-1] for G in matrices(case, samples)])
    beta = constant(samples)
    assert (beta > 0).all()
    assert (beta <= exact * (1 + 1e-9)).all()
    assert full.factorizations == 0


@pytest.mark.parametrize(
    "case",
    [
        models.ladder(),
        models.chain(damping=(0, 0)),
        models.chain(damping=(-1e-3, 1e-3)),
        models.oscillators(0),
    ],
)
def test_no_constant_is_claimed_where_the_hypotheses_fail(case):
    assert setup(case)[1] is None


@pytest.mark.parametrize("name", COERCIVE)
def test_delta_g_bounds_the_error_as_one_basis_grows(name):
    case = COERCIVE[name]()
    full, constant, samples = setup(case)
    basis = Basis(case.system.order)
    bound = DeltaG(Projection(case.system, basis), constant)
    H = np.array([case.C @ np.linalg.solve(G, case.B) for G in matrices(case, samples)])
    for k in range(5):
        solve = full.at(samples.s[k], samples.points[k])
        basis.extend(np.hstack([solve.primal, solve.dual[:, :1]]))
        terms = bound.evaluate(samples)
        assert (np.abs(H - terms.response) <= terms.delta_g + 1e-11 * np.abs(H).max()).all()
        # Both residuals vanish there for the output whose dual state was added.
        assert terms.delta_g[k, 0].max() < 1e-12 * np.abs(H).max()


@pytest.mark.parametrize(("gram", "floor"), [(False, 1e-10), (True, 1e-3)])
def test_residual_norms_equal_direct_ones_down_to_their_floor(gram, floor):
    case = models.channel()
    full, constant, samples = setup(case)
    basis = Basis(case.system.order)
    residual = Residual(case.system, basis, RieszMap(constant.norm, gram))
    for k in range(4):
        x = full.at(samples.s[k], samples.points[k]).primal
        basis.extend(x)
        z = np.tile(basis.vectors.T @ x, (len(samples), 1, 1))
        r = np.array([(case.B - G @ x)[:, 0] for G in matrices(case, samples)])
        direct = np.sqrt(np.einsum("ni,in->n", r.conj(), np.linalg.solve(constant.X.toarray(), r.T)).real)
        found = residual.norms(samples, z)[:, 0]
        np.testing.assert_allclose(found, direct, rtol=1e-6, atol=floor * direct.max())
        assert (found >= direct - 1e-10 * direct.max()).all()
