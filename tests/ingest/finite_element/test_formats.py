"""Every program's layout gives the response that NumPy computes from the same matrices."""

import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import hb_write

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.finite_element.read import read_matrices
from mor_tasks.ingest.read import locate
from support.finite_element import (
    LABELS,
    abaqus_text,
    dmig_text,
    harwell_boeing_text,
    structure,
    write_abaqus,
    write_ansys,
    write_calculix,
    write_nastran,
)
from support.matrices import FREQUENCIES, first_order, read, second_order, small_model, study_of
from support.systems import solve_directly

MATRICES = structure()
K, M, D = MATRICES.values()
I = np.eye(6)  # noqa: E741
PLACES = {"inputs": [[105, 3], [7, 1]], "outputs": [[12, "UY"]]}
WRITERS = [write_calculix, write_abaqus, write_ansys, write_nastran]


def assert_response(system, expected):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, {}), expected, rtol=1e-11)


def matrices_of(path):
    study = study_of(path)
    variables = read_matrices(*locate(study), study)
    return {name: variables.matrix(name).toarray() for name in variables}


@pytest.mark.parametrize("write", WRITERS)
def test_any_file_of_a_job_gives_the_model(tmp_path, write):
    write(tmp_path, MATRICES)
    expected = second_order(M, 0 * D if write is write_calculix else D, K, I[:, [5, 0]], I[[3]])
    files = sorted(tmp_path.iterdir())
    for file in files:
        system = read(file, **PLACES)
        assert_response(system, expected)
        assert sorted(system.sources) == files


@pytest.mark.parametrize("write", WRITERS)
def test_files_from_windows_and_compressed(tmp_path, write):
    write(tmp_path, MATRICES)
    for file in list(tmp_path.iterdir()):
        text = "\ufeff" + file.read_text().replace("\n", "\r\n")
        file.with_name(file.name + ".gz").write_bytes(gzip.compress(text.encode()))
        file.unlink()
    system = read(min(tmp_path.iterdir()), inputs=[[12, 3]], damping="1e-3*K")
    assert_response(system, second_order(M, 1e-3 * K, K, I[:, [4]], I[[4]]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"no inputs.*inputs = \[\[node, dof\]"),
        ({"inputs": [7, 3]}, r"not a pair.*\[\[7, 3\]\]"),
        ({"inputs": [[7, 2]]}, "no dof 2 of node 7. That node has the dofs 1, 3"),
        ({"inputs": [[8, 1]]}, "nodes run from 7 to 105"),
        ({"inputs": [[7, "UZZ"]]}, "Did you mean 'UZ'"),
        ({"inputs": [[7, 1]], "B": "K"}, "both 'inputs' and 'B'"),
        ({"inputs": [[7, 1, 2]]}, "list of .node, dof. pairs"),
        ({"inputs": []}, "list of .node, dof. pairs"),
    ],
)
def test_wrong_places(tmp_path, keys, message):
    write_calculix(tmp_path, MATRICES)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "job.sti", **keys)


def test_without_node_numbers_the_equations_are_named(tmp_path):
    write_abaqus(tmp_path, MATRICES, coordinate=True)
    assert_response(
        read(tmp_path / "job_STIF2.mtx", inputs=[6], outputs=2), second_order(M, D, K, I[:, [5]], I[[1]])
    )
    with pytest.raises(InputError, match=r"without node numbers.*MATRIX INPUT"):
        read(tmp_path / "job_STIF2.mtx", inputs=[[1, 1]])


def test_a_node_that_calculix_expanded_is_the_mean_of_its_copies(tmp_path):
    write_calculix(tmp_path, MATRICES)
    (tmp_path / "job.dof").write_text("1.1\n1.2\n1.1\n1.2\n2.1\n2.2\n")
    assert_response(read(tmp_path / "job.sti", inputs=[[2, 1]]), second_order(M, 0, K, I[:, [4]], I[[4]]))
    B = (I[:, [0]] + I[:, [2]]) / 2
    assert_response(read(tmp_path / "job.sti", inputs=[[1, 1]]), second_order(M, 0, K, B, B.T))


