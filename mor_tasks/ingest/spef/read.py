"""Nets of a SPEF file as a parametric system, and the file as a survey for `inspect`."""

from pathlib import Path

from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..circuit.keys import check_keys
from ..circuit.survey import Survey
from .design import KEYS, Design, check_study
from .network import SCALES


def read_spef(path: Path, study: Study) -> ParametricSystem:
    """The S, Y or Z matrix at the *CONN entries of the study's nets."""
    check_study(study)
    return Design(path).excerpt(study)(study)


def survey(path: Path, study: Study) -> Survey:
    """The file's nets, those with the most parasitics first."""
    check_keys(study, "SPEF", KEYS)
    sizes = Design(path).sizes()
    facts = {
        "format": "SPEF parasitics",
        "nets": f"{len(sizes):,}",
        "elements": f"{sum(sizes.values()):,}",
        "largest net": f"{next(iter(sizes))} ({max(sizes.values()):,} elements)",
    }
    nets = list(study.model.nets or list(sizes)[:1])
    return Survey(facts, tuple(sizes), dict.fromkeys(SCALES, 1.0), {"nets": nets})
