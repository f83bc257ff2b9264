"""What holds for all classical methods: sizes, bounds, exports and refusals."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import io

from mor_tasks import InputError, load_macromodel, reduce_model, run_study
from mor_tasks.reduce.methods import CLASSICAL
from mor_tasks.study.load import load_study
from support.classical import matrices, reduced_by, response, state_space, true_error
from support.systems import random_system, solve_directly

pytestmark = pytest.mark.filterwarnings("ignore::mor_tasks.ConditioningWarning")

PROJECTIONS = [method for method in CLASSICAL if method != "awe"]
SYSTEM = random_system(0, n=30, inputs=2, outputs=2, parametric=False)
FEW = {"training": {"frequencies": 40}, "verification": {"samples": 20}}


@pytest.mark.parametrize("method", PROJECTIONS)
def test_a_tolerance_alone_is_met(method):
    result = reduce_model(SYSTEM, (0.01, 2), method=method, tolerance=1e-2, **FEW)
    reduction = result.reduction
    assert result.passed
    assert reduction.stop_reason == "converged"
    assert true_error(SYSTEM, reduction) - 1e-10 <= reduction.error_bound <= 1e-2
    last = reduction.history[-1]
    assert (last.order, max(last.bound, last.true_error)) == (result.model.order, reduction.error_bound)


@pytest.mark.parametrize("method", PROJECTIONS)
def test_an_order_is_kept_and_delta_g_bounds_the_result(method):
    reduction = reduced_by(method, SYSTEM, order=7, certificate="inf-sup", error="absolute")
    H, Hr = (response(model, reduction.training) for model in (SYSTEM, reduction.system))
    assert (reduction.system.order, reduction.stop_reason, reduction.certificate) == (
        7,
        "order reached",
        "inf-sup",
    )
    assert 0 < np.abs(H - Hr).max() - 1e-12 <= reduction.error_bound < np.inf
    assert not any("exact arithmetic" in note for note in reduction.notes)


@pytest.mark.parametrize("method", CLASSICAL)
def test_a_change_of_units_changes_nothing(method):
    (K, E, _), B, C = matrices(SYSTEM)
    fast = state_space(-1e-6 * K, 1e3 * B, 1e-9 * C, 1e-15 * E)
    slow = reduced_by(method, state_space(-K, B, C, E), order=8)
    quick = reduced_by(method, fast, order=8, band=(1e7, 2e9))
    f = np.geomspace(0.01, 2, 9)
    np.testing.assert_allclose(
        solve_directly(quick.system, 1e9 * f), solve_directly(slow.system, f), rtol=1e-4
    )


@pytest.mark.parametrize("method", CLASSICAL)
@pytest.mark.parametrize("B", [[[1.0], [0.0]], [[0.0], [0.0]]], ids=["one state", "no state"])
def test_a_model_with_next_to_nothing_in_it(method, B):
    system = state_space([[-1, 0], [0, -2]], [[1.0], [1.0]], [[1, 1]])
    system = replace(system, B=system.B.map(lambda matrix: matrix.multiply(np.array(B)).tocsc(), (2, 1)))
    result = reduce_model(system, (0, 2), method=method, **FEW)
    assert result.passed


@pytest.mark.parametrize(
    ("method", "settings"), [("awe", {"q": 1}), ("prima", {"order": 2}), ("prima", {"max_order": 3})]
)
def test_a_poor_model_never_passes(method, settings):
    result = reduce_model(SYSTEM, (0.01, 2), method=method, **settings, **FEW)
    assert not result.passed
    assert result.reduction.stop_reason == ("order limit" if "max_order" in settings else "order reached")


def test_a_bound_below_rounding_does_not_meet_a_tolerance():
    reduction = reduced_by("multi-moment", SYSTEM, q=9, bound="reformulated", tolerance=1e-19)
    assert reduction.stop_reason == "stagnation"
    assert reduction.error_bound == reduction.history[-1].true_error > 1e-19
    assert "exact arithmetic" in reduction.notes[-1]


def test_a_reformulated_model_may_outgrow_the_full_one():
    reduction = reduced_by(
        "prima",
        state_space(np.diag([-1, -2, -9]), np.ones((3, 1)), np.ones((1, 3))),
        bound="reformulated",
        tolerance=1e-9,
    )
    assert (reduction.stop_reason, reduction.system.order) == ("converged", 6)


def test_an_absolute_bound_as_large_as_the_response_gives_no_relative_one():
    reduction = reduced_by("prima", SYSTEM, order=1, certificate="inf-sup")
    assert reduction.error_bound == np.inf


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "multi-moment", "bound": "reformulated", "q": 0},
        {"method": "partial-realization"},
        {"method": "lanczos", "order": 20},
        {"method": "awe", "q": 3, "tolerance": 0.5},
    ],
    ids=lambda settings: settings["method"],
)
def test_the_result_is_exported_like_any_other(tmp_path, settings):
    result = reduce_model(SYSTEM, (0.01, 2), name="m", out=tmp_path, **settings, **FEW)
    f = np.array([0.02, 0.3, 1.7])
    expected = solve_directly(result.reduction.system, f)
    E, A, B, C, D = (io.loadmat(tmp_path / "m.mat")[name] for name in "EABCD")
    np.testing.assert_allclose(load_macromodel(tmp_path / "model.h5").response(f), expected, rtol=1e-6)
    np.testing.assert_allclose(
        [C @ np.linalg.solve(s * E - A, B) + D for s in 2j * np.pi * f], expected, rtol=1e-6
    )
    assert json.loads((tmp_path / "summary.json").read_text())["method"] == settings["method"]


@pytest.mark.slow
@pytest.mark.parametrize("method", CLASSICAL)
def test_every_method_runs_on_the_cd_player(benchmarks, method):
    result = run_study(benchmarks / "studies/cd-player.toml", overrides={"reduction.method": method})
    assert result.passed == (method != "awe")


@pytest.mark.parametrize("method", [method for method in CLASSICAL if method != "multi-moment"])
def test_parameters_and_steady_models_are_sent_to_multi_moment(method):
    for system in (random_system(0, n=8), random_system(0, n=8, degree=0, parametric=False)):
        with pytest.raises(InputError, match=r'cannot take .* "multi-moment"'):
            reduced_by(method, system)


@pytest.mark.parametrize("method", ["irka", "partial-realization"])
@pytest.mark.parametrize("E", [[[1, 0], [0, 0]], [[1, 1], [1, 1]]])
def test_a_singular_e_is_sent_to_rational_krylov(method, E):
    with pytest.raises(InputError, match=r'E is singular.*"rational-krylov"'):
        reduced_by(method, state_space(-np.eye(2), [[1], [2]], [[1, 1]], E))


@pytest.mark.parametrize("method", ["irka", "partial-realization", "lanczos"])
def test_second_order_is_sent_to_rational_krylov(method):
    with pytest.raises(InputError, match=r'second-order.*"rational-krylov"'):
        reduced_by(method, random_system(0, n=8, degree=2, parametric=False))


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("auto", {"order": 5}, 'method "auto" would ignore it'),
        ("auto", {"certificate": "scm"}, "multi-moment"),
        ("irka", {"q": 2}, 'method "irka" would ignore it'),
        ("prima", {"form": 1}, "choose from: lanczos"),
        ("prima", {"q": 0}, "no moment"),
        ("prima", {"q": 2, "order": 4}, "both fix"),
        ("prima", {"order": 9, "max_order": 8}, "max_order"),
        ("prima", {"q": 9, "max_order": 8}, "max_order"),
        ("prima", {"shifts": [1, 2]}, "one point, not 2"),
        ("prima", {"norm": "energy"}, "belongs to"),
        ("prima", {"bound": "delta"}, "symmetric and positive definite"),
        ("prima", {"bound": "delta", "certificate": "scm"}, "rests on coercivity"),
        ("prima", {"bound": "delta-g", "certificate": "exact"}, "uses no bound"),
        ("lanczos", {"bound": "reformulated"}, "one-sided"),
        ("awe", {"certificate": "inf-sup"}, "not a projection"),
        ("awe", {"q": 100}, "lanczos"),
        ("multi-moment", {"points": []}, "empty"),
        ("multi-moment", {"points": -1}, "positive"),
        ("multi-moment", {"points": 1, "order": 4}, "no effect"),
        ("multi-moment", {"points": [{"w": 1}]}, "no frequency"),
        ("multi-moment", {"points": [{"frequency": 1, "w": 1}]}, "no parameter 'w'"),
        ("multi-moment", {"points": [0.1, 1], "max_order": 5}, "max_order"),
        ("rational-krylov", {"multiplicities": 2}, "needs expansion points"),
        ("rational-krylov", {"points": 1, "multiplicities": 0}, "are zero"),
        ("rational-krylov", {"points": [1, 2, 3], "multiplicities": [1, 2]}, "2 entries for 3"),
        ("rational-krylov", {"points": 1, "dual_multiplicities": 1, "two_sided": False}, "no effect"),
        ("tangential", {"points": 1, "directions": [[1, 2, 3]]}, "length 2"),
        ("tangential", {"points": 1, "directions": [[0, 0]]}, "is zero"),
        ("tangential", {"points": 1, "directions": [[[1, 0], [0, 1]]], "q": 0}, "2 coefficients"),
    ],
)
def test_settings_that_would_be_ignored_or_cannot_be_met_are_refused(method, settings, message):
    with pytest.raises(InputError, match=message):
        reduced_by(method, SYSTEM, **settings)


def test_a_point_must_be_one_at_which_the_model_is_defined():
    integrator = state_space([[0, 1], [0, -1]], [[0], [1]], [[1, 0]])
    for system, settings, message in (
        (integrator, {"points": 0, "band": (0, 1)}, "singular at DC"),
        (random_system(0, n=8), {"points": [{"frequency": 1, "a": 11}]}, "from 0.1 to 10"),
        (random_system(0, n=8, degree=0), {"points": 1}, "no frequency"),
    ):
        with pytest.raises(InputError, match=message):
            reduced_by("multi-moment", system, **settings)


def test_a_refused_key_is_located(tmp_path):
    (path := tmp_path / "study.toml").write_text('[reduction]\nform = 2\nmethod = "prima"\n')
    with pytest.raises(InputError) as raised:
        load_study(path)
    assert raised.value.line == 2