@pytest.mark.parametrize(
    ("write", "name", "change", "message"),
    [
        (write_calculix, "job.mas", lambda text: text[:-8], r"job.mas:\d+: the file ends within"),
        (write_calculix, "job.mas", lambda text: text[: text.index("4 6")], "job.mas: the matrix has 5 rows"),
        (write_calculix, "job.sti", lambda text: text[: text.index("6 6")], "before the last diagonal"),
        (write_calculix, "job.sti", lambda text: text.replace(".", ","), "job.sti:1: the line has 4"),
        (write_calculix, "job.dof", lambda text: text + "106.1\n", "job.dof has 7"),
        (write_calculix, "job.dof", lambda text: text.replace("12.2", "12"), "job.dof:4: '12' is not"),
        (write_abaqus, "job_MASS2.mtx", lambda text: text + "7,1,7,1,NaN\n", "'NaN' is not a finite"),
        (write_abaqus, "job_MASS2.mtx", lambda text: "1 1 1.0\n", "layout is not that of"),
        (write_abaqus, "job_STIF2.mtx", lambda text: "1,7,1,7,1,2.0\n", "ELEMENT BY ELEMENT"),
        (write_abaqus, "job_STIF2.mtx", lambda text: "*USER ELEMENT, LINEAR\n", "substructures"),
        (write_ansys, "Mass.matrix", lambda text: text[:-60], r"Mass.matrix:\d+: the header promises"),
        (write_ansys, "Mass.matrix", lambda text: text.replace("RSA", "RSE"), "element matrices"),
        (write_ansys, "Mass.mapping", lambda text: text + "7 200 UX\n", "does not fit Mass.mapping"),
        (write_ansys, "Mass.mapping", lambda text: text.replace("UY", "UQ"), "unknown dof 'UQ'"),
        (write_nastran, "job.pch", lambda text: text + "DMIG,KAAX,7,1,,7,3,1.\n", "both sides"),
        (write_nastran, "job.pch", lambda text: text + "DMIG,KAAX,7,1,,7,1,1.\n", "more than once"),
        (
            write_nastran,
            "job.pch",
            lambda text: text + "DMIG,X,7,1,,7,1,1.\n",
            r"pch:\d+: in DMIG X.*no header",
        ),
        (write_nastran, "job.pch", lambda text: text + text, "second header"),
        (write_nastran, "job.pch", lambda text: text[: text.index("DMIG")], "holds no DMIG"),
    ],
)
def test_damaged_files(tmp_path, write, name, change, message):
    write(tmp_path, MATRICES)
    (tmp_path / name).write_text(change((tmp_path / name).read_text()))
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, **PLACES)


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [("job.inp", "*NODE, NSET=all\n1, 0, 0, 0\n", "MATRIXSTORAGE"), ("file.full", "\0\1", "HBMAT")],
)
def test_a_programs_own_files_are_refused_with_the_way_to_export(tmp_path, name, text, advice):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=advice):
        read(tmp_path / name)


def test_abaqus_boundary_conditions_internal_nodes_lumped_masses_and_load(tmp_path):
    labels, mass = [(-1, 1), *LABELS[1:]], np.diag([0, 1.0, 2, 3, 0, 4])
    (tmp_path / "a_STIF1.mtx").write_text(abaqus_text(np.tril(K + 1e36 * np.diag(I[1])), labels))
    (tmp_path / "a_MASS3.mtx").write_text(abaqus_text(mass, labels))
    (tmp_path / "a_DMPV1.mtx").write_text("")
    (tmp_path / "a_LOAD1.mtx").write_text("** Assembled nodal loads\n*CLOAD, REAL\n12, 2, 5.0\n7, 3, 1.0\n")
    (tmp_path / "b_MASS1.mtx").write_text(abaqus_text(M))
    free = [0, 2, 3, 4, 5]
    block = np.ix_(free, free)
    system = read(tmp_path / "a_STIF1.mtx", B="load", outputs=[[105, 3]])
    assert_response(system, second_order(mass[block], 0, K[block], 5 * I[free][:, [3]], I[[5]][:, free]))
    with pytest.raises(InputError, match="fixed by a boundary condition"):
        read(tmp_path / "a_STIF1.mtx", inputs=[[7, 3]])


@pytest.mark.parametrize(("write", "name"), [(write_abaqus, "job_DMPS2.mtx"), (write_nastran, "job.pch")])
def test_structural_damping_is_the_imaginary_stiffness(tmp_path, write, name):
    write(tmp_path, {"K": K, "M": M, "Ks": D})
    assert_response(read(tmp_path / name, inputs=[[7, 1]]), second_order(M, 0, K + 1j * D, I[:, :1], I[:1]))


