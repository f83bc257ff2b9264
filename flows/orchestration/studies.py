"""One study inside a flow, and several as tasks, here or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.logging import get_run_logger
from prefect.states import Failed

from mor_tasks.base.host.threads import chunks

from ..batch.overview import write_overview
from ..batch.plan import Batch
from ..batch.spread import collect, spread
from ..jobs.cluster import connect
from ..jobs.execute import run_job
from ..jobs.job import Job
from ..jobs.outcome import Outcome, RunFailed
from ..progress import listening
from ..tracking.store import Store
from ..tracking.tracker import Tracker
from .artifacts import show, show_group, show_link, show_study
from .stages import RunLog, StageTasks, verbatim

T = TypeVar("T")

_GROUP = 200  # jobs to a task: its cost is then under a millisecond for each


def passed_or_raise(result: T, outcomes: Sequence[Outcome]) -> T:
    """The result, or a state that fails the run with no traceback and makes its call raise."""
    if all(outcome.passed for outcome in outcomes):
        return result
    failure = RunFailed(outcomes)
    return cast(T, Failed(message=str(failure), data=failure))


def run_and_show(job: Job, tracker: Tracker, stages: StageTasks, dask: str | None = None) -> Outcome:
    with listening(RunLog()):
        outcome = run_job(job, dask=dask, wrap=stages, tracker=tracker)
        if not outcome.skipped:
            show(show_study, outcome)
    level = logging.INFO if outcome.passed else logging.ERROR
    get_run_logger().log(
        level, "%s%s", "Up to date. " * outcome.skipped, outcome.traceback or outcome.headline
    )
    return outcome


@task(name="study", cache_policy=NO_CACHE, persist_result=False)
def _member(run: Callable[[], Outcome]) -> Outcome:
    outcome = run()
    return passed_or_raise(outcome, [outcome])


@task(name="studies", cache_policy=NO_CACHE, persist_result=False)
def _group(run: Callable[[], list[Outcome]]) -> None:
    return passed_or_raise(None, run())


def run_members(
    name: str, batch: Batch, store: Store, tags: dict[str, str], dask: str | None
) -> list[Outcome]:
    """One task for each job, with that job's stages as tasks inside it."""
    with _starter(dask) as start:
        waits = []
        for job in batch.jobs:
            run = partial(run_and_show, job, Tracker(store, tags), StageTasks(f"{job.name}: "))
            named = _member.with_options(task_run_name=verbatim(job.name))
            waits.append(partial(_outcome, start(named, run)))
        outcomes = collect(batch, waits, here=dask is None)
    write_overview(batch, outcomes)
    show(show_group, name, outcomes)
    return outcomes


def run_grouped(
    name: str, batch: Batch, tracker: Tracker, dask: str | None, workers: int | None, *, one_run: bool
) -> list[Outcome]:
    """One task for each group of jobs, since a task of its own would cost a small net as much as its work.

    The jobs run outside Prefect, and are logged as they end: each as an MLflow run, or all as `one_run`.
    """
    outcomes: list[Outcome] = []
    logging_each = not one_run

    def run(part: slice) -> list[Outcome]:
        nonlocal logging_each
        for job, outcome in zip(batch.jobs[part], collect(batch, waits, part, here=False), strict=True):
            if logging_each:
                outcome = Tracker(tracker.store, tracker.tags).record(job, outcome)
                logging_each = outcome.run_id is not None  # a server that is away costs seconds each time
            outcomes.append(outcome)
        return outcomes[part]

    settings = {"source": batch.source, "out": str(batch.root)}
    with listening(RunLog()), tracker.opened(name, settings) if one_run else nullcontext():
        with spread(batch, dask, workers) as waits:
            for part in chunks(len(batch.jobs), _GROUP):
                label = f"{part.start + 1} to {part.stop} of {len(batch.jobs)}"
                state = _group.with_options(task_run_name=label)(partial(run, part), return_state=True)
                if len(outcomes) < part.stop:
                    state.result()
        outcomes = [replace(outcome, run_id=tracker.run_id) for outcome in outcomes] if one_run else outcomes
        files = write_overview(batch, outcomes)
        if one_run:
            whole = tracker.finish_group(name, outcomes, files)
            outcomes = [replace(o, run_id=whole.run_id, run_url=whole.run_url) for o in outcomes]
            show(show_link, whole)
    show(show_group, name, outcomes)
    return outcomes


@contextmanager
def _starter(dask: str | None) -> Iterator[Callable[[Any, Any], Callable[[], Outcome]]]:
    """Yields `start(task, argument)`, which returns the call that gives the task's result."""
    if dask is None:
        yield lambda named, run: lambda: named(run, return_state=True).result()
        return
    with connect(dask):  # only for its plain messages when the cluster is not there
        from prefect_dask.task_runners import DaskTaskRunner
    with DaskTaskRunner(address=dask) as runner:
        yield lambda named, run: runner.submit(named, {"run": run}).result


def _outcome(wait: Callable[[], Outcome]) -> Outcome:
    try:
        return wait()
    except RunFailed as failure:
        return failure.outcomes[0]
