"""Everything that needs real servers, against one `macromor serve`."""

import json
import signal
import socket
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from urllib.request import urlopen

import numpy as np
import pytest

from mor_flows.tracking.store import Store
from mor_tasks.model.macromodel.storage import load_macromodel
from support.flows import (
    MACROMOR,
    PATIENCE,
    api,
    dask_cluster,
    kill_a_busy_worker,
    macromor,
    serving,
    spef_of,
    started,
    summary_of,
    wait_for,
    write_ladder,
)

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "deploy"
ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    write_ladder(folder / "studies", "served")
    with serving(folder, "studies", "--cron", "0 2 29 2 *") as servers:
        yield servers


def prefect(servers, path, **body):
    return api(f"{servers.prefect}/api/{path}", body)


def flow_runs(servers, name):
    return prefect(servers, "flow_runs/filter", flow_runs={"name": {"any_": [name]}}, sort="START_TIME_ASC")


def parts_of(servers, run, kind):
    return prefect(servers, f"{kind}/filter", flow_runs={"id": {"any_": [run["id"]]}})


def logged(servers, condition):
    """MLflow runs, oldest first, as flat dictionaries of their facts and tags."""
    root = f"{servers.mlflow}/api/2.0/mlflow"
    experiments = [
        e["experiment_id"] for e in api(f"{root}/experiments/search", {"max_results": 9})["experiments"]
    ]
    runs = api(f"{root}/runs/search", {"experiment_ids": experiments, "filter": condition}).get("runs", [])
    return [
        {**{f"tags.{tag['key']}": tag["value"] for tag in run["data"]["tags"]}, **run["info"]}
        for run in reversed(runs)
    ]


def named(servers, name):
    return logged(servers, f"attributes.run_name = '{name}'")


def checkpoints(servers):
    return list(servers.folder.glob("home/checkpoints/*.checkpoint"))


def await_checkpoint(servers, process):
    wait_for(lambda: checkpoints(servers) or process.poll() is not None, "a checkpoint", 0.01)


def test_a_run_attaches_and_shows_its_stages_history_and_link(servers, tmp_path):
    done = macromor("run", write_ladder(tmp_path, "plain"), cwd=tmp_path, env=servers.env)
    assert done.returncode == 0 and "temporary" not in done.stderr, done.stderr
    (flow,), (run,) = flow_runs(servers, "plain"), named(servers, "plain")
    assert (flow["state_type"], run["status"]) == ("COMPLETED", "FINISHED")
    assert run["tags.prefect.flow_run"] == flow["id"]

    def stages():
        return {t["name"] for t in parts_of(servers, flow, "task_runs") if t["state_type"] == "COMPLETED"}

    wait_for(lambda: stages() == {"ingest", "reduce", "verify", "export", "track"}, "the stages")
    artifacts = {item["key"]: item["data"] for item in parts_of(servers, flow, "artifacts")}
    assert len(json.loads(artifacts["plain-history"])) == summary_of(tmp_path / "results/plain")["iterations"]
    assert (
        f"{servers.mlflow}/#/experiments/{run['experiment_id']}/runs/{run['run_id']}"
        in artifacts["plain-mlflow"]
    )
    with urlopen(f"{servers.mlflow}/get-artifact?path=summary.json&run_id={run['run_id']}") as file:
        assert json.load(file) == summary_of(tmp_path / "results/plain")


def test_the_link_to_the_table_opens_on_figures_that_a_run_has(servers, tmp_path):
    macromor("run", write_ladder(tmp_path, "tabled"), cwd=tmp_path, env=servers.env)
    store = Store(servers.mlflow, "macromor")
    view = store.url().rpartition("viewStateShareKey=")[2]
    saved = store.client.get_experiment(store.experiment_id).tags[f"mlflow.sharedViewState.{view}"]
    (run,) = store.search("tags.study = 'tabled'")
    logged = {f"{kind}.`{key}`" for kind in ("metrics", "params") for key in getattr(run.data, kind)}
    assert {"metrics.`order`"} < set(json.loads(saved)["selectedColumns"]) <= logged


@pytest.mark.parametrize(
    ("name", "extra", "status", "words"),
    [
        ("missed", "[reduction]\ntolerance = 1e-9\nmax_order = 2\n", 3, "tolerance"),
        ("misspelt", "[reductoin]\n", 2, "Did you mean"),
        ("unknown", "[parameters.ww]\nmin = 1\nmax = 2\n", 2, "ww"),
    ],
)
def test_a_failure_shows_as_failed_in_both_and_is_not_retried(servers, tmp_path, name, extra, status, words):
    done = macromor("run", write_ladder(tmp_path, name, extra=extra), cwd=tmp_path, env=servers.env)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    (flow,), (run,) = flow_runs(servers, name), named(servers, name)
    assert flow["state_type"] == run["status"] == "FAILED"
    assert words in flow["state"]["message"] and words in run["tags.mlflow.note.content"]
    assert all(task["run_count"] <= 1 for task in parts_of(servers, flow, "task_runs"))


