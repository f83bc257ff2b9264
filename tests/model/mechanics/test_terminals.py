"""A structure with terminals is a passive network, whose exports feel a load and have Brownian noise."""

import numpy as np
import pytest
import skrf
from scipy import sparse

from mor_tasks import InputError, build_system, export_macromodel, load_macromodel, run_study
from mor_tasks.model.mechanics.terminals import at_pins
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from mor_tasks.study.load import make_study
from support import engineering, vacask
from support.simulator import noise_density, voltages
from support.structures import BOX, chain

N, AT = 60, {"k": 1.137, "m": 0.921}
K0, K1, M, D, *_ = chain(N)
PINS = {
    "terminals": [{"name": "tip", "at": N}],
    "inputs": [{"name": "shaker", "quantity": "base-acceleration", "vector": "rigid"}],
    "outputs": [{"name": x[:3], "quantity": x, "at": [20, 30]} for x in ("displacement", "acceleration")],
}
SPRING, DAMPER, MASS = 7.0, 0.02, 0.11  # the load on the tip


def loaded(f, load=True):
    """Tip velocity, and the middle's displacement and acceleration, for a force on the tip and a base."""
    s, unit = 2j * np.pi * np.asarray(f)[:, None, None], np.eye(N)
    mass, tip, middle = AT["m"] * M.toarray(), unit[-1], (unit[19] + unit[29]) / 2
    G = (K0 + AT["k"] * K1).toarray() + s * D.toarray() + s**2 * mass
    G = G + load * (SPRING + s * DAMPER + s**2 * MASS) * np.outer(tip, tip)
    X = np.linalg.solve(G, np.column_stack([tip, -mass.sum(axis=1)])[None])
    return s ** np.array([[1], [0], [2]]) * (np.array([tip, middle, middle]) @ X)


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    np.savez(
        folder / "chain.npz", K0=K0.toarray(), K1=K1.toarray(), M=M.toarray(), D=D.toarray(), rigid=np.ones(N)
    )
    keys = {"file": str(folder / "chain.npz"), "K": "K0 + k*K1", "M": "m*M", "damping": "D", **PINS}
    ranges = {name: {"min": a, "max": b} for name, (a, b) in BOX.items()}
    tables = {"name": "chain", "model": keys, "parameters": ranges, "frequency": {"min": 0, "max": 2}}
    result = run_study(
        make_study(tables, {"verification.samples": 60, "export.report": False}), folder / "out"
    )
    assert result.passed and result.summary["error"] == "any-circuit" and result.summary["passive"]
    assert result.summary["approximation_error"] < 1e-5
    return load_macromodel(folder / "out")


def test_the_whole_network_is_exact_and_passive_by_its_form():
    matrices = {"K0": K0, "K1": K1, "M": M, "D": D, "rigid": np.ones(N)}
    system = build_system(matrices, BOX, K="K0 + k*K1", M="m*M", damping="D", **PINS)
    f = np.array([0.2, 1.3])
    assert is_passive_by_structure(system)
    assert at_pins(system.response(f, AT), 2j * np.pi * f, system.pins) == pytest.approx(
        loaded(f, False), rel=1e-6
    )


def test_the_stored_model_gives_its_response_in_si_units(shaken, tmp_path):
    f = np.linspace(0.01, 2, 37)
    assert shaken.pin_response(f, AT) == pytest.approx(loaded(f, False), rel=2e-3)
    network = skrf.Network(export_macromodel(shaken, tmp_path / "m.s4p", AT, frequencies=f))
    assert network.z[:, 0, 0] == pytest.approx(loaded(f, False)[:, 0, 0], rel=2e-3)


def bench(path, parametric):
    load = [f"l1 tip t {1 / SPRING!r}", "rl t 0 1e-9", f"r1 tip 0 {1 / DAMPER!r} noisy=0", f"c1 tip 0 {MASS}"]
    instance = "x1 tip a dis acc chain" + " k=1.137 m_2=0.921" * parametric
    return [f'.include "{path}"', "vin a 0 dc 0 ac 1", instance, *load]


@pytest.mark.parametrize("parametric", [False, True])
def test_a_load_acts_back_and_the_noise_is_brownian(parametric, shaken, tmp_path, ngspice):
    path = export_macromodel(
        shaken, tmp_path / "m.cir", None if parametric else AT, parametric=parametric, noise=True
    )
    cards = bench(path, parametric)
    f, volts = voltages(cards, "ac lin 23 0.05 2", ["tip", "dis", "acc"])
    assert volts == pytest.approx(loaded(f)[:, :, 1], rel=3e-3)
    # The fluctuation-dissipation theorem: a free tip's velocity has the density 4 k T Re(v / f).
    f, density = noise_density(cards[:3], "tip", "lin 23 0.05 2")
    assert density == pytest.approx(
        np.sqrt(4 * 1.380649e-23 * 300.15 * loaded(f, False)[:, 0, 0].real), rel=1e-2, abs=0
    )


