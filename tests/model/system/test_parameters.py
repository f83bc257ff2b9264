import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.model.system.parameters import Parameter, ParameterBox, Samples

BOX = ParameterBox(
    (Parameter("width", 0.1, 0.7, 0.2), Parameter("fixed", 3, 3, 3), Parameter("h", 3, 3e8, 30, "log"))
)


def test_unit_coordinates_skip_fixed_axes_and_hit_the_ends_exactly():
    u = np.array([[0, 0], [1, 1], [0.5, 0.25]])
    points = BOX.from_unit(u)
    assert points[:2].tolist() == [[0.1, 3, 3], [0.7, 3, 3e8]]
    np.testing.assert_allclose(points[2], [0.4, 3, 300])
    np.testing.assert_allclose(BOX.to_unit(points), u)


def test_a_point_is_nominal_where_not_given():
    assert BOX.named(BOX.point({"h": 5})) == {"width": 0.2, "fixed": 3, "h": 5}
    with pytest.raises(InputError, match="Did you mean 'width'"):
        BOX.point({"widht": 1})
    with pytest.raises(InputError, match="finite"):
        BOX.point({"h": np.nan})


def test_samples_without_repeats_keep_their_order():
    samples = Samples.join(Samples.sweep([2, 1, 2, -0.0], BOX.nominal), Samples.sweep(2, BOX.point({"h": 5})))
    fresh = samples.without(Samples.sweep(0, BOX.nominal))
    assert (fresh.frequencies.tolist(), fresh.points[:, 2].tolist()) == ([2, 1, 2], [30, 30, 5])
    assert fresh[1].s == [2j * np.pi]


def test_samples_of_a_model_without_parameters():
    samples = Samples.sweep([1, 2], ParameterBox().nominal)
    assert (samples[0].points.shape, len(samples.without(samples))) == ((1, 0), 0)
