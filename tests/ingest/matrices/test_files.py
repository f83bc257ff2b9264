import gzip
import io
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.io import mmwrite, savemat

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.files.kind import kind_of
from mor_tasks.ingest.matrices.formats.containers import read_variables
from support.matrices import FREQUENCIES, first_order, read, save_v73, small_model
from support.systems import solve_directly

MODEL = small_model()
MIXED = {**MODEL, "A": sparse.csc_array(MODEL["A"]), "B": sparse.csc_array(MODEL["B"])}


def assert_is_the_model(system):
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES), first_order(**MODEL), rtol=1e-12)
    for matrix in (*system.G.matrices, *system.B.matrices, *system.C.matrices):
        assert (type(matrix), matrix.dtype) == (sparse.csc_array, np.float64)
    assert type(system.D.matrices[0]) is np.ndarray


def market_set(folder, pattern, model=MIXED):
    folder.mkdir(exist_ok=True, parents=True)
    for name, matrix in model.items():
        stream = io.BytesIO()
        mmwrite(stream, matrix)
        data = gzip.compress(stream.getvalue()) if pattern.endswith(".gz") else stream.getvalue()
        (folder / pattern.format(name)).write_bytes(data)


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab(tmp_path, options):
    savemat(tmp_path / "m.mat", MIXED, **options)
    assert_is_the_model(read(tmp_path / "m.mat"))


@pytest.mark.parametrize("save", [lambda path, v: savemat(path, v, appendmat=False), save_v73])
def test_content_decides_even_when_compressed(tmp_path, save):
    save(tmp_path / "m.sp", MIXED)
    assert_is_the_model(read(tmp_path / "m.sp"))
    (tmp_path / "packed").write_bytes(gzip.compress((tmp_path / "m.sp").read_bytes()))
    assert_is_the_model(read(tmp_path / "packed"))


def test_structs_and_cells_in_both_matlab_formats(tmp_path):
    halves = [sparse.csc_array(np.tril(MODEL["A"])), np.triu(MODEL["A"], 1) / 2]
    cell = np.empty(2, dtype=object)
    cell[:] = halves
    savemat(tmp_path / "5.mat", {"sys": {**MIXED, "A": cell, "title": "text"}})
    save_v73(tmp_path / "73.mat", {"sys": {**MIXED, "A": halves, "E": [MODEL["E"]], "title": "text"}})
    for path in (tmp_path / "5.mat", tmp_path / "73.mat"):
        system = read(path, A="sys.A{1} + 2*sys.A{2}")
        assert_is_the_model(system)
        assert "feedthrough is the variable sys.D." in system.notes
        with pytest.raises(InputError, match=r"'sys.A' is a cell of 2 elements"):
            read(path)
        with pytest.raises(InputError, match=r"'sys.title' is text"):
            read(path, A="sys.title")


def test_struct_arrays_need_a_choice(tmp_path):
    other = small_model(1)
    records = np.array([tuple(m.values()) for m in (other, MODEL)], dtype=[(key, object) for key in MODEL])
    savemat(tmp_path / "5.mat", {"sys": records})
    save_v73(tmp_path / "73.mat", {"sys": (other, MODEL)})
    for path in (tmp_path / "5.mat", tmp_path / "73.mat"):
        assert_is_the_model(read(path, A="sys(2).A"))
        with pytest.raises(InputError, match=r"Choose a struct"):
            read(path)


def test_v73_empty_zero_and_integer_matrices(tmp_path):
    B = np.arange(10, dtype=np.int16).reshape(5, 2)
    save_v73(
        tmp_path / "m.mat", {"E": np.empty((0, 0)), "A": MIXED["A"], "B": B, "D": sparse.csc_array((2, 2))}
    )
    expected = first_order(np.eye(5), MODEL["A"], B, B.T)
    np.testing.assert_allclose(solve_directly(read(tmp_path / "m.mat"), FREQUENCIES), expected, rtol=1e-12)


def test_a_v73_file_written_by_matlab_itself():
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    if not (path := folder / "testhdf5_7.4_GLNX86.mat").exists():
        pytest.skip("SciPy is installed without its test data")
    row = read_variables(path, kind_of(path)).matrix("testdouble").toarray()
    np.testing.assert_allclose(row, [np.arange(9) * np.pi / 4])


def test_npz_dense_and_in_parts(tmp_path):
    np.savez_compressed(tmp_path / "dense.npz", **MODEL)
    assert_is_the_model(read(tmp_path / "dense.npz"))
    A, rest = sparse.csr_array(MODEL["A"]), {k: v for k, v in MODEL.items() if k != "A"}
    parts = {"A_data": A.data, "A_indices": A.indices, "A_indptr": A.indptr, "A_shape": A.shape}
    np.savez(tmp_path / "parts.npz", **rest, **parts, A_format="csr")
    assert_is_the_model(read(tmp_path / "parts.npz"))
    np.savez(tmp_path / "vague.npz", **rest, **parts)
    with pytest.raises(InputError, match="by rows or by columns"):
        read(tmp_path / "vague.npz")


