import numpy as np
import pytest

from mor_tasks.certify.bounds.inf_sup import InfSup
from mor_tasks.certify.bounds.successive_constraint import SuccessiveConstraint
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from support.classical import matrices
from support.systems import random_system


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("parametric", [False, True])
def test_it_is_a_positive_lower_bound_from_fewer_factorisations(degree, parametric):
    system, rng = random_system(0, n=12, degree=degree, parametric=parametric), np.random.default_rng(0)
    samples = Samples(
        rng.uniform(1, 3, 60), system.box.from_unit(rng.uniform(0.4, 0.6, (60, len(system.box))))
    )
    full, weights = FullModel(system), rng.uniform(0.5, 2, 12)
    bounds = SuccessiveConstraint(system, InfSup(full, weights))(samples)
    assert full.factorizations < 0.7 * len(samples)
    for s, point, bound in zip(samples.s, samples.points, bounds, strict=True):
        (K, D, M), _, _ = matrices(system, system.box.named(point))
        scaled = (K + s * D + s**2 * M) / np.sqrt(np.outer(weights, weights))
        assert 0 < bound <= np.linalg.svd(scaled, compute_uv=False)[-1]
