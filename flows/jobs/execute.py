"""Run a job, for both Prefect's flows and `--direct`, without importing Prefect or MLflow."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Any, Protocol

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.stages import Wrap
from mor_tasks.certify.problem.context import Context
from mor_tasks.pipeline.stages import run_study

from ..progress import report
from .attempts import last_passed, note_attempt, with_change
from .cluster import DaskSweeper, connect
from .job import Job
from .outcome import Outcome
from .stored import up_to_date


class JobTracker(Protocol):
    """A tracker follows a job in a store of runs, such as MLflow's."""

    @property
    def store(self) -> object:
        """The store, as it is named to the user."""

    def running(self, job: Job) -> AbstractContextManager[None]:
        """Keep a run open while the job works."""

    def finish(self, outcome: Outcome) -> Outcome:
        """Log the outcome, and return it with the id of its run."""


def _plain(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def _quiet(stage: str, message: str) -> None:
    """Discard a progress message. The stages of many small studies would drown the batch's own progress."""


def run_job(
    job: Job,
    *,
    dask: str | None = None,
    wrap: Wrap = _plain,
    tracker: JobTracker | None = None,
    quiet: bool = False,
) -> Outcome:
    """Run a job and return its outcome. An error in the study becomes the outcome, and is not raised.

    `dask` is the address of a cluster for the full solves.
    """
    with job.claimed() as checkpoint:
        if outcome := up_to_date(job):
            note_attempt(job.out, outcome)
            return tracker.finish(outcome) if tracker else outcome
        job = job.portable()
        context = Context(_quiet if quiet else report, checkpoint=checkpoint, read=job.excerpt)
        if tracker is None:
            return _attempt(job, context, dask, wrap)
        with tracker.running(job):
            outcome = _attempt(job, context, dask, wrap)
            report("track", f"logging to {tracker.store}")
            tracked: Outcome = wrap("track", tracker.finish)(outcome)
            return tracked


def _attempt(job: Job, context: Context, dask: str | None, wrap: Wrap) -> Outcome:
    outcome = _run(job, context, dask, wrap)
    note_attempt(job.out, outcome)
    return outcome


def _run(job: Job, context: Context, dask: str | None, wrap: Wrap) -> Outcome:
    if isinstance(job.study, InputError):
        return Outcome.of_error(job.name, job.study)
    try:
        before = last_passed(job.out) if job.out.is_dir() else None
        with ExitStack() as stack:
            if dask:
                context = replace(context, sweeper=DaskSweeper(stack.enter_context(connect(dask))))
            result = run_study(job.study, job.out, context=context, wrap=wrap)
    except Exception as error:
        return Outcome.of_error(job.name, error)
    return with_change(
        Outcome.of_results(job.name, result.summary, result.out or job.out), before, result.model
    )
