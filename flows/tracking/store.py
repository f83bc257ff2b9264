"""Connect to MLflow, and fail within seconds if its server does not answer."""

from __future__ import annotations

import json
import os
import re
import shlex
import socket
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from mor_tasks.base.errors import MacromorError

from ..environment.addresses import answers, without_login
from ..environment.migration import migrating
from ..environment.stores import artifact_root, embedded_uri, experiment_name, sqlite_file, tracking_uri
from ..environment.variables import configure
from ..jobs.outcome import ServiceError

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_DATABASE_PORTS = {"postgresql": 5432, "mysql": 3306, "mssql": 1433}
_VIEW = "macromor"
_COLUMNS = [
    "metrics.`order`",
    "metrics.`verified_error`",
    "metrics.`seconds.total`",
    "params.`reduction.tolerance`",
]


class ExperimentDeleted(ServiceError):
    """The experiment was deleted. MLflow keeps its name reserved, and accepts no run for it."""


@dataclass(frozen=True)
class Store:
    """This class stands for an experiment in an MLflow tracking store.

    It connects on first use, so it can be sent to another process.
    """

    uri: str = field(default_factory=tracking_uri)
    experiment: str = field(default_factory=experiment_name)
    said: set[str] = field(default_factory=set, init=False, compare=False)
    """The warnings already given, which are not repeated."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.uri, self.experiment)

    def __str__(self) -> str:
        return without_login(self.uri)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    def check(self) -> None:
        """Raise ServiceError unless the server, if there is one, answers."""
        configure()
        if not (answers(self.uri) if self.is_server else _database_listens(self.uri)):
            raise ServiceError(f"MLflow does not answer at {self}.")

    @cached_property
    def client(self) -> MlflowClient:
        self.check()
        from mlflow import MlflowClient

        database = sqlite_file(self.uri)
        with migrating(database, "mlflow") if database and self.uri == embedded_uri() else nullcontext():
            return MlflowClient(self.uri, os.environ.get("MLFLOW_REGISTRY_URI") or self.uri)

    @cached_property
    def experiment_id(self) -> str:
        from_name = self.client.get_experiment_by_name
        if found := from_name(self.experiment):
            if found.lifecycle_stage == "deleted":
                restore = f"mlflow experiments restore --experiment-id {found.experiment_id}"
                raise ExperimentDeleted(
                    f"The MLflow experiment '{self.experiment}' was deleted. Restore it with "
                    f"`MLFLOW_TRACKING_URI={shlex.quote(str(self))} {restore}`, "
                    "or name another in MLFLOW_EXPERIMENT_NAME."
                )
            return str(found.experiment_id)
        tags = {"mlflow.experimentKind": "custom_model_development"}
        try:
            return self.client.create_experiment(self.experiment, artifact_root(self.uri), tags)
        except Exception:
            if found := from_name(self.experiment):  # another process created it in the meantime
                return str(found.experiment_id)
            raise

    def search(self, condition: str, most: int = 1000) -> list[Run]:
        """Return up to `most` runs that meet a condition in MLflow's search syntax, newest first."""
        return list(self.client.search_runs([self.experiment_id], condition, max_results=most))

    def every(self, condition: str) -> Iterator[Run]:
        """Yield all runs that meet the condition, newest first, however many there are."""
        page = self.client.search_runs([self.experiment_id], condition)
        yield from page
        while page.token:
            yield from (
                page := self.client.search_runs([self.experiment_id], condition, page_token=page.token)
            )

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn any error from MLflow or its database into a one-line ServiceError without the password."""
        try:
            yield
        except MacromorError:
            raise
        except Exception as error:
            reason = str(error).replace(self.uri, str(self)).strip().partition("\n")[0][:300].rstrip(".")
            raise ServiceError(f"MLflow at {self} failed ({reason or type(error).__name__}).") from error

    def url(self, run_id: str = "") -> str | None:
        """Return the address of a run's page, or of the table of all runs with their main figures."""
        # Inside a container network, browsers know the server by another address.
        site = os.environ.get("MACROMOR_MLFLOW_UI_URL") or (str(self) if self.is_server else None)
        if site is None:
            return None
        page = f"{site.rstrip('/')}/#/experiments/{self.experiment_id}/runs/{run_id}".rstrip("/")
        page += "?workflowType=machine_learning"  # else it opens in the mode for language models
        if run_id:
            return page
        # The table takes its columns from a saved view only, not from its address.
        view = json.dumps({"selectedColumns": _COLUMNS})
        self.client.set_experiment_tag(self.experiment_id, f"mlflow.sharedViewState.{_VIEW}", view)
        return f"{page}&viewStateShareKey={_VIEW}"


def matching(key: str, text: str) -> str:
    """Return a search condition for `key` being equal to the text.

    MLflow cannot escape quotes, so quotes, backslashes and non-ASCII characters become wildcards.
    """
    if text.isascii() and not re.search(r"""['"\\`]""", text):
        return f"{key} = '{text}'"
    pattern = re.sub(r"[^ -~]+|['\"\\`]", "%", text)
    return f"{key} LIKE '{pattern}'"


def _database_listens(uri: str) -> bool:
    parts = urlsplit(uri)
    usual_port = _DATABASE_PORTS.get(parts.scheme.partition("+")[0])
    if usual_port and parts.hostname:
        try:
            socket.create_connection((parts.hostname, parts.port or usual_port), timeout=5).close()
        except OSError:
            return False
    return True
