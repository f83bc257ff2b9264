"""A coercive model is proved from the intermediate model's residuals."""

from dataclasses import replace

import numpy as np
import pytest

from mor_tasks import reduce_model
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.certify.problem.budget import Budget
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.proof import disc
from mor_tasks.certify.proof.prover import Prover
from mor_tasks.certify.proof.residuals import residual_segments
from mor_tasks.model.system.parameters import Samples
from mor_tasks.reduce.default.start import start
from mor_tasks.study.load import make_study
from support import models


@pytest.mark.parametrize("name", ["rod", "channel"])
@pytest.mark.parametrize("steps", [1, 2, 4])
def test_the_segments_hold_the_response_however_poor_the_model(name, steps):
    case, rng, test = getattr(models, name)(), np.random.default_rng(0), DefinitenessTest()
    study = make_study({"frequency": dict(zip(("min", "max"), case.band, strict=True))})
    problem = replace(Problem.pose(case.system, study), budget=Budget(enclosed=np.inf))
    model, point = start(problem, Prover(problem, test), test, rng)[0], case.system.box.nominal
    model.extend(np.linspace(0, len(model.samples) - 1, steps).astype(int), 0.0)
    segments, widest = residual_segments(problem, model.system, model.source.bound, point)
    f = problem.domain.frequencies(rng.random(200))
    centre, radius = segments.enclose(Samples.sweep(f, point))
    H = np.array([case.response(x, **case.system.box.named(point)) for x in f])
    assert not len(widest) and np.isfinite(radius).all()
    assert (np.abs(H - centre) <= radius + 1e-11 * np.abs(H).max()).all()


def test_a_thermal_model_is_proved_without_a_disc(monkeypatch):
    monkeypatch.delattr(disc._Krylov, "__init__")
    case = models.rod()
    result = reduce_model(case.system, case.band, verification={"samples": 30})
    proof = result.summary["proof"]
    assert result.passed and (proof["scope"], proof["gaps"]) == ("band", []) and proof["bound"] <= 1e-3