def test_from_python_a_hiccup_is_retried_and_a_crash_fails_in_both(servers, tmp_path):
    script = """if True:
        import errno, pathlib, sys, mor_flows
        from mor_tasks.pipeline import stages
        faults = [ZeroDivisionError("a fault"), OSError(errno.ESTALE, "Stale file handle")]
        def read(*arguments):
            raise faults.pop()
        stages.read_original = read
        try:
            mor_flows.study_flow(pathlib.Path(sys.argv[1]))
        except mor_flows.RunFailed as failure:
            print(failure.outcomes[0].status, len(faults))
    """
    command = [sys.executable, "-c", script, write_ladder(tmp_path, "crash")]
    done = subprocess.run(command, cwd=tmp_path, env=servers.env, capture_output=True, text=True)
    assert done.stdout == "crashed 0\n", done.stderr
    (flow,), (run,) = flow_runs(servers, "crash"), named(servers, "crash")
    assert flow["state_type"] == run["status"] == "FAILED"


def test_a_run_killed_in_the_greedy_loop_resumes(servers, tmp_path):
    study, out = write_ladder(tmp_path, "long", sections=100, inductance="0.25n"), tmp_path / "results/long"
    with started([*MACROMOR, "run", study], tmp_path / "log", cwd=tmp_path, env=servers.env) as victim:
        await_checkpoint(servers, victim)
        victim.kill()
        assert victim.wait() == -signal.SIGKILL and not (out / "summary.json").exists()

    done = macromor("run", study, cwd=tmp_path, env=servers.env)
    assert done.returncode == 0 and "resumed" in done.stderr, done.stderr
    assert any("resumed" in note.lower() for note in summary_of(out)["assumptions"])
    assert not checkpoints(servers)
    assert [run["status"] for run in named(servers, "long")] == ["KILLED", "FINISHED"]
    assert [run["state_type"] for run in flow_runs(servers, "long")] == ["CRASHED", "COMPLETED"]


def test_a_killed_batch_is_marked_and_a_brief_one_is_one_run_of_grouped_nets(servers, tmp_path):
    (tmp_path / "chip.spef").write_text(spef_of([f"n{k}" for k in range(10)]))
    command = ["batch", "chip.spef", "--band", "0:10G", "--brief"]
    with started([*MACROMOR, *command], tmp_path / "log", cwd=tmp_path, env=servers.env) as victim:
        wait_for(lambda: list(tmp_path.glob("results/*/summary.json")), "a result", 0.01)
        victim.kill()
    wait_for(lambda: named(servers, "chip batch")[0]["status"] == "KILLED", "serve to notice", 1)
    (flow,) = flow_runs(servers, "chip batch")
    assert flow["state_type"] == "CRASHED"
    assert {task["state_type"] for task in parts_of(servers, flow, "task_runs")} <= {"CRASHED"}

    done = macromor(*command, cwd=tmp_path, env=servers.env)
    assert done.returncode == 0 and "Not in MLflow" not in done.stdout, done.stderr
    run, flow = named(servers, "chip batch")[1], flow_runs(servers, "chip batch")[1]
    assert (run["status"], flow["state_type"], named(servers, "n0")) == ("FINISHED", "COMPLETED", [])
    assert [task["name"] for task in parts_of(servers, flow, "task_runs")] == ["1 to 10 of 10"]
    with urlopen(f"{servers.mlflow}/get-artifact?path=overview.html&run_id={run['run_id']}") as page:
        assert b"10 of 10 passed" in page.read()

    assert macromor(*command[:-1], "--net", "n0", cwd=tmp_path, env=servers.env).returncode == 0
    assert [run["status"] for run in named(servers, "n0")] == ["FINISHED"]


