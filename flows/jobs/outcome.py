"""An outcome says how a study ended, in a form small enough to pass between processes."""

import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from mor_tasks.base.errors import InputError, MacromorError
from mor_tasks.base.host.numbers import finite, timestamp

Status = Literal["passed", "failed", "bad input", "crashed"]

# From the gravest down: several studies exit with the first of these that occurs.
EXIT_STATUS: dict[Status, int] = {"crashed": 1, "bad input": 2, "failed": 3, "passed": 0}

ATTEMPT_NOTE = ".macromor-attempt"
"""This file in a result folder records a later attempt that made nothing."""


class ServiceError(MacromorError):
    """A server or cluster cannot be reached or started."""


@dataclass(frozen=True)
class Outcome:
    """An outcome says how one study of a flow ended.

    Attributes:
        name: The study's name.
        status: "passed", "failed", "bad input" or "crashed".
        message: Why it did not pass.
        out: The result folder, or None if nothing was made.
        summary: The content of `summary.json` there, or nothing.
        skipped: Its results were up to date.
        traceback: That of a crash which points to a fault in macromor.
        run_id: Its MLflow run, if it was logged.
        run_url: That run's page, if a server shows it.
        time: When it ended, or when skipped results were made, in ISO 8601.
        change: How far the macromodel is from the last one that passed in its folder, in their measure.
        changed: That is more than both tolerances.

    Examples:
        >>> outcome = study_flow("line.toml", out="results/line")
        >>> outcome.status, outcome.summary["full_order"]
        ('passed', 49)
    """

    name: str
    status: Status
    message: str = ""
    out: Path | None = None
    summary: Mapping[str, Any] = field(default_factory=dict)
    skipped: bool = False
    traceback: str = ""
    run_id: str | None = None
    run_url: str | None = None
    time: str = field(default_factory=timestamp)
    change: float | None = None
    changed: bool = False

    @classmethod
    def of_results(cls, name: str, summary: Mapping[str, Any], out: Path, *, skipped: bool = False) -> Self:
        """Return the outcome that a result folder and its summary stand for."""
        time = summary.get("made")
        with suppress(OSError):  # Earlier releases wrote no time.
            time = time or timestamp((out / "summary.json").stat().st_mtime)
        return cls(
            name, summary["status"], " ".join(summary["failures"]), out, summary, skipped, time=time or ""
        )

    @classmethod
    def of_error(cls, name: str, error: Exception) -> Self:
        """Return the outcome of an error. Only one that points to a fault in macromor keeps its traceback."""
        if isinstance(error, InputError):
            return cls(name, "bad input", str(error))
        if isinstance(error, MacromorError | OSError):
            return cls(name, "crashed", str(error))
        if isinstance(error, MemoryError):
            remedy = "Ask for fewer samples or frequencies, or use a machine with more."
            return cls(name, "crashed", f"Out of memory ({str(error) or 'no details'}). {remedy}")
        details = "".join(traceback.format_exception(error))
        return cls(name, "crashed", f"{type(error).__name__}: {error}", traceback=details)

    @property
    def passed(self) -> bool:
        """Say whether the status is "passed"."""
        return self.status == "passed"

    @property
    def data(self) -> dict[str, Any]:
        """Return the outcome as plain values: the summary, if there is one, and what only the run knows."""
        own = {"name": self.name, "status": self.status, "message": self.message, "time": self.time}
        places = {"results": self.out and str(self.out), "run": self.run_id, "skipped": self.skipped}
        return {**self.summary, **own, **places, "change": finite(self.change), "changed": self.changed}

    @property
    def verdict(self) -> str:
        """Return the status, with a word on it if the study was skipped."""
        return f"skipped ({self.status} before)" if self.skipped else self.status

    @property
    def headline(self) -> str:
        """Return the outcome in a sentence or two."""
        if not self.passed:
            return f"{self.status.capitalize()}: {self.message}"
        if not self.summary:
            return "Passed."
        order, full, kind, error = (
            self.summary[k] for k in ("order", "full_order", "error", "verified_error")
        )
        origin = "" if full is None else f" from {full}"
        return f"Passed: order {order}{origin}, with a verified {kind} error of {error:.2e}."


class RunFailed(MacromorError):
    """Some study of a flow did not pass.

    Attributes:
        outcomes: The outcomes of all its studies, the passed ones too.

    Examples:
        >>> try:
        ...     study_flow("line.toml", out="results/tiny", overrides={"reduction.max_order": 2})
        ... except RunFailed as failure:
        ...     print(failure.outcomes[0].status)
        failed
    """

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = list(outcomes)

    def __str__(self) -> str:
        missed = [outcome for outcome in self.outcomes if not outcome.passed]
        if len(self.outcomes) == 1:
            return self.outcomes[0].headline
        names = ", ".join(f"{outcome.name} ({outcome.status})" for outcome in missed[:10])
        more = ", ..." if len(missed) > 10 else ""
        return f"{len(missed)} of {len(self.outcomes)} studies did not pass: {names}{more}"


def exit_status(outcomes: Sequence[Outcome]) -> int:
    found = {outcome.status for outcome in outcomes}
    return next((code for status, code in EXIT_STATUS.items() if status in found), 0)
