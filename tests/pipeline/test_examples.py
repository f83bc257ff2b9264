import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.ingest.read import read_model, require_band
from mor_tasks.study.examples import copy_example, example_study, list_examples
from mor_tasks.study.load import load_study
from support.systems import solve_directly

NAMES = ["gyroscope", "gyroscope-undamped", "power-grid", "rlc-bus", "rlc-tree", "spiral-inductor"]


def test_each_example_has_a_description():
    examples = list_examples()
    assert list(examples) == NAMES
    assert all(20 < len(line) < 100 and not line.startswith("#") for line in examples.values())


@pytest.mark.parametrize("name", NAMES)
def test_a_copied_example_gives_its_model(tmp_path, name):
    path = copy_example(name, tmp_path / "new" / "folder")
    study = load_study(path, {} if name == "rlc-bus" else {"model.options.size": 600})
    system = read_model(study)
    require_band(system, study)
    assert system.box.names == tuple(study.parameters)
    assert np.abs(solve_directly(system, study.band.max)).max() > 0


def test_the_bus_is_a_lossy_reciprocal_network_that_every_parameter_changes():
    system = read_model(load_study(example_study("rlc-bus")))
    assert (2000 < system.order < 5000, system.inputs) == (True, 6)
    S = solve_directly(system, 5e9)[0]
    np.testing.assert_allclose(S, S.T, atol=1e-10)
    assert 0.8 < np.linalg.norm(S, 2) < 1
    for parameter in system.box:
        assert np.abs(solve_directly(system, 5e9, {parameter.name: parameter.max}) - S).max() > 0.01


def test_nothing_is_overwritten_or_half_copied(tmp_path):
    (tmp_path / "rlc-bus.toml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        copy_example("rlc-bus", tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("rlc-bus.toml", "mine")]
    with pytest.raises(InputError, match="cannot write"):
        copy_example("rlc-bus", tmp_path / "rlc-bus.toml")


def test_an_unknown_example_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'rlc-bus'"):
        example_study("rlc_bus")
