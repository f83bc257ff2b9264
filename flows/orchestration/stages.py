"""The stages of a study as Prefect tasks."""

import errno
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.logging import get_run_logger
from prefect.utilities.annotations import quote

from mor_tasks.base.errors import InputError

from ..progress import Throttle

_TRANSIENT = (errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ESTALE)


def is_transient(error: object) -> bool:
    """Whether the same step may succeed in a moment, as after a hiccup of a network file system."""
    if isinstance(error, InputError):  # the readers blame the file for any error in reading it
        error = error.__context__
        return isinstance(error, OSError) and error.errno in _TRANSIENT
    if isinstance(error, ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _TRANSIENT


def _should_retry(task: object, run: object, state: State[Any]) -> bool:
    return is_transient(state.data)


# The model goes in inside a callable and comes out quoted, so Prefect never hashes, walks or stores it.
@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[2, 15],
    retry_condition_fn=_should_retry,
)
def _stage(call: Callable[[], Any]) -> Any:
    return quote(call())


def verbatim(name: str) -> Callable[[], str]:
    """A run's name. Prefect would read braces in a plain string as a template."""
    return lambda: name


class StageTasks:
    """The pipeline's `wrap`: each stage becomes a task that follows the one before."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self._before: list[Any] = []

    def __call__(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        named = _stage.with_options(name=stage, task_run_name=verbatim(self._prefix + stage))

        def run(*arguments: Any, **keywords: Any) -> Any:
            call = partial(function, *arguments, **keywords)
            state = named(call, wait_for=self._before, return_state=True)
            result = state.result()
            self._before = [state]
            return result.unquote()

        return run


class RunLog(logging.Handler):
    """Passes progress and warnings on to the log of the flow or task run in which it was made."""

    def __init__(self) -> None:
        super().__init__()
        self._logger = get_run_logger()
        self.addFilter(Throttle())

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.log(record.levelno, "%s", record.getMessage())
