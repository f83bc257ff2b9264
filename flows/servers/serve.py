"""Run the Prefect server, the MLflow server and a runner for `macromor serve`, until it is stopped."""

import json
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.home import home

from ..environment.addresses import LOOPBACK, Addresses, announced, free_port, sole_server
from ..environment.stores import anchored, chosen_uri
from ..environment.variables import DEFAULT_OUT, configure
from ..progress import log, report
from .child import Child
from .failures import Failures
from .launch import mlflow_server, prefect_server

_LOOK_SECONDS = 5


def run_servers(
    batch: Mapping[str, Any],
    cron: str | None,
    prefect_port: int | None,
    mlflow_port: int | None,
    on_ready: Callable[[Addresses], None],
) -> None:
    """Run the servers until Ctrl-C or SIGTERM. `batch` holds the parameters of the batch deployment."""
    configure()
    own_mlflow = chosen_uri()
    if own_mlflow and mlflow_port:
        problem = "MLFLOW_TRACKING_URI is set, so no MLflow server is started"
        raise InputError(problem, "Leave out --mlflow-port, or unset the variable.")
    if os.environ.get("PREFECT_API_URL"):
        log.warning("PREFECT_API_URL is set: commands that see it will not use the server started here.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores SIGINT for jobs run with `&`
    with until_interrupted(), sole_server(), ExitStack() as stack:
        ports = _port(prefect_port, 4200), _port(mlflow_port, 5000)
        if ports[0] == ports[1] and not own_mlflow:
            raise InputError(f"both servers cannot use port {ports[0]}", "Choose two different ports.")
        prefect, mlflow = (f"http://{LOOPBACK}:{port}" for port in ports)
        addresses = Addresses(prefect, anchored(own_mlflow) if own_mlflow else mlflow)

        children = []

        def start_mlflow() -> None:
            if not own_mlflow:
                children.append(stack.enter_context(mlflow_server(ports[1])))

        report("servers", "starting Prefect" if own_mlflow else "starting Prefect and MLflow")
        children.append(
            stack.enter_context(prefect_server(ports[0], temporary=False, meanwhile=start_mlflow))
        )
        report("runner", "registering the deployments")
        children.append(stack.enter_context(runner := _runner(addresses, batch, cron)))
        runner.wait_until((home() / "runner.ready").exists)

        failures = Failures(addresses.prefect_api)
        stack.enter_context(announced(addresses))
        on_ready(addresses)
        for tick in count():
            time.sleep(1)
            if tick % _LOOK_SECONDS == 0:
                failures.report()
            for child in children:
                child.check()


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Let an interrupt end the block as a normal stop, which leaves the exit status at zero."""
    try:
        yield
    except KeyboardInterrupt:
        # Python remembers an interrupt that passed through `exec`, as one may in an import, and would still
        # end by the signal. The next `exec` makes it forget.
        exec("")


def _runner(addresses: Addresses, batch: Mapping[str, Any], cron: str | None) -> Child:
    ready = home() / "runner.ready"
    ready.unlink(missing_ok=True)
    request = json.dumps({"batch": batch, "cron": cron, "ready": str(ready)})
    environment = {
        "PREFECT_API_URL": addresses.prefect_api,
        "MLFLOW_TRACKING_URI": addresses.mlflow,
        DEFAULT_OUT: batch["out"],
        # The runner works in the current folder, for relative paths in parameters, but must not import from
        # it.
        "PYTHONSAFEPATH": "1",
    }
    return Child("runner", ["mor_flows.runner", request], environment, Path.cwd())


def _port(chosen: int | None, usual: int) -> int:
    port = free_port(chosen) if chosen is not None else free_port(usual) or free_port()
    if port is None:
        raise InputError(f"port {chosen} is taken", "Choose another, or leave the option out.")
    return port
