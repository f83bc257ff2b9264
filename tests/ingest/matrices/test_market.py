import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmread, mmwrite

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.matrices.formats.market import read_market

BANNER = "%%MatrixMarket matrix coordinate real general\n"


def parse(text, encoding="utf-8"):
    return read_market(text.encode(encoding), "x.mtx").toarray()


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_every_storage_kind_as_scipy_writes_it(layout, field, symmetry):
    rng = np.random.default_rng(0)
    X = rng.integers(-9, 9, (4, 4)) * {"real": 0.37, "integer": 1, "complex": 0.5 + 2j}[field]
    X = {"general": X[:3], "symmetric": X + X.T, "skew-symmetric": X - X.T, "hermitian": X + X.T.conj()}[
        symmetry
    ]
    stream = io.BytesIO()
    mmwrite(stream, layout(X), symmetry=symmetry)
    np.testing.assert_array_equal(read_market(stream.getvalue(), "x").toarray(), X)


def test_a_pattern_holds_ones():
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"
    assert parse(text).tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize(
    ("token", "value"),
    [("1.5D-12", 1.5e-12), ("1.5d+03", 1500), ("-.25Q1", -2.5), ("0.15-120", 0.15e-120), ("+3.E0", 3)],
)
def test_fortran_exponents(token, value):
    assert parse(f"{BANNER}1 1 1\n1 1 {token}\n")[0, 0] == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_as_people_save_it(encoding):
    text = (
        "\n%%MatrixMarket  MATRIX Coordinate Real General \n% 20 °C\n\n 2\t2 2\n% first\n 1 2\t3.5 \n\n2 1 -1"
    )
    assert parse(text.replace("\n", "\r\n"), encoding).tolist() == [[0, 3.5], [-1, 0]]


def test_upper_triangle_repeated_entries_and_free_lines():
    assert parse(BANNER.replace("general", "symmetric") + "2 2 2\n1 2 5\n1 2 1\n").tolist() == [
        [0, 6],
        [6, 0],
    ]
    assert parse("%%MatrixMarket matrix array real general\n2 2\n1 2 3\n4\n").tolist() == [[1, 3], [2, 4]]
    assert not parse(BANNER + "2 3 0\n").any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "2 2 2\n1 1 1\n% note\n2 2 1,5\n", r"x.mtx:5: '1,5' is not a finite number"),
        (BANNER + "2 2 1\n1 1 NaN\n", r"x.mtx:3: 'NaN'"),
        (BANNER + "2 2 1\n1 1 1e999\n", r"x.mtx:3: '1e999'"),
        (BANNER + "2 2 1\n1 1 1-2\n", r"x.mtx:3: '1-2'"),
        (BANNER + "2 2 2\n1 1 1\n0 1 1\n", r"x.mtx:4: .*counted from 1"),
        (BANNER + "2 2 1\n1 3 1\n", r"x.mtx:3: .*not inside a 2 x 2"),
        (BANNER + "2 2 1\n1.5 1 1\n", r"x.mtx:3: .*whole numbers"),
        (BANNER + "2 2 3\n1 1 1\n", r"x.mtx:2: .*promises 3 entries, but 1"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", r"promises 1 entries, but 2"),
        (BANNER + "2 2 1\n1 1 1 2\n", r"x.mtx:3: the line has 4 numbers"),
        (BANNER + "2 2\n", r"x.mtx:2: .*not a size line"),
        (BANNER + "99999999999 2 0\n", r"more than 100000000 rows"),
        (BANNER, r"ends before its size line"),
        ("2 2 1\n1 1 1\n", r"x.mtx:1: .*not a Matrix Market banner"),
        (BANNER.replace("general", "symetric") + "1 1 0\n", r"Did you mean 'symmetric'"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", r"both \(., .\) and"),
        (BANNER.replace("general", "symmetric") + "2 3 0\n", r"cannot be 2 x 3"),
        (BANNER.replace("general", "skew-symmetric") + "2 2 1\n1 1 1\n", r"on its diagonal"),
    ],
)
def test_faults_are_located(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_a_published_file_equals_scipys_reading(benchmarks):
    path = benchmarks / "matrices" / "filter2D.A"
    assert (read_market(path.read_bytes(), path) != mmread(path)).nnz == 0
