import errno
import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import skrf
from scipy.io import loadmat

from mor_tasks.base.errors import InputError
from mor_tasks.export import folder as results
from mor_tasks.export.folder import check_exportable, write_results
from mor_tasks.export.publish import is_intact, result_files
from mor_tasks.export.single import export_macromodel
from mor_tasks.model.macromodel.storage import load_macromodel
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Parameter, ParameterBox, Samples
from mor_tasks.reduce.reduction import Iteration, Reduction
from mor_tasks.study.load import load_study, make_study
from mor_tasks.verify.result import Result
from mor_tasks.verify.verification import Finding, Verification
from support.exports import PASSED, SWEEP, from_matrices, ladder, macromodel
from support.simulator import ac_response

ALWAYS = {"model.h5", "summary.json", "history.csv", "verification.csv", "report.html", "manifest.sha256"}


@pytest.fixture(autouse=True)
def quick_report(monkeypatch):
    """The page and its plots have tests of their own."""
    monkeypatch.setattr(results, "save_figures", lambda result, folder: [])
    monkeypatch.setattr(results, "write_report", lambda result, path: path.write_text(result.status))


def result_of(system=None, name="line", status="passed", **export):
    system = system or ladder(sections=3)
    samples = Samples.sweep(SWEEP, system.box.nominal)
    H, point = transfer(system, samples), tuple(system.box.nominal)
    history = (Iteration(1e9, point, 4, 4, 0.5, None), Iteration(0.0, point, 10, 8, 4e-4, 2e-4))
    fine = Finding(True, "By structure.")
    return Result(
        make_study({"name": name, "export": export}),
        macromodel(system, name=name, accuracy=replace(PASSED, status=status)),
        Reduction(system, "converged", "exact", 4e-4, samples, history, samples[:2], 2),
        Verification(
            samples, H + 1e-4, H, np.full(len(H), 1e-4), fine, fine, ("Missed.",) * (status == "failed")
        ),
        {"ingest": 0.1, "reduce": 0.2, "verify": 0.3},
        {},
    )


def names(out):
    return {path.name for path in result_files(out)}


def test_a_network_gets_every_file(tmp_path):
    result = write_results(result_of(), tmp_path)
    assert names(tmp_path) == ALWAYS | {"line.mat", "line.s2p", "line.cir"}
    assert is_intact(tmp_path)
    assert result.out == tmp_path
    assert result.seconds["export"] > 0
    assert json.loads((tmp_path / "summary.json").read_text()) == result.summary
    assert np.array_equal(
        load_macromodel(tmp_path / "model.h5").response(SWEEP), result.model.response(SWEEP)
    )
    assert (tmp_path / "history.csv").read_text().splitlines() == [
        "iteration,order,dual_order,frequency_hz,r,c,error_bound,true_error,status",
        "1,4,4,1000000000.0,1.0,1.0,0.5,,passed",
        "2,10,8,0.0,1.0,1.0,0.0004,0.0002,passed",
    ]
    table = pd.read_csv(tmp_path / "verification.csv")
    assert table.frequency_hz.to_numpy() == pytest.approx(SWEEP)
    assert table.absolute_error.to_numpy() == pytest.approx(table.error.to_numpy())


def test_another_model_gets_matrices_unless_more_is_asked(tmp_path):
    write_results(result_of(from_matrices(-1, 1, 1)), tmp_path)
    assert names(tmp_path) == ALWAYS | {"line.mat"}
    write_results(result_of(from_matrices(-1, 1, 1), formats=["npz", "spice", "spice-parametric"]), tmp_path)
    assert names(tmp_path) == ALWAYS | {"line.npz", "line.cir", "line-parametric.cir"}


@pytest.mark.parametrize(("corners", "count"), [(True, 4), ([{"r": 0.8}, {"r": 2, "c": "700m"}], 2)])
def test_the_index_names_the_file_of_each_corner(corners, count, tmp_path):
    model = write_results(result_of(corners=corners, points=3), tmp_path).model
    index = pd.read_csv(tmp_path / "corners.csv")
    assert len(index) == len(index.drop_duplicates(["r", "c"])) == count
    for row in index.itertuples():
        network = skrf.Network(str(tmp_path / row.touchstone))
        assert np.array_equal(network.s, model.response(network.f, {"r": row.r, "c": row.c}))
        assert f"Parameter r = {row.r}" in (tmp_path / row.spice).read_text()


def test_a_failed_run_says_so_in_every_file_and_keeps_the_good_one(tmp_path):
    write_results(result_of(), tmp_path)
    write_results(result_of(status="failed"), tmp_path)
    for name in ("summary.json", "history.csv", "verification.csv", "line.s2p", "line.cir"):
        assert "failed" in (tmp_path / name).read_text().lower()
    assert loadmat(tmp_path / "line.mat")["status"] == ["failed"]
    assert is_intact(tmp_path / "last-passed")
    assert load_macromodel(tmp_path / "last-passed" / "model.h5").accuracy.status == "passed"
    with pytest.warns(UserWarning, match="failed its study"):
        export_macromodel(load_macromodel(tmp_path / "model.h5"), tmp_path / "later.cir")
    assert "FAILED" in (tmp_path / "later.cir").read_text()


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    write_results(result_of(), tmp_path)
    before, room = sorted(tmp_path.rglob("*")), iter(range(4))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space"):
        write_results(result_of(name="other"), tmp_path)
    assert is_intact(tmp_path)
    assert sorted(tmp_path.rglob("*")) == before


