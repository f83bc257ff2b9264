import numpy as np
import pytest
from scipy import io

from mor_tasks import build_system
from mor_tasks.certify.bounds.delta_g import DeltaG
from mor_tasks.certify.bounds.inf_sup import InfSup
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.reduce.candidates.certifier import Certifier
from mor_tasks.reduce.candidates.run import Run
from mor_tasks.reduce.greedy.algorithm_1 import rational_krylov
from support.classical import matched, moments, pose, reduced_by, state_space
from support.systems import random_system


def siso(seed, degree=1):
    return random_system(seed, n=60, inputs=1, outputs=1, degree=degree, parametric=False)


@pytest.mark.parametrize("degree", [1, 2])
def test_two_sided_matches_the_sum_of_the_multiplicities(degree):
    system = siso(0, degree)
    reduction = reduced_by(
        "rational-krylov",
        system,
        points=0.9,
        shifts=[0.0, 9.0],
        multiplicities=[1, 3, 0],
        dual_multiplicities=[1, 1, 2],
    )
    assert reduction.system.order == 5
    assert [matched(system, reduction, s) for s in (1.8j * np.pi, 0.0, 9.0)] == [2, 4, 2]


@pytest.mark.parametrize("degree", [1, 2])
def test_one_sided_matches_its_multiplicities_for_several_ports(degree):
    system = random_system(1, n=60, degree=degree, parametric=False)
    reduction = reduced_by("rational-krylov", system, points=[0, 0.5], multiplicities=[3, 2])
    assert reduction.system.order == 2 * (3 + 2 * 2)
    assert [matched(system, reduction, s) for s in (0.0, 1j * np.pi)] == [3, 2]


def test_the_narrower_side_gets_further_moments():
    system = random_system(2, n=60, inputs=1, outputs=3, parametric=False)
    reduction = reduced_by("rational-krylov", system, shifts=0.1, q=0, two_sided=True)
    assert (reduction.system.order, matched(system, reduction, 0.1)) == (3, 4)


@pytest.mark.parametrize("two_sided", [False, True])
def test_the_greedy_matches_moments_and_e_vanishes_only_if_two_sided(monkeypatch, two_sided):
    system, seen, certifier = siso(3), [], Certifier.__call__
    monkeypatch.setattr(Certifier, "__call__", lambda *args: seen.append(args[1]) or certifier(*args))
    reduction = reduced_by(
        "rational-krylov", system, q=1, two_sided=two_sided, max_iterations=2, tolerance=1e-12
    )
    assert min(matched(system, reduction, s) for s in reduction.expansion_points.s) == (4 if two_sided else 2)
    beta = InfSup(FullModel(system), np.ones(system.order))
    terms = DeltaG(seen[-1].primal, beta, seen[-1].dual).evaluate(reduction.training)
    assert (np.abs(terms.correction).max() < 1e-12 * np.abs(terms.response).max()) == two_sided


def test_a_singular_problem_that_a_lower_order_interpolates():
    """H - 1 / (s + 1) has zeros at all four points, though H is minimal and of order 6."""
    shifts, poles = [0.5, 1.0, 2.0, 3.0], -np.array([2.0, 3, 4, 5, 6])
    residues = [np.prod(p - shifts) / np.prod([p - other for other in poles if other != p]) for p in poles]
    system = state_space(np.diag([-1, *poles]), np.ones((6, 1)), [[1, *residues]])
    reduction = reduced_by(
        "rational-krylov",
        system,
        shifts=shifts,
        multiplicities=[1, 1, 0, 0],
        dual_multiplicities=[0, 0, 1, 1],
    )
    assert reduction.system.order == 1
    assert "rank 1, and a model of that order interpolates" in reduction.notes[0]
    assert moments(reduction.system, 7.0, 1).item() == pytest.approx(1 / 8)


def test_a_singular_problem_that_nothing_of_its_order_interpolates():
    """H(0) = 0 and H'(0) is not, which no r / (s - p) can match."""
    system = state_space(np.diag([-1, -2, -3, -4]), np.ones((4, 1)), [[1, -4, 6, -4]])
    reduction = reduced_by("rational-krylov", system, shifts=0, q=0, two_sided=True)
    assert "no projection of that order or lower interpolates" in reduction.notes[0]
    assert (reduction.system.order, matched(system, reduction, 0.0)) == (2, 4)


def test_an_uncontrollable_model_is_reproduced_at_its_true_order():
    system = state_space(np.diag([-1, -2, -3, -4, -5]), [[1], [1], [0], [0], [0]], np.ones((1, 5)))
    reduction = reduced_by("rational-krylov", system, shifts=[1, 2], q=1, two_sided=True)
    assert (reduction.system.order, matched(system, reduction, 5.0)) == (2, 14)


@pytest.fixture(scope="module")
def cd_player(benchmarks):
    return io.loadmat(benchmarks / "matrices/CDplayer.mat")


@pytest.mark.slow
def test_the_cd_player_has_the_papers_beta_and_expansion_points(cd_player):
    A, B, C = (cd_player[name] for name in "ABC")
    training, chosen = Samples.sweep(np.append(0, np.logspace(0, 3, 200)), np.empty(0)), set()
    for i, j in np.ndindex(2, 2):
        channel = build_system({"A": A, "B": B[:, [j]], "C": C[[i], :]})
        reduction = rational_krylov(Run(pose(channel, "rational-krylov", band=(0, 1e3), q=5), training))
        assert reduction.stop_reason == "converged"
        chosen |= {float(f"{row.frequency:.3g}") for row in reduction.history}
    assert chosen >= {615, 11.8, 48.8, 1000}
    beta = InfSup(FullModel(channel), np.ones(120))(training[1:])
    assert (round(beta.min(), 2), round(beta.max())) == (0.26, 667)
