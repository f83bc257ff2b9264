"""Small studies, and real processes that a test starts and ends by their ids."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import psutil

PATIENCE = 600
MACROMOR = [sys.executable, "-m", "mor_flows.cli"]

_SPEF_HEADER = """*SPEF "IEEE 1481-1998"
*DESIGN "top"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER [ ]
*T_UNIT 1 NS
*C_UNIT 1 PF
*R_UNIT 1 OHM
*L_UNIT 1 HENRY
"""


def spef_of(nets):
    """Two resistors and two capacitors for each net; the k-th has 10 k + 40 ohms from end to end."""
    return _SPEF_HEADER + "".join(
        f"\n*D_NET {net} 0.3\n*CONN\n*I d{k}:Z O\n*I r{k}:A I\n*CAP\n1 {net}:1 0.2\n2 r{k}:A 0.1\n"
        f"*RES\n1 d{k}:Z {net}:1 {k + 1}0\n2 {net}:1 r{k}:A 30\n*END\n"
        for k, net in enumerate(nets)
    )


SPEF = spef_of(["clk", "u1/bus[0]", "u1/bus[1]"])


def write_ladder(folder, name="line", sections=20, inductance=None, extra=""):
    """An RC (or RLC) line with the parameter w, its values in an included file. Returns the study."""
    folder.mkdir(parents=True, exist_ok=True)
    cards = ["* ladder", f".include {name}.inc", f".subckt ladder n0 n{sections} w=1"]
    for k in range(sections):
        if inductance:
            cards += [f"R{k} n{k} m{k} {{r/w}}", f"L{k} m{k} n{k + 1} {inductance}"]
        else:
            cards.append(f"R{k} n{k} n{k + 1} {{r/w}}")
        cards.append(f"C{k} n{k + 1} 0 {{c*w}}")
    (folder / f"{name}.sp").write_text("\n".join([*cards, ".ends", ""]))
    (folder / f"{name}.inc").write_text(f".param r={0.05 if inductance else 5} c=0.1p\n")
    study = folder / f"{name}.toml"
    study.write_text(
        f'[model]\nfile = "{name}.sp"\n[parameters]\nw = {{ min = 0.5, max = 2 }}\n'
        f'[frequency]\nmin = 0\nmax = "5GHz"\n[verification]\nsamples = 40\n{extra}'
    )
    return study


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def environment(home, **more):
    return {**os.environ, "MACROMOR_HOME": str(home), "OPENBLAS_NUM_THREADS": "1", **more}


def macromor(*arguments, cwd, env=None):
    """The finished process of one command."""
    command = [*MACROMOR, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=PATIENCE)


def wait_for(condition, what, pause=0.25):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


@contextmanager
def started(command, log, **options):
    """A process with its output in the file `log`. It and its descendants are gone afterwards."""
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options
        )
    try:
        yield process
    finally:
        family = descendants(process) if process.poll() is None else []
        process.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(60)
        process.kill()
        process.wait()
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def alive(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return [process for process in processes if is_alive(process)]


def api(url, body=None, method="POST", retries=5):
    """One call to a server that the test started. While its database is locked, Prefect asks for a retry."""
    data = None if method == "GET" else json.dumps(body or {}).encode()
    try:
        with urlopen(
            Request(url, data, {"Content-Type": "application/json"}, method=method), timeout=120
        ) as reply:
            return json.loads(reply.read() or "null")
    except HTTPError as error:
        if error.code != 503 or not retries:
            raise
    time.sleep(1)
    return api(url, body, method, retries - 1)


@contextmanager
def serving(folder, *arguments, **variables):
    """`macromor serve` on free ports, with its home in `folder`. Stopping it must leave no process."""
    env, notice, log = environment(folder / "home"), folder / "home" / "serve.json", folder / "serve.log"
    command = [*MACROMOR, "serve", *arguments, "--prefect-port", "0", "--mlflow-port", "0"]
    with started(command, log, cwd=folder, env=env | variables) as process:
        wait_for(lambda: notice.exists() or process.poll() is not None, "serve to start")
        assert process.poll() is None, log.read_text()
        yield SimpleNamespace(folder=folder, env=env, **json.loads(notice.read_text()))
        family = descendants(process)
        process.terminate()
        assert process.wait(PATIENCE) == 0, log.read_text()
        assert not alive(family) and not notice.exists()


@contextmanager
def dask_cluster(folder):
    """A scheduler and two worker processes with nothing to restart them."""
    from distributed import Client

    dask, env = [sys.executable, "-m", "dask"], environment(folder / "worker-home")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", folder / "scheduler.json"]
    worker = [*dask, "worker", *local, "--no-nanny", "--nthreads", "1"]
    with ExitStack() as stack:
        stack.enter_context(
            started([*dask, "scheduler", *local, "--port", "0"], folder / "dask.log", env=env)
        )
        workers = {
            name: stack.enter_context(
                started([*worker, "--name", name], folder / f"{name}.log", env=env, cwd=folder)
            )
            for name in ("first", "second")
        }
        client = Client(scheduler_file=folder / "scheduler.json", timeout=PATIENCE, set_as_default=False)
        stack.enter_context(client).wait_for_workers(2, PATIENCE)
        known = client.scheduler_info()["workers"]
        processes = {address: workers[facts["name"]] for address, facts in known.items()}
        yield SimpleNamespace(client=client, address=client.scheduler.address, workers=processes)


def kill_a_busy_worker(cluster, running):
    """`kill -9` for the first worker seen at work, while `running()` holds."""

    def busy():
        assert running(), "the work ended before a worker could be killed"
        return [address for address, tasks in cluster.client.processing().items() if tasks]

    cluster.workers[wait_for(busy, "a busy worker", 0.005)[0]].kill()