def test_one_numpy_file_per_matrix(tmp_path):
    for name, matrix in MIXED.items():
        (sparse.save_npz if sparse.issparse(matrix) else np.save)(tmp_path / f"beam_{name}", matrix)
    assert_is_the_model(read(tmp_path / "beam_A.npz"))


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "m.npz", A=np.array(Marker(), dtype=object), B=MODEL["B"])
    with pytest.raises(InputError, match="'A' is a pickled"):
        read(tmp_path / "m.npz")
    assert not (tmp_path / "ran").exists()


def test_hdf5_with_groups_sparse_parts_and_links(tmp_path):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        for name in "EBCD":
            file[f"model/{name}"] = MODEL[name]
        group = file.create_group("model/A")
        for part in ("data", "indices", "indptr"):
            group[part] = getattr(MIXED["A"], part)
        group.attrs.update(shape=(5, 5), format="csc")
        file["loop"] = file["/"]
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/A")
    assert_is_the_model(read(tmp_path / "m.h5"))
    with pytest.raises(InputError, match="outside this file"):
        read(tmp_path / "m.h5", A="elsewhere")


@pytest.mark.parametrize(
    "pattern", ["m.{}", "m_v1.2.{}", "m.{}.gz", "m.{}.mtx", "my-model_{}.mtx", "{}.mtx", "m_{}.mtx.gz", "{}"]
)
@pytest.mark.parametrize("chosen", "AC")
def test_any_file_of_a_matrix_market_set(tmp_path, pattern, chosen):
    market_set(tmp_path, pattern)
    market_set(tmp_path, "other_" + pattern, small_model(1))
    (tmp_path / "m.C.names").write_text("top\nmiddle\nbottom\n")
    system = read(tmp_path / pattern.format(chosen))
    assert_is_the_model(system)
    assert {path.name for path in system.sources} == {pattern.format(name) for name in MODEL}


def test_names_with_underscores_and_the_suitesparse_layout(tmp_path):
    market_set(tmp_path / "a", "m_{}.mtx", {"A_top" if k == "A" else k: v for k, v in MIXED.items()})
    assert_is_the_model(read(tmp_path / "a" / "m_A_top.mtx", A="A_top"))
    market_set(tmp_path / "b", "rail_{}.mtx")
    (tmp_path / "b" / "rail_A.mtx").rename(tmp_path / "b" / "rail.mtx")
    assert_is_the_model(read(tmp_path / "b" / "rail.mtx", A="rail"))


@pytest.mark.parametrize("content", [b"", b"5 5 1\n1 1 1\n"])
@pytest.mark.parametrize("pattern", ["m.{}", "m_{}.mtx", "m.{}.gz"])
def test_a_damaged_E_is_not_taken_for_the_identity(tmp_path, pattern, content):
    market_set(tmp_path, pattern)
    (tmp_path / pattern.format("E")).write_bytes(content)
    with pytest.raises(InputError, match=pattern.format("E")):
        read(tmp_path / pattern.format("A"))


@pytest.mark.parametrize("form", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_archives(tmp_path, form):
    market_set(tmp_path / "in" / "m", "m.{}")
    (tmp_path / "in" / "README").write_text("A model.")
    (tmp_path / "in" / "m" / "._m.A").write_bytes(b"\0\5\26\7")
    archive = Path(shutil.make_archive(tmp_path / "m", form, tmp_path / "in"))
    system = read(archive)
    assert_is_the_model(system)
    assert system.sources == (archive,)
    market_set(tmp_path / "in" / "m", "second.{}")
    with pytest.raises(InputError, match="more than one model"):
        read(shutil.make_archive(tmp_path / "two", form, tmp_path / "in"))


def test_an_archive_of_one_mat_file_or_of_none(tmp_path):
    savemat(tmp_path / "m.mat", MIXED)
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        archive.write(tmp_path / "m.mat", "data/m.mat")
    assert_is_the_model(read(tmp_path / "m.zip"))
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        archive.writestr("notes.txt", "nothing")
    with pytest.raises(InputError, match="no matrix files"):
        read(tmp_path / "m.zip")


@pytest.mark.parametrize("name", ["m.mat", "v73.mat", "m.npz", "m.zip", "m.tar.gz"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.8])
def test_a_truncated_file_is_bad_input(tmp_path, name, kept):
    market_set(tmp_path / "in", "m.{}")
    for form in ("zip", "gztar"):
        shutil.make_archive(tmp_path / "m", form, tmp_path / "in")
    savemat(tmp_path / "m.mat", MIXED)
    save_v73(tmp_path / "v73.mat", MIXED)
    np.savez(tmp_path / "m.npz", **MODEL)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: int(kept * len(data))])
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)
