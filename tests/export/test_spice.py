import re
from dataclasses import replace

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.export import spice
from mor_tasks.export.circuit import equivalent
from mor_tasks.export.single import export_macromodel
from mor_tasks.ingest.generators import rlc_tree
from mor_tasks.ingest.generators.ports import with_response
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.parameters import Band, Parameter, ParameterBox
from mor_tasks.model.system.system import Ports
from support.exports import from_matrices, ladder, macromodel, mismatch, projected, rotated
from support.simulator import ac_response, clamped_transient, share_of_swing, voltages
from support.systems import random_system, solve_directly

pytestmark = pytest.mark.usefixtures("ngspice")
RADIO, SLOW = "dec 4 1e6 1e10", "dec 5 0.01 10"


def error_of(model, folder, sweep=RADIO, at=None, **options):
    """ngspice on the written file against `response`. A parametric file gets `at` on the instance."""
    parametric = options.get("parametric")
    path = export_macromodel(model, folder / "model.cir", None if parametric else at, **options)
    overrides = " ".join(f"{name}={value}" for name, value in (at or {}).items()) if parametric else ""
    frequencies, H = ac_response(path, model, sweep, overrides, "reference" in options)
    assert len(frequencies) > 10
    return mismatch(H, model.response(frequencies, at))


def elements(model):
    return [line.split() for line in spice.spice_file(model).decode().splitlines() if line[0] not in "*.+"]


@pytest.mark.parametrize("ports", [1, 2, 3, 5, 12])
@pytest.mark.parametrize("gyrator", [False, True])
def test_ac_analysis_equals_the_response(ports, gyrator, tmp_path):
    full = ladder(ports, gyrator=gyrator, floating=True, z0=np.linspace(50, 20, ports))
    model = macromodel(projected(full, [1e6, 1e9, 4e9, 1e10]))
    assert error_of(model, tmp_path, at={"r": 1.7}) < 1e-7


@pytest.mark.parametrize("response", "SYZ")
@pytest.mark.parametrize("options", [{}, {"reference": "vss"}, {"parametric": True}])
def test_singular_E_in_every_kind_of_network(response, options, tmp_path):
    """The impedance is improper and has a pole at DC."""
    model = macromodel(
        rotated(ladder(3, response, sections=8, gyrator=response != "Z", floating=True)), Band(1e6, 1e10)
    )
    assert error_of(model, tmp_path, at={"r": 0.6, "c": 1.25}, **options) < 1e-7


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("parametric", [False, True])
def test_thermal_and_mechanical_models_as_signal_flow(degree, parametric, tmp_path):
    system = random_system(4, n=8, degree=degree)
    system = replace(system, C=system.C.map(lambda C: 1e-12 * C, system.C.shape))
    model = macromodel(system, Band(0.01, 10) if degree else None)
    assert error_of(model, tmp_path, SLOW, {"a": 7.3, "b": 0.55}, parametric=parametric) < 1e-7


def test_a_defective_pole(tmp_path):
    system = rotated(from_matrices(np.eye(3, k=1) - np.eye(3), np.ones((3, 1)), np.ones((1, 3))))
    assert error_of(macromodel(system, Band(0, 10)), tmp_path, SLOW) < 1e-7


def test_the_dense_form_takes_over_where_modes_are_not_faithful(tmp_path, monkeypatch):
    monkeypatch.setattr(equivalent, "FAITHFUL", -1.0)
    assert error_of(macromodel(rotated(ladder(sections=5))), tmp_path, at={"c": 0.8}) < 1e-7
    assert "Dense form" in (tmp_path / "model.cir").read_text()


@pytest.mark.parametrize(
    "formula",
    [
        "t^3 - t^2 + t^-1 + 2^t + (-t)^0.5",
        "-t * -2.5e-3 - (-3)",
        "log(-t) + log10(-t) + exp(t) + sqrt(abs(t))",
        "sin(t) + cos(t) + tan(t) + asin(t/3) + acos(t/3) + atan(t) + sinh(t) + cosh(t) + tanh(t)",
        "min(t, -1) + 3*max(t, -1) + sign(t) + floor(t) + 7*ceil(t)",
        "(t < -1 ? 2 : 5) + (t >= -1 || t == 4 ? 1 : 30) + (t <= 0 && t != 1) + (t > 0)",
    ],
)
def test_formulas_mean_the_same_in_ngspice(formula, tmp_path):
    B = AffineMatrix.of((1, 1), [(0, parse_expression(formula), np.eye(1))])
    system = replace(from_matrices(-1, 1, 1), B=B, box=ParameterBox((Parameter("t", -2, -0.1, -0.5),)))
    assert error_of(macromodel(system, Band(0, 10)), tmp_path, SLOW, {"t": -1.3}, parametric=True) < 1e-12


