"""Record the latest attempt in a result folder, and the change since the last model that passed.

A run that produces nothing leaves the earlier result in place. Without a note, that would look current.
"""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mor_tasks.base.errors import InputError, MacromorError
from mor_tasks.base.host.atomic import write_file
from mor_tasks.export.publish import LAST_PASSED, SUMMARY

from .outcome import ATTEMPT_NOTE, Outcome
from .stored import fingerprint, read_summary

if TYPE_CHECKING:
    from mor_tasks.model.macromodel.macromodel import Macromodel


def note_attempt(out: Path, outcome: Outcome) -> None:
    """Leave a note beside an earlier result if this attempt produced none. Otherwise remove any note."""
    with suppress(OSError, MacromorError):  # The attempt's own failure is what gets reported.
        if outcome.out:
            (out / ATTEMPT_NOTE).unlink(missing_ok=True)
        elif (out / SUMMARY).is_file():
            note = {
                "status": outcome.status,
                "message": outcome.message,
                "time": outcome.time,
                "after": fingerprint(out),
            }
            write_file(out / ATTEMPT_NOTE, json.dumps(note).encode())


def latest_attempt(name: str | None, out: Path) -> Outcome:
    """Return the outcome of the folder's result, or of a later attempt that made none."""
    summary = read_summary(out)
    outcome = Outcome.of_results(name or summary["name"], summary, out)
    with suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads((out / ATTEMPT_NOTE).read_bytes())
        if note["after"] == fingerprint(out) and note["status"] in ("bad input", "crashed"):
            return Outcome(outcome.name, note["status"], str(note["message"]), time=str(note["time"]))
    return outcome


def last_passed(out: Path) -> Macromodel | None:
    from mor_tasks.model.macromodel.storage import load_macromodel

    for folder in (out, out / LAST_PASSED):
        with suppress(InputError):
            if (model := load_macromodel(folder)).accuracy.status == "passed":
                return model
    return None


def with_change(outcome: Outcome, before: Macromodel | None, model: Macromodel) -> Outcome:
    """Add to the outcome the difference between the model and the last one that passed.

    Models that cannot be compared, as with other ports or disjoint bands, count as an infinite change.
    """
    if before is None:
        return outcome
    from mor_tasks.tools.diff.difference import difference

    try:
        found = difference(before, model)
    except InputError:
        return replace(outcome, change=float("inf"), changed=True)
    return replace(outcome, change=found.change, changed=not found.passed)
