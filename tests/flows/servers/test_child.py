import subprocess
import sys

import pytest

from mor_flows.environment.addresses import Addresses, announced, served, sole_server
from mor_flows.jobs.outcome import ServiceError
from mor_flows.servers.child import Child
from mor_tasks.base.host.home import home
from support.flows import alive, descendants, started, wait_for


def test_children_and_grandchildren_end_when_their_owner_is_killed(tmp_path):
    (tmp_path / "stubborn.py").write_text(
        "import subprocess, sys, time\n"
        "script = 'import signal, time; signal.signal(15, signal.SIG_IGN); time.sleep(900)'\n"
        "subprocess.Popen([sys.executable, '-c', script])\n"
        "time.sleep(900)\n"
    )
    script = (
        "import sys, time; from mor_flows.servers.child import Child;"
        "child = Child('test', ['stubborn'], {'PYTHONPATH': sys.argv[1]}); time.sleep(900)"
    )
    with started([sys.executable, "-c", script, tmp_path], tmp_path / "log") as owner:
        wait_for(lambda: len(descendants(owner)) == 3, "guard, child and grandchild", 0.05)
        family = descendants(owner)
        owner.kill()
        assert wait_for(lambda: not alive(family), "them to end", 0.05)


def test_a_child_that_dies_is_reported_with_its_log():
    with Child("test", ["no_such_module"], {}) as child, pytest.raises(ServiceError, match=r"test\.log"):
        child.wait_until(lambda: False)
    assert "no_such_module" in child.log.read_text()


def test_servers_are_found_only_while_serve_lives():
    addresses = Addresses("http://127.0.0.1:1", "http://127.0.0.1:2")
    script = "from mor_flows.environment.addresses import served; print(served().mlflow)"
    with sole_server(), announced(addresses):
        assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == addresses.mlflow
        notice = (home() / "serve.json").read_text()
    (home() / "serve.json").write_text(notice)  # as after kill -9
    assert served() is None
