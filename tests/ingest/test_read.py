import gzip

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.files.kind import kind_of
from mor_tasks.ingest.read import read_model, require_band
from mor_tasks.study.load import load_study, make_study
from support.matrices import read, small_model, study_of
from support.systems import solve_directly

NETLIST = "* divider\n.subckt half a b\nR1 a b 50\nC1 b 0 1p\n.ends\n"


@pytest.fixture
def mat(tmp_path):
    savemat(tmp_path / "model.mat", small_model())
    return tmp_path / "model.mat"


@pytest.mark.parametrize("name", ["x.sp", "x", "x.txt", "x.A", "x.mat", "x.cir.gz"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spice_may_have_any_name(tmp_path, name, encoding):
    data = NETLIST.encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    assert read(tmp_path / name).ports.names == ("a", "b")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('// extracted\n*SPEF "IEEE 1481-1998"\n*DESIGN "x"\n', "SPEF"),
        ("*|DSPF 1.3\n.SUBCKT x a\nR1 a 0 1\n.ENDS\n", "SPICE"),
        ("*SPEF converted to a netlist\nR1 a 0 1\n", "SPICE"),
        ("% an odd title\nR1 a 0 1\n", "SPICE"),
        ("\ufeff%%MatrixMarket matrix array real general\n1 1\n1\n", "Matrix Market"),
    ],
)
def test_text_is_told_apart_by_content(tmp_path, text, kind):
    (tmp_path / "x.txt").write_text(text, "utf-8")
    assert kind_of(tmp_path / "x.txt") == kind


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.s2p", "# GHz S RI R 50\n1 0 0 1 0 1 0 0 0\n", "too few for a fit"),
        ("x.mat", "version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("x.mat", "# Created by Octave 8\n# name: A\n# type: scalar\n1\n", "save -v7"),
    ],
)
def test_files_that_are_no_model(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ('file = "modle.mat"', r"s.toml:2: there is no file .*Did you mean 'model.mat'"),
        (r'file = "C:\models\model.mat"', r"s.toml:2: .*Windows drive"),
        ('file = "."', r"s.toml:2: .*is a folder"),
        ("", r"s.toml:1: the study names no model"),
        ('file = "model.mat"\nsubckt = "x"', r"s.toml:3: model.subckt does not apply to a matrix"),
        ('file = "model.mat"\noptions = { size = 3 }', r"s.toml:3: model.options does not apply"),
        ('file = "model.mat"\nscale = { p = "R*" }', r"s.toml:3: model.scale does not apply"),
        ('file = "x.sp"\nA = "A"', r"s.toml:3: model.A does not apply to a SPICE"),
        ('generator = "rlc-tree"\nnets = ["a"]', r"s.toml:3: model.nets does not apply to a built-in"),
        ('file = "model.mat"\n\nA = "A + Q"', r"s.toml:4: A: 'Q' is neither"),
        ('file = "model.mat"\n[parameters]\nw = { min = 1, max = 2 }', r"s.toml:4: .*parameter 'w'"),
    ],
)
def test_faults_point_at_the_studys_line(mat, model, message):
    mat.with_name("x.sp").write_text(NETLIST)
    mat.with_name("s.toml").write_text(f"[model]\n{model}\n")
    with pytest.raises(InputError, match=message):
        read_model(load_study(mat.with_name("s.toml")))


def test_only_a_dynamic_model_needs_a_band(mat):
    with pytest.raises(InputError, match="--band"):
        require_band(read(mat), study_of(mat))
    banded = make_study({"frequency": {"min": 0, "max": 1}})
    for system, study in ((read(mat), banded), (read(mat, G="A"), banded), (read(mat, G="A"), study_of(mat))):
        assert require_band(system, study) is None


@pytest.mark.parametrize("name", ["CDplayer", "iss"])
def test_slicot_models_reproduce_their_published_magnitudes(benchmarks, name):
    path = benchmarks / "matrices" / f"{name}.mat"
    published = loadmat(path)
    H = solve_directly(read(path), published["w"].ravel()[::4] / (2 * np.pi))
    np.testing.assert_allclose(
        np.abs(H).transpose(0, 2, 1).reshape(len(H), -1), published["mag"][::4], rtol=1e-6
    )


@pytest.mark.parametrize(("name", "hertz"), [("mna1", [1e6, 1e9]), ("mna5", [0.01, 0.2])])
def test_slicot_circuits_are_passive_with_the_default_C(benchmarks, name, hertz):
    for Y in solve_directly(read(benchmarks / "matrices" / f"{name}.mat", response="Y"), hertz):
        assert np.linalg.eigvalsh(Y + Y.conj().T).min() > -1e-9 * np.abs(Y).max()


@pytest.mark.parametrize(
    ("file", "sizes"),
    [
        ("studies/anemometer.toml", (29008, 1, 1, 1)),
        ("studies/filter.toml", (1668, 1, 5, 1)),
        ("studies/microthruster.toml", (4257, 1, 7, 1)),
        ("matrices/LF10.mat", (18, 1, 1, 2)),
        ("matrices/rail_1357.mat", (1357, 7, 6, 1)),
    ],
)
def test_published_models_load(benchmarks, file, sizes):
    system = read_model(load_study(benchmarks / file)) if file.endswith(".toml") else read(benchmarks / file)
    assert (system.order, system.inputs, system.outputs, system.degree) == sizes


def test_the_microthruster_is_the_matrix_its_study_states(benchmarks):
    system = read_model(load_study(benchmarks / "studies" / "microthruster.toml"))
    raw = loadmat(benchmarks / "matrices" / "microthruster.mat")
    expected = 3j * raw["E"] - raw["A"] + 10 * raw["Atop"] + 200 * raw["Abottom"] + 3000 * raw["Aside"]
    found = system.G.at(3j, {"h_top": 10, "h_bottom": 200, "h_side": 3000})
    assert abs(found - expected).max() <= 1e-15 * abs(expected).max()
