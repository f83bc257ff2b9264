"""A matrix that lies beside a job is taken or asked about, and a starter study invents none."""

import numpy as np
import pytest
from scipy.io import savemat

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.inspection.facts import inspect_model
from mor_tasks.ingest.inspection.starter import starter_study
from support.finite_element import (
    abaqus_text,
    dmig_text,
    harwell_boeing_text,
    structure,
    write_ansys,
    write_calculix,
)
from support.matrices import FREQUENCIES, read, second_order, study_of
from support.systems import solve_directly

MATRICES = structure()
K, M, D = MATRICES.values()
I = np.eye(6)  # noqa: E741
NODE = {"inputs": [[7, 1]]}


def assert_model(path, matrices=(M, D, K), **keys):
    system = read(path, **(NODE | keys))
    expected = second_order(*matrices, I[:, :1], I[:1])
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, {}), expected, rtol=1e-11)


def write(folder, **files):
    for name, matrix in files.items():
        (folder / f"{name}.mtx").write_text(abaqus_text(np.tril(matrix)))


@pytest.mark.parametrize(
    "names", [("KMatrix", "MMatrix", "CMatrix"), ("Stiff", "Mass", "Viscous"), ("Kmat", "Mmat", "third")]
)
def test_ansys_jobs_beside_one_of_another_size(tmp_path, names):
    write_ansys(tmp_path, MATRICES, names)
    for name, word in zip(names, ("Stiffness", "Mass", "Damping"), strict=True):
        text = harwell_boeing_text(np.eye(7), title=f"{word} matrix from ANSYS")
        (tmp_path / f"{name}Long.matrix").write_text(text)
    for name in names:
        assert_model(tmp_path / f"{name}.matrix")


@pytest.mark.parametrize(
    "names",
    [
        ("j_STIF1", "j_MASS1", "j_DMPV2"),
        ("j_STIF1", "j_MASS2", "j_DMPV3"),
        ("chainSTIF1", "chainMASS1", "chainDMPV1"),
        ("chainstif1", "chainmass1", "chaindmpv1"),
        ("mass_spring_STIF1", "mass_spring_MASS1", "mass_spring_DMPV1"),
        ("KMatrix", "MMatrix", "CMatrix"),
    ],
)
def test_abaqus_names_and_steps(tmp_path, names):
    write(tmp_path, **dict(zip(names, (K, M, D), strict=True)))
    for name in names:
        assert_model(tmp_path / f"{name}.mtx")


@pytest.mark.parametrize(
    "others",
    [
        ("other_DMPV1",),
        ("j_DMPV2", "j_DMPV3"),
        ("j_extra",),
        ("j2_DMPV1",),
        ("j_DMPV2", "j_STIF2"),
        ("j_DMPV3", "j_STIF2"),
    ],
)
def test_a_doubtful_damping_stops_the_run_until_the_study_decides(tmp_path, others):
    write(tmp_path, j_STIF1=K, j_MASS1=M, **dict.fromkeys(others, D))
    path, name = tmp_path / "j_STIF1.mtx", f"{others[0]}_mtx"
    for attempt in (lambda: read(path, **NODE), lambda: starter_study(study_of(path), tmp_path / "s.toml")):
        with pytest.raises(InputError, match=f'damping = "{name}" if it is, else damping = "0"'):
            attempt()
    assert_model(path, damping=name)
    assert_model(path, (M, 0, K), damping="0")


def test_a_doubtful_structural_damping(tmp_path):
    write(tmp_path, j_STIF1=K, j_MASS1=M, j_DMPV1=D, other_DMPS1=M)
    with pytest.raises(InputError, match=r'K = "K \+ 1j\*other_DMPS1_mtx"'):
        read(tmp_path / "j_STIF1.mtx", **NODE)
    assert_model(tmp_path / "j_STIF1.mtx", (M, D, K + 1j * M), K="K + 1j*other_DMPS1_mtx")


@pytest.mark.parametrize(
    "other", ["b_STIF1 b_MASS1 b_DMPV1", "a2_STIF1 a2_MASS1 a2_DMPV1", "b_STIF1 b_DMPV2"]
)
def test_the_damping_of_another_job_is_left_alone(tmp_path, other):
    write(tmp_path, a1_STIF1=K, a1_MASS1=M, **dict.fromkeys(other.split(), D))
    assert_model(tmp_path / "a1_STIF1.mtx", (M, 0, K))


def test_each_export_of_a_family_finds_its_other_steps(tmp_path):
    for t in (1, 2, 3):
        write(tmp_path, **{f"t{t}_STIF1": t * K, f"t{t}_MASS2": t * M, f"t{t}_DMPV3": t * D})
    for t in (1, 2, 3):
        assert_model(tmp_path / f"t{t}_STIF1.mtx", (t * M, t * D, t * K))


