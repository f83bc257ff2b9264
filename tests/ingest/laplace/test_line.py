"""Transmission lines against ngspice and against the telegrapher's equations."""

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from support.circuits import assert_same, netlist, noted, response
from support.ngspice import port_matrix

BAND = (1e3, 3e9)
F = (1e3, 4.1e8, 2.93e9)


def scattering(z, y, z0):
    """Of a line with total impedance z and admittance y."""
    impedance, decay = np.sqrt(z / y), np.exp(-np.sqrt(z * y))
    reflection = (impedance - z0) / (impedance + z0)
    s11, s21 = np.array([reflection * (1 - decay**2), decay * (1 - reflection**2)]) / (
        1 - (reflection * decay) ** 2
    )
    return np.array([[s11, s21], [s21, s11]]).transpose(2, 0, 1)


@pytest.mark.parametrize(
    "cards",
    [
        "T1 a 0 b 0 Z0=60 TD=3n",
        "T1 a 0 b 0 ZO=30 F=1g NL=0.4",
        "T1 a 0 n 0 Z0=75 F=500meg\nT2 n 0 b 0 Z0=40 TD=1p\nT3 n 0 open 0 Z0=50 TD=0.3n",
        "T1 a m n b Z0=60 TD=0.2n\nR1 m 0 5\nR2 n 0 9",
        "O1 a 0 b 0 cable\n.model cable LTRA(R=20 L=250n C=100p LEN=0.3 REL=1 NOCONTROL)",
        "O1 a 0 b 0 wire\n.model wire LTRA R=2k C=200p LEN=0.1",
    ],
)
def test_against_ngspice(cards, ngspice, tmp_path):
    system = netlist(tmp_path, cards, ports=["a", "b"], band=BAND)
    assert_same(response(system, F), port_matrix(ngspice, cards, ["a", "b"], F), 1e-8)
    assert is_passive_by_structure(system) and noted(system, "Approximated", "modes")


@pytest.mark.parametrize("load", [1e-3, 50, 1e6])
def test_a_lossless_line_is_right_at_its_sharpest_resonances(load, tmp_path):
    system = netlist(tmp_path, "T1 a 0 b 0 Z0=50 TD=5n", ports=["a", "b"], band=BAND, z0=load)
    f = 3e9 * (1 - np.r_[0, np.geomspace(1e-8, 1, 20)[:-1]])
    s = 2j * np.pi * f
    assert np.abs(response(system, f) - scattering(s * 250e-9, s * 1e-10, load)).max() < 1e-7


@pytest.mark.parametrize(
    ("cards", "z", "y"),
    [
        ("T1 a 0 b 0 Z0=40 TD=5n L=0.1 m=2", lambda s: s * 1e-8, lambda s: s * 2.5e-11),
        ("T1 a 0 b 0 LEN=0.1 R=9 L=250n G=1m C=100p", lambda s: 0.9 + s * 25e-9, lambda s: 1e-4 + s * 1e-11),
        (
            "T1 a 0 b 0 LEN=0.1 R={1e-3*sqrt(s)} L=250n C=100p",
            lambda s: 1e-4 * np.sqrt(s) + s * 25e-9,
            lambda s: s * 1e-11,
        ),
    ],
)
def test_the_forms_of_hspice_and_pspice(cards, z, y, tmp_path):
    system, s = netlist(tmp_path, cards, ports=["a", "b"], band=BAND), 2j * np.pi * np.array(F)
    assert_same(response(system, F), scattering(z(s), y(s), 50), 1e-7)
    assert is_passive_by_structure(system)


def test_impedance_and_delay_may_be_free(tmp_path):
    free = {"z": (40, 60), "t": (0, 1e-9)}
    system = netlist(tmp_path, "T1 a 0 b 0 Z0={z} TD={t}", free, ports=["a", "b"], band=BAND)
    s = 2j * np.pi * np.array(F)
    assert_same(response(system, F, z=43, t=1e-9), scattering(s * 43e-9, s * 1e-9 / 43, 50))
    assert_same(response(system, F, t=0), np.tile([[0, 1], [1, 0]], (3, 1, 1)))
    assert len(system.G.terms) == 3 and is_passive_by_structure(system)


def test_a_line_that_is_too_long_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"circuit\.sp:2: in T1, it is 3.15e\+03 wavelengths long"):
        netlist(tmp_path, "T1 a 0 b 0 Z0=50 TD=1u", ports=["a", "b"], band=BAND)
