"""A helper process that cannot outlive this one."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self

from mor_tasks.base.host.home import home

from ..jobs.outcome import ServiceError
from . import guard

START_SECONDS = 600
_GRACE_SECONDS = 20


class Child:
    """Runs `python -m <arguments>` in `cwd` or the folder of its output, MACROMOR_HOME/logs/<name>.log."""

    def __init__(
        self, name: str, arguments: Sequence[str], environment: Mapping[str, str], cwd: Path | None = None
    ) -> None:
        self.name, self.log = name, home() / "logs" / f"{name}.log"
        self.log.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", *arguments]
        with self.log.open("ab") as output:
            # In a session of its own, so that Ctrl-C reaches only us and we choose the order of stopping.
            self._process = subprocess.Popen(
                [sys.executable, "-I", guard.__file__, str(_GRACE_SECONDS), *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=cwd or self.log.parent,
                env={**os.environ, "MACROMOR_HOME": str(home()), **environment},
                start_new_session=True,
            )

    def check(self) -> None:
        """Raises ServiceError if the process has ended."""
        if self._process.poll() is not None:
            raise ServiceError(f"The {self.name} process ended unexpectedly. See {self.log}.")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise ServiceError(f"The {self.name} process did not start in time. See {self.log}.")
            time.sleep(0.1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()
