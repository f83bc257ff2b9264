import numpy as np
import pytest
from scipy.io import loadmat

from mor_tasks.model.macromodel.storage import load_macromodel
from mor_tasks.study.load import load_study
from support.flows import write_ladder


def test_export_writes_the_model_at_the_point_asked_for(cli, finished, tmp_path):
    assert cli("export", finished / "model.h5", "-o", "wide.mat", "--at", "w=1500m").status == 0
    E, A, B, C, D = (loadmat(tmp_path / "wide.mat")[name] for name in "EABCD")
    expected = load_macromodel(finished / "model.h5").response([1e9], {"w": 1.5})[0]
    np.testing.assert_allclose(C @ np.linalg.solve(2e9j * np.pi * E - A, B) + D, expected, atol=1e-9)


def test_export_warns_in_one_line_outside_the_box(cli, finished):
    done = cli("export", finished / "model.h5", "-o", "far.cir", "--at", "w=9", "--subckt", "far")
    assert done.status == 0
    assert done.err.startswith("warning: w = 9 is outside") and done.err.count("\n") == 1


@pytest.mark.parametrize("flags", [["-o", "x.doc"], ["-o", "x.cir", "--at", "v=1"], ["-o", "x.s3p"], []])
def test_export_refuses(cli, finished, tmp_path, flags):
    assert cli("export", finished / "model.h5", *flags).status == 2
    assert not list(tmp_path.glob("x.*"))


def test_verify_passes_until_the_original_changes(cli, finished, tmp_path):
    first, second = (cli("verify", finished / "model.h5", "line.toml") for _ in range(2))
    assert first.status == second.status == 0 and first.out != second.out
    (tmp_path / "line.inc").write_text(".param r=6 c=0.1p\n")
    done = cli("verify", finished / "model.h5", "line.toml", "--seed", "3")
    assert done.status == 3 and "FAILED" in done.out


def test_inspect_writes_a_study_and_never_over_a_file(cli, tmp_path):
    write_ladder(tmp_path)
    done = cli("inspect", "line.sp", "--band", "0:1G", "--write", "studies/new.toml")
    assert done.status == 0 and "n20" in done.out
    study = load_study(tmp_path / "studies" / "new.toml")
    assert study.path(study.model.file).samefile(tmp_path / "line.sp") and study.band.max == 1e9
    assert cli("inspect", "line.sp", "--write", "studies/new.toml").status == 2


def test_inspect_knows_a_macromodel_and_a_truncated_one(cli, finished, tmp_path):
    assert "passed" in cli("inspect", finished / "model.h5").out
    (tmp_path / "cut.h5").write_bytes((finished / "model.h5").read_bytes()[:900])
    done = cli("inspect", "cut.h5")
    assert done.status == 2 and "truncated" in done.err


def test_examples_are_listed_and_copied(cli, tmp_path):
    assert "rlc-bus" in cli("examples").out
    assert cli("examples", "rlc-bus").status == 0
    assert (tmp_path / "rlc-bus" / "rlc-bus.toml").is_file()
    assert cli("examples", "rlc-bus").status == 2


def test_a_result_folder_stands_for_its_macromodel(cli, finished):
    assert cli("export", finished, "-o", "x.s2p").status == 0
    assert cli("verify", finished, "line.toml").status == 0
    assert "passed" in cli("inspect", finished).out


def test_a_macromodel_is_not_run_again(cli, finished):
    done = cli("run", finished / "model.h5", "--direct")
    assert done.status == 2 and "finished macromodel" in done.err


@pytest.mark.parametrize("name", ["line.sp", "line.inc"])
def test_export_replaces_an_earlier_export_but_never_the_original(cli, finished, tmp_path, name):
    original = (tmp_path / name).read_bytes()
    assert cli("export", finished / "model.h5", "-o", name).status == 2
    assert (tmp_path / name).read_bytes() == original
    assert [cli("export", finished / "model.h5", "-o", "new.sp").status for _ in range(2)] == [0, 0]


def test_export_writes_verilog_noise_and_libraries(cli, finished, tmp_path):
    (tmp_path / "points.csv").write_text("name,w\nthin,0.9\n")
    for name, flags, words in (
        ("x.va", ["--parametric"], "parameter real w"),
        ("x.cir", ["--noise"], "Noise: thermal"),
        ("x.lib", ["--table", "points.csv"], "\n.lib thin\n"),
        ("y.lib", ["--corners"], "\n.lib corner2\n"),
    ):
        assert cli("export", finished, "-o", name, *flags).status == 0
        assert words in (tmp_path / name).read_text()
    assert cli("export", finished, "-o", "x.s2p", "--noise").status == 2
