import errno
import subprocess
import sys

import pytest

from mor_flows.jobs import execute
from mor_tasks.export.publish import is_intact
from mor_tasks.study.sources import find_study
from support.flows import summary_of, write_ladder


def imported_by(*arguments, cwd):
    script = (
        "import sys; from mor_flows.cli import main; code = main(sys.argv[1:]); print(code, *sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *arguments], cwd=cwd, capture_output=True, text=True)
    status, *modules = done.stdout.splitlines()[-1].split()
    assert status == "0", done.stderr
    return set(modules)


def test_help_imports_nothing_slow(tmp_path):
    assert not imported_by("--help", cwd=tmp_path) & {"numpy", "pydantic", "prefect", "mlflow"}


def test_direct_imports_neither_prefect_nor_mlflow_and_leaves_only_results(tmp_path):
    write_ladder(tmp_path / "studies")
    assert not imported_by("run", "studies/line.toml", "--direct", cwd=tmp_path) & {"prefect", "mlflow"}
    assert {path.name for path in tmp_path.iterdir()} == {"studies", "results"}
    assert summary_of(tmp_path / "results" / "line")["status"] == "passed"


def test_a_bare_netlist_runs_from_flags_and_its_name_stays_text(cli, tmp_path):
    write_ladder(tmp_path)
    flags = ["--band", "1M:2G", "--param", "w=0.8:1.2:log", "--tol", "1e-2", "--set", "name=[bold]x\x1b[2J"]
    done = cli("run", "line.sp", "--direct", "--out", "there", "--set", "verification.samples=40", *flags)
    summary = summary_of(tmp_path / "there")
    assert done.status == 0
    assert summary["settings"]["frequency"] == {"min": 1e6, "max": 2e9}
    assert summary["settings"]["parameters"] == {"w": {"min": 0.8, "max": 1.2, "scale": "log"}}
    assert done.out.startswith("[bold]x\\x1b[2J: passed")
    assert f"{summary['verified_error']:.2e}" in done.out and str(tmp_path / "there") in done.out
    assert "reduce: " in done.err and not {"\x1b", "\r"} & set(done.out + done.err)


def test_a_miss_exits_3_and_keeps_the_last_good_result(cli, finished):
    good = (finished / "model.h5").read_bytes()
    done = cli("run", "line.toml", "--direct", "--tol", "1e-9", "--set", "reduction.max_order=2")
    assert done.status == 3
    assert "FAILED" in done.out and "last-passed" in done.out
    assert summary_of(finished)["status"] == "failed"
    assert (finished / "last-passed" / "model.h5").read_bytes() == good


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lime.toml"], "Did you mean 'line.toml'?"),
        (["rlc-buss"], "Did you mean 'rlc-bus'?"),
        (["."], "macromor batch"),
        (["line.sp"], "--band"),
        (["line.toml", "--set", "reduction.tolerence=1"], "Did you mean 'tolerance'?"),
        (["line.toml", "--param", "ww=1:2"], "ww"),
        (["line.toml", "--out", "line.sp"], "Choose another"),
        (["line.toml", "--dask", "cluster"], "tcp://HOST:PORT"),
        (["line.toml", "--colour"], "No such option"),
        ([], "Missing argument"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, arguments, words):
    write_ladder(tmp_path)
    done = cli("run", *arguments, "--direct")
    assert (done.status, done.out) == (2, "")
    assert done.err.count(words) == 1 and "Traceback" not in done.err
    assert not list(tmp_path.glob("results/*/summary.json"))


@pytest.mark.parametrize(
    ("error", "words", "traceback"),
    [
        (ZeroDivisionError("oops"), "ZeroDivisionError: oops", True),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left", False),
        (KeyboardInterrupt(), "Interrupted", False),
    ],
)
def test_anything_else_exits_1(cli, finished, monkeypatch, error, words, traceback):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(execute, "run_study", fail)
    done = cli("run", "line.toml", "--direct")
    assert done.status == 1
    assert words in done.err and ("Traceback" in done.err) == traceback


def test_a_run_that_cannot_write_its_files_leaves_the_earlier_result(finished, tmp_path):
    before = summary_of(finished)
    script = (
        "import resource, sys; from mor_flows.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-B", "-c", script, "run", "line.toml", "--direct", "--tol", "1e-4"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "File too large" in done.stderr and "Traceback" not in done.stderr
    assert is_intact(finished) and summary_of(finished) == before


def test_a_home_that_cannot_be_written_costs_only_the_checkpoint(cli, tmp_path, monkeypatch):
    write_ladder(tmp_path)
    monkeypatch.setenv("MACROMOR_HOME", str(tmp_path / "line.sp"))
    done = cli("run", "line.toml", "--direct")
    assert done.status == 0 and "no checkpoint" in done.err


def test_a_study_saved_under_another_suffix_is_still_a_study(tmp_path):
    write_ladder(tmp_path)
    saved = (tmp_path / "line.toml").rename(tmp_path / "line.toml.txt")
    assert find_study(saved).file == saved