def test_serve_uses_the_users_mlflow_keeps_schedules_and_writes_under_out(servers, tmp_path):
    write_ladder(tmp_path / "studies", "relative", sections=3)
    arguments = ("studies", "--cron", "0 2 29 2 *", "--out", "kept")

    def deployment(own, flow):
        return api(f"{own.prefect}/api/deployments/name/macromor-{flow}/local", method="GET")

    with serving(tmp_path, *arguments, MLFLOW_TRACKING_URI=servers.mlflow) as own:
        batch = deployment(own, "batch")
        address = f"{own.prefect}/api/deployments/{batch['id']}/schedules/{batch['schedules'][0]['id']}"
        api(address, {"active": False}, "PATCH")
        for flow in (batch, deployment(own, "study")):
            api(
                f"{own.prefect}/api/deployments/{flow['id']}/schedules",
                [{"schedule": {"cron": "0 3 29 2 *"}}],
            )
    with serving(tmp_path, *arguments, MLFLOW_TRACKING_URI=servers.mlflow) as own:
        batch = deployment(own, "batch")
        assert not batch["paused"] and [schedule["active"] for schedule in batch["schedules"]] == [True, True]
        assert [x["schedule"]["cron"] for x in deployment(own, "study")["schedules"]] == ["0 3 29 2 *"]
        address = f"deployments/{deployment(own, 'study')['id']}/create_flow_run"
        prefect(own, address, parameters={"source": "studies/relative.toml"})
        wait_for(lambda: any(run["state_type"] in ENDED for run in flow_runs(own, "relative")), "the run", 1)
    assert summary_of(tmp_path / "kept" / "relative")["status"] == "passed"
    assert [run["status"] for run in named(servers, "relative")] == ["FINISHED"]
    assert not (tmp_path / "home" / "mlflow.db").exists()


def test_a_run_that_mlflow_missed_is_logged_later_and_once(servers, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        away = {**servers.env, "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{closed.getsockname()[1]}"}
        done = macromor("run", write_ladder(tmp_path, "later"), cwd=tmp_path, env=away)
        assert macromor("log", "results", cwd=tmp_path, env=away).returncode == 1
    assert done.returncode == 0 and "macromor log" in done.stdout and not named(servers, "later")
    for folder in ("results/later", "results"):
        assert macromor("log", folder, cwd=tmp_path, env=servers.env).returncode == 0
    assert [run["status"] for run in named(servers, "later")] == ["FINISHED"]


def test_a_sweep_is_nested_compared_and_registered(servers, tmp_path):
    def run(*arguments):
        return macromor(*arguments, cwd=tmp_path, env=servers.env)

    done = run("sweep", write_ladder(tmp_path, "swept"), "--vary", "reduction.max_order=2,100")
    assert done.returncode == 3, done.stderr
    (parent,) = named(servers, "swept sweep")
    bad, good = logged(servers, f"tags.mlflow.parentRunId = '{parent['run_id']}'")
    assert [run["status"] for run in (parent, bad, good)] == ["FAILED", "FAILED", "FINISHED"]

    out = Path(good["tags.results"])
    table = run("compare", parent["run_id"][:8]).stdout.splitlines()
    assert len(table) == 3 and f"{summary_of(out)['verified_error']:.2e}" in table[2]

    assert run("register", bad["run_id"]).returncode == 2
    assert "models:/swept/1" in run("register", out).stdout
    script = (
        "import mlflow; model = mlflow.pyfunc.load_model('models:/swept/1');"
        "print(*model.predict({'frequency': [1e9], 'w': [1.5]}).iloc[0])"
    )
    env = {**servers.env, "MLFLOW_TRACKING_URI": servers.mlflow}
    numbers = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env, text=True)
    expected = load_macromodel(out / "model.h5").response([1e9], {"w": 1.5})
    np.testing.assert_allclose(np.array(numbers.split(), float).view(complex), expected.ravel(), atol=1e-12)
    assert not (tmp_path / "mlruns").exists()


def test_the_runner_of_serve_has_its_schedule_and_runs_the_batch(servers):
    batch = api(f"{servers.prefect}/api/deployments/name/macromor-batch/local", method="GET")
    assert [(s["schedule"]["cron"], s["active"]) for s in batch["schedules"]] == [("0 2 29 2 *", True)]
    run = prefect(servers, f"deployments/{batch['id']}/create_flow_run")

    def state():
        return api(f"{servers.prefect}/api/flow_runs/{run['id']}", method="GET")["state"]

    wait_for(lambda: state()["type"] in ENDED, "the batch", 1)
    assert state()["type"] == "COMPLETED", state()["message"]
    assert summary_of(servers.folder / "results" / "served")["status"] == "passed"


