"""The settings that Prefect and MLflow read from the environment, most of them at import."""

import os

from mor_tasks.base.host.home import home

from .addresses import from_environment, served

# Set for the runs of a deployment: the folder that stands for ./results.
DEFAULT_OUT = "MACROMOR_DEFAULT_OUT"

_NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}

_DEFAULTS = {
    # MLflow's own retries take minutes to give up on a server that went away.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # Prefect's limits of 10 to 20 s are too short for a busy machine.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "600",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "120",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "120",
}


def configure() -> None:
    """Switch usage reports off and set the limits that an unattended run needs."""
    os.environ.update(_NO_USAGE_REPORTS)
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    # A proxy cannot reach the servers on this machine's loopback.
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if exempt != "*" and "127.0.0.1" not in exempt:
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{exempt},127.0.0.1".lstrip(",")


def use_own_prefect_home() -> None:
    """Keep Prefect's database and profiles under MACROMOR_HOME."""
    folder = home() / "prefect"
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_HOME"] = str(folder)


def choose_prefect() -> str | None:
    """Point Prefect, before its import, at the user's server or else at a running `macromor serve`.

    Returns the API's address, or None if there is no server yet.
    """
    configure()
    if not from_environment("PREFECT_API_URL", "http://HOST:4200/api"):
        use_own_prefect_home()
        if addresses := served():
            os.environ["PREFECT_API_URL"] = addresses.prefect_api
    return os.environ.get("PREFECT_API_URL") or None