def test_a_matrix_of_other_nodes_is_left_alone(tmp_path):
    write(tmp_path, j_STIF1=K, j_MASS1=M)
    (tmp_path / "j_DMPV2.mtx").write_text(abaqus_text(np.eye(1), [(999, 1)]))
    assert_model(tmp_path / "j_STIF1.mtx", (M, 0, K))


def test_a_damaged_damping_file_is_not_passed_over(tmp_path):
    write_ansys(tmp_path, MATRICES, ("Stiff", "Mass", "third"))
    (tmp_path / "third.matrix").write_text((tmp_path / "third.matrix").read_text()[:-60])
    with pytest.raises(InputError, match=r"third\.matrix"):
        read(tmp_path / "Stiff.matrix", **NODE)


@pytest.mark.parametrize("name", ["B2GG", "DASHPOTS"])
def test_nastran_damping_in_a_file_of_its_own(tmp_path, name):
    for job in ("beam", "plate"):
        (tmp_path / f"{job}.pch").write_text(dmig_text("KAAX", K) + dmig_text("MAAX", M))
    (tmp_path / "beam_dashpots.pch").write_text(dmig_text(name, D))
    with pytest.raises(InputError, match='damping = "beam_dashpots_pch"'):
        read(tmp_path / "beam.pch", **NODE)
    assert_model(tmp_path / "beam.pch", damping="beam_dashpots_pch")
    assert_model(tmp_path / "plate.pch", (M, 0, K))


def test_two_structural_dampings_of_nastran_are_asked_about(tmp_path):
    names = {"KAAX": K, "MAAX": M, "K4AAX": D, "K42GG": D}
    (tmp_path / "job.pch").write_text("".join(dmig_text(*item) for item in names.items()))
    with pytest.raises(InputError, match="structural damping"):
        read(tmp_path / "job.pch", **NODE)


def test_a_variable_that_says_damping_is_asked_about_whatever_its_first_letter(tmp_path):
    savemat(tmp_path / "m.mat", {"K": K, "M": M, "MaterialDamping": D, "B": I[:, :1]})
    with pytest.raises(InputError, match='damping = "MaterialDamping"'):
        read(tmp_path / "m.mat")


def test_a_starter_does_not_go_on_without_the_mass(tmp_path):
    write_calculix(tmp_path, MATRICES)
    (tmp_path / "job.mas").rename(tmp_path / "old.mas")
    savemat(tmp_path / "m.mat", {"K": K, "inertia": M, "B": I[:, :1]})
    for name, offered in (("job.sti", "old_mas"), ("m.mat", "inertia")):
        assert "M is missing" in inspect_model(study_of(tmp_path / name)).facts["no model yet"]
        with pytest.raises(InputError, match=f"M is missing.*{offered}"):
            starter_study(study_of(tmp_path / name), tmp_path / "s.toml")
    assert_model(tmp_path / "job.sti", (M, 0, K), M="old_mas")


def test_a_starter_finds_matrices_by_their_names(tmp_path):
    savemat(tmp_path / "m.mat", {"Stiffness": K, "MassMatrix": M, "viscous": D, "B": I[:, :1]})
    text = starter_study(study_of(tmp_path / "m.mat"), tmp_path / "s.toml")
    assert 'M = "MassMatrix"\ndamping = "viscous"\nK = "Stiffness"' in text


def test_a_starter_drives_a_node_of_the_deck(tmp_path):
    """Node 105 moves most, but it is one that CalculiX added."""
    write_calculix(tmp_path, {"K": np.diag([6.0, 5, 4, 2, 3, 1]), "M": I})
    (tmp_path / "job.inp").write_text(
        "*NODE, NSET=ALL\n** a remark\n*INCLUDE, INPUT=mesh\n*ELEMENT\n105, 7\n"
    )
    (tmp_path / "mesh").write_text("7, 0, 0, 0\n12, 1, 0, 0\n")
    assert "inputs = [[105" not in starter_study(study_of(tmp_path / "job.sti"), tmp_path / "s.toml")
    (tmp_path / "mesh").write_text("7, 0, 0, 0\n105, 1, 0, 0\n")
    assert "inputs = [[105, 3]]" in starter_study(study_of(tmp_path / "job.sti"), tmp_path / "s.toml")


def test_a_matrix_with_another_suffix_or_a_lone_dashpot_is_not_left_out(tmp_path):
    write(tmp_path, j_STIF1=K, j_MASS1=M, j_DMPV1=D)
    (tmp_path / "j_DMPV1.mtx").rename(tmp_path / "j_DMPV1.txt")
    with pytest.raises(InputError, match="j_DMPV1_txt"):
        read(tmp_path / "j_STIF1.mtx", **NODE)
    (plain := tmp_path / "plain").mkdir()
    for name, entries in {"K": "1 1 2.0\n2 2 1.0", "M": "1 1 1.0\n2 2 1.0", "dashpot": "1 1 0.5"}.items():
        (plain / f"beam_{name}.txt").write_text(f"{entries}\n")
    with pytest.raises(InputError, match="beam_dashpot_txt"):
        read(plain / "beam_K.txt", inputs=[1])