def test_a_worker_runs_the_deployment_file_on_a_schedule(servers, tmp_path):
    write_ladder(tmp_path / "studies", "nightly")
    (tmp_path / "results").mkdir()
    env = servers.env | {
        "MACROMOR_HOME": str(tmp_path / "home"),
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_API_URL": f"{servers.prefect}/api",
        "MLFLOW_TRACKING_URI": servers.mlflow,
        "MACROMOR_STUDIES": str(tmp_path / "studies"),
        "MACROMOR_RESULTS": str(tmp_path / "results"),
    }
    command = [sys.executable, "-m", "prefect", "--no-prompt"]
    for arguments in (
        ["work-pool", "create", "macromor", "--type", "process", "--overwrite"],
        ["deploy", "--prefect-file", DEPLOY / "prefect.yaml", "--all"],
    ):
        subprocess.run([*command, *arguments], cwd=tmp_path, env=env, check=True, timeout=PATIENCE)
    nightly = api(f"{servers.prefect}/api/deployments/name/macromor-batch/nightly", method="GET")
    (schedule,) = nightly["schedules"]
    assert schedule["active"] and schedule["schedule"]["cron"] == "0 2 * * *"

    assert nightly["job_variables"]["env"]["MACROMOR_DEFAULT_OUT"] == str(tmp_path / "results")

    # The night is too far off, so the same schedule is made to fire each minute.
    address = f"{servers.prefect}/api/deployments/{nightly['id']}/schedules/{schedule['id']}"
    api(address, {"schedule": {"cron": "* * * * *"}}, "PATCH")

    def ended():
        states = {"state": {"type": {"any_": ENDED[:3]}}}
        return prefect(
            servers, "flow_runs/filter", deployments={"id": {"any_": [nightly["id"]]}}, flow_runs=states
        )

    with started(
        [*command, "worker", "start", "--pool", "macromor"], tmp_path / "log", cwd=tmp_path, env=env
    ):
        run = wait_for(ended, "a scheduled run", 1)[0]
        api(address, {"active": False}, "PATCH")
    assert run["auto_scheduled"] and run["state_type"] == "COMPLETED", (tmp_path / "log").read_text()
    assert summary_of(tmp_path / "results" / "nightly")["status"] == "passed"
    assert [run["status"] for run in named(servers, "nightly")] == ["FINISHED"]


def test_a_batch_on_a_cluster_survives_a_killed_worker_and_a_broken_study(servers, tmp_path):
    names = [write_ladder(tmp_path / "farm", f"farm{k}", sections=10 + k).stem for k in range(3)]
    (tmp_path / "farm" / "torn.toml").write_text("[model")
    assert macromor("batch", "farm", "--direct", "--out", "serial", cwd=tmp_path).returncode == 2

    with dask_cluster(tmp_path) as cluster:
        command = [*MACROMOR, "batch", "farm", "--dask", cluster.address]
        with started(command, tmp_path / "log", cwd=tmp_path, env=servers.env) as batch:
            await_checkpoint(servers, batch)
            kill_a_busy_worker(cluster, lambda: batch.poll() is None)
            status = batch.wait(PATIENCE)
    assert status == 2 and "3 passed, 1 bad input" in (tmp_path / "log").read_text()
    for name in names:
        serial, spread = (
            load_macromodel(tmp_path / out / name / "model.h5") for out in ("serial", "results")
        )
        np.testing.assert_allclose(spread.response([0, 5e9]), serial.response([0, 5e9]), atol=1e-10)

    again = macromor("batch", "farm", cwd=tmp_path, env=servers.env)
    assert "3 skipped" in again.stdout
    assert all([run["status"] for run in named(servers, name)].count("FINISHED") == 1 for name in names)
    assert [run["state_type"] for run in flow_runs(servers, "farm batch")] == ["FAILED"] * 2


def test_a_failure_is_printed_by_serve_and_sent_to_a_webhook(servers, tmp_path):
    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        Thread(target=receiver.serve_forever, daemon=True).start()
        kind = api(f"{servers.prefect}/api/block_types/slug/custom-webhook", method="GET")
        (schema,) = prefect(
            servers, "block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind["id"]]}}
        )
        data = {
            "name": "mine",
            "url": f"http://127.0.0.1:{receiver.server_port}/",
            "json_data": {"text": "{{body}}"},
        }
        block = prefect(
            servers,
            "block_documents/",
            name="mine",
            data=data,
            block_type_id=kind["id"],
            block_schema_id=schema["id"],
        )
        trigger = {
            "type": "event",
            "expect": ["prefect.flow-run.Failed"],
            "posture": "Reactive",
            "threshold": 1,
        }
        action = {
            "type": "send-notification",
            "block_document_id": block["id"],
            "body": "{{ flow_run.name }} failed",
        }
        automation = prefect(servers, "automations/", name="tell", trigger=trigger, actions=[action])
        study = write_ladder(tmp_path, "told", sections=3, extra="[reductoin]\n")
        assert macromor("run", study, cwd=tmp_path, env=servers.env).returncode == 2
        wait_for(lambda: any("told failed" in text for text in received), "the notification")
        api(f"{servers.prefect}/api/automations/{automation['id']}", method="DELETE")
        receiver.shutdown()
    wait_for(lambda: "told failed at" in (servers.folder / "serve.log").read_text(), "serve to print it")
    for flow in ("shrink", "explore"):
        assert api(f"{servers.prefect}/api/deployments/name/macromor-{flow}/local", method="GET")["id"]
