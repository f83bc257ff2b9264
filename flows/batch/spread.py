"""Run a batch's jobs here, in worker processes or on a Dask cluster, and collect their outcomes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from heapq import nlargest

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.threads import cores

from ..jobs.attempts import note_attempt
from ..jobs.job import Job
from ..jobs.outcome import Outcome
from ..jobs.stored import up_to_date
from ..progress import log, report
from .overview import write_overview
from .plan import Batch
from .pool import Pool

# Jobs submitted at once. The others wait here with their input not yet extracted, which bounds the memory.
_ON_A_CLUSTER = 256
# The largest jobs start first, this many per process, so that none is left to run alone at the end.
_AHEAD = 4

Wait = Callable[[], Outcome]
"""A call that runs a job, or waits for it to end, and returns its outcome."""


def processes(batch: Batch, dask: str | None, workers: int | None) -> int:
    """Return the number of processes to use, at most one per job.

    By default the nets or subcircuits of a file use all cores. The studies of a folder get one process,
    because they are large and use threads.
    """
    if workers is not None and (dask or workers < 1):
        raise InputError("--workers counts processes on this machine", "Give 1 or more, and no --dask.")
    return min(len(batch.jobs), workers or (cores() if batch.of_parts else 1))


@contextmanager
def spread(batch: Batch, dask: str | None = None, workers: int | None = None) -> Iterator[list[Wait]]:
    """Yield one `Wait` call for each job.

    Jobs for worker processes or a cluster are submitted at once, the largest first. A job for this process
    runs when its call is made.
    """
    count = processes(batch, dask, workers)
    if count == 1 and not dask:
        yield [partial(_settle, partial(_run_here, quiet=batch.of_parts), job) for job in batch.jobs]
        return
    with ThreadPoolExecutor(_ON_A_CLUSTER if dask else count) as threads, ExitStack() as stack:
        run = stack.enter_context(_cluster(dask)) if dask else stack.enter_context(Pool(count)).run
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)

        # Only the very largest jump the queue, because outcomes are collected and shown in the original
        # order.
        ahead = nlargest(_AHEAD * count, range(len(batch.jobs)), key=lambda k: batch.jobs[k].size)
        order = dict.fromkeys([*ahead, *range(len(batch.jobs))])
        futures = {k: threads.submit(_settle, run, batch.jobs[k]) for k in order}
        yield [futures[k].result for k in range(len(futures))]


def _settle(run: Callable[[Job], Outcome], job: Job) -> Outcome:
    """Run a job, unless its known input hashes show that it is up to date and so needs no worker."""
    if job.hashes and (outcome := up_to_date(job)):
        note_attempt(job.out, outcome)
        return outcome
    return run(job.portable())


def _run_here(job: Job, *, quiet: bool) -> Outcome:
    from ..jobs.execute import run_job  # slow to import, and not needed if workers run the jobs

    return run_job(job, quiet=quiet)


@contextmanager
def _cluster(address: str) -> Iterator[Callable[[Job], Outcome]]:
    from ..jobs.cluster import connect

    with connect(address) as client:
        # Wrapped, as Dask would take a dataclass argument apart.
        yield lambda job: client.submit(partial(_run_here, job, quiet=True), pure=False).result()


def collect(batch: Batch, waits: Sequence[Wait], part: slice = slice(None), *, here: bool) -> list[Outcome]:
    """Wait for the jobs in the slice `part`, show their progress, and return their outcomes.

    `here` is true if the waits run the jobs in this process.
    """
    outcomes = []
    for k in range(len(waits))[part]:
        name = batch.jobs[k].name
        place = f"[{k + 1}/{len(waits)}] {name}"
        if here and not batch.of_parts:
            log.info("%s", place)
        try:
            outcome = waits[k]()
        except Exception as error:  # such as a study that takes down every worker it is given to
            outcome = Outcome.of_error(name, error)
        if batch.of_parts:
            report("batch", f"{place}: {outcome.verdict}")
        else:
            log.info("%s: %s", place, outcome.verdict)
        outcomes.append(outcome)
    return outcomes


def run_batch(batch: Batch, dask: str | None = None, workers: int | None = None) -> list[Outcome]:
    """Run a batch without Prefect and MLflow, and write its table and overview page."""
    with spread(batch, dask, workers) as waits:
        outcomes = collect(batch, waits, here=not dask and processes(batch, dask, workers) == 1)
    write_overview(batch, outcomes)
    return outcomes
