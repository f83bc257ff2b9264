import numpy as np
import pytest

from mor_tasks.model.realization import evaluate
from mor_tasks.model.realization.descriptor import Descriptor
from mor_tasks.model.system.parameters import Samples
from support.scans import around, hidden_resonances, mixed
from support.systems import random_system, solve_directly

FREQUENCIES = np.append(0, np.geomspace(1e-3, 1e2, 400))


@pytest.mark.parametrize(("degree", "symmetric"), [(1, True), (1, False), (2, False)])
def test_a_long_sweep_is_diagonalised_and_equals_direct_solves(degree, symmetric, monkeypatch):
    full = random_system(1, degree=degree, symmetric=symmetric)
    system, samples = full.project(np.eye(40)), Samples.sweep(FREQUENCIES, full.box.nominal)
    by_lu, solve_by_lu = [], evaluate._solve_by_lu
    monkeypatch.setattr(
        evaluate, "_solve_by_lu", lambda s, w, d: by_lu.append(len(w)) or solve_by_lu(s, w, d)
    )
    fast = evaluate.solve(system, samples, primal=True, dual=True)
    assert sum(by_lu) < 100
    slow = evaluate.solve(system, samples, primal=True, dual=True, accuracy=0)
    for one, other in zip(fast, slow, strict=True):
        assert (np.abs(one - other).max(axis=(1, 2)) <= 1e-9 * np.abs(other).max(axis=(1, 2))).all()
    np.testing.assert_allclose(slow.response[::40], solve_directly(full, FREQUENCIES[::40]), rtol=1e-8)


@pytest.mark.parametrize("seed", [9, 27, 39, 47, 55])
def test_a_sharp_resonance_far_below_the_other_samples_is_as_by_direct_solves(seed):
    case, roots = hidden_resonances(seed)
    system = mixed(case.system, seed)
    samples = Samples.sweep(
        np.r_[around(roots, case.band, 9), np.linspace(1e6, 1e9, 200)], system.box.nominal
    )
    direct = evaluate.transfer(system, samples, accuracy=0)
    np.testing.assert_allclose(evaluate.transfer(system, samples, 1e-8), direct, rtol=1e-7)


def test_a_defective_model_is_not_diagonalised():
    n = 40
    system = Descriptor(
        np.eye(n), np.eye(n, k=-1) - np.eye(n), np.eye(n, 1), np.eye(n)[-1:], np.zeros((1, 1))
    )
    samples = Samples.sweep(np.linspace(0, 0.05, 300), np.empty(0))
    H = evaluate.transfer(system.as_system(), samples)
    np.testing.assert_allclose(H[:, 0, 0], (1 + samples.s) ** -n, rtol=1e-9)


def test_dc_has_its_limit_at_a_floating_state_and_none_at_a_pole():
    def at_dc(b):
        system = Descriptor(
            np.eye(2), np.diag([-2.0, 0]), np.array([[1], [b]]), np.ones((1, 2)), np.zeros((1, 1))
        )
        return evaluate.transfer(system.as_system(), Samples.sweep([0.0], np.empty(0)))[0, 0, 0]

    assert at_dc(0.0) == pytest.approx(0.5)
    assert not np.isfinite(at_dc(1.0))
