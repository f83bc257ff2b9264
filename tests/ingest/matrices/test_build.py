"""Expressions, defaults and refusals, through the in-memory builder that shares them with files."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.matrices.build import build_system
from support.matrices import FREQUENCIES, first_order, second_order, small_model
from support.systems import solve_directly

E, A, B, C, D = small_model().values()
X, Y = (small_model(seed)["A"] for seed in (1, 2))
ALL = {"E": E, "A": A, "B": B, "C": C, "X": X, "Y": Y}


def assert_response(system, expected, **at):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, at), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("A - p*X", A - 1.7 * X),
        ("A + X/p + Y*p", A + X / 1.7 + Y * 1.7),
        ("(1 - p)*(A - 2*X)/3 + A", -0.7 * (A - 2 * X) / 3 + A),
        ("-(X - sqrt(p)*A) + X", 1.7**0.5 * A),
        ("A.T*exp(-p) + X' - p**2*pi*I", A.T * np.exp(-1.7) + X.T - 1.7**2 * np.pi * np.eye(5)),
        ("A*(p > 1 ? 2 : 3)", 2 * A),
    ],
)
def test_expressions(text, matrix):
    assert_response(build_system(ALL, {"p": (0.5, 2)}, A=text), first_order(E, matrix, B, C), p=1.7)


def test_parameters_in_B_C_and_feedthrough():
    system = build_system({**ALL, "F": D}, {"p": (1, 3)}, B="p*B", C="C/p^2", feedthrough="(1 + p)*F")
    assert_response(system, first_order(E, A, 3 * B, C / 9, 4 * D), p=3)
    assert_response(
        build_system({"A": A, "B": B}, {"p": (1, 3)}, B="p*B"), first_order(np.eye(5), A, 3 * B, 3 * B.T), p=3
    )


def test_a_matrix_used_twice_is_stored_once():
    system = build_system({"M": E, "K": -A, "B": B, "C": C}, {"a": (0, 1), "b": (0, 1)}, damping="a*M + b*K")
    assert (len(system.G.matrices), len(system.G.terms)) == (2, 4)
    assert_response(system, second_order(E, 0.2 * E - 0.3 * A, -A, B, C), a=0.2, b=0.3)


def test_defaults_are_reported():
    system = build_system({"A": A, "B": B, "spare": X})
    assert_response(system, first_order(np.eye(5), A, B, B.T))
    assert system.notes == (
        "There is no E: it is taken as the identity.",
        "There is no C: it is taken as the transpose of B.",
        "Variables not used: spare.",
    )


@pytest.mark.parametrize(
    ("extra", "keys", "damping", "through"),
    [
        ({"D": X}, {}, X, 0),
        ({"E": X}, {}, X, 0),
        ({"E": X, "D": D}, {}, X, D),
        ({"D": D}, {}, 0 * X, D),
        ({"D": X, "E": Y}, {}, X, 0),
        ({"D": X}, {"damping": "0"}, 0 * X, 0),
        ({"D": 0}, {}, 0 * X, 0),
        ({}, {}, 0 * X, 0),
    ],
)
def test_damping_and_feedthrough_where_there_is_a_mass(extra, keys, damping, through):
    system = build_system({"M": E, "K": -A, "B": B, "C": C, **extra}, **keys)
    assert system.degree == 2
    assert_response(system, second_order(E, damping, -A, B, C, through))


def test_a_C_that_is_capacitance_is_not_also_the_output():
    assert_response(build_system({"G": -A, "C": E, "B": B}, E="C", A="-G"), first_order(E, A, B, B.T))


def test_a_key_left_out_is_sought_at_the_top_and_then_in_the_struct_in_use():
    system = build_system({"B": B, "sys": {"A": A, "B": 2 * B, "C": C, "D": D}, "old": {"A": X}}, A="sys.A")
    assert_response(system, first_order(np.eye(5), A, B, C, D))


def test_steady_models():
    for system in (
        build_system({"G": A, "B": B, "C": C, "D": D}),
        build_system({**ALL, "D": D}, E="0", A="-A"),
    ):
        assert system.degree == 0
        assert_response(system, first_order(0 * E, -A, B, C, D))


def test_small_letters_vectors_and_a_scalar_zero_feedthrough():
    assert_response(build_system({"a": A, "b": B, "c": C, "d": 0}), first_order(np.eye(5), A, B, C))
    assert_response(build_system({**ALL, "B": B[:, 0], "C": C[0]}), first_order(E, A, B[:, :1], C[:1]))
    assert_response(
        build_system({"A": A, "B": B[:, 0]}, C="B.T"), first_order(np.eye(5), A, B[:, :1], B.T[:1])
    )


def test_numbers_in_the_file_are_coefficients_or_nominal_values():
    assert_response(build_system({**ALL, "h": 0.25}, A="A - h*X"), first_order(E, A - X / 4, B, C))
    assert build_system({**ALL, "h": 0.25}, {"h": (0, 1)}, A="A - h*X").box.nominal == [0.25]


def test_one_state():
    system = build_system({"A0": [[-2]], "A1": [[1]], "B": [[3]], "D": [[0.5]]}, {"h": (0, 1)}, A="A0 - h*A1")
    assert_response(system, (9 / (2j * np.pi * FREQUENCIES + 3) + 0.5).reshape(3, 1, 1), h=1)


def test_one_state_keeps_a_variable_to_one_role():
    s = 2j * np.pi * FREQUENCIES.reshape(3, 1, 1)
    assert_response(build_system({"G": 2, "C": 5, "B": 1}, E="C", A="-G"), 1 / (5 * s + 2))
    oscillator = {"M": 1, "D": 0.5, "K": 3, "B": 1}
    assert_response(build_system(oscillator), 1 / (s * s + 0.5 * s + 3))
    assert_response(build_system(oscillator, feedthrough="D"), 1 / (s * s + 3) + 0.5)


def test_ranges_and_the_callers_matrices():
    mine = sparse.csc_array(([1.0, 0.0], [0, 1], [0, 1, 2, 2, 2, 2]), shape=(5, 5))
    ranges = {"a": (1, "1k", "log"), "b": 2, "c": {"min": 0, "max": 4, "nominal": 1}}
    system = build_system({**ALL, "X": mine, "B": B.astype(complex)}, ranges, A="A - a*b*c*X")
    assert [(p.min, p.max, p.scale) for p in system.box] == [
        (1, 1e3, "log"),
        (2, 2, "linear"),
        (0, 4, "linear"),
    ]
    assert mine.nnz == 2
    assert not np.shares_memory(mine.data, system.G.matrices[-1].data)


def test_networks():
    passive = {"E": np.eye(5), "A": A - A.T - np.eye(5), "B": -B}
    assert build_system(passive).ports is None
    ports = build_system(passive, response="y", z0=75).ports
    assert (ports.names, ports.z0, ports.response) == (("p1", "p2"), (75, 75), "Y")
    negated = {"E": -passive["E"], "A": -passive["A"], "B": B}
    with pytest.raises(InputError, match=r'C = "-B\.T"'):
        build_system(negated, response="Z")
    assert_response(build_system(negated, response="Z", C="-B.T"), first_order(**passive, C=-B.T))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({}, {"A": "A*X"}, "not linear in A and X: it multiplies"),
        ({}, {"A": "1/A"}, "divides by a matrix"),
        ({}, {"A": "exp(A)"}, "applies 'exp'"),
        ({}, {"A": "A + 1"}, "a term of A has no matrix"),
        ({}, {"A": "A + s*E"}, "Frequency does not appear"),
        ({"Atop": X}, {"A": "A - Atpo"}, "Did you mean 'Atop'"),
        ({}, {"A": "__import__('os')"}, "unexpected"),
        ({}, {"A": " "}, "empty"),
        ({}, {"A": "A/0"}, "not finite"),
        ({}, {"A": "A", "K": "X"}, "different forms"),
        ({}, {"A": "0", "E": "0"}, "every matrix of the system is zero"),
        ({"B": np.ones((5, 1025))}, {}, "1025 inputs; the limit is 1024"),
        ({}, {"B": "0"}, "B has no entries"),
        ({}, {"A": A}, "must be an expression"),
        ({}, {"D": "D"}, "feedthrough or damping"),
        ({}, {"K": "X"}, "the matrix M is missing"),
        ({"B": None}, {}, "the matrix B is missing"),
        ({"A": None}, {}, "the matrix A is missing"),
        ({"E": None, "M": E}, {}, 'write E = "M"'),
        ({"M": E, "K": X}, {}, "A as well as M and K"),
        ({"E": E[:4, :4]}, {}, "E must be 5 x 5, but 'E' is 4 x 4"),
        ({"A": A[:, :4]}, {}, "A must be 5 x 5, but 'A' is 5 x 4"),
        ({"C": C.T}, {}, r'C is 5 x 3|write C = "C\.T"'),
        ({"B": B.T}, {}, r'write B = "B\.T"'),
        ({"D": np.ones((2, 2))}, {}, "feedthrough must be 3 x 2"),
        ({"D": 1.0}, {}, "feedthrough must be 3 x 2"),
        (
            {"A": np.where(np.arange(25).reshape(5, 5) == 7, np.nan, A)},
            {},
            "'A' holds NaN at row 2, column 3",
        ),
        ({"A": np.zeros((2, 5, 5))}, {}, "3 dimensions"),
        ({}, {"response": "S"}, "as many outputs as inputs"),
        ({"C": B.T}, {"response": "S", "z0": [1, 2, 3]}, "3 values for 2 ports"),
        ({}, {"z0": 75}, "without 'response'"),
    ],
)
def test_refusals(change, keys, message):
    matrices = {name: matrix for name, matrix in {**ALL, **change}.items() if matrix is not None}
    with pytest.raises(InputError, match=message):
        build_system(matrices, **keys)


def test_a_parameter_that_nothing_uses():
    with pytest.raises(InputError, match="no matrix expression uses the parameter 'h'"):
        build_system(ALL, {"h": (0, 1)})
    with pytest.raises(InputError, match="Did you mean 'h_top'"):
        build_system({**ALL, "h_top": 2.0}, {"htop": (0, 1)}, A="A - h_top*X")


@pytest.mark.parametrize(
    "factor", ["1/p", "1/(p - 0.3)", "(p - 0.3)^-2", "1/(p - 0.3)^2", "sqrt(p - 0.1)", "log(p)", "tan(2*p)"]
)
def test_coefficients_must_be_finite_over_the_box(factor):
    with pytest.raises(InputError, match="not finite near p"):
        build_system(ALL, {"p": (0, 1)}, A=f"A + {factor}*X")
    assert build_system(ALL, {"p": (0.31, 0.7)}, A=f"A + {factor}*X").is_parametric


def test_the_manuals_snippet_gives_the_mean_of_a_cooled_rod():
    page = (Path(__file__).parents[3] / "docs" / "matrices.md").read_text("utf-8")
    scope = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], scope)
    mean = 1 - np.tanh(5) / 5
    assert solve_directly(scope["system"], 0, {"h": 100}).item() == pytest.approx(mean / 100 / 500, rel=0.01)
