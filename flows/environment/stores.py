"""Which MLflow store a run goes to."""

import os
from pathlib import Path

from mor_tasks.base.host.home import home

from .addresses import from_environment, served

_SQLITE = "sqlite:///"


def embedded_uri() -> str:
    return f"{_SQLITE}{(home() / 'mlflow.db').as_posix()}"


def chosen_uri() -> str | None:
    return from_environment("MLFLOW_TRACKING_URI", "http://HOST:5000")


def tracking_uri() -> str:
    """The user's server, else that of a running `macromor serve`, else the file under MACROMOR_HOME."""
    if uri := chosen_uri():
        return uri
    addresses = served()
    return addresses.mlflow if addresses else embedded_uri()


def experiment_name() -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or "macromor"


def sqlite_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]).absolute() if uri.startswith(_SQLITE) else None


def anchored(uri: str) -> str:
    """The same store from any working folder."""
    database = sqlite_file(uri)
    return f"{_SQLITE}{database.as_posix()}{''.join(uri.partition('?')[1:])}" if database else uri


def artifact_root(uri: str) -> str | None:
    """Beside an SQLite file, where MLflow would choose ./mlruns. Other stores decide for themselves."""
    database = sqlite_file(uri)
    return (database.parent / "mlflow-artifacts").as_uri() if database else None
