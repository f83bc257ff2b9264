"""Turn a request for one study, a batch or a sweep into jobs."""

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.export.provenance import file_stem
from mor_tasks.export.publish import require_writable
from mor_tasks.ingest.files.packed import bare_name
from mor_tasks.ingest.files.touchstone_signature import SUFFIX
from mor_tasks.ingest.read import locate
from mor_tasks.study.settings import Study
from mor_tasks.study.sources import Overrides, find_study, holds_limits, likely_name

from ..environment.variables import DEFAULT_OUT
from ..jobs.job import Job
from .names import Names, wanted_subcircuit
from .parts import Parts, net_jobs, subcircuit_jobs

MOST_COMBINATIONS = 10_000  # a run takes seconds, so more would not finish overnight
_NOT_STUDIES = ("pyproject.toml", "prefect.toml")
_EXPORTED = b"written by macromor"  # marks an export in its first line; exports are not data to fit


@dataclass(frozen=True)
class Batch:
    """This class holds jobs whose result folders lie in `root`.

    `members` names every study that `source` offers, whether it was selected or not. If `of_parts` is set,
    the jobs are the nets or subcircuits of one file, which are many and mostly small.
    """

    source: str
    root: Path
    jobs: list[Job]
    members: frozenset[str]
    of_parts: bool = False


_planned: ContextVar[Batch | None] = ContextVar("planned", default=None)


@contextmanager
def planned(batch: Batch) -> Iterator[None]:
    """Make `plan_batch` and `plan_sweep` return this batch inside the context.

    A command plans once to check its input. Its flow then reuses that plan, so no file is read twice.
    """
    token = _planned.set(batch)
    try:
        yield
    finally:
        _planned.reset(token)


def plan_study(source: Path | str, out: Path | str | None = None, overrides: Overrides = None) -> Job:
    """Return the job for one study. Its results go to `out`, by default results/<name>."""
    study: Study | InputError
    try:
        study = find_study(source, overrides)
    except InputError as refusal:
        study = refusal
    name = study.name if isinstance(study, Study) else likely_name(source, overrides)
    return Job(name, study, result_folder(out, file_stem(name)))


def plan_batch(
    source: Path | str,
    out: Path | str | None = None,
    overrides: Overrides = None,
    *,
    force: bool = False,
    brief: bool = False,
) -> Batch:
    """Plan one job for each study in a folder, each chosen net of a SPEF file, or each chosen subcircuit."""
    if batch := _planned.get():
        return batch
    path, root = Path(source).expanduser(), result_folder(out)
    require_writable(root)
    overrides = {**(overrides or {}), **({"export.report": False} if brief else {})}
    if path.is_dir():
        jobs = _folder_jobs(path, overrides)
        wanted = {j.name: wanted_subcircuit(j.study) if isinstance(j.study, Study) else j.name for j in jobs}
    else:
        study = find_study(source, overrides)
        jobs, offered = _part_jobs(source, study)
        wanted = {name: study.export.subckt or name for name in offered}
    names = Names(wanted)

    def placed(job: Job) -> Job:
        study = names.apart(job.name, job.study) if isinstance(job.study, Study) else job.study
        return replace(job, study=study, out=root / names.folder(job.name), reuse=not force)

    return Batch(_origin(source), root, [*map(placed, jobs)], frozenset(wanted), of_parts=not path.is_dir())


def plan_sweep(
    source: Path | str,
    vary: Mapping[str, Sequence[Any]],
    out: Path | str | None = None,
    overrides: Overrides = None,
) -> Batch:
    """Plan one job for each combination of the values in `vary`, which maps dotted keys to lists."""
    if batch := _planned.get():
        return batch
    if not vary or not all(vary.values()):
        raise InputError("there is nothing to vary", "Give values, as in reduction.tolerance=1e-2,1e-3.")
    if (count := math.prod(map(len, vary.values()))) > MOST_COMBINATIONS:
        lengths = " × ".join(str(len(values)) for values in vary.values())
        raise InputError(
            f"the sweep has {count:,} combinations ({lengths}), more than the limit of {MOST_COMBINATIONS:,}",
            "Vary fewer values. A parameter of the model needs no sweep: give it a range with --param.",
        )
    root = result_folder(out, f"{file_stem(find_study(source, overrides).name)}-sweep")
    jobs = []
    for number, values in enumerate(itertools.product(*vary.values()), start=1):
        chosen = dict(zip(vary, values, strict=True))
        label = " ".join(f"{key.rpartition('.')[2]}={value}" for key, value in chosen.items())
        folder = f"{number:02}-" + re.sub(r"[^\w.+-]+", "-", label, flags=re.ASCII)[:80].strip("-.")
        job = plan_study(source, root / folder, {**(overrides or {}), **chosen})
        jobs.append(replace(job, name=f"{job.name} {label}"))
    if isinstance(jobs[0].study, InputError) and all(isinstance(job.study, InputError) for job in jobs):
        raise jobs[0].study
    return Batch(_origin(source), root, jobs, frozenset(job.name for job in jobs))


def result_folder(chosen: Path | str | None, name: str = "") -> Path:
    """Return the chosen folder, or else the subfolder `name` of the default results folder."""
    default = Path(os.environ.get(DEFAULT_OUT) or "results", name)
    return (Path(chosen).expanduser() if chosen else default).absolute()


def _origin(source: Path | str) -> str:
    path = Path(source).expanduser()
    return str(path.resolve() if path.exists() else source)


def _folder_jobs(folder: Path, overrides: Overrides) -> list[Job]:
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() == ".toml" and not file.name.startswith(".") and file.name not in _NOT_STUDIES
    ]
    files = [file for file in files if not holds_limits(file)]
    # A Touchstone file can run without a study. In a folder with studies it is their input or a stray file,
    # so it gets no job.
    files = files or [file for file in sorted(folder.iterdir()) if _is_touchstone(file)]
    if not files:
        remedy = "Put Touchstone files or studies there; `macromor inspect MODEL --write S.toml` starts one."
        raise InputError("the folder holds no study", remedy, file=folder)
    jobs = [plan_study(file, None, overrides) for file in files]
    uses = Counter(job.name for job in jobs)
    return [
        job if uses[job.name] == 1 else replace(job, name=f"{job.name} ({file.name})")
        for job, file in zip(jobs, files, strict=True)
    ]


def _is_touchstone(file: Path) -> bool:
    suffix = Path(bare_name(file)).suffix
    if not SUFFIX.fullmatch(suffix) or not file.is_file() or file.name.startswith("."):
        return False
    try:
        with file.open("rb") as stream:
            return _EXPORTED not in stream.read(1024)
    except OSError:
        return True  # its job says why it cannot be read


def _part_jobs(source: Path | str, study: Study) -> Parts:
    path, kind = (None, None) if study.model.generator else locate(study)
    if kind == "Touchstone":
        return [Job(study.name, study, Path())], [study.name]
    if path and kind == "SPEF":
        return net_jobs(path, study)
    if path and kind == "SPICE" and (study.model.subckt or not study.model.ports):
        return subcircuit_jobs(path, study)
    remedy = "Give a folder of studies, or use `macromor run` for one model."
    raise InputError("this is neither a folder nor a SPEF file or library", remedy, file=source)
