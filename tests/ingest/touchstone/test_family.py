import re
from itertools import product

import numpy as np
import pytest
from skrf.networkSet import NetworkSet

from mor_tasks import InputError
from mor_tasks.ingest.inspection.facts import inspect_model
from mor_tasks.ingest.read import read_original
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.study.sources import find_study
from support.families import network, pi_section, tank, touchstone_study

F = np.array([1e9, 2e9, 3e9])
GRID = list(product([1.0, 2.0, 3.0], [10.0, 20.0, 30.0, 40.0]))


def member(w, g):
    """No two entries, frequencies or points are alike."""
    S = 0.01 * w + 0.001j * g + np.array([[0.1, 0.2], [0.3, 0.4]]) * F[:, None, None] / 4e9
    return network(F, S, w=w, g=g)


def assert_is_the_grid(path):
    family = read_original(find_study(path))
    assert family.box.ranges == {"w": (1, 3), "g": (10, 40)} and len(family.members) == len(GRID)
    for found, point in zip(family.networks, family.points, strict=True):
        assert pytest.approx(member(**family.extent.named(point)).s, abs=1e-9) == found.S
        assert (found.frequencies == F).all()


def citi(segments=False):
    lines = ["CITIFILE A.01.00", "NAME Sweep", "VAR w MAG 3", "VAR  g  MAG 4", "VAR freq MAG 3"]
    entries = [(0, 0), (1, 0), (0, 1), (1, 1)]
    lines += [f"DATA S[{i + 1},{j + 1}] RI" for i, j in entries]
    for values in ([1, 2, 3], [10, 20, 30, 40], F)[: 3 - segments]:
        lines += ["VAR_LIST_BEGIN", *map(str, values), "VAR_LIST_END"]
    lines += ["SEG_LIST_BEGIN", "SEG 1e9 3e9 3", "SEG_LIST_END"] * segments
    for i, j in entries:
        lines += ["BEGIN", *(f"{x.real}, {x.imag}" for at in GRID for x in member(*at).s[:, i, j]), "END"]
    return "\n".join(lines)


def mdif():
    """As a circuit simulator writes it, with one option line for all blocks."""
    text = "! a sweep\n"
    for k, (w, g) in enumerate(GRID):
        text += f'VAR w(real) = {w}\nVAR g = {g}\nVAR corner = "typ"\nBEGIN ACDATA\n'
        text += "# AC( GHZ S MA R 50 )\n" * (not k) + "%F n11x n11y n21x n21y n12x n12y n22x n22y\n"
        for f, S in zip(F, member(w, g).s, strict=True):
            text += (
                f" {f / 1e9} "
                + " ".join(f"{abs(x)} {np.angle(x, deg=True)}" for x in S.T.ravel())
                + " ! ok\n"
            )
        text += "END\n"
    return text


@pytest.mark.parametrize("text", [citi(), citi(segments=True), mdif()], ids=["citi", "segments", "mdif"])
def test_a_sweep_in_one_file(text, tmp_path):
    (tmp_path / "sweep.txt").write_text(text, newline="\r\n")
    assert_is_the_grid(tmp_path / "sweep.txt")
    assert len(inspect_model(find_study(tmp_path / "sweep.txt")).lists["files"]) == len(GRID)


def test_mdif_as_scikit_rf_writes_it(tmp_path):
    members = [member(*at) for at in GRID]
    for x in members:
        x.name, x.comments = "member", ""
    NetworkSet(members).write_mdif(str(tmp_path / "sweep.mdf"))
    assert_is_the_grid(tmp_path / "sweep.mdf")


def test_a_file_without_a_sweep_is_one_network(tmp_path):
    (tmp_path / "one.mdf").write_text(mdif().partition("END\n")[0] + "END\n")
    assert isinstance(read_original(find_study(tmp_path / "one.mdf")), SampledNetwork)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (citi()[:-200], "CITI data cannot be read"),
        (citi().replace("S[2,2]", "E[1]"), "no sweep of a network"),
        (citi().replace(" RI", " XY"), "format XY"),
        (mdif()[:-60], "no END"),
        (mdif().replace("GHZ S", "GHZ Y"), "not S-parameters"),
        (mdif().replace('"typ"', '"slow"', 1), "'corner' has the value"),
    ],
    ids=range(6),
)
def test_a_damaged_sweep_is_refused(text, words, tmp_path):
    (tmp_path / "sweep.txt").write_text(text)
    with pytest.raises(InputError, match=words) as caught:
        read_original(find_study(tmp_path / "sweep.txt"))
    assert caught.value.file == tmp_path / "sweep.txt"


def test_files_are_brought_to_one_reference_impedance(tmp_path):
    members = [tank(l=0.8), tank(l=1.0, z0=75), tank(l=1.2)]
    family = read_original(touchstone_study(tmp_path, members))
    assert pytest.approx(tank(l=1.0).s, abs=1e-9) == family.networks[1].S


STAR = [tank(l=a, c=b) for a, b in ((1, 1), (0.8, 1), (1.2, 1), (1, 0.8), (1, 1.2))]
LINE = [tank(l=x) for x in (0.8, 1, 1.2)]


@pytest.mark.parametrize(
    ("members", "tables", "words"),
    [
        (STAR, {}, r"act together. Add exports at \{ l = 0.8, c = 0.8 \}"),
        (LINE[::2], {}, r"only two values.*\{ l = 1 \}"),
        (LINE + LINE[:1], {}, "at the same point"),
        (LINE, {"parameters": {"l": {"min": 0.5, "max": 1}}}, "less than its range"),
        (LINE, {"parameters": {"L": {"min": 0.8, "max": 1}}}, "Did you mean 'l'"),
        (LINE, {"reduction": {"method": "prima"}}, "does not apply"),
        ([*LINE, tank(np.array([6e10, 7e10]), l=0.9)], {}, "band that all files share"),
        ([tank(c=0.8), pi_section(1), tank(c=1.2)], {}, re.escape("has 2 port(s)")),
        ([tank(l=x, c=x, r=x, k=x) for x in (1, 2, 3)], {}, "1 to 3 parameters"),
    ],
)
def test_files_that_make_no_family_are_refused(members, tables, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_original(touchstone_study(tmp_path, members, **tables))
