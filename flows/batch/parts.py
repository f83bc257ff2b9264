"""One job for each net of a SPEF file, or each subcircuit of a library. The file is read once for all."""

import fnmatch
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.hashing import hashing_inputs
from mor_tasks.base.host.text import suggest
from mor_tasks.ingest.read import require_band
from mor_tasks.study.settings import Study

from ..jobs.job import Job
from ..progress import log

Parts = tuple[list[Job], list[str]]
"""The jobs, which have no folders yet, and the names of all the file's parts."""


def net_jobs(path: Path, study: Study) -> Parts:
    from mor_tasks.ingest.spef.design import Design, check_study

    check_study(study)
    design = Design(path)
    detailed = design.detailed
    if not study.model.nets and len(detailed) < len(design.nets):
        left = len(design.nets) - len(detailed)
        log.warning("%d net(s) have no parasitics or are reduced already (*R_NET), and are left out.", left)
    patterns = study.model.nets or ("*",)
    jobs = []
    for name in dict.fromkeys(n for p in patterns for n in _matching(p, detailed, study, "nets", "net")):
        net, own = design.find(name), _for_part(study, name, nets=(name,))
        size = len(net.text) if net else 0
        jobs.append(Job(name, own, Path(), hashes=(design.file.sha256,), size=size, design=design))
    _require_band(jobs, lambda own: design.excerpt(own)(own))
    return jobs, list(design.nets)


def subcircuit_jobs(path: Path, study: Study) -> Parts:
    """A parameter of the study applies to the subcircuits that have it."""
    from mor_tasks.ingest.read import read_model
    from mor_tasks.ingest.spice.library import list_subcircuits

    found, hashes = hashing_inputs(lambda: list_subcircuits(path, study), lambda _: [path])
    if not found:
        raise InputError("the netlist has no subcircuit", "Use `macromor run` for one model.", file=path)
    known = {part.name.lower(): part for part in found}
    offered = [part.name for part in found]
    jobs, unused = [], set(study.parameters)
    for name in _matching(study.model.subckt or "*", offered, study, "subckt", "subcircuit", re.IGNORECASE):
        if (part := known.get(name.lower())) is None:
            raise study.refusal("model.subckt", f"there is no subcircuit '{name}'", suggest(name, offered))
        used = {key: span for key, span in study.parameters.items() if key not in part.unused}
        own = _for_part(study, part.name, subckt=part.name).model_copy(update={"parameters": used})
        if not part.obstacle:
            unused -= set(used)
        jobs.append(
            Job(part.name, part.obstacle or own, Path(), hashes=tuple(hashes.values()), size=part.elements)
        )
    if unused and any(isinstance(job.study, Study) for job in jobs):
        name = min(unused)
        problem = f"none of the subcircuits to reduce has a parameter '{name}'"
        raise study.refusal(f"parameters.{name}", problem, "Correct the name, or leave it out.")
    _require_band(jobs, read_model)
    return jobs, offered


def _for_part(study: Study, name: str, **model: Any) -> Study:
    return study.model_copy(update={"name": name, "model": study.model.model_copy(update=model)})


def _require_band(jobs: Sequence[Job], read: Callable[[Study], Any]) -> None:
    """A missing band is one mistake, and not one for each part."""
    for study in (job.study for job in jobs if isinstance(job.study, Study) and job.study.band is None):
        try:
            system = read(study)
        except InputError:
            continue
        require_band(system, study)


def _matching(pattern: str, known: list[str], study: Study, key: str, what: str, flags: int = 0) -> list[str]:
    """Only * and ? are wild: brackets belong to the names of bus bits."""
    if "*" not in pattern and "?" not in pattern:
        return [pattern]  # the reader knows its spellings, and a wrong name fails alone
    expression = re.compile(fnmatch.translate(pattern.replace("[", "[[]")), flags)
    if matches := [name for name in known if expression.match(name)]:
        return matches
    raise study.refusal(f"model.{key}", f"no {what} matches '{pattern}'", suggest(pattern, known))
