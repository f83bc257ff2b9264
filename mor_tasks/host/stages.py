"""Running the stages of a job one after another, each timed and announced."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

Progress = Callable[[str, str], None]
"""Takes the name of a stage and a message."""

Wrap = Callable[[str, Callable[..., Any]], Callable[..., Any]]
"""Gives the callable that runs a named stage. That is how a flow makes tasks of them."""


class Stages:
    """Call it with a stage's name and its work. `seconds` starts at zero for the stages named here."""

    def __init__(self, progress: Progress | None, wrap: Wrap | None, names: Iterable[str] = ()) -> None:
        self._progress, self._wrap = progress or (lambda stage, message: None), wrap
        self.seconds = dict.fromkeys(names, 0.0)

    def __call__(self, name: str, work: Callable[[], T]) -> T:
        def timed() -> T:
            self._progress(name, "started")
            start = time.perf_counter()
            value = work()
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start
            return value

        found: T = (self._wrap(name, timed) if self._wrap else timed)()
        return found

    def telling(self, name: str) -> Callable[[str], None]:
        """Return the function that reports one stage's progress."""
        return partial(self._progress, name)
