from dataclasses import replace

import numpy as np
import pytest
import skrf

from mor_tasks.base.errors import InputError
from mor_tasks.export.single import export_macromodel
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.system import Ports
from support.exports import from_matrices, ladder, macromodel
from support.systems import random_system, solve_directly


def numbers(path):
    """The data lines, read with no help from scikit-rf."""
    lines = [line for line in path.read_text().splitlines() if line[0] not in "!#["]
    return np.array(" ".join(lines).split(), dtype=float)


@pytest.mark.parametrize("ports", [1, 2, 3, 5, 12])
@pytest.mark.parametrize("version", [1, 2])
def test_scikit_rf_reads_back_the_same_numbers(ports, version, tmp_path):
    z0 = np.linspace(50, 50 if version == 1 else 20, ports)
    model = macromodel(ladder(ports, sections=12, gyrator=True, z0=z0))
    path = export_macromodel(model, tmp_path / "a.sNp", {"c": 1.2}, points=5, touchstone_version=version)
    network = skrf.Network(str(path))
    assert path.name == f"a.s{ports}p"
    assert np.array_equal(network.f, np.linspace(0, 1e10, 5))
    assert np.array_equal(network.s, model.response(network.f, {"c": 1.2}))
    assert (network.z0 == z0).all()
    assert network.port_names == list(model.system.ports.names)
    assert "c = 1.2" in network.comments
    assert "Verified error: 0.00025" in network.comments


@pytest.mark.parametrize("version", [1, 2])
def test_s21_comes_before_s12(version, tmp_path):
    isolator = macromodel(from_matrices(-1, [[1, 0]], [[0], [0.5]], response="S"))
    path = export_macromodel(isolator, tmp_path / "a.s2p", frequencies=[0], touchstone_version=version)
    assert list(numbers(path)) == [0, 0, 0, 0.5, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("parameter", "YZ")
@pytest.mark.parametrize("version", [1, 2])
def test_y_and_z_are_normalised_in_version_1_only(parameter, version, tmp_path):
    circuit = {"ports": 3, "sections": 6, "gyrator": True, "z0": 75 if version == 1 else (20, 50, 75)}
    path = export_macromodel(
        macromodel(ladder(**circuit)), tmp_path / "a.s3p", frequencies=[2e9], touchstone_parameter=parameter,
        touchstone_version=version,
    )  # fmt: skip
    expected = solve_directly(ladder(response=parameter, **circuit), 2e9)
    unit = 1 if version == 2 else 75 if parameter == "Z" else 1 / 75
    assert numbers(path)[1:].copy().view(complex) * unit == pytest.approx(expected.ravel(), rel=1e-9)
    if version == 2:
        assert getattr(skrf.Network(str(path)), parameter.lower()) == pytest.approx(expected, rel=1e-9)


def test_an_infinite_impedance_is_left_out_and_said_so(tmp_path):
    path = export_macromodel(macromodel(ladder(sections=3)), tmp_path / "a.z2p", points=3)
    assert list(skrf.Network(str(path)).f) == [5e9, 1e10]
    assert "Left out: 1" in path.read_text()


def test_a_wide_band_is_swept_logarithmically(tmp_path):
    path = export_macromodel(macromodel(ladder(sections=2), Band(1e6, 1e9)), tmp_path / "a.ts", points=4)
    assert skrf.Network(str(path)).f == pytest.approx([1e6, 1e7, 1e8, 1e9])


def test_names_cannot_leave_their_comment(tmp_path):
    system = replace(ladder(sections=2), ports=Ports(("a\n# GHz Z", "Ω\r1 2 3"), (50, 50), "S"))
    path = export_macromodel(macromodel(system, name="x\n9 9 9"), tmp_path / "a.s2p", points=2)
    assert len(numbers(path)) == 18
    assert skrf.Network(str(path)).port_names == [r"a\n# GHz Z", r"\u03a9\r1 2 3"]


@pytest.mark.parametrize(
    ("system", "name", "options", "message"),
    [
        (random_system(0, n=3), "a.s2p", {}, "2 inputs but 3 outputs"),
        (from_matrices(-1, 1, 1), "a.s1p", {}, 'set response = "Z" or "Y"'),
        (ladder(sections=2), "a.s3p", {}, r"End the name in \.s2p"),
        (ladder(sections=2, z0=(50, 75)), "a.s2p", {"touchstone_version": 1}, "version 2"),
        (ladder(sections=2), "a.s2p", {"parametric": True}, "for SPICE files"),
        (ladder(sections=2), "a.cir", {"points": 3}, "for Touchstone files"),
        (ladder(sections=2), "a.txt", {}, "no export format"),
    ],
)
def test_refusals_give_the_reason_and_write_nothing(system, name, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export_macromodel(macromodel(system), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("response", "at_dc"), [("Z", [[0, 1], [1, 0]]), ("Y", [[0, -1], [-1, 0]])])
@pytest.mark.parametrize("rounding", [0.0, 1e-9, -3e-7])
def test_s_is_right_on_a_pole_of_z_or_y(response, at_dc, rounding, tmp_path):
    """A shunt capacitor has Z = 1 / sC in every entry, and is a through at DC. Y is the dual case."""
    storage = 1e-12 if response == "Z" else 1e-9
    system = from_matrices([[rounding * storage]], [[1, 1]], [[1], [1]], E=[[storage]], response=response)
    network = skrf.Network(str(export_macromodel(macromodel(system), tmp_path / "x.s2p")))
    assert network.f[0] == 0
    assert np.abs(network.s[0] - at_dc).max() < 1e-12
