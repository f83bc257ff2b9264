"""A study together with the places that its run writes to."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from filelock import FileLock, Timeout

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.home import home
from mor_tasks.study.settings import Study

from ..progress import log

if TYPE_CHECKING:
    from mor_tasks.ingest.spef.design import Design, Excerpt


@dataclass(frozen=True)
class Job:
    """`study` is the refusal if it could not be loaded, so that it fails in its turn like any other.

    `out` is absolute. With `reuse`, results there that are up to date are kept.
    A batch that reads one file for all its jobs gives them the `hashes` of what it read, a `size` by which
    to start the largest first and, for a SPEF file, the `design` from which to cut their `excerpt`.
    """

    name: str
    study: Study | InputError
    out: Path
    reuse: bool = False
    workspace: Path = field(default_factory=lambda: home() / "checkpoints")
    hashes: tuple[str, ...] | None = None
    size: int = 0
    design: Design | None = None
    excerpt: Excerpt | None = None

    def portable(self) -> Self:
        """The job with only its own part of the design, fit to be run or sent to another process."""
        if self.design is None or isinstance(self.study, InputError):
            return self
        try:
            return replace(self, design=None, excerpt=self.design.excerpt(self.study, many=True))
        except InputError as refusal:
            return replace(self, design=None, study=refusal)

    @property
    def key(self) -> str:
        """The same for every run into this result folder."""
        return hashlib.sha256(bytes(self.out.resolve())).hexdigest()[:20]

    @contextmanager
    def claimed(self) -> Iterator[Path | None]:
        """Waits for other runs into the same folder. Yields the checkpoint's path, if there can be one."""
        # Locks are never deleted. They lie apart, or the search for leftovers would list them all.
        key, locks = self.key, self.workspace / "locks"
        lock = FileLock(locks / f"{key}.lock")
        checkpoint: Path | None = self.workspace / f"{key}.checkpoint"
        with ExitStack() as stack:
            try:
                locks.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(lock.acquire(timeout=0))
                except Timeout:
                    log.info("Waiting for another run that writes to %s", self.out)
                    stack.enter_context(lock.acquire())
                for leftover in self.workspace.glob(f"{key}.checkpoint.*"):
                    leftover.unlink()  # of a run that was killed while saving
            except OSError as error:
                log.warning(
                    "This run keeps no checkpoint (%s). Set MACROMOR_HOME to a writable folder.", error
                )
                checkpoint = None
            yield checkpoint
