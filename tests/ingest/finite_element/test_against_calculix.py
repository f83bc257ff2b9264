"""The tutorial's cantilever: CalculiX exports the matrices, and then solves the same deck itself."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from mor_tasks import run_study
from mor_tasks.ingest.inspection.facts import inspect_model
from mor_tasks.ingest.inspection.starter import starter_study
from support.manual import blocks_of
from support.matrices import study_of

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

HARMONIC = """*NSET, NSET=PROBES
95, 105
*STEP
*STATIC
*CLOAD
105, 3, 1.
*NODE PRINT, NSET=PROBES
U
*END STEP
*STEP
*FREQUENCY, STORAGE=YES
30
*NODE PRINT, FREQUENCY=0, NSET=PROBES
U
*END STEP
*STEP
*STEADY STATE DYNAMICS
1e-3, 1.5e6, 10
*MODAL DAMPING, RAYLEIGH
,, 2e3, 2e-9
*CLOAD, OP=NEW
105, 3, 1.
*NODE PRINT, FREQUENCY=1, NSET=PROBES
U
*END STEP
"""


@pytest.fixture
def folder(tmp_path):
    for block in blocks_of("tutorial-mems.md"):
        if block.file:
            (tmp_path / block.file).write_text(block.text, "utf-8")
    return tmp_path


def calculix(folder, job, thickness, steps=None, modulus="169e3"):
    mesh = subprocess.check_output([sys.executable, "cantilever.py", str(thickness)], cwd=folder, text=True)
    steps = steps or (folder / "export.inp").read_text()
    (folder / f"{job}.inp").write_text(mesh.replace("169e3", modulus) + steps)
    subprocess.run(["ccx", job], cwd=folder, check=True, capture_output=True)
    return (folder / f"{job}.dat").read_text()


def eigenfrequencies(printed):
    return np.array(re.findall(r"(?m)^ +\d+ +\S+E\S+ +\S+ +(\S+) +\S+ *$", printed)[:6], dtype=float)


def harmonic_response(printed):
    """Frequencies and motions. CalculiX sums 30 modes; its static solution supplies what the rest add."""
    frequencies = np.array(re.findall(r"set PROBES and time +(\S+)", printed)[1::2], dtype=float)
    motion = np.array([re.findall(rf"(?m)^ +{n} +\S+ +\S+ +(\S+)$", printed) for n in (105, 95)], dtype=float)
    modal = (motion[:, 1::2] + 1j * motion[:, 2::2]).T
    rest = (motion[:, 0] - modal[0]) / (1 + 2j * np.pi * frequencies[:, None] * 2e-9)
    inside = frequencies >= 1e4
    return frequencies[inside], (modal + rest)[inside]


def assert_matches(model, printed, point):
    """The poles of the modes that the force drives, and the response."""
    poles = np.abs(model.poles(point)) / (2 * np.pi)
    for hertz in eigenfrequencies(printed)[[0, 1, 3]]:
        assert np.abs(poles / hertz - 1).min() < 1e-4
    frequencies, expected = harmonic_response(printed)
    error = np.abs(model.response(frequencies, point)[:, :, 0] - expected).max(axis=1)
    assert len(frequencies) > 30
    assert (error / np.abs(expected).max(axis=1)).max() < 1e-3


@pytest.mark.slow
def test_inspect_shows_the_eigenfrequencies_and_its_starter_passes(folder):
    calculix(folder, "beam", 2)
    expected = eigenfrequencies(calculix(folder, "modes", 2, "*STEP\n*FREQUENCY\n6\n*END STEP\n"))
    facts = inspect_model(study_of(folder / "beam.dof")).facts
    shown = np.array(facts["eigenfrequencies"].removesuffix("Hz").split(","), dtype=float)
    np.testing.assert_allclose(shown, expected, rtol=1e-5)
    (folder / "start.toml").write_text(starter_study(study_of(folder / "beam.dof"), folder / "start.toml"))
    result = run_study(folder / "start.toml")
    assert result.passed
    assert result.model.band.min < expected[0] < expected[2] < result.model.band.max


@pytest.mark.slow
def test_the_macromodel_matches_calculix(folder):
    calculix(folder, "beam", 2)
    result = run_study(folder / "beam.toml")
    assert result.passed
    assert_matches(result.model, calculix(folder, "harmonic", 2, HARMONIC), {})


@pytest.mark.slow
def test_the_parametric_macromodel_matches_calculix_between_the_exports(folder):
    for thickness in (1.5, 1.8, 2.2, 2.5):
        calculix(folder, f"t{thickness}", thickness)
    result = run_study(folder / "family.toml")
    assert result.passed
    printed = calculix(folder, "harmonic", 1.93, HARMONIC, modulus="155e3")
    assert_matches(result.model, printed, {"t": 1.93, "modulus": 155e3})
