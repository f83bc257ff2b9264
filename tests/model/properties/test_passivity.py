from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse

from mor_tasks.base.expressions.expression import ONE, Symbol
from mor_tasks.model.properties import passivity
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from mor_tasks.model.properties.passivity import check_passivity
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.parameters import Parameter, ParameterBox
from support.exports import SWEEP, from_matrices, ladder, projected, rotated
from support.systems import random_system, solve_directly

GHZ = 2e9 * np.pi


def as_sparse(system):
    G, B, C = (matrix.map(sparse.csc_array, matrix.shape) for matrix in (system.G, system.B, system.C))
    return replace(system, G=G, B=B, C=C)


def check(reduced, full=None, points=None):
    """Against a passive original, unless another is given."""
    full = full or replace(ladder(reduced.inputs, reduced.ports.response, sections=4))
    points = reduced.box.nominal[None] if points is None else np.array(points)
    if len(full.box) != len(reduced.box):
        G = AffineMatrix.of(full.G.shape, [(power, ONE, matrix) for power, _, matrix in full.G.parts])
        full = replace(full, G=G, box=reduced.box)
    return check_passivity(as_sparse(full), reduced, points, solve_directly(full, SWEEP[:9]))


def hidden(system):
    """The same response from matrices that have lost their symmetry."""
    rng = np.random.default_rng(1)
    return system.project(*(np.linalg.qr(rng.normal(size=(system.order,) * 2))[0] for _ in range(2)))


@pytest.mark.parametrize("response", "SYZ")
def test_congruence_keeps_a_circuit_passive_over_the_box(response):
    full = ladder(3, response, gyrator=True, floating=True)
    assert is_passive_by_structure(as_sparse(full))
    finding = check(projected(full, SWEEP[::4]), full)
    assert finding.holds
    assert "by construction over the whole parameter box" in finding.reason


@pytest.mark.parametrize("response", "SYZ")
@pytest.mark.parametrize("loss", [1, 1e-4])
def test_the_pencil_finds_a_passive_circuit_passive(response, loss):
    finding = check(hidden(ladder(2, response, sections=8, gyrator=True, loss=loss)))
    assert finding.holds
    assert "Hamiltonian" in finding.reason


def test_a_lossless_network_is_passive():
    assert check(from_matrices(-GHZ, 2 * GHZ, 1, -1, response="S")).holds


def test_a_violation_only_at_dc():
    # S = 0.5 + 0.501 w / (s + w) with w at 1 kHz, beside a pole in the GHz.
    w = 1e-6 * GHZ
    finding = check(from_matrices(-np.diag([w, GHZ]), [[w], [GHZ]], [[0.501, 0.1]], 0.4, response="S"))
    assert finding.fails
    assert np.ravel(finding.bands) == pytest.approx([0, 1e3 * np.sqrt((1.001**2 - 1) / 0.75)], rel=1e-4)


def test_a_violation_only_in_a_narrow_band():
    # S = 0.5 + 0.501 * 2 z w s / (s^2 + 2 z w s + w^2) with z = 1e-6.
    A = GHZ * np.array([[0, 1], [-1, -2e-6]])
    finding = check(from_matrices(A, [[0], [2e-6 * GHZ]], [[0, 0.501]], 0.5, response="S"))
    half_width = 1e3 * np.sqrt((1.001**2 - 1) / 0.75)
    assert finding.fails
    assert np.ravel(finding.bands) - 1e9 == pytest.approx([-half_width, half_width], rel=1e-3)


def test_a_violation_only_above_the_band():
    finding = check(from_matrices(-1e3 * GHZ, 1e3 * GHZ, -0.51, 1.01, response="S"))
    assert finding.fails
    assert np.ravel(finding.bands) == pytest.approx([1e12 * np.sqrt(0.75 / (1.01**2 - 1)), np.inf], rel=1e-5)


@pytest.mark.parametrize(("forward", "holds"), [(0.999, True), (1.001, False)])
def test_a_non_reciprocal_two_port_on_either_side_of_the_limit(forward, holds):
    isolator = from_matrices(-GHZ, [[GHZ, 0]], [[0], [forward]], response="S")
    assert check(isolator).holds is holds


