import numpy as np
import pytest

from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.system.parameters import Samples

H = np.array([[[4.0, 0.01j]]])
OFF = H + np.array([0.002, 0.001])


@pytest.mark.parametrize(("kind", "error"), [("absolute", 2e-3), ("relative", 5e-4), ("entrywise", 0.1)])
def test_the_three_measures(kind, error):
    assert ErrorMeasure(kind).error(H, OFF, np.ones(1)) == pytest.approx([error])


def test_not_a_number_is_an_infinite_error():
    assert ErrorMeasure("relative").error(H, H * np.nan, np.ones(1)) == [np.inf]


def test_only_an_exact_zero_or_one_at_dc_is_judged_against_the_peak():
    tiny, measure = np.full((3, 1, 1), 1e-20), ErrorMeasure("relative", peak=2.0)
    tiny[2] = 0
    assert measure.error(tiny, tiny + 1e-16, np.array([0.0, 1, 1])) == pytest.approx(
        [5e-17, 1e4, 5e-17], abs=0
    )


@pytest.mark.parametrize("kind", ["absolute", "relative", "entrywise"])
def test_an_enclosure_bounds_the_error_wherever_the_truth_lies_in_it(kind):
    rng, measure = np.random.default_rng(0), ErrorMeasure(kind)
    centre, model = rng.standard_normal((2, 500, 2, 4)).view(complex)
    radius = rng.uniform(0, 0.5, centre.shape)
    truth = centre + radius * np.exp(2j * np.pi * rng.random(centre.shape))
    bound = Enclosures(Samples.sweep(np.ones(500), np.empty(0)), centre, radius, measure).bound(model)
    assert (measure.error(truth, model, np.ones(500)) <= bound).all()
    assert np.isfinite(bound).mean() > 0.5
