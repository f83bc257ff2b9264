"""Write a starter study for a model that has none."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.model.measures.kinds import ABSOLUTE
from mor_tasks.model.poles.normal_modes import lowest_modes
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from .band import band_of
from .exploration import Exploration, explore

_MOST_OFFERS = 30


def starter_study(study: Study, destination: Path) -> str:
    """Return a study in TOML that runs as written once saved as `destination`. It keeps what `study` sets."""
    found = explore(study)
    system = found.data.outline if found.data else found.system
    if system is None:
        raise found.obstacle or InputError("the model cannot be read")
    given = study.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    model = given.get("model", {})
    if study.model.file and not study.model.file.lower().startswith("morwiki:"):
        model["file"] = _relative(study.path(study.model.file), Path(destination).parent)
    for export in model.get("exports", ()):
        export["file"] = _relative(study.path(export["file"]), Path(destination).parent)
    hints, offers = _offers(found, system, study)

    lines = [f"name = {toml_value(study.name)}", "", "[model]", *_pairs(model)]
    if found.guesses:
        lines += ["# Chosen for you: check that this is what you mean.", *_pairs(found.guesses)]
    lines += [] if found.data else [*hints, "", "[parameters]", *_pairs(given.get("parameters", {}))]
    if offers:
        lines.append("# Remove a # to make the macromodel cover that range.")
        lines += [f"# {line}" for line in _pairs(offers)]
    if band := study.band or (None if found.data or system.drive else band_of(system, lowest_modes(system))):
        origin = "" if study.band else "; estimated from the model's slowest poles, so set the band you need"
        lines += ["", f"[frequency]  # Hz{origin}", *_pairs({"min": band.min, "max": band.max})]
    measure = ABSOLUTE if found.data else study.measure_for(system)
    reduction: dict[str, Any] = {"tolerance": study.reduction.tolerance}
    # Written out, this default would become a requirement, which no active network meets.
    if not measure.weighs_loss:
        reduction["error"] = measure.name
    lines += ["", "[reduction]", *_pairs(reduction | given.get("reduction", {}))]
    for table in ("training", "verification", "export"):
        if given.get(table):
            lines += ["", f"[{table}]", *_pairs(given[table])]
    return "\n".join(lines) + "\n"


def _offers(found: Exploration, system: ParametricSystem, study: Study) -> tuple[list[str], dict[str, Any]]:
    """Return comment lines for [model], and ranges to suggest under [parameters]."""
    if found.variables is None:
        taken = {name.lower() for name in study.parameters}
        free = [(name, value) for name, value in found.offers.items() if value and name.lower() not in taken]
        return [], {
            name: dict(
                zip(("min", "max"), sorted(float(f"{value * k:.4g}") for k in (0.8, 1.2)), strict=True)
            )
            for name, value in free[:_MOST_OFFERS]
        }
    if study.parameters:
        return [], {}
    key = "GAK"[system.degree]
    hint = f"# Any matrix may be multiplied by a function of the parameters, such as p*{key}."
    if found.variables.find(key) and key not in found.guesses and getattr(study.model, key) is None:
        hint = f'# {key} = "p*{key}"  # any sum of matrices times functions of the parameters'
    return [hint], {"p": {"min": 0.8, "max": 1.2}}


def _relative(path: Path, folder: Path) -> str:
    """Return `path` relative to `folder` if that climbs at most two levels, and else as an absolute path.

    A study and a model that lie near each other can then be moved together.
    """
    path = path.absolute().parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # On another drive.
        return path.as_posix()
    return (relative if relative.parts.count("..") <= 2 else path).as_posix()


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"
        for key, value in table.items()
    ]


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        short = f"{value:g}"
        return short if float(short) == value else repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
