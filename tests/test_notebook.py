"""The calls that come naturally in a notebook work, or say what to do."""

from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import mor_tasks
from mor_tasks import InputError
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.system import Ports
from support.explored import low_pass
from support.exports import SWEEP, ladder, macromodel, mismatch
from support.manual import blocks_of
from support.models import rod
from support.systems import random_system, solve_directly


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """The tutorial's netlist and study, and their result."""
    folder = tmp_path_factory.mktemp("line")
    for block in blocks_of("tutorial-netlist.md"):
        if block.file:
            (folder / block.file).write_text(block.text)
    return folder, mor_tasks.run_study(
        folder / "line.toml", folder / "out", overrides={"export.report": False}
    )


def test_objects_print_briefly(line):
    result = line[1]
    for thing in (result, result.model, result.model.system, result.verification, result.reduction):
        assert 20 < len(repr(thing)) < 200
    assert (
        "passed" in repr(result)
        and "0.5 to 2" in result._repr_html_()
        and result.model.ports == ("in", "out")
    )
    assert "<i>" not in replace(result.model, name="<i>")._repr_html_()


def test_a_folder_a_row_and_a_netlist_stand_for_what_they_hold(line, tmp_path):
    folder, result = line
    model, row = mor_tasks.load_macromodel(folder / "out"), pd.DataFrame({"w": [0.7]}).iloc[0]
    assert (model.poles(row) == result.model.poles({"w": 0.7})).all()
    assert "w = 0.7" in mor_tasks.export_macromodel(model, tmp_path / "a.cir", row).read_text()
    assert mor_tasks.verify_macromodel(model, folder / "line.sp", at=row).passed
    with pytest.raises(InputError, match="overrides="):
        mor_tasks.run_study(folder / "line.sp")
    assert mor_tasks.run_study(folder / "line.sp", overrides={"frequency": {"min": 0, "max": 1e9}}).passed
    with pytest.raises(InputError, match="holds no model"):
        mor_tasks.load_macromodel(tmp_path)
    for call in (
        mor_tasks.h2_norm,
        lambda x: mor_tasks.verify_macromodel(x, "line.toml"),
        lambda x: mor_tasks.export_macromodel(x, "a.cir"),
    ):
        with pytest.raises(InputError, match=r"result\.model"):
            call(result)


def test_a_study_under_any_name_is_still_a_study(line, tmp_path):
    text = f"frequency = {{ min = 0, max = 1e9 }}\nmodel.file = '{line[0] / 'line.sp'}'\n"
    (tmp_path / "study.cfg").write_text(text, "utf-16")
    assert mor_tasks.run_study(tmp_path / "study.cfg").passed


def test_a_full_model_responds_and_is_verified_against():
    case = rod()
    assert isinstance(case.system, mor_tasks.ParametricSystem)
    H = case.system.response([0, 3], {"h": [1, 20], "c": 2})
    assert H.shape == (2, 2, 2, 1) and H[1, 1] == pytest.approx(case.response(3, h=20, c=2))
    model = mor_tasks.reduce_model(case.system, case.band, tolerance=1e-4).model
    assert mor_tasks.verify_macromodel(model, case.system).passed
    doubled = replace(case.system, B=case.system.B.map(lambda B: 1.001 * B, case.system.B.shape))
    assert not mor_tasks.verify_macromodel(model, doubled).passed


@pytest.mark.slow
def test_norms_of_a_full_model():
    assert mor_tasks.h2_norm(low_pass(), {"r": 0.5, "c": 1}) == pytest.approx(1)
    assert mor_tasks.hinf_norm(low_pass(3.0)) == pytest.approx(3)
    with pytest.raises(InputError, match="norm of its macromodel"):
        mor_tasks.h2_norm(random_system(0, n=2100))


def test_the_plot_shows_the_response(line):
    matplotlib.use("Agg")
    model = line[1].model
    axes = model.plot(parameters={"w": [0.5, 2]}, entries=[("out", "in")])
    f, db = axes.lines[1].get_data()
    assert len(axes.lines) == 2 and 10 ** (db / 20) == pytest.approx(
        abs(model.response(f, {"w": 2})[:, 1, 0])
    )
    assert [text.get_text() for text in model.plot().get_legend().get_texts()] == ["S11", "S21"]
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_pymor_keeps_the_parameters(degree):
    full, at, f = random_system(2, n=8, degree=degree), {"a": 3.0, "b": 0.7}, np.array([0.1, 2])
    converted = macromodel(full, Band(0, 10)).to_pymor(parametric=True)
    found = np.array([converted.transfer_function.eval_tf(2j * np.pi * x, mu=at) for x in f])
    assert set(converted.parameters) == {"a", "b"} and mismatch(found, solve_directly(full, f, at)) < 1e-10


def test_pymor_gets_other_names_for_its_own_symbols():
    one = np.eye(1)
    system = mor_tasks.build_system({"I": one, "B": one}, {"t": (1, 2), "t_": (1, 2)}, A="-t*t_*I")
    assert set(macromodel(system).to_pymor(parametric=True).parameters) == {"t_", "t__"}


def test_control_keeps_the_ports_names():
    system = replace(ladder(sections=3), ports=Ports(("x1.in", "bus[0]"), (50.0, 50.0), "S"))
    converted = macromodel(system).to_control()
    assert converted.input_labels == converted.output_labels == ["x1_in", "bus[0]"]
    assert mismatch(np.moveaxis(converted(2j * np.pi * SWEEP), -1, 0), solve_directly(system, SWEEP)) < 1e-9