def test_the_netlist_in_the_folder_is_not_overwritten(tmp_path):
    (tmp_path / "line.cir").write_text("original")
    for _ in range(2):
        result = write_results(result_of(), tmp_path)
        assert (tmp_path / "line.cir").read_text() == "original"
        assert names(tmp_path) == ALWAYS | {"line.mat", "line.s2p", "line-reduced.cir"}
        assert "line-reduced.cir" in result.summary["warnings"][0]


def test_names_stay_text_in_file_names_and_tables(tmp_path):
    box = ParameterBox((Parameter("=1+1", 1, 2, 1), Parameter("order", 1, 2, 1)))
    write_results(result_of(replace(from_matrices(-1, 1, 1), box=box), name="../a/b:c\n"), tmp_path / "out")
    assert names(tmp_path / "out") == ALWAYS | {"_a_b_c.mat"}
    assert list(pd.read_csv(tmp_path / "out" / "history.csv").columns[4:6]) == ["'=1+1", "order_2"]


@pytest.mark.parametrize(
    ("system", "line", "message"),
    [
        (from_matrices(-1, 1, 1), 'formats = "touchstone"', "no network of ports"),
        (ladder(sections=1, z0=(50, 75)), "touchstone_version = 1", "different reference impedances"),
        (ladder(sections=1), "corners = [{ r = 9 }]", "outside 0.5 to 2"),
        (ladder(sections=1), "corners = [{ rr = 1 }]", "Did you mean 'r'"),
        (ladder(sections=1), 'subckt = "my line"', "cannot be the name"),
    ],
)
def test_an_impossible_request_is_refused_early_with_its_line(system, line, message, tmp_path):
    (tmp_path / "study.toml").write_text(f"[export]\n{line}\n")
    with pytest.raises(InputError, match=rf"study\.toml:2: .*{message}"):
        check_exportable(system, load_study(tmp_path / "study.toml"))


def test_the_early_check_makes_no_folder(tmp_path):
    check_exportable(ladder(sections=1), make_study({}), tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "system",
    [
        from_matrices(-1e9, 1e9, 0.5, response="S"),
        from_matrices(-1e9, 1e9, 0.0, response="S"),
        from_matrices(-0.03, 0.2, 0.2, -1, E=0, response="S"),
        from_matrices(0, 1, 1, E=1e-12, response="Z"),
        from_matrices(0, 1, 1, E=1e-9, response="Y"),
        from_matrices([[0, -1], [1, 0]], [[1], [0]], [[1, 0]], E=np.diag([1e-12, 1e-9]), response="Z"),
    ],
    ids=["one state", "no output", "resistor", "capacitor", "inductor", "lossless tank"],
)
@pytest.mark.usefixtures("ngspice")
def test_odd_models_export_like_any_other(system, tmp_path):
    result = write_results(
        result_of(system, formats=["mat", "touchstone", "spice", "spice-parametric"]), tmp_path
    )
    assert not result.verification.warnings
    assert np.abs(skrf.Network(str(tmp_path / "line.s1p")).s).max() < 1 + 1e-9
    for name in ("line.cir", "line-parametric.cir"):
        frequencies, H = ac_response(tmp_path / name, result.model, "dec 4 1e6 1e10")
        assert pytest.approx(result.model.response(frequencies), rel=1e-7, abs=1e-15) == H


def test_a_folder_with_someone_elses_summary_is_refused_early(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(InputError, match="would overwrite"):
        check_exportable(ladder(sections=1), make_study({}), tmp_path)


@pytest.mark.parametrize(("response", "warned"), [("Y", True), ("Z", False), ("S", False)])
def test_an_error_that_the_conversion_to_s_magnifies_is_reported(response, warned, tmp_path):
    """The verification is off by 1e-4: little in ohm, but much in siemens beside 1 / z0."""
    result = result_of(ladder(response=response, sections=3, z0=500.0))
    warnings = write_results(result, tmp_path).verification.warnings
    assert any("Touchstone file are off by" in warning for warning in warnings) == warned


def test_plots_are_results_but_never_replace_a_users_file(tmp_path, monkeypatch):
    def save_figures(result, folder):
        folder.mkdir()
        return [path for name in ("a.png", "b.png") if (path := folder / name).write_text("plot")]

    monkeypatch.setattr(results, "save_figures", save_figures)
    (tmp_path / "plots").mkdir()
    (tmp_path / "plots/b.png").write_text("mine")
    write_results(result_of(), tmp_path)
    assert names(tmp_path) & {"a.png", "b.png"} == {"a.png"}
    assert (tmp_path / "plots/b.png").read_text() == "mine"
