from itertools import product

import numpy as np
import pytest
from skrf.networkSet import NetworkSet

from mor_tasks import (
    InputError,
    explore_macromodel,
    export_macromodel,
    load_macromodel,
    reduce_model,
    run_study,
    verify_macromodel,
)
from mor_tasks.certify.sampling.unit_cube import sobol
from mor_tasks.reduce.families.form import Form
from mor_tasks.reduce.families.start import first_form
from support.exports import ladder, macromodel
from support.families import GIGAHERTZ, inductor, network, pi_section, tank, touchstone_study
from support.simulator import ac_response

VALUES = [0.6, 0.8, 1.0, 1.2, 1.4]


def error_at(model, member):
    return np.abs(model.response(member.f, member.params) - member.s).max()


def assert_passive(model):
    box, f = model.parameters, np.r_[0, np.geomspace(1e3, 1e15, 120)]
    with pytest.warns(UserWarning, match="frequency"):
        S = model.response(f, box.from_unit(np.random.default_rng(0).random((40, len(box)))))
    assert model.accuracy.passive and np.linalg.norm(S, 2, axis=(2, 3)).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("passive", "signs"), [(True, None), (True, np.array([1.0, -1, -1, 1, 1])), (False, None)]
)
def test_the_jacobian_is_the_derivative(passive, signs):
    form, omegas, rng = (
        Form(np.array([1, 2, 0.5]), 2, passive, signs),
        np.array([0, 0.3, 1]),
        np.random.default_rng(0),
    )
    theta, step = rng.normal(size=(2, form.unknowns))
    up, down = (form.response(theta + h * step, omegas) for h in (1e-6, -1e-6))
    assert form.jacobian(theta, omegas) @ step == pytest.approx((up - down) / 2e-6, abs=1e-6)


@pytest.mark.parametrize(("passive", "reciprocal"), [(True, True), (True, False), (False, False)])
def test_the_first_form_has_the_response_of_the_fit(passive, reciprocal):
    model, top = macromodel(ladder(sections=3, gyrator=not reciprocal)), 2e11 * np.pi
    A, B, _, _ = matrices = model.state_space()
    form, theta = first_form(matrices._replace(A=A / top, B=B / top), passive, reciprocal)
    omegas = np.linspace(0, 0.1, 9)
    assert form.response(theta, omegas) == pytest.approx(model.response(1e11 * omegas), abs=1e-2)


@pytest.fixture(scope="module")
def coils(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coils")
    members = [inductor(D, GIGAHERTZ[: 100 - k % 2 : 1 + k % 2]) for k, D in enumerate(range(80, 201, 20))]
    return run_study(touchstone_study(folder, members, reduction={"tolerance": 5e-3}), folder / "out")


def test_inductors_hold_between_their_files(coils):
    data = coils.summary["data"]
    assert coils.passed and data["left_out_error"] <= coils.summary["verified_error"] <= 5e-3
    assert max(error_at(coils.model, inductor(D, GIGAHERTZ[:98])) for D in range(90, 200, 20)) < 5e-3
    assert_passive(coils.model)
    assert "bands differ" in coils.summary["assumptions"][0]
    page = (coils.out / "report.html").read_text()
    assert "Of a fit without it" in page and "no plot" not in page and "no bound" in page


def test_the_result_is_an_ordinary_macromodel(coils, tmp_path, ngspice):
    model = load_macromodel(coils.out)
    for options, values in (({"at": {"D": 93}}, ""), ({"parametric": True}, "D=93")):
        path = export_macromodel(model, tmp_path / "m.cir", **options)
        f, S = ac_response(path, model, "lin 12 1e9 49e9", values)
        assert pytest.approx(inductor(93, f).s, abs=5e-3) == S and "is no bound" in path.read_text()
    limits = {"limit": [{"of": "db", "entry": [2, 1], "band": 1e10, "min": inductor(110).s_db[18, 1, 0]}]}
    limits["limit"][0]["band"] = GIGAHERTZ[18]
    low, high = explore_macromodel(model, limits, samples=512).yield_range
    assert low < 0.25 < high and verify_macromodel(model, coils.study).passed
    with pytest.raises(InputError, match="no full model"):
        explore_macromodel(model, limits, confirm=coils.study)


@pytest.mark.parametrize(
    "points",
    [
        [{"l": a, "c": b} for a, b in product([0.8, 0.9, 1.05, 1.2], repeat=2)],
        [dict(zip("lcr", x, strict=True)) for x in 0.8 + 0.4 * sobol(3, 16, np.random.default_rng(1))],
    ],
    ids=["grid", "scattered"],
)
@pytest.mark.slow
def test_several_parameters(points):
    result = reduce_model(NetworkSet([tank(**x) for x in points]), tolerance=1e-2)
    assert result.passed and error_at(result.model, tank(**dict.fromkeys(points[0], 0.87))) < 1e-2
    assert_passive(result.model)


@pytest.mark.parametrize(
    "options",
    [{}, {"series_only": True}, {"f": np.linspace(0, 2e10, 41)}, {"f": np.geomspace(1e6, 2e10, 60)}],
)
@pytest.mark.slow
def test_ideal_parts_and_other_sweeps(options):
    result = reduce_model([pi_section(c, **options) for c in VALUES], tolerance=5e-3)
    assert result.passed and error_at(result.model, pi_section(0.9, **options)) < 5e-3
    assert_passive(result.model)


def test_active_data_gets_a_stable_model():
    result = reduce_model([pi_section(c, gm=0.04) for c in VALUES], tolerance=1e-2)
    assert result.passed and error_at(result.model, pi_section(0.7, gm=0.04)) < 1e-2
    assert result.summary["passive"] is False and "active" in result.summary["warnings"][0]
    assert all(result.model.poles({"c": c}).real.max() < 0 for c in np.linspace(0.6, 1.4, 17))


def test_on_a_grid_all_files_at_one_value_are_left_out_together():
    """Each value of c is off by its own amount, which the other files at that value would hide."""
    offsets = {0.8: 0.0, 0.9: 0.01, 1.05: -0.01, 1.2: 0.0}
    grid = product([0.8, 1.0, 1.2], offsets)
    members = [network(GIGAHERTZ[::2], tank(l=a, c=b + offsets[b]).s, l=a, c=b) for a, b in grid]
    assert reduce_model(members, tolerance=0.5).summary["data"]["left_out_error"] > 3e-2


@pytest.mark.slow
def test_a_file_that_does_not_belong_is_a_miss_with_advice():
    members = [tank(l=x) for x in (0.6, 0.7, 0.8, 1.0, 1.2, 1.4)]
    members[3] = network(members[3].f, tank(l=1.03).s, l=1.0)
    result = reduce_model(members)
    data, failure = result.summary["data"], result.summary["failures"][0]
    assert (
        not result.passed
        and data["left_out_error"] > 1e-2
        and "One more file would help most at l =" in failure
    )
    assert 0.8 < data["next_point"]["l"] < 1.4
    assert reduce_model(members, tolerance=data["reachable_tolerance"]).passed
