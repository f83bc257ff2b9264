"""Start a Prefect server and an MLflow server over the SQLite files in MACROMOR_HOME."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from mor_tasks.base.host.home import home

from ..environment.addresses import LOOPBACK, answers
from ..environment.migration import migrating
from ..environment.stores import artifact_root, embedded_uri
from ..environment.variables import use_own_prefect_home
from .child import Child

# Turn off MLflow's features for language models, which start more processes and call out to the internet.
MLFLOW_OFFLINE = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


@contextmanager
def prefect_server(
    port: int, *, temporary: bool, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[Child]:
    """Run a Prefect server inside the context, and call `meanwhile` while it starts.

    A temporary server has no web interface and no scheduler.
    """
    use_own_prefect_home()
    address, database = f"http://{LOOPBACK}:{port}", home() / "prefect" / "prefect.db"
    environment = {
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
        # By default any web page open in the user's browser could start runs here.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{address},http://localhost:{port}",
        # Notifications need Prefect blocks. A temporary server sends none, so it skips them and starts
        # sooner.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(not temporary).lower(),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(database.parent / "ui"),
    }
    arguments = ["mor_flows.servers.prefect_app", str(port), "temporary" if temporary else "full"]
    with ExitStack() as stack:
        with migrating(database, "prefect"):
            server = stack.enter_context(Child("prefect", arguments, environment))
            meanwhile()
            server.wait_until(lambda: answers(f"{address}/api"))
        yield server


@contextmanager
def mlflow_server(port: int) -> Iterator[Child]:
    uri = embedded_uri()
    # Artifacts stay plain files, so that runs logged with and without this server are alike.
    arguments = ["mlflow", "server", "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    arguments += ["--backend-store-uri", uri, "--no-serve-artifacts"]
    arguments += ["--default-artifact-root", str(artifact_root(uri)), "--uvicorn-opts", "--no-access-log"]
    with ExitStack() as stack:
        with migrating(home() / "mlflow.db", "mlflow"):
            server = stack.enter_context(Child("mlflow", arguments, MLFLOW_OFFLINE))
            server.wait_until(lambda: answers(f"http://{LOOPBACK}:{port}"))
        yield server
