"""Nodes that CalculiX expands: a force on one moves it as CalculiX's own static solution says."""

import re
import shutil
import subprocess
import tomllib

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.inspection.starter import starter_study
from support.matrices import read, study_of
from support.systems import solve_directly

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

# A strip of 9 x 3 nodes, numbered along its length. Each element's nodes are counted from its first.
NODES = "".join(f"{9 * j + i + 1}, {10 * i}, {5 * j}, 0\n" for j in range(3) for i in range(9))
SHELL, BEAM = (
    "*SHELL SECTION, ELSET=E, MATERIAL=S\n1\n",
    "*BEAM SECTION, ELSET=E, MATERIAL=S, SECTION=RECT\n2, 3\n0, 0, 1\n",
)
MESHES = {
    "S4": ([*range(1, 9), *range(10, 18)], (0, 1, 10, 9), SHELL),
    "S8R": (range(1, 9, 2), (0, 2, 20, 18, 1, 11, 19, 9), SHELL),
    "B31": (range(1, 9), (0, 1), BEAM),
    "B32R": (range(1, 9, 2), (0, 1, 2), BEAM),
}
EXPORT = "*STEP\n*FREQUENCY, SOLVER=MATRIXSTORAGE\n*END STEP\n"
STATIC = "*NSET, NSET=TIP\n9\n*STEP\n*STATIC\n*CLOAD\n9, 3, 1.\n*NODE PRINT, NSET=TIP\nU\n*END STEP\n"


def calculix(folder, job, element, steps, held=""):
    firsts, offsets, section = MESHES[element]
    cells = "".join(f"{k}, {', '.join(str(k + offset) for offset in offsets)}\n" for k in firsts)
    clamped = "1, 1, 6\n" if section == BEAM else "1, 1, 6\n10, 1, 6\n19, 1, 6\n"
    (folder / f"{job}.inp").write_text(
        f"*NODE\n{NODES}*ELEMENT, TYPE={element}, ELSET=E\n{cells}*BOUNDARY\n{clamped}{held}"
        f"*MATERIAL, NAME=S\n*ELASTIC\n169e3, 0.22\n*DENSITY\n2.33e-15\n{section}{steps}"
    )
    subprocess.run(["ccx", job], cwd=folder, check=True, capture_output=True)
    return (folder / f"{job}.dat").read_text()


@pytest.mark.parametrize("element", MESHES)
def test_the_tip_deflects_as_in_calculix_and_the_starter_drives_it(tmp_path, element):
    deflection = float(
        re.findall(r"(?m)^ +9 +\S+ +\S+ +(\S+)", calculix(tmp_path, "static", element, STATIC))[0]
    )
    calculix(tmp_path, "job", element, EXPORT)
    (tmp_path / "job.inp").unlink()
    system = read(tmp_path / "job.sti", inputs=[[9, 3]])
    assert solve_directly(system, np.zeros(1), {}).item() == pytest.approx(deflection, rel=1e-4)
    starter = tomllib.loads(starter_study(study_of(tmp_path / "job.sti"), tmp_path / "s.toml"))
    assert starter["model"]["inputs"] in ([[9, 3]], [[18, 3]], [[27, 3]])


def test_a_held_dof_of_a_shell_is_refused(tmp_path):
    calculix(tmp_path, "job", "S4", EXPORT, held="9, 3, 3\n")
    with pytest.raises(InputError, match="dof 3 of node 9 is held"):
        read(tmp_path / "job.sti", inputs=[[9, 3]])