@pytest.mark.parametrize("parametric", [False, True])
def test_the_operating_point_with_a_floating_node(parametric, tmp_path):
    model = macromodel(rotated(ladder(sections=6, floating=True)))
    path = export_macromodel(model, tmp_path / "m.cir", parametric=parametric)
    cards = [f'.include "{path}"', "v1 s 0 1", "r1 s a 50", "r2 b 0 50", "x1 a b line"]
    volts = voltages(cards, "dc v1 1 1 1", "ab")[1][0]
    assert 2 * volts - [1, 0] == pytest.approx(
        solve_directly(ladder(sections=6), 0.0)[0, :, 0].real, abs=1e-9
    )


def test_the_bench_notices_a_singular_operating_point():
    with pytest.raises(RuntimeError):
        voltages(["v1 a 0 1", "c1 a b 1p", "c2 b 0 1p"], "op", "ab")


def test_elements_are_basic_plain_and_linear_in_number():
    cards = elements(macromodel(rotated(ladder(3))))
    assert {card[0][0] for card in cards} == set("RCG")
    assert all(np.isfinite(float(card[-1])) for card in cards)
    leaks = [card for card in cards if card[0][0] == "R"]
    assert sorted(card[1] for card in leaks) == sorted({node for card in cards for node in card[1:3]} - {"0"})
    assert len(cards) - len(leaks) <= 60 * (2 * 3 + 3) + 3**2 + 6 * 3


def test_awkward_names_stay_text(tmp_path):
    names = ("gnd", "nx1", "a b\n.end", "Clk", "clk", "bus[0]")
    system = replace(ladder(6, sections=6), ports=Ports(names, (50.0,) * 6, "S"))
    model = macromodel(system, name="µ line\n.control\\")
    assert error_of(model, tmp_path, reference="CLK") < 1e-7
    dotted = re.findall(r"^\..*", (tmp_path / "model.cir").read_text(encoding="ascii"), re.MULTILINE)
    assert dotted == [
        ".subckt __line__control_ gnd_2 nx1 a_b__end Clk_2 clk_3 bus_0_ CLK",
        ".ends __line__control_",
    ]


def test_names_that_hspice_would_misread_are_changed():
    system = replace(ladder(4, sections=4), ports=Ports(("1:2", "1", "01", "a.b"), (50.0,) * 4, "S"))
    assert b".subckt m_74_x p1_2 1 p01 a_b\n" in spice.spice_file(macromodel(system, name="74.x"))


def test_parameters_that_spice_would_misread_are_renamed():
    box = ParameterBox(tuple(Parameter(name, 1, 2, 1) for name in ("m", "W", "w")))
    text = spice.spice_file(
        macromodel(replace(from_matrices(-1, 1, 1), box=box)), {"W": 2}, parametric=True, subckt="top"
    )
    assert b".subckt top in1 out1 params: m_2=1.0 W=2.0 w_2=1.0\n" in text
    assert b"* Parameter m is called m_2 here" in text


@pytest.mark.parametrize(("parametric", "name"), [(False, "rlc-bus"), (True, "rlc_bus")])
def test_the_studys_name_is_kept_where_ngspice_allows(parametric, name, tmp_path):
    assert error_of(macromodel(ladder(sections=2), name="rlc-bus"), tmp_path, parametric=parametric) < 1e-7
    assert f".subckt {name} p1 p2" in (tmp_path / "model.cir").read_text()


@pytest.mark.parametrize("option", ["subckt", "reference"])
def test_a_name_that_is_no_spice_name_is_refused(option):
    with pytest.raises(InputError, match="cannot be the name"):
        spice.spice_file(macromodel(from_matrices(-1, 1, 1)), **{option: "a b"})


@pytest.mark.parametrize("parametric", [False, True])
def test_a_transient_with_a_diode_follows_the_original(parametric, tmp_path):
    full = with_response(rlc_tree.build(188, ONE, ONE, ONE), "S", (50.0,))
    model = macromodel(projected(full, np.linspace(0, 6e9, 7)), Band(0, 6e9))
    (tmp_path / "original.cir").write_text(rlc_tree.netlist(188))
    export_macromodel(model, tmp_path / "model.cir", parametric=parametric)
    expected = clamped_transient(tmp_path / "original.cir", "rlc_tree", "8n", "4p")
    assert model.order < 50
    assert expected[1][:, 1].max() < 1.1, "the diode must clamp"
    assert share_of_swing(clamped_transient(tmp_path / "model.cir", "line", "8n", "4p"), expected) < 0.01