def test_two_ansys_jobs_in_a_folder_stay_apart(tmp_path):
    load = np.arange(6.0)
    write_ansys(tmp_path, MATRICES, ("thinK", "thinM", "thinC"), load)
    write_ansys(tmp_path, structure(1), ("thickK", "thickM", "thickC"))
    assert_response(
        read(tmp_path / "thinM.matrix", B="load"), second_order(M, D, K, load[:, None], load[None])
    )


def test_ansys_files_of_any_name_are_told_by_their_titles(tmp_path):
    write_ansys(tmp_path, MATRICES, ("one", "two", "three"))
    assert_response(read(tmp_path / "two.matrix", inputs=[[7, 1]]), second_order(M, D, K, I[:, :1], I[:1]))


def test_a_set_of_harwell_boeing_files_from_scipy(tmp_path):
    model = small_model()
    for name in "EA":
        hb_write(tmp_path / f"x_{name}.rua", sparse.csc_array(model[name]))
    for name in "BCD":
        (tmp_path / f"x_{name}.rra").write_text(harwell_boeing_text(model[name], "RRA"))
    for name in ("x_A.rua", "x_C.rra"):
        assert_response(read(tmp_path / name), first_order(*model.values()))


def test_rutherford_boeing_with_fields_that_touch(tmp_path):
    (tmp_path / "k.rb").write_text(
        "two springs\n4 1 1 2\nrsa 2 2 3 0\n(3I1) (3I1) (1P,2E10.3)\n"
        "134\n122\n 3.000E+03-1.000E+03\n 3.000+003\n"
    )
    assert matrices_of(tmp_path / "k.rb")["K"].tolist() == [[3000, -1000], [-1000, 3000]]


@pytest.mark.parametrize(
    ("kind", "matrix"), [("CSA", K + 1j * D), ("CHA", K + 1j * (np.triu(D) - np.tril(D))), ("RUA", K @ M)]
)
def test_types_of_harwell_boeing(tmp_path, kind, matrix):
    (tmp_path / "K.txt").write_text(harwell_boeing_text(matrix, kind))
    np.testing.assert_allclose(matrices_of(tmp_path / "K.txt")["K"], matrix, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "DMIG,KAAX,0,6,2,0\nDMIG,KAAX,1,1,,1,1,3000.\nDMIG,KAAX,2,1,,1,1,-1000.\n,2,1,3000.\n",
            [[3e3, -1e3], [-1e3, 3e3]],
        ),
        (
            "dmig,stif,5,,,5,,3.+5,,+a\n+a,9,0,-2.5-1\ndmig,stif,0,1,1\ndmig,stif,9,,,9,,1. $ last\n",
            [[3e5, 0], [-0.25, 1]],
        ),
        (
            "DMIG    K2PP           0       1       3\n"
            "DMIG    K2PP          27       1               2       3    3.+5    3.+3+A\n"
            "+A            27       1      1.      0.\n"
            "DMIG\tK2PP\t2\t3\t\t2\t3\t2.\n",
            [[2, 3e5 + 3e3j], [0, 1]],
        ),
        ("DMIG,K2PP,0,6,4,0,1\nDMIG,K2PP,1,1,,1,1,2.,90.\n", [[2j]]),
    ],
)
def test_spellings_of_dmig(tmp_path, text, expected):
    (tmp_path / "job.bdf").write_text(text)
    np.testing.assert_allclose(matrices_of(tmp_path / "job.bdf")["K"], expected, atol=1e-15)


def test_punch_files_of_one_matrix_each_and_load_cases(tmp_path):
    (tmp_path / "k.pch").write_text(dmig_text("KAAX", K))
    loads = "DMIG,PAX,0,9,2,0,,,2\nDMIG,PAX,2,0,,7,1,4.\nDMIG,PAX,1,0,,105,3,1.\n"
    (tmp_path / "m.pch").write_text(dmig_text("MAAX", M) + loads)
    B = I[:, [5, 0]] * [1, 4]
    assert_response(read(tmp_path / "k.pch", B="load"), second_order(M, 0, K, B, B.T))
