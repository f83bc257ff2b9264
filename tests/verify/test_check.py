from dataclasses import replace

import numpy as np
import pytest

from mor_tasks import InputError, build_system, reduce_model, run_study, verify_macromodel
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.realization.descriptor import Descriptor
from mor_tasks.study.load import make_study
from mor_tasks.verify.originals.model import verify
from support import models


def check(system, reduced, band=(0, 1), **reduction):
    study = make_study({"frequency": {"min": band[0], "max": band[1]}, "reduction": reduction})
    return verify(Problem.pose(system, study), reduced, seed=1)


def diagonal(poles, residues):
    n = len(poles)
    return Descriptor(np.eye(n), np.diag(poles), np.ones((n, 1)), np.array([residues]), np.zeros((1, 1)))


ONE_POLE = build_system({"A": -np.eye(1), "B": np.eye(1)})


@pytest.mark.parametrize(("gain", "passed"), [(1.00099, True), (1.00101, False)])
def test_just_inside_and_just_outside_the_tolerance(gain, passed):
    assert check(ONE_POLE, diagonal([-1.0], [gain]).as_system()).passed is passed


def test_a_faint_unstable_pole_fails_though_the_error_is_small():
    found = check(ONE_POLE, diagonal([-1.0, 300], [1, 1e-6]).as_system())
    assert found.error < 1e-6
    assert found.stability.holds is False
    assert not found.passed


def test_instability_in_one_corner_of_the_box_is_found():
    def model(expression):
        matrices = {"P": np.diag([1.0, 0]), "Q": np.diag([0, 1.0]), "B": np.array([[1], [1e-6]])}
        return build_system(matrices, parameters={"a": (0, 1), "b": (0, 1)}, A=expression)

    found = check(model("-P - (3 - a - b)*Q"), model("-P - (1.99 - a - b)*Q").project(np.eye(2)))
    assert "a = 1, b = 1" in found.failures[-1]


def test_a_spurious_resonance_far_narrower_than_the_grid_is_found():
    A = np.array([[-1.0, 0, 0], [0, -1e-6, 2], [0, -2, -1e-6]])
    spiky = Descriptor(np.eye(3), A, np.array([[1], [1e-4], [0]]), np.array([[1, 1e-4, 0]]), np.zeros((1, 1)))
    assert not check(ONE_POLE, spiky.as_system()).passed


def test_verification_samples_are_not_training_samples():
    case = models.channel(n=30)
    result = reduce_model(case.system, case.band)
    fresh = result.verification.samples
    assert len(fresh.without(result.reduction.training)) == len(fresh) > 500


def test_a_stored_model_is_checked_against_the_study_given():
    tables = {
        "model": {"generator": "power-grid", "options": {"size": 300}},
        "frequency": {"min": 0, "max": 1e8},
    }
    study = make_study(tables, {"verification.samples": 30})
    model = run_study(study).model
    assert verify_macromodel(model, study).passed
    assert not verify_macromodel(model, make_study(tables, {"frequency.max": 1e11})).passed
    with pytest.raises(InputError, match="outputs, inputs"):
        verify_macromodel(replace(model, system=diagonal([-1.0], [1.0]).as_system()), study)


@pytest.mark.parametrize(("ohms", "warned"), [(1e-3, True), (30, False), (1e6, True)])
def test_s_parameters_of_a_network_far_from_z0_are_warned_about(tmp_path, ohms, warned):
    netlist = tmp_path / "net.sp"
    netlist.write_text(f"* net\n.subckt net a\nR1 a b {ohms}\nR2 b 0 {ohms}\nC1 b 0 {1e-9 / ohms}\n.ends\n")
    tables = {"model": {"file": str(netlist)}, "frequency": {"min": 0, "max": 1e9}}
    result = run_study(make_study(tables, {"reduction.error": "absolute"}))
    assert any('set error = "any-load"' in warning for warning in result.verification.warnings) is warned
    assert not run_study(make_study(tables)).verification.warnings


def test_a_fixed_order_fails_on_an_error_seen_in_training_though_verification_misses_it():
    case = models.state_space(
        -models.second_difference(40) * 40, models.columns(40, 5), models.columns(40, 9).T, (0.1, 9)
    )
    settings = {"method": "prima", "order": 4, "certificate": "exact", "verification": {"samples": 1}}
    first = reduce_model(case.system, case.band, **settings)
    verified, seen = first.verification.error, first.reduction.history[-1].true_error
    assert verified < seen
    assert not reduce_model(case.system, case.band, tolerance=(verified + seen) / 2, **settings).passed
    assert reduce_model(case.system, case.band, tolerance=2 * seen, **settings).passed
