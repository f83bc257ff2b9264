import pytest

from mor_tasks import run_study
from mor_tasks.certify.problem.context import Context
from mor_tasks.reduce.greedy import checkpoint
from mor_tasks.study.load import make_study

STUDY = {
    "model": {"generator": "power-grid", "options": {"size": 400}},
    "frequency": {"min": 0, "max": 5e9},
    "verification": {"samples": 20},
}


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """The checkpoint of a run that was stopped in its third iteration."""
    monkeypatch.setattr(checkpoint, "_INTERVAL", 0)
    monkeypatch.setattr(checkpoint, "_SHARE", float("inf"))

    def stop(stage, message):
        if message.startswith("iteration 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(make_study(STUDY), context=Context(stop, checkpoint=tmp_path / "state.npz"))
    return tmp_path / "state.npz"


def resumed(result):
    return any("resumed" in note for note in result.reduction.notes)


def test_a_run_goes_on_where_it_stopped(interrupted):
    whole = run_study(make_study(STUDY))
    rest = run_study(make_study(STUDY), context=Context(checkpoint=interrupted))
    assert rest.passed
    assert resumed(rest)
    assert rest.reduction.history[0] == whole.reduction.history[0]
    assert rest.reduction.factorizations == whole.reduction.factorizations - 2
    assert not interrupted.exists()


def test_the_checkpoint_of_another_model_is_ignored(interrupted):
    other = make_study(STUDY, {"model.options.size": 441})
    assert not resumed(run_study(other, context=Context(checkpoint=interrupted)))


def test_a_damaged_checkpoint_is_ignored(interrupted):
    interrupted.write_bytes(interrupted.read_bytes()[:2000])
    result = run_study(make_study(STUDY), context=Context(checkpoint=interrupted))
    assert result.passed
    assert not resumed(result)
