"""The loop learns from every miss, and no later attempt forgets one."""

from dataclasses import replace

import numpy as np
import pytest

from mor_tasks import run_study
from mor_tasks.certify.sampling.domain import Domain
from mor_tasks.pipeline import attempt
from mor_tasks.reduce.default import loop
from support.engineering import tag_reader
from support.parts import study_of
from support.random_circuits import FAMILIES, worst_error

CENTRE = [0.545, 0.363, 0.766]
AT_CENTRE = {f"x{k}": x for k, x in enumerate(CENTRE)}


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """A study in which only the verification knows where the tag couples."""
    extremes, verify = Domain.extremes.fget, attempt.verify
    monkeypatch.setattr(Domain, "extremes", property(lambda domain: domain.box.nominal[None][:0]))

    def knowing(problem, *arguments, **more):
        with monkeypatch.context() as patch:
            patch.setattr(Domain, "extremes", property(extremes))
            verifications.append(verify(problem, *arguments, **more))
        return verifications[-1]

    verifications = []
    monkeypatch.setattr(attempt, "verify", knowing)
    box = dict.fromkeys(AT_CENTRE, (-1, 1))
    return study_of(tmp_path, tag_reader(CENTRE, 0.001), (1e6, 5e7), box), verifications


def true_impedance():
    s = 2j * np.pi * 13.56e6
    coil = 0.8 + s * 1.5e-6 - (0.2 * s) ** 2 * 1.5e-6 * 2.5e-6 / (6 + s * 2.5e-6 + 1 / (s * 55.1e-12))
    return 1 / (1 / coil + s * 2e-11)


def impedance(result):
    S = result.model.response([13.56e6], AT_CENTRE)[0, 0, 0]
    return 50 * (1 + S) / (1 - S)


def test_a_failed_verification_trains_the_model_and_is_repeated_with_fresh_samples(reader):
    study, verifications = reader
    result = run_study(study)
    first, last = verifications[0], verifications[-1]
    assert not first.passed and result.passed and not result.summary["warnings"]
    worst = first.samples[int(np.argmax(first.errors))]
    assert not len(worst.without(result.reduction.training)) and not len(worst.without(last.samples))
    assert len(last.samples.without(first.samples)) > 0.8 * len(first.samples)
    assert impedance(result) == pytest.approx(true_impedance(), rel=2e-3)


def test_narrower_loads_keep_the_counterexamples(reader, monkeypatch):
    study, verifications = reader
    call, orders = loop.DefaultMethod.__call__, []

    def stalling_under_wide_loads(method, counterexamples):
        reduction, loads = call(method, counterexamples), method._problem.measure.loads
        orders.append(reduction.system.order)
        return replace(reduction, stop_reason="stagnation") if loads and loads.low < 1 else reduction

    monkeypatch.setattr(loop.DefaultMethod, "__call__", stalling_under_wide_loads)
    result = run_study(study)
    assert result.passed and result.summary["loads"][0] > 1
    assert orders[0] < 4 == min(orders[1:]) and all(found.passed for found in verifications[1:])
    assert impedance(result) == pytest.approx(true_impedance(), rel=2e-3)


def test_a_miss_that_cannot_be_learnt_ends_as_a_failure(tmp_path, monkeypatch):
    verify, seeds = attempt.verify, []

    def never_content(problem, reduced, seed, *arguments, **more):
        seeds.append(seed)
        found = verify(problem, reduced, seed, *arguments, **more)
        return replace(found, errors=found.errors + 1, failures=("Too large.",))

    monkeypatch.setattr(attempt, "verify", never_content)
    study = study_of(tmp_path, tag_reader([0.0], 1.0), (0, 5e7), reduction__error="absolute")
    assert not run_study(study).passed and len(set(seeds)) == len(seeds) == 4


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("tanks", 21),
        ("tags", 5),
        *(pytest.param("tanks", seed, marks=pytest.mark.slow) for seed in (7, 8, 9, 13, 39, 42)),
    ],
)
def test_what_shows_only_in_a_thin_part_of_the_box_is_within_the_tolerance(family, seed, tmp_path):
    circuit = FAMILIES[family](seed)
    result = circuit.reduce(tmp_path)
    assert result.passed and worst_error(circuit, result, seed) <= 1e-3
