"""Flow runs whose process was killed, which Prefect and MLflow would show as running for ever.

A run holds a lock under MACROMOR_HOME, which the system frees however its process ends. A note
whose lock is free was left by a run that could not clear up.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import UUID

from filelock import FileLock, Timeout
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import (
    FlowRunFilter,
    FlowRunFilterId,
    TaskRunFilter,
    TaskRunFilterState,
    TaskRunFilterStateType,
)
from prefect.client.schemas.objects import StateType
from prefect.runtime import flow_run
from prefect.states import Crashed

from mor_tasks.base.host.home import home

from ..tracking.store import Store
from ..tracking.tracker import Tracker
from .artifacts import FLOW_RUN_TAG, show

_KEPT_SECONDS = 30 * 86400  # for the note of a run on another server, which a later run may reach


@contextmanager
def leased() -> Iterator[None]:
    """For the length of a flow run. It first ends those that were killed."""
    show(end_killed)
    note = home() / "running" / f"{flow_run.id}.run"
    with ExitStack() as stack:
        with suppress(OSError):  # the job warns of a home that cannot be written to
            note.parent.mkdir(parents=True, exist_ok=True)
            stack.callback(_remove, note)
            stack.enter_context(FileLock(note.with_suffix(".lock")))
            note.touch()
            stack.callback(note.unlink, missing_ok=True)
        yield


def end_killed() -> None:
    for note in (home() / "running").glob("*.run"):
        try:
            with FileLock(note.with_suffix(".lock"), timeout=0):
                over = not note.exists() or _end(UUID(note.stem))
                over = over or time.time() - note.stat().st_mtime > _KEPT_SECONDS
        except Timeout:
            continue
        if over:
            _remove(note)


def _end(run_id: UUID) -> bool:
    """Whether this server knows the run."""
    this = FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
    running = TaskRunFilter(state=TaskRunFilterState(type=TaskRunFilterStateType(any_=[StateType.RUNNING])))
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(flow_run_filter=this)
        for run in runs:
            for task in client.read_task_runs(flow_run_filter=this, task_run_filter=running):
                client.set_task_run_state(task.id, Crashed(message="Its process was killed."), force=True)
            if run.state and not run.state.is_final():
                client.set_flow_run_state(run_id, Crashed(message="Its process was killed."), force=True)
            Tracker(Store()).end_killed(FLOW_RUN_TAG, str(run_id))
    return bool(runs)


def _remove(note: Path) -> None:
    for path in (note, note.with_suffix(".lock")):
        path.unlink(missing_ok=True)
