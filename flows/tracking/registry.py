"""Add macromodels that passed to MLflow's model registry."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import clock, timestamp
from mor_tasks.export.provenance import file_stem

from . import pyfunc
from .record import NOTE_TAG, STATUS_TAG, STUDY_TAG
from .store import Store

_FOLDER = "pyfunc"


class Registered(NamedTuple):
    """This class describes a registered model version.

    The version at `uri` holds the run `run`, which started at `time`. `is_new` is false if it existed
    already.
    """

    uri: str
    run: str
    time: str
    is_new: bool


def register(store: Store, run_id: str, name: str | None = None) -> Registered:
    """Add the run's macromodel as a version of `name`, by default the study's, unless it is one already."""
    client = store.client
    from mlflow.exceptions import MlflowException
    from mlflow.pyfunc import save_model

    run = client.get_run(run_id)
    tags, time = run.data.tags, timestamp(run.info.start_time / 1000)
    if tags.get(STATUS_TAG) != "passed":
        state = f"ended as '{tags[STATUS_TAG]}'" if STATUS_TAG in tags else "has not ended"
        why = f" ({tags[NOTE_TAG].partition(': ')[2][:300].rstrip('.')})" if NOTE_TAG in tags else ""
        problem = f"run {run_id} of '{run.info.run_name}', of {clock(time)}, {state}{why}"
        problem += ", so nothing was registered"
        raise InputError(
            problem, "Register after a run that passes, or name an earlier one by its id or folder."
        )
    if "order" not in run.data.metrics:
        problem = f"'{run.info.run_name}' is not the run of one study, and holds no macromodel"
        raise InputError(problem, "Name the result folder of a study.")
    name = name or file_stem(run.data.tags[STUDY_TAG])
    for known in client.search_model_versions(f"run_id = '{run_id}'"):
        if known.name == name:
            return Registered(f"models:/{name}/{known.version}", run_id, time, False)

    with tempfile.TemporaryDirectory() as folder:
        data = client.download_artifacts(run_id, "model.h5", folder)
        saved = str(Path(folder, _FOLDER))
        # Saving a loader module with model.h5 avoids pickling. macromor is not listed as a requirement,
        # because pip would look for that name in a public index. There is no signature, because MLflow would
        # then silently drop the column of a misspelt parameter.
        save_model(saved, loader_module=pyfunc.__name__, data_path=data, pip_requirements=[])
        client.log_artifacts(run_id, saved, _FOLDER)

    try:
        client.create_registered_model(name, description="Parametric macromodel made by macromor")
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    figures = {key: f"{run.data.metrics[key]:g}" for key in ("order", "verified_error")}
    version = client.create_model_version(name, f"{run.info.artifact_uri}/{_FOLDER}", run_id, figures)
    return Registered(f"models:/{name}/{version.version}", run_id, time, True)
