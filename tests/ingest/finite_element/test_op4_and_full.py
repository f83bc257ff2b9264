"""OP4 and .full files. The libraries that read them ship files that Nastran and ANSYS wrote."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.files.kind import kind_of
from mor_tasks.ingest.finite_element.read import read_matrices
from mor_tasks.ingest.read import locate
from mor_tasks.model.poles.normal_modes import lowest_modes
from support.finite_element import structure
from support.matrices import FREQUENCIES, read, second_order, study_of
from support.systems import solve_directly

K, M, D = structure().values()
I = np.eye(6)  # noqa: E741
# Words of the .full file's own header, counted from the start of the file.
HEADER = {"nmatrx": 108, "kan": 109, "lumpm": 115, "keyuns": 118, "ncefull": 125, "Glbneqn": 166}
MASS_START, DAMPING_START, LOAD_START = 131, 133, 142
MASS_TERMS, DAMPING_TERMS = 138, 139
DOFS = 208  # The word of the first of the model's dofs.


@pytest.fixture
def op4():
    return pytest.importorskip("pyyeti.nastran.op4")


@pytest.fixture
def by_nastran(op4):
    folder = Path(op4.__file__).parents[1] / "tests"
    return folder if folder.is_dir() else pytest.skip("pyyeti is installed without its sample files")


@pytest.fixture
def by_ansys():
    return Path(pytest.importorskip("ansys.mapdl.reader.examples").fullfile)


def variables_of(path):
    study = study_of(path)
    return read_matrices(*locate(study), study)


def assert_response(system, expected):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, {}), expected, rtol=1e-11)


@pytest.mark.parametrize("layout", ["dense", "bigmat", "nonbigmat"])
@pytest.mark.parametrize("keys", [{"binary": False}, {"endian": "<"}, {"endian": ">"}])
def test_op4_in_every_layout(tmp_path, op4, layout, keys):
    matrices = {"maa": M, "kaa": K, "baa": D, "k4aa": 0.5 * D, "pa": I[:, [1, 4]], "phi": np.ones((2, 3))}
    op4.write(str(tmp_path / "job.out"), matrices, sparse=layout, **keys)
    expected = second_order(M, D, K + 0.5j * D, I[:, [1, 4]], I[[1, 4]])
    assert_response(read(tmp_path / "job.out", B="load"), expected)


def test_op4_files_of_one_matrix_each_from_windows(tmp_path, op4):
    lumped = np.arange(1.0, 7)[:, None]
    for name, matrix, form in (("k", np.triu(K), 6), ("m", lumped, 3)):
        op4.write(str(tmp_path / "x"), [f"{name}gg"], [matrix], binary=False, forms=[form])
        text = "\ufeff" + (tmp_path / "x").read_text().replace("\n", "\r\n\r\n").replace("E+", "D+")
        (tmp_path / f"{name}.op4.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "x").unlink()
    expected = second_order(np.diagflat(lumped), 0, K, I[:, [2]], I[[2]])
    assert_response(read(tmp_path / "m.op4.gz", inputs=[3]), expected)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kept", [0.2, 0.5, 0.9])
def test_an_op4_file_that_is_cut_short(tmp_path, op4, binary, kept):
    path = tmp_path / "job.op4"
    op4.write(str(path), {"kaa": K, "maa": M, "baa": D}, binary=binary)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"job\.op4: the OP4 data cannot be read"):
        read(path, inputs=[1])


def test_two_superelements_in_one_op4_file(tmp_path, op4):
    op4.write(str(tmp_path / "job.op4"), ["kaa", "maa", "kaa"], [K, M, K])
    with pytest.raises(InputError, match="two matrices named KAA"):
        read(tmp_path / "job.op4", inputs=[1])


def test_a_superelement_from_nastran_has_its_nodes_and_its_eigenvalues(by_nastran):
    path = by_nastran / "nas2cam_extseout" / "inboard.op4"
    variables = variables_of(path)
    held = np.ix_(*[variables.dofs.labels[:, 1] == 0] * 2)
    values = linalg.eigvalsh(*(variables.matrix(name).toarray()[held] for name in "KM"))
    # With the boundary held, as printed in inboard.out.
    np.testing.assert_allclose(values[:3], [1.483160e3, 1.483542e3, 2.204734e4], rtol=1e-6)


@pytest.mark.parametrize(("job", "node"), [("inboard", 19), ("reduced_bset_notall6", 441)])
def test_the_rigid_modes_of_a_superelement_are_told_from_the_others(by_nastran, job, node):
    path = by_nastran / "nas2cam_extseout" / f"{job}.op4"
    free = np.sort(np.abs(linalg.eigvals(*(variables_of(path).matrix(name).toarray() for name in "KM"))))
    modes = lowest_modes(read(path, inputs=[[node, 3]]))
    assert (modes.rigid, modes.buckled) == (6, 0)
    np.testing.assert_allclose(modes.hertz, np.sqrt(free[6:12]) / (2 * np.pi), rtol=1e-6)


def test_every_op4_file_of_nastrans_is_known_by_its_content(tmp_path, by_nastran):
    files = list((by_nastran / "nastran_op4_data").glob("*.op4"))
    for file in files:
        (tmp_path / "unnamed").write_bytes(file.read_bytes())
        assert kind_of(tmp_path / "unnamed") == "OP4", file.name
    assert len(files) > 20


def test_a_full_file_from_ansys_agrees_with_the_library(by_ansys):
    from ansys.mapdl.reader import read_binary

    labels, *halves = read_binary(by_ansys).load_km()
    free, variables = np.flatnonzero(halves[0].diagonal()), variables_of(by_ansys)
    assert (len(free), len(variables.dofs.fixed)) == (900, 63)
    assert np.array_equal(variables.dofs.labels, labels[free] + [0, 1])
    for name, half in zip("KM", halves, strict=True):
        assert not (variables.matrix(name) != (half + sparse.triu(half, 1).T)[free][:, free]).nnz


def changed(source, folder, words):
    content = np.fromfile(source, "<i4")
    for word, value in words.items():
        content[word] = value
    content.tofile(folder / "file.full")
    return folder / "file.full"


def test_the_damping_and_the_kinds_of_dof_in_a_full_file(tmp_path, by_ansys):
    words = np.fromfile(by_ansys, "<i4")
    damped = {HEADER["nmatrx"]: 3, DAMPING_START: words[MASS_START], DAMPING_TERMS: words[MASS_TERMS]}
    variables = variables_of(changed(by_ansys, tmp_path, damped | {DOFS + 2: 21}))
    assert not (variables.matrix("D") != variables.matrix("M")).nnz
    assert set(variables.dofs.labels[:, 1]) == {1, 2, 21}


def test_a_load_in_a_packed_record(tmp_path, by_ansys):
    words = np.fromfile(by_ansys, "<i4")
    # 963 doubles, of which one window holds the lone value at the last place.
    body = [963, 1, 962, *np.array([2.5]).view("<i4")]
    words[LOAD_START] = len(words)
    np.r_[words, len(body), 0x10 << 24, body, len(body)].astype("<i4").tofile(tmp_path / "file.full")
    load = variables_of(tmp_path / "file.full").matrix("load").toarray().ravel()
    assert load.tolist() == [0] * 899 + [2.5]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("kan", 3, "combines the matrices"),
        ("lumpm", 1, "lumped.*HBMAT"),
        ("keyuns", 1, "unsymmetric.*HBMAT"),
        ("ncefull", 2, "constraint equations.*HBMAT"),
        ("nmatrx", 3, "other matrices.*HBMAT"),
        ("Glbneqn", 2000, "one processor's part"),
    ],
)
def test_what_a_full_file_cannot_give_is_refused(tmp_path, by_ansys, key, value, message):
    with pytest.raises(InputError, match=message):
        variables_of(changed(by_ansys, tmp_path, {HEADER[key]: value}))


@pytest.mark.parametrize("kept", [100, 600, 100_000, 700_000])
def test_a_full_file_that_is_cut_short(tmp_path, by_ansys, kept):
    (tmp_path / "file.full").write_bytes(by_ansys.read_bytes()[:kept])
    with pytest.raises(InputError, match="no whole record"):
        variables_of(tmp_path / "file.full")


@pytest.mark.parametrize(
    ("module", "extra", "content"),
    [
        ("pyyeti.nastran.op4", "nastran", b"       1       1       6       2KAA     1P,3E23.16\n"),
        ("ansys.mapdl.reader.full", "ansys", b"d\0\0\0\0\0\0\x80\4\0\0\0"),
    ],
)
def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch, module, extra, content):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "job").write_bytes(content)
    with pytest.raises(InputError, match=rf'pip install "macromor\[{extra}\]"'):
        read(tmp_path / "job")
