"""Complex coefficients and complex matrices."""

import numpy as np
import pytest
from scipy.io import mmwrite, savemat

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.matrices.build import build_system
from support.matrices import FREQUENCIES, first_order, read, second_order, small_model
from support.systems import solve_directly

REAL = small_model()
E, A, B, C, D = REAL.values()
COMPLEX = {name: REAL[name] + 1j * matrix for name, matrix in small_model(1).items()}
Z = COMPLEX["A"]


def assert_response(system, expected, **at):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, at), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("(1 + 1j*p)*A", (1 + 1.7j) * A),
        ("A + 2.5e-1i*A.T - 12j*I", A + 0.25j * A.T - 12j * np.eye(5)),
        ("A/(p - 2j) + (p + 1j)^-2*Z", A / (1.7 - 2j) + (1.7 + 1j) ** -2 * Z),
        ("exp(p*(1j - 1))*Z*abs(3 + 4j)", np.exp(1.7 * (1j - 1)) * Z * 5),
        ("Z' + 2*Z.' + 3*Z.T", Z.conj().T + 5 * Z.T),
        ("(p > 1 ? z : 1j)*A + z'*I", (2 + 3j) * A + (2 - 3j) * np.eye(5)),
        ("1j*1j*A", -A),
    ],
)
def test_expressions(text, matrix):
    system = build_system({**REAL, "Z": Z, "z": 2 + 3j}, {"p": (0.5, 2)}, A=text + " + 0*p*A")
    assert_response(system, first_order(E, matrix, B, C, D), p=1.7)
    assert all(part.dtype == float for part in system.G.matrices)


def test_hysteretic_damping_shares_the_stiffness():
    system = build_system({"M": E, "K": -A, "B": B, "C": C}, {"eta": (0, 1)}, K="(1 + 1j*eta)*K")
    assert (system.is_complex, len(system.G.matrices), len(system.G.terms)) == (True, 2, 3)
    assert_response(system, second_order(E, 0, -(1 + 0.3j) * A, B, C), eta=0.3)


@pytest.mark.parametrize(("names", "added"), [("EA", 0), ("B", 2), ("C", 3), ("D", 5), ("EABCD", 5)])
def test_complex_inputs_and_outputs_move_into_G(names, added):
    model = REAL | {name: COMPLEX[name] for name in names}
    system = build_system(model)
    assert_response(system, first_order(*model.values()))
    assert system.order == 5 + added
    assert not any(matrix.is_complex for matrix in (system.B, system.C, system.D))


def test_complex_files(tmp_path):
    savemat(tmp_path / "m.mat", COMPLEX)
    for name, matrix in COMPLEX.items():
        mmwrite(tmp_path / f"{name}.mtx", matrix)
    for name in ("m.mat", "A.mtx"):
        assert_response(read(tmp_path / name), first_order(*COMPLEX.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sqrt(1j*p)*A", "A: 'sqrt' is applied to a complex"),
        ("(1j + p)^2.5*A", "whole powers"),
        ("(1 + j*p)*A", "imaginary unit is 1j"),
        ("A + 1j/(p - 1)*A", "not finite near p = 1"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        build_system(REAL, {"p": (0.5, 2)}, A=text)
