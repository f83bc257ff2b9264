"""Read a result folder back."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import hashing_inputs
from mor_tasks.base.version import __version__
from mor_tasks.export.manifest import checksum
from mor_tasks.export.publish import SUMMARY, is_intact
from mor_tasks.ingest.read import read_original
from mor_tasks.study.settings import Study

from .job import Job
from .outcome import Outcome


def read_summary(out: Path) -> dict[str, Any]:
    """The folder's `summary.json`, provided that all its files are as the run wrote them."""
    if not (out / SUMMARY).is_file():
        raise InputError("there is no summary.json here", "Name the result folder of a run.", file=out)
    if not is_intact(out):
        raise InputError("result files here are missing or changed", "Run the study again.", file=out)
    return dict(json.loads((out / SUMMARY).read_bytes()))


def read_history(out: Path) -> list[dict[str, float | None]]:
    """The numbers of `history.csv`, row by row; an empty cell is None."""
    with (out / "history.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [{key: float(x) if x else None for key, x in row.items() if key != "status"} for row in rows]


def result_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds a result, else those directly inside it that do."""
    if (folder / SUMMARY).is_file():
        return [folder]
    found = sorted(summary.parent for summary in folder.glob(f"*/{SUMMARY}"))
    return [out for out in found if not out.name.startswith(".")]


def fingerprint(out: Path) -> str | None:
    """Tells the results of one run from those of any other."""
    return checksum(out / SUMMARY)


def made_at(out: Path) -> int:
    """When the result was written, in milliseconds since 1970."""
    return (out / SUMMARY).stat().st_mtime_ns // 1_000_000


def current_summary(study: Study, out: Path, hashes: Sequence[str] | None = None) -> dict[str, Any] | None:
    """The summary in `out`, if this version made it from these settings and these file contents.

    `hashes` are those of the model's files, where the caller has just read them.
    """
    try:
        summary, settings = read_summary(out), study.settings()
        if not study.export.report:  # a report that was not asked for does no harm
            settings["export"]["report"] = summary["settings"]["export"]["report"]
        if summary["version"] != __version__ or summary["settings"] != settings:
            return None
        if hashes is None:
            # Only reading the model tells which files it is made of today: a link may point elsewhere,
            # or a set of matrices have gained one. Where the files lie does not matter.
            _, read = hashing_inputs(lambda: read_original(study), lambda system: system.sources)
            hashes = list(read.values())
    except Exception:  # the run that follows meets the same fault, and reports it
        return None
    return summary if list(hashes) == list(summary["input_hashes"].values()) else None


def up_to_date(job: Job) -> Outcome | None:
    """The outcome of an earlier run, if the job may reuse it."""
    if job.reuse and isinstance(job.study, Study):
        summary = current_summary(job.study, job.out, job.hashes)
        return Outcome.of_results(job.name, summary, job.out, skipped=True) if summary else None
    return None
