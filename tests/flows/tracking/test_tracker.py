import socket

import pytest

from mor_flows.batch.plan import plan_study
from mor_flows.environment import addresses
from mor_flows.jobs.execute import run_job
from mor_flows.tracking import store
from mor_flows.tracking.store import Store
from mor_flows.tracking.tracker import Tracker
from support.flows import write_ladder


@pytest.mark.parametrize(("scheme", "silent"), [("http", False), ("http", True), ("postgresql", False)])
def test_an_unreachable_server_costs_a_warning_and_not_the_model(tmp_path, monkeypatch, scheme, silent):
    monkeypatch.setattr(store, "answers", lambda url: addresses.answers(url, seconds=0.2))
    job, warnings = plan_study(str(write_ladder(tmp_path)), str(tmp_path / "out")), []
    monkeypatch.setattr("mor_flows.progress.log.warning", lambda form, *words: warnings.append(form % words))
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        away = Store(f"{scheme}://me:secret@127.0.0.1:{port.getsockname()[1]}")
        outcome = run_job(job, tracker=Tracker(away))
    assert outcome.passed and outcome.run_id is None and (tmp_path / "out" / "model.h5").exists()
    assert "does not answer" in warnings[0] and f"macromor log {tmp_path / 'out'}" in warnings[-1]
    assert "secret" not in "".join(warnings)
