"""macromor as a user installs it. The dependencies are those of the tests, but for the lowest versions."""

import json
import os
import shutil
import site
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from support.flows import SPEF
from support.manual import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SETUP = PROJECT["tool"]["setuptools"]
REQUIRED = [Requirement(text) for text in PROJECT["project"]["dependencies"]]


def call(*command, cwd):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def shipped(root, pattern="*"):
    """The files of the packages, by their installed paths."""
    return {
        Path(package, file.relative_to(root / folder))
        for package, folder in SETUP["package-dir"].items()
        for file in (root / folder).rglob(pattern)
        if file.is_file() and "__pycache__" not in file.parts
    }


@pytest.fixture
def checkout(tmp_path):
    """A copy with no remains of earlier builds, which could hide a file that the settings leave out."""
    copy = tmp_path / "checkout"
    for folder in SETUP["package-dir"].values():
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", "results"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def install_and_run(requirement, tmp_path, *flags):
    home, work = tmp_path / "venv", tmp_path / "work"
    work.mkdir()
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement, cwd=work)
    # Python does not read the .pth files of a folder added this way, so the editable install stays unseen.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    for package in SETUP["package-dir"]:
        assert call(python, "-c", f"import {package} as p; print(p.__file__)", cwd=work).startswith(str(home))

    call(python, "-c", "import macromor; macromor.run_study, macromor.Macromodel", cwd=work)
    call(home / "bin" / "macromor", "run", "rlc-bus", *flags, cwd=work)
    out = work / "results" / "rlc_bus"
    assert json.loads((out / "summary.json").read_text())["status"] == "passed"
    assert "<script" in (out / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_wheel_holds_every_file_and_runs_the_demo(checkout, tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", cwd=checkout)  # by way of the sdist
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        files = {Path(name) for name in archive.namelist()}
    assert {file for file in files if not file.parts[0].endswith(".dist-info")} == shipped(checkout)
    assert {Path("mor_tasks/py.typed"), Path("mor_flows/py.typed")} <= files
    assert "LICENSE" in {file.name for file in files}
    shutil.rmtree(checkout)
    install_and_run(wheel, tmp_path)


@pytest.mark.slow
def test_an_install_from_a_git_url_runs_the_demo(checkout, tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        call(*git, *arguments, cwd=checkout)
    install_and_run(f"git+{checkout.as_uri()}", tmp_path, "--direct")


def lowest(requirement):
    (bound,) = (clause.version for clause in requirement.specifier if clause.operator == ">=")
    return f"{requirement.name}=={bound}" + (f"; {requirement.marker}" if requirement.marker else "")


def test_every_dependency_has_one_lower_bound():
    assert all([clause.operator for clause in r.specifier].count(">=") == 1 for r in REQUIRED)


# Between them these reach every dependency, and each feature that once needed a newer version of one.
AT_LOWEST = """
run rlc-bus --out bus
run gyroscope --tol 0.1 --set training.level=0 --set verification.samples=10 --direct --out gyroscope
export bus -o z.ts --touchstone-parameter Z
export bus -o bus.mat --form standard
export bus -o bus.cir --parametric
inspect bus.mat
inspect z.ts
inspect bus
compare bus gyroscope --plot runs.png --csv runs.csv
register rlc_bus
batch top.spef --band 0:10G --brief --direct
serve --help
"""


@pytest.mark.slow
@pytest.mark.skipif(
    sys.version_info[:2] > (3, 12), reason="the lowest versions have no wheels for this Python"
)
def test_the_lowest_versions_that_are_declared_work_together(checkout, tmp_path):
    home, work = tmp_path / "venv", tmp_path / "work"
    work.mkdir()
    venv.create(home, symlinks=True)
    python, pip = home / "bin" / "python", [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    call(*pip, "install", "--no-compile", checkout, *map(lowest, REQUIRED), cwd=work)
    (work / "top.spef").write_text(SPEF)
    for line in AT_LOWEST.strip().splitlines():
        call(home / "bin" / "macromor", *line.split(), cwd=work)
    call(python, "-c", "import mor_flows.runner as r; r.schedule('0 2 * * *')", cwd=work)
    call(python, "-c", "import pooch; pooch.HTTPDownloader(timeout=1)", cwd=work)
    assert json.loads((work / "bus" / "summary.json").read_text())["status"] == "passed"
