import control
import numpy as np
import pytest
from scipy import linalg, signal

from mor_tasks.base.errors import ExtrapolationWarning, InputError
from mor_tasks.model.realization.descriptor import descriptor
from mor_tasks.model.system.parameters import Band
from support.exports import SWEEP, evaluate, from_matrices, ladder, macromodel, mismatch, rotated
from support.systems import random_system, solve_directly

AT = {"a": 3.0, "b": 0.7}
SLOW = np.geomspace(0.01, 10, 9)


def random_model(degree=1):
    return macromodel(random_system(2, n=8, degree=degree), Band(0, 10) if degree else None)


def by_scipy(model):
    """The standard form by plain inversion of E."""
    E, A, B, C, D = descriptor(model.system, model.point(AT))
    return signal.StateSpace(linalg.solve(E, A), linalg.solve(E, B), C, D)


@pytest.mark.parametrize("degree", [1, 2])
def test_simulate_agrees_with_scipy(degree):
    model, times = random_model(degree), np.linspace(0, 6, 200)
    inputs = np.column_stack([np.sin(3 * times), times > 1])
    expected = signal.lsim(by_scipy(model), inputs, times)[1]
    assert model.simulate(times, inputs, AT) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("degree", [1, 2])
def test_step_response_is_exact_at_any_times(degree):
    model, times = random_model(degree), np.array([2.0, 1e-7, 0.0, 300.0, 2.0, 0.3])
    plain = by_scipy(model)
    growth = [linalg.expm(plain.A * t) - np.eye(len(plain.A)) for t in times]
    expected = plain.C @ np.linalg.solve(plain.A, growth) @ plain.B
    assert model.step_response(times, AT) == pytest.approx(expected, abs=1e-9)
    assert not model.step_response([-1.0]).any()


def test_step_response_of_a_repeated_pole():
    model = macromodel(from_matrices([[-1, 1], [0, -1]], [[0], [1]], [[1, 0]]), Band(0, 1))
    t = np.array([0.5, 1, 4])
    assert model.step_response(t).ravel() == pytest.approx(1 - (1 + t) * np.exp(-t), rel=1e-9)


def test_an_integrator_ramps():
    model = macromodel(from_matrices(0, 1, 2), Band(0.01, 1))
    assert model.step_response([1.0, 10.0]).ravel() == pytest.approx([2, 20], rel=1e-9)


def test_a_circuit_settles_at_its_dc_response():
    model = macromodel(rotated(ladder(floating=True)))
    assert model.step_response([1e-3])[0] == pytest.approx(solve_directly(ladder(), 0.0)[0].real, abs=1e-10)


def test_a_steady_model_follows_at_once():
    model = random_model(0)
    assert model.step_response([0.0, 1.0], AT) == pytest.approx(
        np.tile(model.response(0, AT).real, (2, 1, 1))
    )
    assert len(model.poles()) == 0
    assert pytest.approx(model.response(0, AT)[0].real) == model.to_scipy(AT).D


@pytest.mark.parametrize("degree", [1, 2])
def test_conversions_have_the_same_response(degree):
    model, s = random_model(degree), 2j * np.pi * SLOW
    expected, plain = model.response(SLOW, AT), model.to_scipy(AT)
    assert mismatch(evaluate(SLOW, np.eye(8 * degree), plain.A, plain.B, plain.C, plain.D), expected) < 1e-9
    assert mismatch(np.moveaxis(control.evalfr(model.to_control(AT), s), -1, 0), expected) < 1e-9
    assert mismatch(model.to_pymor(AT).transfer_function.freq_resp(s.imag), expected) < 1e-9
    assert np.abs(model.poles(AT)) == pytest.approx(np.sort(np.abs(linalg.eigvals(by_scipy(model).A))))


def test_an_improper_model_has_a_descriptor_form_only():
    model = macromodel(rotated(ladder(2, "Z")), Band(1e6, 1e10))
    with pytest.raises(InputError, match=r"improper.*descriptor"):
        model.to_scipy()
    assert mismatch(evaluate(SWEEP, *model.descriptor()), model.response(SWEEP)) < 1e-8
    assert (
        mismatch(model.to_pymor().transfer_function.freq_resp(2 * np.pi * SWEEP), model.response(SWEEP))
        < 1e-8
    )


def test_an_improper_model_differentiates_its_input():
    model = macromodel(from_matrices(np.eye(2), [[0], [1]], [[-3, 0]], E=np.eye(2, k=1)), Band(0, 1))
    assert model.simulate([0, 1, 3], [0, 2, 3]).ravel() == pytest.approx([6, 6, 1.5])


@pytest.mark.parametrize("response", "SYZ")
def test_the_network_is_the_same_whichever_matrix_was_reduced(response):
    circuit = {"ports": 3, "gyrator": True, "z0": (25, 50, 75), "sections": 6}
    network = macromodel(ladder(response=response, **circuit)).to_network(SWEEP[-3:], {"r": 2})
    assert network.s == pytest.approx(solve_directly(ladder(**circuit), SWEEP[-3:], {"r": 2}), abs=1e-10)
    assert network.port_names == ["p1", "p2", "p3"]
    assert (network.z0 == [25, 50, 75]).all()


def test_bad_requests_are_refused():
    model = random_model()
    for call, message in [
        (lambda: model.to_network([1.0]), "no network of ports"),
        (lambda: model.simulate([0, 1], [1, 1]), r"shape \(2, 2\)"),
        (lambda: model.simulate([1, 0], np.ones((2, 2))), "do not increase"),
        (lambda: model.step_response([np.nan]), "finite"),
        (lambda: model.poles({"c": 1}), "no parameter 'c'"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_outside_the_box_warns_and_an_undefined_coefficient_is_refused():
    model = macromodel(ladder(sections=3))
    with pytest.warns(ExtrapolationWarning, match="r = 3"):
        model.poles({"r": 3})
    with pytest.warns(ExtrapolationWarning), pytest.raises(InputError, match="1 / r has no value"):
        model.response(1e9, {"r": 0})
