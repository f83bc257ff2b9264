"""Find logged runs by study name, run id or result folder."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import clock
from mor_tasks.base.host.text import suggest
from mor_tasks.export.publish import is_intact

from ..batch.overview import TABLE
from ..batch.table import read_csv
from ..jobs.attempts import latest_attempt
from ..jobs.outcome import Outcome
from ..jobs.stored import fingerprint, made_at, read_summary
from .record import PARENT_TAG, RESULT_TAG, STUDY_TAG, SWEEP_TAG, is_trial, last_millisecond, log_results
from .store import Store, matching

if TYPE_CHECKING:
    from mlflow.entities import Run

_MOST_RUNS = 5000


def log_folder(store: Store, out: Path) -> str:
    """Return the id of the run that holds the result folder `out`, logging the folder first if need be."""
    summary = read_summary(out)
    label = _label_in_sweep(out.absolute(), summary["name"])
    outcome = Outcome.of_results(label or summary["name"], summary, out.absolute())
    return log_results(store, outcome, {SWEEP_TAG: out.absolute().parent.name} if label else None)


def _label_in_sweep(out: Path, study: str) -> str | None:
    """Return the name, such as "line q=2", under which a sweep's table lists this folder, if one does."""
    with suppress(OSError, ValueError):
        for row in read_csv(out.parent / TABLE) if re.match(r"\d\d+-", out.name) else ():
            if Path(row.results or "").name == out.name and row.name.startswith(f"{study} "):
                return row.name
    return None


def latest_runs(store: Store, most: int) -> list[Run]:
    """Return the newest runs of single jobs, however they ended, newest first."""
    return list(islice(filter(_is_single, store.every("")), most))


def latest_of_study(store: Store, name: str) -> str | None:
    """Return the id of the study's latest run, however that ended, or None if no run has this name.

    A member of a sweep is a trial of other settings, and does not count. If the study's folder holds a newer
    result, such as one made with --direct, that is logged and taken.
    """
    runs = list(islice((run for run in _named(store, name) if not is_trial(run.data.tags)), _MOST_RUNS))
    if not runs:
        return None
    for earlier in [run for run in runs if "order" in run.data.metrics][:1]:
        out = Path(earlier.data.tags.get("results", ""))
        if fingerprint(out) is None or not is_intact(out) or read_summary(out)["name"] != name:
            break
        if (
            not (attempt := latest_attempt(name, out)).out
            and last_millisecond(attempt.time) > runs[0].info.start_time
        ):
            refuse_attempt(attempt)
        if fingerprint(out) != earlier.data.tags.get(RESULT_TAG) and made_at(out) > runs[0].info.start_time:
            return log_folder(store, out)
    return str(runs[0].info.run_id)


def refuse_attempt(attempt: Outcome) -> NoReturn:
    raise InputError(
        f"the latest attempt at '{attempt.name}', of {clock(attempt.time)}, ended as '{attempt.status}' "
        f"({attempt.message[:300].rstrip('.')}), so nothing was registered",
        "Register after a run that passes, or name an earlier one by its id.",
    )


def find_runs(store: Store, text: str) -> list[Run]:
    """Return the runs that `text` names, newest first.

    The text is a study's name, or all or the start of a run's id. A sweep's id stands for its members.
    """
    if found := list(islice(filter(_is_single, _named(store, text)), _MOST_RUNS)):
        return found
    is_id = re.fullmatch(r"[0-9a-f]{6,32}", text)
    for condition in (
        (f"attributes.run_id = '{text}'", f"tags.`{PARENT_TAG}` LIKE '{text}%'") if is_id else ()
    ):
        if found := list(filter(_is_single, store.search(condition, _MOST_RUNS))):
            return found
    # MLflow cannot search for the start of an id.
    runs = latest_runs(store, _MOST_RUNS)
    if is_id and (found := [run for run in runs if run.info.run_id.startswith(text)]):
        return found
    names = {run.data.tags[STUDY_TAG] for run in runs if STUDY_TAG in run.data.tags}
    remedy = suggest(text, sorted(names)) if names else "Nothing has been logged there yet."
    raise InputError(f"'{text}' is no result folder, and no study or run with results in {store}", remedy)


def _is_single(run: Run) -> bool:
    """Return whether the run is of one job, and not the parent run that totals a sweep or a batch."""
    return "studies" not in run.data.metrics


def _named(store: Store, name: str) -> list[Run]:
    """Return the runs of a study, newest first.

    A run whose study could not be loaded has no study tag, so run names are searched too.
    """
    runs = {
        run.info.run_id: run
        for key in (f"tags.{STUDY_TAG}", "attributes.run_name")
        for run in store.search(matching(key, name), _MOST_RUNS)
        if name in (run.data.tags.get(STUDY_TAG), run.info.run_name)
    }
    return sorted(runs.values(), key=lambda run: -int(run.info.start_time))
