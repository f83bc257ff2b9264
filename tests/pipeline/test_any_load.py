"""A pass holds under the load that the engineer connects: the export in ngspice, beside the original."""

import numpy as np
import pytest

from mor_tasks import InputError, load_macromodel, run_study, verify_macromodel
from mor_tasks.ingest.inspection.band import suggest_band
from mor_tasks.ingest.read import read_model
from support import engineering, parts
from support.ngspice import port_matrix
from support.parts import study_of
from support.random_circuits import random_circuit, worst_error

LOADS = (3e-3, 40e-3, 1, 50, 3e3, 200e3)
NETS = {
    "ceramic": (parts.CERAMIC, (1e3, 3e9)),
    "polymer": (parts.POLYMER, (1e3, 3e9)),
    "pdn": (engineering.pdn(n=6, decaps=6), (0, 1e9)),
    "stack": (engineering.metal_stack(2, 20), (0, 2e10)),
    "lines": (engineering.coupled_lines(30), (0, 3e9)),
}


def errors_in_ngspice(ngspice, folder, text, band, loads):
    """The largest error of S for each entry of `loads`: one resistance, or one for each port."""
    result = run_study(study_of(folder, text, band), folder / "out")
    assert result.passed and result.summary["loads"] == [1e-3, 1e6]
    pins, name = [f"p{k}" for k in range(result.model.system.inputs)], text.split(".subckt ")[1].split()[0]
    f = np.r_[np.geomspace(band[0] or 1e3, band[1], 12), np.linspace(0.1, 0.97, 8) * band[1]]
    benches = [
        f'.include "{path}"\nx1 {" ".join(pins)} {subckt}'
        for path, subckt in ((folder / "net.sp", name), (folder / "out" / "small.cir", "small"))
    ]
    errors = []
    for load in loads:
        original, export = (port_matrix(ngspice, b, pins, f, z0=np.resize(load, len(pins))) for b in benches)
        errors.append(np.abs(original - export).max())
    return np.array(errors)


@pytest.mark.parametrize(
    "name", [*list(NETS)[:3], *(pytest.param(n, marks=pytest.mark.slow) for n in list(NETS)[3:])]
)
def test_the_export_holds_at_each_load_and_with_mixed_ones(ngspice, tmp_path, name):
    mixed = [(3e-3, 200e3), (3e3, 1), (40e-3, 50, 3e3)]
    errors = errors_in_ngspice(ngspice, tmp_path, *NETS[name], [*LOADS, *mixed])
    assert errors.max() <= 1e-3


@pytest.mark.parametrize(("text", "esr"), [(parts.CERAMIC, 2.008e-3), (parts.POLYMER, 12.02e-3)])
def test_the_esr_of_a_capacitor(tmp_path, text, esr):
    network = run_study(study_of(tmp_path, text)).model.to_network([1e6])
    assert (1 / network.y[0, 0, 0]).real == pytest.approx(esr, rel=5e-3)


def test_a_huge_floating_capacitor_keeps_its_digits(tmp_path):
    result, s = run_study(study_of(tmp_path, parts.SUPERCAP)), 2j * np.pi * 2.5e9
    Z = s * 10e-9 + 0.1 + 1 / (s * 100e-6 + 1 / (5e3 + 1 / (s * 900)))
    assert result.passed
    assert result.model.response([2.5e9])[0, 1, 0] == pytest.approx(100 / (100 + Z), abs=1e-3)


def test_a_nanoohm_leaks_nothing_into_a_megohm(tmp_path):
    text = "* link\n.subckt link a b\nR1 a m 1e-9\nR2 m b 7\nR3 m 0 3e6\nC1 m b 1p\n.ends\n"
    result = run_study(study_of(tmp_path, text, (0, 1e9), model__response="Z", reduction__tolerance=1e-7))
    assert result.model.response([0])[0, 0, 0] == pytest.approx(3e6, rel=1e-7)


def test_a_pass_that_is_unstable_says_so_with_the_cause(tmp_path):
    result = run_study(study_of(tmp_path, parts.NEGATIVE))
    assert result.passed and result.summary["stable"] is False
    assert any("unstable pole" in w and "negative values" in w for w in result.summary["warnings"])


def test_the_suggested_band_passes_the_self_resonance(tmp_path):
    for text, resonance in ((parts.CERAMIC, 1.5e6), (parts.POLYMER, 2.6e5)):
        assert 10 * resonance < suggest_band(read_model(study_of(tmp_path, text))).max < 1e3 * resonance


@pytest.mark.slow
def test_the_default_range_gives_way_and_a_given_one_does_not(tmp_path):
    text, band = NETS["pdn"]
    order = run_study(study_of(tmp_path, text, band, reduction__error="absolute")).model.order + 1
    result = run_study(study_of(tmp_path, text, band, reduction__max_order=order))
    low, high = result.summary["loads"]
    assert result.passed and 1e-3 < low <= 50 <= high < 1e6
    assert "order limit did not allow all loads" in result.summary["warnings"][0]
    required = study_of(tmp_path, text, band, reduction__max_order=order, reduction__loads=["1m", "10k"])
    failed = run_study(required)
    assert not failed.passed and failed.summary["loads"] == [1e-3, 1e4]


def test_verify_takes_the_measure_from_the_model_unless_the_study_names_one(tmp_path):
    result = run_study(study_of(tmp_path, parts.CERAMIC, reduction__error="absolute"), tmp_path / "out")
    assert (result.summary["error"], result.summary["loads"]) == ("absolute", None)
    model = load_macromodel(tmp_path / "out" / "model.h5")
    assert verify_macromodel(model, study_of(tmp_path, parts.CERAMIC), seed=0).passed
    assert not verify_macromodel(
        model, study_of(tmp_path, parts.CERAMIC, reduction__error="any-load"), seed=0
    ).passed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reduction__loads": [10, 1]}, "reversed"),
        ({"reduction__loads": [0, 1]}, "greater than 0"),
        ({"reduction__loads": [1, 1e20]}, "Stay within"),
        ({"reduction__loads": [1, 10], "reduction__error": "relative"}, "would ignore it"),
        ({"reduction__error": "any-load", "model__response": "Y"}, "needs the S-parameters"),
    ],
)
def test_loads_that_cannot_be_meant_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run_study(study_of(tmp_path, parts.POLYMER, **settings))


def test_a_classical_method_takes_the_measure_on_request(tmp_path):
    text, band = engineering.rc_net(60, 1), (0, 1e11)
    assert run_study(study_of(tmp_path, text, band, reduction__method="prima")).summary["error"] == "absolute"
    result = run_study(study_of(tmp_path, text, band, reduction__method="prima", reduction__loads=[1, 1e4]))
    assert result.passed and result.summary["proof"]["scope"] == "band"


@pytest.mark.slow
def test_entries_under_the_floor_are_named(tmp_path):
    study = study_of(tmp_path, engineering.active_filter(), (0, 1e7), reduction__error="entrywise")
    result = run_study(study)
    assert result.passed
    assert any("floor" in w and "from input 2 to output 1" in w for w in result.summary["warnings"])


@pytest.mark.parametrize(
    "seed", [*range(6, 12), *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 5, *range(12, 60)))]
)
def test_a_random_circuit_passes_and_agrees_with_a_dense_solve(tmp_path, seed):
    circuit = random_circuit(seed)
    result = circuit.reduce(tmp_path)
    assert result.passed, result.summary["failures"]
    assert worst_error(circuit, result, seed) <= 1e-3