@pytest.mark.parametrize("response", "YZ")
def test_the_band_of_an_immittance_with_a_negative_real_part(response):
    # Re (1 - 2 w / (s + w)) < 0 below w.
    finding = check(from_matrices(-GHZ, GHZ, -2e-3, 1e-3, response=response))
    assert np.ravel(finding.bands) == pytest.approx([0, 1e9], rel=1e-6)


def test_a_negative_capacitor_is_caught_though_it_is_lossless():
    E = linalg.block_diag(1e-12 * np.eye(2, k=1))
    finding = check(from_matrices(np.eye(2), [[0], [1]], [[1, 0]], 0.02, E=E, response="Y"))
    assert finding.fails
    assert "unstable" in finding.reason


@pytest.mark.parametrize("seed", range(6))
def test_bands_agree_with_a_dense_sweep(seed):
    system = random_system(seed, n=10, inputs=2, outputs=2, degree=2, parametric=False).project(np.eye(10))
    frequencies = np.geomspace(1e-3, 10, 150)
    gains = np.linalg.norm(solve_directly(system, frequencies), 2, axis=(1, 2))
    scale = np.quantile(gains, 0.8)
    system = replace(system, B=system.B.map(lambda B: B / scale, (10, 2)), ports=ladder(sections=1).ports)
    inside = sum((low < frequencies) & (frequencies < high) for low, high in check(system).bands)
    assert np.array_equal(inside, gains > scale)


@pytest.mark.parametrize(("highest", "holds"), [(0.99, True), (1.01, False)])
def test_an_indefinite_term_is_judged_at_the_ends_of_its_range(highest, holds):
    """Two inductors with coupling k."""
    unit = np.eye(2)
    G = AffineMatrix.of((2, 2), [(0, ONE, unit), (1, ONE, 1e-9 * unit), (1, Symbol("k"), 1e-9 * unit[::-1])])
    box = ParameterBox((Parameter("k", -0.5, highest, 0),))
    system = replace(from_matrices(unit, unit, unit, response="Y"), G=G, box=box)
    assert is_passive_by_structure(rotated(system)) is is_passive_by_structure(as_sparse(system)) is holds
    finding = check(system, points=[[0.0], [highest]])
    assert finding.holds is holds
    assert holds or "k = 1.01" in finding.reason


def test_a_large_conductance_does_not_excuse_a_small_negative_one():
    assert not is_passive_by_structure(from_matrices(np.diag([-1e9, 1e-3]), [[1], [1]], [[1, 1]]))


def test_an_active_original_does_not_fail():
    amplifier = from_matrices(-GHZ, [[GHZ, 0]], [[0], [10]], response="S")
    finding = check(amplifier, amplifier)
    assert (finding.holds, finding.fails) == (False, False)
    assert "original is active" in finding.reason


@pytest.mark.parametrize("small", [0, 400])
def test_an_original_that_is_active_only_outside_the_band_does_not_fail(small, monkeypatch):
    monkeypatch.setattr(passivity, "_SMALL", small)
    system = from_matrices(-1e3 * GHZ, 1e3 * GHZ, -0.51, 1.01, response="S")
    finding = check(system, system)
    assert (finding.holds, finding.fails) == (False, False)


def test_rounding_in_the_evidence_does_not_excuse_an_active_model():
    capacitor = from_matrices(0, 1, 1, E=1e-12, response="Z")
    reduced = from_matrices(0, 1, 1, D=-5.0, E=1e-12, response="Z")
    evidence = solve_directly(capacitor, SWEEP) * np.exp(-1e-6j)
    assert check_passivity(as_sparse(capacitor), reduced, np.empty((1, 0)), evidence).fails


def test_a_model_without_ports_has_no_verdict():
    system = random_system(0, n=4)
    assert check_passivity(system, system, system.box.nominal[None], np.ones((1, 3, 2))).holds is None
