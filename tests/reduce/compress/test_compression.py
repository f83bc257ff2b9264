import numpy as np
import pytest

from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.system.parameters import Samples
from mor_tasks.reduce.compress.compression import Compression
from support.systems import random_system, solve_directly

F = np.geomspace(0.01, 0.3, 30)
MEASURE = ErrorMeasure("relative", tolerance=1e-3)


def truth(system, point, f=F):
    H = solve_directly(system, f, system.box.named(point))
    return Enclosures(Samples.sweep(f, point), H, np.zeros(H.shape), MEASURE)


def error(small, known):
    at = small.box.named(known.samples.points[0])
    return known.bound(solve_directly(small, known.samples.frequencies, at)).max()


@pytest.fixture(params=[False, True], ids=["general", "symmetric"])
def compression(request):
    system = random_system(3, n=60, symmetric=request.param)
    whole, known = system.project(np.eye(60)), truth(system, system.box.nominal)
    return Compression(whole, np.zeros(60), known, known.samples[:0], system.box.nominal[None]), known


def test_a_looser_limit_gives_fewer_states_and_each_is_met(compression):
    compression, known = compression
    loose, fits = compression.smallest(1e-2, 60)
    assert fits and error(loose, known) <= 1e-2
    tight, fits = compression.smallest(1e-5, 60)
    assert fits and error(tight, known) <= 1e-5 and loose.order < tight.order < 60


def test_an_order_limit_that_is_too_low_is_no_pass(compression):
    small, fits = compression[0].smallest(1e-6, 3)
    assert small.order == 3 and not fits


def test_a_counterexample_is_met_from_then_on(compression):
    compression, known = compression
    first, _ = compression.smallest(1e-3, 60)
    elsewhere = truth(compression.intermediate, first.box.nominal, 20 * F[-4:])
    assert error(first, elsewhere) > 1e-3
    compression.add(elsewhere)
    second, fits = compression.smallest(1e-3, 60)
    assert fits and max(error(second, elsewhere), error(second, known)) <= 1e-3
