"""Files that look whole and are not: one triangle, or a matrix under an unexpected name."""

import numpy as np
import pytest
from pymor.models.iosys import SecondOrderModel
from scipy.io import savemat

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.matrices.build import build_system
from support.finite_element import structure
from support.matrices import FREQUENCIES, first_order, read, second_order, small_model
from support.systems import solve_directly

K, M, D = structure().values()
B, C, V = np.eye(6)[:, :2], np.eye(6)[3:], np.arange(18.0).reshape(3, 6)
PORTS = {"B": B, "C": C}
WHOLE = second_order(M, D, K, B, C)


def assert_response(system, expected):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, {}), expected, rtol=1e-10, atol=1e-18)


@pytest.mark.parametrize("half", [np.triu, np.tril])
@pytest.mark.parametrize("order", [np.arange(6), np.array([3, 0, 5, 1, 4, 2])])
def test_triangles_of_a_structure_are_mirrored(half, order):
    halves = {name: half(matrix)[np.ix_(order, order)] for name, matrix in structure().items()}
    system = build_system({**halves, "B": B[order], "C": C[:, order]})
    assert_response(system, WHOLE)
    assert "M and D and K have entries on one side of the diagonal only: mirrored" in system.notes[0]


def test_triangles_of_a_thermal_model_and_of_a_steady_one():
    assert_response(build_system({"E": np.triu(M), "A": -np.triu(K), **PORTS}), first_order(M, -K, B, C))
    assert_response(build_system({"G": np.triu(K), **PORTS}), first_order(0, -K, B, C))


@pytest.mark.parametrize(
    "matrices",
    [
        {"M": M, "K": np.triu(K)},
        {"M": np.triu(M), "K": np.triu(K - 500 * np.eye(6))},
        {"E": np.eye(6), "A": -np.triu(K)},
    ],
)
def test_in_doubt_the_study_must_decide(matrices):
    with pytest.raises(InputError, match=r'triangle = "mirror".*triangle = "keep"'):
        build_system(matrices | PORTS)
    solve = (
        (lambda M, K: second_order(M, 0, K, B, C))
        if "K" in matrices
        else lambda E, A: first_order(E, A, B, C)
    )
    assert_response(build_system(matrices | PORTS, triangle="keep"), solve(**matrices))
    whole = {name: np.triu(matrix) + np.triu(matrix, 1).T for name, matrix in matrices.items()}
    assert_response(build_system(matrices | PORTS, triangle="mirror"), solve(**whole))


def test_one_way_couplings_are_kept():
    W = np.triu(D, 1)
    assert_response(build_system({"A": -np.triu(K), **PORTS}), first_order(np.eye(6), -np.triu(K), B, C))
    matrices = {"M": M, "K": K, "W": W, **PORTS}
    assert_response(build_system(matrices, K="K + W"), second_order(M, 0, K + W, B, C))
    halves = matrices | {"M": np.triu(M), "K": np.triu(K)}
    assert_response(build_system(halves, damping="W - W.T"), second_order(M, W - W.T, K, B, C))


@pytest.mark.parametrize("velocities", [None, V])
def test_a_second_order_model_from_pymor(tmp_path, velocities):
    model = SecondOrderModel.from_matrices(M, D, K, B, C, velocities, np.ones((3, 2)))
    parts = dict(zip(("M", "E", "K", "B", "Cp", "Cv", "D"), model.to_matrices(), strict=True))
    savemat(tmp_path / "m.mat", {name: part for name, part in parts.items() if part is not None})
    expected = [model.transfer_function.eval_tf(2j * np.pi * f) for f in FREQUENCIES]
    assert_response(read(tmp_path / "m.mat"), expected)


def test_velocities_alone():
    s = 2j * np.pi * FREQUENCIES[:, None, None]
    assert_response(build_system({**structure(), "B": B}, Cv="B.T"), s * second_order(M, D, K, B, B.T))
    with pytest.raises(InputError, match="needs a second-order model"):
        build_system(small_model(), Cv="C")


@pytest.mark.parametrize(
    ("matrices", "keys", "advice"),
    [
        ({"A": -K, "cap": M, **PORTS}, {"E": "cap"}, 'E = "cap" if that is meant, else E = "I"'),
        ({"M": M, "K": K, "Cd": D, **PORTS}, {"damping": "Cd"}, 'damping = "Cd" if .* damping = "0"'),
        ({"M": M, "K": K, "C": D, "B": B, "Cp": C}, {"damping": "C"}, 'damping = "C" if'),
        ({"M": M, "K": K, "C": D, "B": B}, {"damping": "C"}, 'damping = "C" if .* else C = "C"'),
        ({**structure(), "B": B, "L": C}, {"C": "L"}, 'C = "L" if that is meant, else C = "B.T"'),
        ({**structure(), "B": B, "L": C.T}, {"C": "L.T"}, 'C = "L.T" if'),
        ({**structure(), **PORTS, "F": np.ones((3, 2))}, {"feedthrough": "F"}, 'feedthrough = "F" if'),
    ],
)
def test_no_default_while_an_unused_matrix_fits(matrices, keys, advice):
    with pytest.raises(InputError, match=advice):
        build_system(matrices)
    assert not any("not used" in note for note in build_system(matrices, **keys).notes)


def test_parts_of_another_key_and_gramians_raise_no_doubt():
    assert_response(build_system({"M": M, "K": K, "Kleft": D, **PORTS}), second_order(M, 0, K, B, C))
    slicot = {"A": -K, "R": M, "S1": D, "hsv": np.ones(6), **PORTS}
    assert_response(build_system(slicot), first_order(np.eye(6), -K, B, C))
