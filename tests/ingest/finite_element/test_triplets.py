"""Plain files of row, column and value, and Elmer's, give the response that NumPy computes."""

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from support.finite_element import entries, structure
from support.matrices import FREQUENCIES, first_order, read, second_order, small_model
from support.systems import solve_directly

K, M, D = structure().values()
I = np.eye(6)  # noqa: E741


def assert_response(system, expected):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, {}), expected, rtol=1e-11)


def triplets(matrix, base=1, line="{} {} {:.17g}"):
    return "".join(line.format(i + base, j + base, v) + "\n" for i, j, v in entries(matrix))


SPELLINGS = {
    "plain": triplets,
    "from zero, under comments": lambda m: "% Model: beam.mph\n% Table: System Matrix\n" + triplets(m, 0),
    "CSV with titles": lambda m: "Stiffness,,\n,,\nrow,col,value\n" + triplets(m, line="{},{},{}"),
    "decimal commas": lambda m: triplets(m, line="{};{};{}").replace(".", ","),
    "NumPy's savetxt": lambda m: triplets(m, line="{:.18e} {:.18e} {:.18e}"),
    "sizes first": lambda m: f"6 6 {np.count_nonzero(m)}\n" + triplets(m),
    "one triangle": lambda m: triplets(np.triu(m)),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize(
    "names", ["Kc.txt Ec.txt Dc.txt", "beam_stiffness.csv beam_mass.csv beam_damping.csv"]
)
def test_a_structure_in_any_spelling(tmp_path, spell, names):
    for name, matrix in zip(names.split(), (K, M, D), strict=True):
        (tmp_path / name).write_text(spell(matrix))
    for name in names.split():
        assert_response(read(tmp_path / name, inputs=[2]), second_order(M, D, K, I[:, [1]], I[[1]]))


def test_complex_values_a_load_and_a_damper_that_reaches_neither_end(tmp_path):
    lossy, damper, load = K + 1j * np.diag([0, 1, -2.5e-7, 3, 0, 1]), np.diag(I[2]), 2 * I[:, [3]]
    text = triplets(lossy, 0, "{} {} {:.17g}").replace("+0j", "").replace("j", "i")
    (tmp_path / "Kc.txt").write_text(text)
    for name, matrix in (("Ec", M), ("Dc", damper), ("Lc", load)):
        (tmp_path / f"{name}.txt").write_text(triplets(matrix, 0))
    assert_response(read(tmp_path / "Kc.txt", B="load"), second_order(M, damper, lossy, load, load.T))


def test_a_first_order_set_whose_last_rows_and_columns_are_empty(tmp_path):
    model = small_model()
    model["B"][-2:], model["C"][:, -1], model["D"][-1] = 0, 0, 0
    for name, matrix in model.items():
        (tmp_path / f"x_{name}.txt").write_text(triplets(matrix))
    for name in "AC":
        assert_response(read(tmp_path / f"x_{name}.txt"), first_order(*model.values()))


def test_an_output_matrix_is_not_taken_for_damping(tmp_path):
    C = np.arange(1.0, 7)[None]
    for name, matrix in (("K", K), ("M", M), ("C", C)):
        (tmp_path / f"{name}.txt").write_text(triplets(matrix))
    assert_response(read(tmp_path / "K.txt", inputs=[1]), second_order(M, 0, K, I[:, :1], C))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2 2\n", r"M.txt:2: the line has 2"),
        ("2.5 2 1\n", r"M.txt:2: .*whole numbers"),
        ("-2 2 1\n", r"M.txt:2: .*negative"),
        ("2 2 nan\n", r"M.txt:2: 'nan'"),
        ("7 7 1\n", r"M.txt: .*beyond the 6 rows"),
    ],
)
def test_faults(tmp_path, line, message):
    (tmp_path / "K.txt").write_text(triplets(K))
    (tmp_path / "M.txt").write_text("1 1 2.5\n" + line)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "K.txt", inputs=[1])


@pytest.mark.parametrize(
    ("start", "message"),
    [("1,1,n/a", "K.csv:1: 'n/a'"), ("l,1,2.5", "K.csv:1: 'l'"), ("col,row,value", "another order")],
)
def test_a_fault_in_the_first_line_is_not_taken_for_a_title(tmp_path, start, message):
    (tmp_path / "K.csv").write_text(f"{start}\n" + triplets(K, line="{},{},{}"))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "K.csv", inputs=[1])


def write_elmer(folder, matrices, load):
    """Two dofs a node. Nodes 1, 2 and 4 have the places 3, 1 and 2, and the first equation is fixed."""
    rows = [matrix * (1 - I[:, :1]) for matrix in matrices]
    rows[0][0, 0] = K[0, 0]
    lines = [
        f"{i + 1} {j + 1} " + "".join(f"{matrix[i, j]:26.16E}" for matrix in rows) + "\n"
        for i, j in np.ndindex(6, 6)
    ]
    (folder / "linsys_a.dat").write_text("".join(lines))
    (folder / "linsys_b.dat").write_text("".join(f"{k + 1} {x}\n" for k, x in enumerate(load)))
    (folder / "linsys_perm.dat").write_text("1 3\n2 1\n3 0\n4 2\n")
    return rows


@pytest.mark.parametrize("damping", [[], [D]])
def test_elmer_with_its_nodes_and_a_fixed_dof(tmp_path, damping):
    write_elmer(tmp_path, [K, *damping, M], I[3])
    free = (matrix[1:, 1:] for matrix in (M, sum(damping, 0 * D), K))
    expected = second_order(*free, I[1:, [3]], I[[4], 1:])
    for file in tmp_path.iterdir():
        assert_response(read(file, inputs=[[4, 2]], outputs=[[1, 1]]), expected)
    assert_response(read(tmp_path / "linsys_a.dat", B="load", outputs=[[1, 1]]), expected)
    with pytest.raises(InputError, match="fixed by a boundary condition"):
        read(tmp_path / "linsys_a.dat", inputs=[[2, 1]])


def test_a_motion_that_elmer_prescribes_drives_the_model(tmp_path):
    stiffness, mass = write_elmer(tmp_path, [K, M], I[0])
    system = read(tmp_path / "linsys_a.dat", B="load", outputs=[[1, 1]])
    assert_response(system, second_order(mass, 0, stiffness, I[:, :1], I[[4]]))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("linsys_a.dat.0", "1 1 1.0\n", "one processor's part"),
        ("linsys_b.dat", "1 1.0\n", "rows 1 to 6"),
        ("linsys_perm.dat", "1 1\n2 1\n", "do not share out"),
        ("linsys_a.dat", "1 1 2.0\n1 2 1.0\n", "before the last diagonal"),
        ("other_b.dat", "1 1.0\n", "no other_a.dat"),
    ],
)
def test_faults_in_elmers_files(tmp_path, name, text, message):
    write_elmer(tmp_path, [K, M], I[3])
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, inputs=[[4, 2]])
