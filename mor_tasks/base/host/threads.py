"""Threads over samples, with BLAS held to one thread so that the cores are not oversubscribed."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from threading import Lock, local
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_lock = Lock()
_limits: list[Any] = []
_thread = local()
_sharing = 1


def cores() -> int:
    """Those that this process may use, or its share of them if it is one of a batch's workers."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, allowed // _sharing)


def share_cores(processes: int) -> None:
    """Say, before any work, that this process is one of so many."""
    global _sharing
    _sharing = processes


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """The limit is global to the process, so the first to enter sets it and the last to leave lifts it."""
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()


def parallel_map(function: Callable[[T], R], items: Sequence[T], workers: int | None = None) -> list[R]:
    """`function` of each item, in order. Serial when called from inside another map."""
    workers = min(cores(), len(items), workers or len(items))
    if workers <= 1 or getattr(_thread, "is_worker", False):
        return [function(item) for item in items]
    results: dict[int, R] = {}
    waiting = iter(range(len(items)))

    def work() -> None:
        _thread.is_worker = True
        try:
            for k in waiting:
                results[k] = function(items[k])
        finally:
            _thread.is_worker = False
            deque(waiting, maxlen=0)  # After an error, the other threads start nothing new.

    with single_blas_thread():
        helpers = [_pool(os.getpid()).submit(work) for _ in range(workers - 1)]
        try:
            work()
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
    for helper in started:
        helper.result()
    return [results[k] for k in range(len(items))]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="macromor")


def chunks(count: int, largest: int) -> list[slice]:
    """Slices of near-equal length, at most `largest`, that cover range(count)."""
    pieces = -(-count // max(1, largest))
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]
