"""Have a Prefect server for the length of one command."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..environment.addresses import LOOPBACK, answers, free_port, without_login
from ..environment.stores import chosen_uri
from ..environment.variables import choose_prefect
from ..jobs.outcome import ServiceError
from ..progress import log
from .launch import prefect_server


@contextmanager
def prefect_session() -> Iterator[None]:
    """The user's server, that of `macromor serve`, or a temporary one. Enter before importing Prefect."""
    # The terminal has its own progress and summary; Prefect's log goes to its server only.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    chosen_uri()  # a malformed address is refused before any server is waited for
    if url := choose_prefect():
        _await_server(url)
        with _explaining(url):
            yield
        return
    log.info("Starting a temporary Prefect server (`macromor serve` or --direct saves this wait)")
    port = free_port() or 0
    os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
    with prefect_server(port, temporary=True, meanwhile=_import_flows):
        try:
            yield
        finally:
            _flush()


def _await_server(url: str) -> None:
    for pause in (0, 1, 4):
        time.sleep(pause)
        if answers(url, seconds=15):
            return
    raise ServiceError(
        f"Prefect does not answer at {without_login(url)}. Start it, unset PREFECT_API_URL, or pass --direct."
    )


@contextmanager
def _explaining(url: str) -> Iterator[None]:
    """A server that refuses the login or goes away is no fault of ours, and gets no traceback."""
    from httpx import HTTPError

    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, HTTPError) else error.__cause__
        if not isinstance(cause, HTTPError):
            raise
        reason = str(cause).partition("\n")[0].replace(url.rstrip("/"), "") or type(cause).__name__
        remedy = "Check it" if "/api" in url else "End PREFECT_API_URL in /api"
        raise ServiceError(
            f"Prefect at {without_login(url)} failed ({reason}). {remedy}, or pass --direct."
        ) from error


def _import_flows() -> None:
    from ..orchestration import flows  # noqa: F401


def _flush() -> None:
    """Task states and logs are sent in the background, and must arrive before the server stops."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=60)
    APILogWorker.drain_all(timeout=60)
