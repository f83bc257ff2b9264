import numpy as np
import pytest
from scipy import linalg

from mor_tasks.base.errors import SingularError
from mor_tasks.model.realization.realise import realise
from mor_tasks.model.system.parameters import Band
from support.exports import BAND, SWEEP, evaluate, from_matrices, ladder, mismatch, projected, rotated
from support.systems import random_system, solve_directly

SLOW = np.geomspace(1e-2, 10, 15)


def form_of(system, band=BAND):
    return realise(system, system.box.nominal, band)


def error_of(form, system, frequencies):
    return mismatch(form.at(2j * np.pi * frequencies), solve_directly(system, frequencies))


@pytest.mark.parametrize("response", "SYZ")
@pytest.mark.parametrize("basis", [rotated, lambda system: projected(system, SWEEP[::2])])
def test_circuits_give_stable_blocks_of_one_or_two_states(response, basis):
    system = basis(ladder(3, response, gyrator=True, floating=True))
    form = form_of(system)
    assert error_of(form, system, SWEEP) < 1e-9
    assert max(len(block.A) for block in form.blocks) <= 2
    assert form.poles.real.max() < 0


def test_poles_are_those_of_the_circuit_whatever_rounding_does_to_E():
    exact = ladder(2)
    values = exact.values(exact.box.nominal)
    expected = linalg.eigvals(-exact.G.coefficient(0, values), exact.G.coefficient(1, values))
    expected = expected[np.isfinite(expected)]
    for seed in range(3):
        poles = form_of(rotated(exact, seed)).poles
        assert len(poles) == len(expected) == 60
        assert np.abs(poles[:, None] / expected - 1).min(axis=0).max() < 1e-8


def test_a_floating_node_leaves_no_pole_at_zero():
    form = form_of(rotated(ladder(2, floating=True)))
    assert np.abs(form.poles).min() > 1e8
    assert form.at(np.zeros(1)) == pytest.approx(solve_directly(ladder(2), 0.0), abs=1e-11)


def test_a_mode_made_of_rounding_error_does_not_set_the_operating_point():
    system = from_matrices(np.diag([-1, -1e-34]), [[1], [1e-17]], [[1, 1e-17]])
    form = form_of(system, Band(0, 1))
    assert form.deviation < 1e-10
    assert form.at(np.zeros(1)).item() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_index_two_gives_a_term_in_s(seed):
    # H = 1 / (s + 1) + 3 s
    E = linalg.block_diag(1.0, [[0, 1], [0, 0]])
    system = rotated(from_matrices(np.diag([-1, 1, 1]), [[1], [0], [1]], [[1, -3, 0]], E=E), seed)
    form = form_of(system, Band(0, 10))
    assert form.poles == pytest.approx([-1])
    assert np.ravel(form.polynomial) == pytest.approx([0, 3], abs=1e-9)
    assert mismatch(evaluate(SLOW, *form.descriptor()), solve_directly(system, SLOW)) < 1e-10


def test_index_three_gives_a_term_in_s_squared():
    system = from_matrices(np.eye(3), [[0], [0], [1]], [[-2, 0, 0]], E=np.eye(3, k=1))
    form = form_of(system, Band(0, 10))
    assert np.ravel(form.polynomial) == pytest.approx([0, 0, 2], abs=1e-9)
    assert mismatch(evaluate(SLOW, *form.descriptor()), solve_directly(system, SLOW)) < 1e-10


def test_a_stiff_pole_is_not_taken_for_an_infinite_one():
    form = form_of(from_matrices(np.diag([-1, -1e9]), [[1], [1e9]], [[1, 1]]), Band(0, 1))
    assert form.is_proper
    assert form.poles == pytest.approx([-1, -1e9], rel=1e-6)


def test_a_defective_pole_stays_in_one_block():
    A = linalg.block_diag(np.eye(4, k=1) - np.eye(4), -7.0)
    system = rotated(from_matrices(A, np.ones((5, 1)), np.ones((1, 5))))
    form = form_of(system, Band(0, 10))
    assert sorted(len(block.A) for block in form.blocks) == [1, 4]
    assert error_of(form, system, SLOW) < 1e-10


def test_a_truly_unstable_pole_is_kept():
    form = form_of(from_matrices(np.diag([1e-3, -2]), [[1], [1]], [[1, 1]]), Band(0, 10))
    assert form.poles == pytest.approx([1e-3, -2])


@pytest.mark.parametrize("seed", range(3))
def test_lossless_poles_end_on_the_stable_side(seed):
    A = linalg.block_diag(*([[0, w], [-w, 0]] for w in (1, 3, 20)), 0.0)
    system = rotated(from_matrices(A, np.ones((7, 1)), np.ones((1, 7))), seed)
    form = form_of(system, Band(0.01, 10))
    assert -1e-10 < form.poles.real.min() <= form.poles.real.max() < 0
    assert error_of(form, system, SLOW) < 1e-9


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_steady_first_and_second_order(degree):
    system = random_system(1, n=12, degree=degree).project(np.eye(12))
    form = form_of(system, Band(0.01, 10) if degree else None)
    assert len(form.poles) == 12 * degree
    assert error_of(form, system, SLOW) < 1e-10


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_changes_nothing(unit):
    system = rotated(
        from_matrices(-np.diag([1, 5, 1]), np.ones((3, 1)), np.ones((1, 3)), E=np.diag([unit, unit, 0]))
    )
    assert form_of(system, Band(0, 1 / unit)).poles * unit == pytest.approx([-1, -5])


def test_a_singular_pencil_is_refused():
    with pytest.raises(SingularError, match="every frequency"):
        form_of(from_matrices(0, 1, 1, E=0))
