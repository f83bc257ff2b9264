import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.atomic import write_file
from mor_tasks.export.publish import is_intact, locked, result_files


def publish(out, run, status="passed", names=("model.h5",), inputs=()):
    """A result whose every file holds the name of its run."""
    with locked(out, inputs) as folder:
        for name in names:
            write_file(folder.staging / name, run.encode())
        write_file(folder.staging / "summary.json", json.dumps({"status": status, "run": run}).encode())
        if status == "failed":
            folder.keep_last_passed()
        folder.commit()


def run_in(out):
    """The run whose whole result is in `out`."""
    assert is_intact(out)
    run = json.loads((out / "summary.json").read_text())["run"]
    assert {path.read_text() for path in result_files(out) if path.suffix not in (".json", ".sha256")} == {
        run
    }
    return run


def listing(out):
    return {path.relative_to(out).as_posix() for path in out.rglob("*") if path.name != ".macromor-lock"}


@pytest.fixture(params=["own folder", "shared folder"])
def out(request, tmp_path):
    """The first is exchanged whole; the second holds a file of the user's, which must stay."""
    folder = tmp_path / "results"
    if request.param == "shared folder":
        write_file(folder / "notes.txt", b"mine")
    yield folder
    assert request.param == "own folder" or (folder / "notes.txt").read_text() == "mine"
    assert [path.name for path in tmp_path.iterdir()] == ["results"]


def test_stale_files_go(out):
    publish(out, "first", names=("model.h5", "old.s2p"))
    publish(out, "second", names=("model.h5", "new.s3p"))
    assert run_in(out) == "second"
    assert listing(out) - {"notes.txt"} == {"model.h5", "new.s3p", "summary.json", "manifest.sha256"}


def test_the_last_passed_result_outlives_failed_runs(out):
    publish(out, "good", names=("model.h5", "good.cir"))
    for run in ("bad", "worse"):
        publish(out, run, "failed")
        assert (run_in(out), run_in(out / "last-passed")) == (run, "good")
        assert not (out / "good.cir").exists()
    publish(out, "better")
    assert run_in(out) == "better"
    assert not (out / "last-passed").exists()


def killed_at(step, action):
    """Run `action` in a child that dies, with no clean-up, at its nth change to the file system."""
    if (child := os.fork()) == 0:
        steps = count()

        def hook(event, _):
            changes = ("os.rename", "os.remove", "os.link", "os.rmdir", "ctypes.dlsym")
            if event in changes and next(steps) == step:
                os._exit(9)

        sys.addaudithook(hook)
        try:
            action()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 9)
    return status == 9


@pytest.mark.skipif(sys.platform != "linux", reason="the exchange is Linux's")
@pytest.mark.parametrize("status", ["passed", "failed"])
def test_a_kill_at_any_moment_leaves_one_whole_result(out, status):
    for step in count():
        publish(out, "old", names=("model.h5", "old.cir"))
        if not killed_at(step, lambda: publish(out, "new", status, ("model.h5", "new.cir"))):
            break
        if not (out / "notes.txt").exists():
            assert is_intact(out)
        elif (out / "summary.json").exists():
            assert (out / "model.h5").read_text() == json.loads((out / "summary.json").read_text())["run"]
        with locked(out):
            run = run_in(out)
        assert (out / "old.cir").exists() == (run == "old")
        assert run == "old" or status == "passed" or run_in(out / "last-passed") == "old"
        assert not any(name.startswith(".") for name in listing(out))
    assert step > 8


def test_runs_at_the_same_time_do_not_mix(out):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: publish(out, f"run {k}", names=("model.h5", f"{k}.cir")), range(12)))
    assert [path.stem for path in out.glob("*.cir")] == [run_in(out).split()[1]]


def test_damage_is_noticed_and_a_rerun_mends_it(out):
    assert not is_intact(out)
    for damage in (lambda: (out / "model.h5").write_text("cut"), (out / "summary.json").unlink):
        publish(out, "first")
        damage()
        assert not is_intact(out)
    publish(out, "second")
    assert run_in(out) == "second"


def test_an_edited_export_and_an_input_are_not_stale(out):
    publish(out, "first", names=("edited.cir", "read.mat"))
    (out / "edited.cir").write_text("tuned")
    publish(out, "second", inputs=[out / "read.mat"])
    assert ((out / "edited.cir").read_text(), (out / "read.mat").read_text()) == ("tuned", "first")


def test_a_file_that_is_not_ours_is_never_overwritten(tmp_path):
    (tmp_path / "model.h5").write_text("mine")
    with pytest.raises(InputError, match=r"model\.h5: .*another output folder"):
        publish(tmp_path, "run")
    assert listing(tmp_path) == {"model.h5"}


def test_the_current_folder_and_a_link_stay_what_they_are(tmp_path, monkeypatch):
    (tmp_path / "real").mkdir(mode=0o750)
    (tmp_path / "link").symlink_to("real")
    publish(tmp_path / "link", "first")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o750
    monkeypatch.chdir(tmp_path / "real")
    publish(Path(), "second")
    assert run_in(Path()) == "second"


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path):
    publish(tmp_path / "other", "kept")
    lines = (tmp_path / "other" / "manifest.sha256").read_text().replace("  ", "  ../other/")
    publish(tmp_path / "out", "first")
    with (tmp_path / "out" / "manifest.sha256").open("a") as file:
        file.write(lines)
    publish(tmp_path / "out", "second")
    assert run_in(tmp_path / "other") == "kept"


def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="cannot write results here"):
        publish(tmp_path / "out", "run")
