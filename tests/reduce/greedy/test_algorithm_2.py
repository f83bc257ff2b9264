import itertools

import numpy as np
import pytest

from mor_tasks.certify.problem.context import Context
from mor_tasks.reduce.candidates.certifier import Certifier
from mor_tasks.reduce.greedy import checkpoint
from support.classical import matrices, reduced_by, response, true_error
from support.systems import random_system

SMALL = {"frequencies": 8, "level": 1}


def mixed_moments(system, s, parameters, q):
    """C M_i1 ... M_ik G^-1 B for all words of up to q letters, a letter for each term that can vary."""
    (K, D, M), B, C = matrices(system, parameters)
    inverse = np.linalg.inv(K + s * D + s**2 * M)
    letters = [inverse @ matrix for power, c, matrix in system.G.parts if power or c.names]
    words = (word for k in range(q + 1) for word in itertools.product(letters, repeat=k))
    return np.array([np.linalg.multi_dot([C, *word, inverse, B]) for word in words])


@pytest.mark.parametrize(("degree", "q"), [(0, 1), (1, 0), (1, 2), (2, 1)])
@pytest.mark.slow
def test_mixed_moments_match_at_every_point_the_greedy_chose(degree, q):
    system = random_system(1, n=70, inputs=1, outputs=2, degree=degree)
    reduction = reduced_by("multi-moment", system, q=q, max_iterations=2, tolerance=1e-12, training=SMALL)
    points = reduction.expansion_points
    assert len(points) == 2
    assert reduction.system.order < system.order
    assert reduction.system.degree == degree
    for s, point in zip(points.s, points.points, strict=True):
        full, small = (mixed_moments(m, s, system.box.named(point), q) for m in (system, reduction.system))
        np.testing.assert_allclose(small, full, rtol=1e-7)


def test_fixed_points_match_to_order_q_and_no_further():
    system, where = random_system(2, n=70, inputs=1, outputs=1), {"a": 3.0, "b": 0.7}
    reduction = reduced_by("multi-moment", system, q=1, points=[{"frequency": 0.5, **where}], shifts=2.0)
    assert (reduction.stop_reason, reduction.certificate, reduction.error_bound) == (
        "order reached",
        "none",
        None,
    )
    for s, parameters in ((1j * np.pi, where), (2.0, {})):
        full, small = (mixed_moments(m, s, parameters, 2) for m in (system, reduction.system))
        np.testing.assert_allclose(small[:3], full[:3], rtol=1e-9)
        assert not np.allclose(small[3:], full[3:], rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    ("seed", "degree", "symmetric", "settings"),
    [
        (0, 1, False, {}),
        (1, 2, False, {}),
        (2, 0, False, {}),
        (3, 2, False, {"bound": "reformulated"}),
        (4, 1, False, {"bound": "delta-g0"}),
        (5, 1, False, {"certificate": "scm"}),
        (6, 1, True, {"certificate": "coercivity"}),
        (7, 1, True, {"bound": "delta"}),
        (8, 1, True, {"bound": "delta", "norm": "euclidean"}),
    ],
)
def test_the_bound_covers_every_entry_at_every_sample_and_iteration(
    monkeypatch, seed, degree, symmetric, settings
):
    system, seen, certifier = random_system(seed, degree=degree, symmetric=symmetric), [], Certifier.__call__

    def watched(self, candidate):
        seen.append((candidate.system, certifier(self, candidate)))
        return seen[-1][1]

    monkeypatch.setattr(Certifier, "__call__", watched)
    reduction = reduced_by("multi-moment", system, q=0, band=(0, 2), training=SMALL, **settings)
    H = response(system, reduction.training)
    assert len(seen) == len(reduction.history) > 2
    for (model, found), row in zip(seen, reduction.history, strict=True):
        error = np.abs(H - response(model, reduction.training))
        relative = error.max(axis=(1, 2)) / np.abs(H).max(axis=(1, 2))
        assert (error <= found.radius + 1e-11 * np.abs(H).max()).all()
        assert (relative <= found.bounds + 1e-10).all()
        assert row.true_error == pytest.approx(relative.max(), abs=1e-10)
        assert row.bound >= row.true_error - 1e-10
    assert reduction.stop_reason == "converged"
    assert reduction.error_bound <= 1e-3


def test_each_step_expands_where_the_bound_is_largest(monkeypatch):
    seen, certifier = [], Certifier.__call__
    monkeypatch.setattr(Certifier, "__call__", lambda *args: seen.append(certifier(*args)) or seen[-1])
    reduction = reduced_by("multi-moment", random_system(0), q=0, error="absolute", training=SMALL)
    worst = reduction.training[np.array([found.radius.max(axis=(1, 2)).argmax() for found in seen[:-1]])]
    assert reduction.certificate == "inf-sup"
    assert worst.keys() == reduction.expansion_points[1:].keys()


def test_the_reformulated_model_holds_both_bases_and_is_more_accurate():
    system, points = random_system(3, n=60, parametric=False), [0.05, 0.8]
    plain, both = (
        reduced_by("multi-moment", system, q=0, points=points, bound=bound, error="absolute")
        for bound in ("delta-g", "reformulated")
    )
    assert both.system.order == plain.system.order + plain.history[-1].dual_order
    assert both.error_bound < plain.error_bound
    assert true_error(system, both) < true_error(system, plain)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"max_order": 7}, "order limit"),
        ({"max_iterations": 1}, "iteration limit"),
        ({"tolerance": 1e-40}, "stagnation"),
    ],
)
def test_a_missed_tolerance_has_its_reason(settings, reason):
    reduction = reduced_by("multi-moment", random_system(0, n=30), training=SMALL, **settings)
    assert reduction.stop_reason == reason
    assert reduction.system.order <= settings.get("max_order", 30)


def test_a_run_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_INTERVAL", 0.0)
    monkeypatch.setattr(checkpoint, "_SHARE", np.inf)
    system, settings, path = random_system(0), {"q": 0, "training": SMALL}, tmp_path / "state.npz"

    def interrupt(stage, message):
        if message.startswith("iteration 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reduced_by("multi-moment", system, context=Context(interrupt, checkpoint=path), **settings)
    resumed = reduced_by("multi-moment", system, context=Context(checkpoint=path), **settings)
    straight = reduced_by("multi-moment", system, **settings)
    assert "after iteration 2" in resumed.notes[0]
    assert resumed.expansion_points.keys() == straight.expansion_points.keys()
    assert resumed.system.order == straight.system.order
