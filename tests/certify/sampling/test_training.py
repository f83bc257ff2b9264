import numpy as np
import pytest

from mor_tasks import InputError
from mor_tasks.certify.sampling.domain import Domain
from mor_tasks.certify.sampling.training_set import training_set
from mor_tasks.certify.sampling.unit_cube import sparse_grid, sparse_grid_size
from mor_tasks.model.system.parameters import Band, Parameter, ParameterBox
from mor_tasks.study.load import make_study

KNOWN_COUNTS = {
    1: [1, 3, 5, 9, 17],
    2: [1, 5, 13, 29, 65, 145],
    3: [1, 7, 25, 69, 177],
    10: [1, 21, 221, 1581],
}


def domain(d, band=(1.0, 1e6)):
    axes = [Parameter(f"p{k}", 1, 100, 7, "log" if k % 2 else "linear") for k in range(d)]
    return Domain(Band(*band), ParameterBox(tuple(axes)))


def train(d, band=(1.0, 1e6), **settings):
    return training_set(domain(d, band), make_study({"training": settings}))


@pytest.mark.parametrize("d", KNOWN_COUNTS)
def test_sparse_grids_have_the_known_counts_and_are_nested(d):
    coarser = set()
    for level, count in enumerate(KNOWN_COUNTS[d]):
        points = set(map(tuple, sparse_grid(d, level)))
        assert len(points) == len(sparse_grid(d, level)) == sparse_grid_size(d, level) == count
        assert coarser <= points
        coarser = points


def test_the_nodes_are_chebyshev_extrema():
    np.testing.assert_allclose(np.sort(sparse_grid(1, 3)[:, 0]), (1 - np.cos(np.arange(9) * np.pi / 8)) / 2)


def test_ten_parameters_stay_in_the_thousands():
    assert 1000 < len(train(10)) < 10_000


@pytest.mark.parametrize("kind", ["sparse-grid", "sobol", "tensor"])
def test_every_kind_has_nominal_first_and_all_corners_at_both_band_ends(kind):
    samples = train(2, (0, 1e9), kind=kind)
    rows = np.column_stack([samples.frequencies, samples.points])
    assert rows[0].tolist() == [0, 7, 7]
    assert {(f, a, b) for f in (0, 1e9) for a in (1, 100) for b in (1, 100)} <= set(map(tuple, rows))
    assert len(np.unique(rows, axis=0)) == len(rows)
    assert len(np.unique(samples.frequencies)) > 300


def test_each_axis_has_its_own_scale():
    assert (np.isclose(train(2, level=0).points, [50.5, 10]).all(axis=1)).any()


def test_a_fixed_frequency_axis_is_taken_as_given():
    study = make_study({"training": {"frequencies": 7}})
    samples = training_set(Domain(Band(1, 1e6), ParameterBox(), "log"), study)
    np.testing.assert_allclose(samples.frequencies, np.logspace(0, 6, 7))


def test_unit_coordinates_go_there_and_back():
    u = np.random.default_rng(0).random((50, 3))
    np.testing.assert_allclose(domain(2, (0, 1e9)).to_unit(domain(2, (0, 1e9)).from_unit(u)), u, atol=1e-9)


def test_an_absurd_grid_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="above the limit"):
        train(10, kind="tensor", level=4)
