"""The command that keeps the servers running."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mor_tasks.base.errors import InputError

from ..jobs.outcome import ServiceError
from ..progress import log
from .terminal import say, say_facts


def serve(
    source: Annotated[Path | None, Argument(metavar="[DIR]", help="The studies of the batch.")] = None,
    cron: Annotated[str | None, Option(metavar="'0 2 * * *'", help="When to run it, in local time.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where result folders go.")] = Path("results"),
    brief: Annotated[bool, Option("--brief", help="The batch writes no report for each study.")] = False,
    prefect_port: Annotated[int | None, Option(min=0, max=65535, metavar="PORT", help="(4200)")] = None,
    mlflow_port: Annotated[int | None, Option(min=0, max=65535, metavar="PORT", help="(5000)")] = None,
) -> None:
    """Start Prefect, MLflow and a runner on this machine.

    Other commands use these servers until Ctrl-C stops them. With MLFLOW_TRACKING_URI set, that
    MLflow is used and none is started.
    """
    from ..environment.addresses import Addresses
    from ..servers.serve import run_servers
    from ..tracking.store import Store

    batch: dict[str, Any] = {"out": str(out.absolute()), **({"brief": True} if brief else {})}
    if source:
        from ..batch.plan import plan_batch

        plan_batch(source, out)  # a mistake shows now, and not at two in the morning
        batch["source"] = str(source.absolute())
    if cron is not None:
        _check_cron(cron, source)

    def announce(addresses: Addresses) -> None:
        store = Store(addresses.mlflow)
        try:
            with store.explaining():
                table = store.url()
        except ServiceError as error:  # the user's own MLflow may be back by the night
            table = None
            log.warning("%s", error)
        say("Serving. Stop with Ctrl-C.", "bold")
        schedule = [("schedule", f"{source} at '{cron}', into {batch['out']}")] if cron else []
        say_facts([("Prefect", addresses.prefect), ("MLflow", str(store)), *schedule])
        if table:
            say(f"The runs side by side: {table}")

    run_servers(batch, cron, prefect_port, mlflow_port, announce)


def _check_cron(cron: str, source: Path | None) -> None:
    if source is None:
        raise InputError("--cron has nothing to run", "Name a folder: macromor serve DIR --cron '0 2 * * *'.")
    from ..runner import schedule

    schedule(cron)
