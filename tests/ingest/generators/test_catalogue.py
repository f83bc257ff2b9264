import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.generators.catalogue import GENERATORS, generate
from mor_tasks.study.load import make_study
from support.matrices import generated
from support.systems import solve_directly


@pytest.mark.parametrize("name", GENERATORS)
def test_a_fixed_parameter_has_its_stated_default(name):
    generator = GENERATORS[name]
    ranges = {
        key: {"min": knob.default / 2, "max": knob.default * 3} for key, knob in generator.knobs.items()
    }
    fixed, free = (generated(name, generator.sizes[0], parameters) for parameters in ({}, ranges))
    hertz = 5e3 if name == "gyroscope" else 1e9
    nominal = solve_directly(free, hertz)
    np.testing.assert_allclose(solve_directly(fixed, hertz), nominal, rtol=1e-7)
    assert all(key in fixed.notes[1] for key in ranges)
    for key, span in ranges.items():
        assert not np.allclose(solve_directly(free, hertz, {key: span["max"]}), nominal, rtol=1e-4, atol=0)


@pytest.mark.parametrize("name", ["rlc-tree", "power-grid"])
def test_S_Y_and_Z_describe_one_network(name):
    Z, Y = (solve_directly(generated(name, 400, response=kind), 7e8)[0] for kind in "ZY")
    z0 = np.linspace(1, 60, len(Z))
    S = solve_directly(generated(name, 400, response="S", z0=list(z0)), 7e8)[0]
    z, unit = Z / np.sqrt(np.outer(z0, z0)), np.eye(len(Z))
    np.testing.assert_allclose(Y @ Z, unit, atol=1e-9)
    np.testing.assert_allclose(S, (z - unit) @ np.linalg.inv(z + unit), atol=1e-10)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"model.generator": "gyro-scope"}, "Did you mean 'gyroscope'"),
        ({"model.options.nodes": 5}, "only option is 'size'"),
        ({"model.options.r_pad": 5}, r"under \[parameters\]"),
        ({"model.options.size": 1e9}, "from 100 to"),
        ({"model.options.size": 100.5}, "whole number"),
        ({"parameters.rscale": {"min": 1, "max": 2}}, "Did you mean 'r_scale'"),
        ({"parameters.r_scale": {"min": 0, "max": 2}}, "positive"),
        ({"model.z0": [50, 50]}, "2 values for 8 ports"),
        ({"model.generator": "gyroscope", "model.response": "S"}, "not a network"),
        ({"model.generator": "spiral-inductor", "model.response": "S"}, "Choose from: Y"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(InputError, match=message):
        generate(make_study({"model": {"generator": "power-grid"}}, overrides))
