"""A Touchstone file from the command line to ngspice."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import skrf

from mor_tasks import InputError, load_macromodel, run_study, verify_macromodel
from mor_tasks.base.host.home import home
from mor_tasks.study.load import make_study
from support.flows import macromor, summary_of
from support.sampled import coupled_lines, largest_gain, network, noisy
from support.simulator import ac_response, voltages

FREQUENCIES = np.linspace(0, 5e9, 41)
LINE = coupled_lines(FREQUENCIES, length=0.02)


def write(path, S=LINE):
    path.parent.mkdir(exist_ok=True)
    path.write_text(network(FREQUENCIES, S).write_touchstone("x", return_string=True))
    return path


def study_of(path, **changes):
    return make_study({"name": "part", "model": {"file": str(path)}}, {"export.report": False, **changes})


def check_in_ngspice(out, model):
    """The subcircuit has the model's S, and after a step it ends at the model's DC."""
    band, z0 = model.band, model.system.ports.z0
    frequencies, S = ac_response(out / "part.cir", model, f"lin 21 {band.min or band.max / 50} {band.max}")
    assert np.abs(S - model.response(np.clip(frequencies, band.min, band.max))).max() < 1e-7
    pins = [f"p{k}" for k in range(len(z0))]
    stop = 25 / -model.poles().real.max()
    cards = [f'.include "{out / "part.cir"}"', f"x1 {' '.join(pins)} part"]
    cards += [f"v1 in 0 pwl(0 0 {1 / band.max} 2)", f"r0 in p0 {z0[0]}"]
    cards += [f"r{k} p{k} 0 {z0[k]}" for k in range(1, len(z0))]
    times, volts = voltages(cards, f"tran {stop / 2000} {stop}", pins)
    _, A, B, C, D = model.descriptor()
    final = (np.eye(len(z0)) + D - C @ np.linalg.solve(A, B))[:, 0] * np.sqrt(np.array(z0) / z0[0])
    assert np.abs(volts[times > 0.9 * stop] - final).max() < 1e-3


def test_the_results_are_those_of_any_network(tmp_path, ngspice):
    path, out = write(tmp_path / "line.s2p"), tmp_path / "out"
    run_study(study_of(path), out)
    summary, model = json.loads((out / "summary.json").read_text()), load_macromodel(out / "model.h5")
    expected = {"status": "passed", "certificate": "none", "error": "absolute", "passive": True}
    assert summary | expected == summary and list(summary["input_hashes"]) == [str(path)]
    assert summary["loads"] is summary["error_bound"] is summary["proof"]["bound"] is None
    assert summary["verified_error"] == pytest.approx(np.abs(model.response(FREQUENCIES) - LINE).max())
    assert np.allclose(skrf.Network(out / "part.s2p").s, model.response(FREQUENCIES))
    check_in_ngspice(out, model)

    assert verify_macromodel(model, study_of(path)).passed
    assert not verify_macromodel(model, study_of(write(tmp_path / "other.s2p", 0.99 * LINE))).passed
    with pytest.raises(InputError, match="has 2 port"):
        verify_macromodel(model, study_of(write(tmp_path / "one.s1p", LINE[:, :1, :1])))


def test_the_input_is_not_overwritten_by_the_export(tmp_path):
    before = write(tmp_path / "part.s2p").read_bytes()
    run_study(study_of(tmp_path / "part.s2p"), tmp_path)
    assert (tmp_path / "part.s2p").read_bytes() == before and (tmp_path / "part-reduced.s2p").exists()


@pytest.mark.slow
def test_a_batch_takes_each_file_once_and_is_logged(tmp_path):
    write(tmp_path / "parts" / "line.S2P")
    write(tmp_path / "parts" / "rough.s2p", noisy(LINE, 0.01))
    write(tmp_path / "parts" / "named.s2p")
    assert macromor("inspect", "parts/named.s2p", "--write", "own.toml", cwd=tmp_path).returncode == 0
    done = macromor("batch", "parts", cwd=tmp_path)
    assert done.returncode == 3, done.stderr
    found = {out.name: summary_of(out)["status"] for out in (tmp_path / "results").iterdir() if out.is_dir()}
    assert found == {"line": "passed", "named": "passed", "rough": "failed"}
    page = (tmp_path / "results" / "rough" / "report.html").read_text()
    assert "can be met" in page and "Data noise" in page and "could not be drawn" not in page
    with closing(sqlite3.connect(home() / "mlflow.db")) as store:
        keys = [key for (key,) in store.execute("select key from latest_metrics")]
    assert keys.count("data.noise") == keys.count("verified_error") == 3
    assert macromor("batch", "parts", "--direct", cwd=tmp_path).stdout.count("skipped") >= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tolerance", "peer_states"),
    [
        ("wpd_ihp-sg13g2.s3p", 5.6e-4, 21),
        ("Agilent_E5071B.s4p", 1.8e-2, 228),
        ("PowerSI_example.S8P", 5e-3, 184),
        ("cst_example_4ports.s4p", 0.15, 52),
        ("190ghz_tx_measured.S2P", 3e-2, 42),
    ],
)
def test_public_files(benchmarks, tmp_path, ngspice, name, tolerance, peer_states):
    path = benchmarks / "touchstone" / name
    data, settings = skrf.Network(path), {"reduction.tolerance": tolerance}
    plain = run_study(study_of(path, **settings, **{"reduction.error": "absolute"}))  # the peer's measure
    assert plain.passed and plain.model.order <= peer_states
    assert np.abs(plain.model.response(data.f) - data.s).max() <= tolerance
    result = run_study(study_of(path, **settings), tmp_path)
    gain = np.maximum(1, np.linalg.norm(data.s, 2, axis=(1, 2))) if "190ghz" in name else 1
    assert result.passed
    assert (np.abs(result.model.response(data.f) - data.s).max(axis=(1, 2)) <= tolerance * gain).all()
    assert (largest_gain(result.model) <= 1 + 1e-9) == ("190ghz" not in name) == result.summary["passive"]
    check_in_ngspice(tmp_path, result.model)


@pytest.mark.slow
def test_a_backplane_ends_at_its_floor_and_carries_a_pulse(benchmarks, tmp_path, ngspice):
    path = benchmarks / "touchstone" / "peters_01_0605_B12_thru.s4p"
    result, data = run_study(study_of(path), tmp_path), skrf.Network(path)
    assert not result.passed and result.summary["passive"] and len(result.reduction.history) < 10
    assert result.verification.error <= result.summary["data"]["reachable_tolerance"] < 0.012
    edge = np.linspace(0, 200e-12, 41)
    pulse = np.sin(np.pi * edge / edge[-1]) ** 2
    corners = " ".join(f"{t:.5g} {2 * u:.6g}" for t, u in zip(edge, pulse, strict=True))
    cards = [f'.include "{tmp_path / "part.cir"}"', "x1 a b c d part", f"v1 s 0 pwl({corners})", "r1 s a 50"]
    times, found = voltages([*cards, "r2 b 0 50", "r3 c 0 50", "r4 d 0 50"], "tran 4p 8n 0 2p", "b")
    # The data lacks its first five steps. There the loss and the delay are continued straight.
    H, steps = data.s[:, 1, 0], np.arange(5)
    lower = (abs(H[0]) + (5 - steps) * (abs(H[0]) - abs(H[1]))) * np.exp(1j * np.angle(H[0]) * steps / 5)
    f, H = np.r_[1e7 * steps, data.f], np.r_[lower[0] / 2, lower[1:], H]
    spectrum = H * np.trapezoid(pulse * np.exp(-2j * np.pi * f[:, None] * edge), edge, axis=1)
    expected = 2e7 * (np.exp(2j * np.pi * times[::5, None] * f) @ spectrum).real
    assert np.abs(found[::5, 0] - expected).max() < 0.01 * expected.max()