@pytest.mark.slow
@vacask.needs_vacask
def test_the_module_under_load(shaken, tmp_path):
    cards, name = vacask.loaded(export_macromodel(shaken, tmp_path / "m.va", AT))
    cards += [
        'load "inductor.osdi"',
        "model inductor inductor",
        "va (a 0) vsource mag=1",
        f"x1 (tip a dis acc) {name}",
    ]
    cards += [
        f"l1 (tip t) inductor l={1 / SPRING!r}",
        "rl (t 0) resistor r=1e-9",
        f"c1 (tip 0) capacitor c={MASS}",
    ]
    f = np.linspace(0.05, 2, 23)
    (found,) = vacask.simulate([*cards, f"r1 (tip 0) resistor r={1 / DAMPER!r}"], f"ac {vacask.sweep(f)}")
    assert np.column_stack([found[x] for x in ("tip", "dis", "acc")]) == pytest.approx(
        loaded(f)[:, :, 1], rel=3e-3
    )


def piezoelectric(sign=1):
    """A beam whose electrode is its last potential, with the potentials' equations times `sign`."""
    m = engineering.mems_beam(nx=4)
    zero = 0 * m["Kpp"]
    return {
        "M": sparse.block_diag([m["M"], zero]),
        "K": sparse.block_diag([m["K"], zero]),
        "Ke": sparse.block_array([[None, m["Kup"]], [sign * m["Kup"].T, -sign * m["Kpp"]]]),
        "push": np.r_[m["B"].ravel(), np.zeros(zero.shape[0])],
    }


@pytest.mark.parametrize("sign", [1, -1])
def test_the_potentials_of_an_electrode_are_joined(sign):
    matrices, f = piezoelectric(sign), np.array([3e5])
    size = len(matrices["push"])
    terminals = [{"at": [size - 1, size]}, {"vector": "push"}]
    system = build_system(matrices, K="K + Ke", damping="3e4*M", terminals=terminals)
    assert [pin.quantity for pin in system.pins] == ["electrical", "mechanical"] and is_passive_by_structure(
        system
    )
    s, plain, T = 2j * np.pi * f[0], piezoelectric(), np.eye(size)[:, :-1]
    T[-1, -1] = 1
    G = T.T @ (plain["K"] + plain["Ke"] + (s**2 + 3e4 * s) * plain["M"]).toarray() @ T
    d, B = np.abs(np.diag(G)) ** -0.5, np.column_stack([np.eye(size - 1)[-1], T.T @ plain["push"]])
    H = (d[:, None] * B).T @ np.linalg.solve(G * np.outer(d, d), d[:, None] * B)
    expected = H * np.outer([1, s], [-1 / s, 1])
    assert at_pins(system.response(f), np.array([s]), system.pins)[0] == pytest.approx(
        expected, rel=1e-6, abs=0
    )


def test_a_piezoelectric_beam_into_a_resistor(tmp_path, ngspice):
    matrices = piezoelectric()
    size, ohms = len(matrices["push"]), 3e6
    np.savez(
        tmp_path / "beam.npz", **{k: x.toarray() if sparse.issparse(x) else x for k, x in matrices.items()}
    )
    keys = {"file": str(tmp_path / "beam.npz"), "K": "K + Ke", "damping": "3e4*M"}
    keys |= {"terminals": [{"name": "top", "at": size}], "inputs": [{"name": "push", "vector": "push"}]}
    tables = {
        "name": "beam",
        "model": keys,
        "frequency": {"min": 1e4, "max": 3e6},
        "verification": {"samples": 60},
    }
    result = run_study(make_study(tables))
    assert result.passed and result.summary["error"] == "any-circuit" and result.summary["passive"]
    path = export_macromodel(result.model, tmp_path / "m.cir")
    cards = [f'.include "{path}"', "vin a 0 dc 0 ac 1u", "x1 top a beam", f"r1 top 0 {ohms}"]
    f, volts = voltages(cards, "ac lin 12 5e5 1.2e6", ["top"])
    for s, found in zip(2j * np.pi * f, volts[:, 0], strict=True):
        G = (matrices["K"] + matrices["Ke"] + (s**2 + 3e4 * s) * matrices["M"]).toarray()
        G[-1, -1] -= 1 / (s * ohms)
        d = np.abs(np.diag(G)) ** -0.5
        expected = 1e-6 * d[-1] * np.linalg.solve(G * np.outer(d, d), d * matrices["push"])[-1]
        assert found == pytest.approx(expected, rel=2e-3, abs=0)


def test_what_would_not_be_passive_is_refused():
    matrices = piezoelectric()
    size = len(matrices["push"])
    for keys, words in (
        ({"damping": "1e-9*(K + Ke)"}, "damping reaches the electric potentials"),
        ({"outputs": [size]}, "Make that electrode a terminal"),
        ({"terminals": [{"at": [1, size]}]}, "both potentials and motions"),
    ):
        with pytest.raises(InputError, match=words):
            build_system(matrices, **{"K": "K + Ke", "damping": "3e4*M", "terminals": [size]} | keys)


@pytest.mark.parametrize("n", [10, 60])
def test_a_structure_without_an_anchor_is_refused(n, tmp_path):
    strain = np.diff(np.eye(n), axis=0)
    np.savez(tmp_path / "free.npz", K=16.0 * n * strain.T @ strain, M=np.eye(n) / n)
    keys = {"file": str(tmp_path / "free.npz"), "damping": "0.01*M", "terminals": [1]}
    with pytest.raises(InputError, match="rigid body"):
        run_study(make_study({"model": keys, "frequency": {"min": 0.01, "max": 4}}))
