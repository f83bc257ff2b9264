"""Each change of form keeps the response, and gives equations whose every congruence is stable."""

import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks import build_system
from mor_tasks.model.mechanics.energy import energy_form
from mor_tasks.model.mechanics.generic import corners
from mor_tasks.model.mechanics.kinds import kinds_of_unknowns
from mor_tasks.model.properties.stability import first_instability, is_dissipative
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.orientation import oriented
from mor_tasks.model.system.reciprocity import is_collocated
from support.matrices import generated, read
from support.structures import FORMS, chain, first_order_chain, piezoelectric_rod, second_order_chain
from support.systems import random_system, solve_directly

N = 12
FREQUENCIES = np.array([0.0, 0.4, 1.1, 7.0])
ORDERS = {
    "positions first": np.arange(2 * N),
    "velocities first": np.roll(np.arange(2 * N), N),
    "interleaved": np.arange(2 * N).reshape(2, N).T.ravel(),
    "shuffled": np.random.default_rng(0).permutation(2 * N),
}


def assert_equivalent(original, changed):
    points = original.box.from_unit(np.random.default_rng(1).random((3, len(original.box.varying))))
    for point in points:
        expected, found = (solve_directly(x, FREQUENCIES, x.box.named(point)) for x in (original, changed))
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max())
    return points


def assert_equivalent_and_dissipative(original, changed):
    assert is_dissipative(changed.project(np.eye(changed.order)), assert_equivalent(original, changed))


def assert_stable_by_kinds(system):
    """On any basis that keeps the kinds of unknowns apart."""
    kinds, rng = kinds_of_unknowns(FullModel(system)), np.random.default_rng(0)
    scale = abs(system.G.at(1.0, system.values(system.box.nominal)).diagonal()) ** -0.5
    for _ in range(5):
        sides = [
            (kinds == k)[:, None] * rng.standard_normal((len(kinds), min(3, sum(kinds == k))))
            for k in set(kinds)
        ]
        assert first_instability(system.project(scale[:, None] * np.hstack(sides)), corners(system)) is None


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("form", FORMS)
def test_a_companion_form_becomes_second_order(form, order):
    original = first_order_chain(N, form, ORDERS[order])
    changed = energy_form(original)
    assert (changed.degree, changed.order) == (2, N)
    assert_equivalent_and_dissipative(original, changed)


@pytest.mark.parametrize("form", FORMS)
def test_velocity_outputs_border_the_second_order_model(form):
    original = first_order_chain(N, form, ORDERS["shuffled"], velocities=True)
    changed = energy_form(original)
    assert (changed.degree, changed.order) == (2, N + 2)
    assert_equivalent(original, changed)
    assert_stable_by_kinds(changed)


@pytest.mark.parametrize("damping", ["1e-4*K", "1e-4*(k*K + m*Kc + Kp)"])
def test_potentials_are_a_kind_of_their_own(damping):
    system = oriented(piezoelectric_rod(N, damping=damping))
    kinds = kinds_of_unknowns(FullModel(system))
    assert (kinds != kinds[0]).tolist() == [False] * N + [True] * N
    assert_stable_by_kinds(system)


def test_massless_unknowns_of_a_symmetric_structure_are_no_other_kind():
    K0, K1, _, _, B, _ = chain(N)
    system = build_system({"K": K0 + K1, "M": np.diag(np.arange(N) % 2), "B": B})
    assert not kinds_of_unknowns(FullModel(system)).any()


def test_a_thermoelastic_model():
    K0, K1, M, _, B, C = (matrix.toarray() for matrix in chain(N))
    identity, zero, expansion = np.eye(N), np.zeros((N, N)), np.eye(N) - np.eye(N, k=1)
    A = np.block(
        [[zero, identity, zero], [-K0 - K1, zero, expansion], [zero, -300 * expansion.T, -1e-3 * (K0 + K1)]]
    )
    matrices = {"E": linalg.block_diag(identity, M, 5 * M), "A": A}
    original = build_system(matrices | {"B": np.vstack([0 * B, B, 0 * B]), "C": np.hstack([C, 0 * C, 0 * C])})
    changed = energy_form(original)
    assert (changed.degree, changed.order) == (2, 2 * N)
    assert_equivalent(original, changed)
    assert_stable_by_kinds(changed)


def test_equations_divided_by_their_capacities_get_them_back():
    K0, K1, M, _, B, _ = chain(N, lumped=True)
    W = sparse.diags_array(1 / M.diagonal())
    original = build_system(
        {"A0": -W @ K0, "A1": -W @ K1, "B": W @ B, "C": B.T}, {"k": (1, 9)}, A="A0 + k*A1"
    )
    changed = energy_form(original)
    assert_equivalent_and_dissipative(original, changed)
    assert is_collocated(changed)


def test_modes_in_blocks_of_any_basis():
    rng = np.random.default_rng(0)
    bases = rng.standard_normal((5, 2, 2))
    blocks = [T @ [[-0.01, k], [-k, -0.01]] @ linalg.inv(T) for k, T in enumerate(bases, start=1)]
    A = linalg.block_diag(*blocks, -3.0)
    original = build_system({"A": A, "B": rng.standard_normal((11, 2))}, {"p": (1, 2)}, A="p*A")
    assert_equivalent_and_dissipative(original, energy_form(original))


def test_the_space_station(benchmarks):
    original = read(benchmarks / "matrices" / "iss.mat")
    assert_equivalent_and_dissipative(original, energy_form(original))


def test_other_models_are_left_alone():
    _, K1, M, D, B, _ = chain(N)
    free = build_system({"K": K1, "M": M, "D": D, "B": B}, Cv="B.T")
    for system in (random_system(0), second_order_chain(N), generated("rlc-tree", 60), free):
        assert energy_form(system) is system


@pytest.mark.parametrize("change", ["A0 + k*A1 + k*Aleak", "A0 + k*A1 + (k > 1.15)*Aslip"])
def test_what_only_resembles_a_companion_form_keeps_its_response(change):
    K0, K1, M, D, B, C = (matrix.toarray() for matrix in chain(N))
    identity, zero = np.eye(N), np.zeros((N, N))
    matrices = {
        "E": linalg.block_diag(identity, M),
        "A0": np.block([[zero, identity], [-K0, -D]]),
        "A1": np.block([[zero, zero], [-K1, zero]]),
        "Aleak": linalg.block_diag(-1e-6 * identity, zero),
        "Aslip": np.block([[zero, np.diag(np.arange(N) == 3)], [zero, zero]]),
        "B": np.vstack([0 * B, B]),
        "C": np.hstack([C, 0 * C]),
    }
    original = build_system(matrices, {"k": (0.8, 1.2)}, A=change)
    expected, found = (solve_directly(x, FREQUENCIES, {"k": 1.19}) for x in (original, energy_form(original)))
    np.testing.assert_allclose(found, expected, rtol=1e-10)
