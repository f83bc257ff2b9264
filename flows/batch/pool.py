"""Worker processes on this machine. One that dies costs its own job and no other.

The pools of the standard library lose every job in that case, and run the caller's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any, Self, cast

from mor_tasks.base.host.threads import cores

from ..jobs.job import Job
from ..jobs.outcome import Outcome, ServiceError

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
# The C library would give the pages of each temporary array back to the system, and fault them in anew.
_KEEP_PAGES = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_LOST = (EOFError, OSError, pickle.UnpicklingError)

Worker = subprocess.Popen[bytes]


class Pool:
    """Each of `size` threads that call `run` gets a process, on its first job."""

    def __init__(self, size: int) -> None:
        self._size, self._own, self._lock = size, threading.local(), threading.Lock()
        self._workers: set[Worker] = set()
        self._refusal = ""

    def run(self, job: Job) -> Outcome:
        worker = getattr(self._own, "worker", None)
        if worker is None or worker.poll() is not None:
            worker = self._own.worker = self._start()
        try:
            pickle.dump(job, requests := cast(IO[bytes], worker.stdin))
            requests.flush()
            return cast(Outcome, _reply(worker))
        except _LOST:
            status = self._end(worker)
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise ServiceError(f"Its process {how}. If memory ran out, pass a smaller --workers.") from None

    def _start(self) -> Worker:
        threads = dict.fromkeys(_BLAS_THREADS, str(max(1, cores() // self._size)))
        with self._lock:
            if self._refusal:
                raise ServiceError(self._refusal)
            # In a group of its own, so that Ctrl-C reaches only the batch.
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker", str(self._size)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**threads, **_KEEP_PAGES, **os.environ},
                process_group=0,
            )
            self._workers.add(worker)
        try:
            _reply(worker)
        except _LOST:
            self._refusal = f"A worker process did not start (status {self._end(worker)}). Pass --workers 1."
            raise ServiceError(self._refusal) from None
        return worker

    def _end(self, worker: Worker) -> int:
        worker.kill()
        for pipe in filter(None, (worker.stdin, worker.stdout)):
            with suppress(OSError):
                pipe.close()
        with self._lock:
            self._workers.discard(worker)
        return worker.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._refusal, workers = "The batch was stopped.", list(self._workers)
        for worker in workers:
            self._end(worker)


def _reply(worker: Worker) -> Any:
    return pickle.load(cast(IO[bytes], worker.stdout))
