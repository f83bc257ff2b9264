"""The parts of a study that a circuit file can honour."""

from collections.abc import Collection

from mor_tasks.base.host.text import suggest
from mor_tasks.study.keys import refuse_other_keys
from mor_tasks.study.settings import Study

_SHARED = ("file", "response", "z0", "scale")


def check_keys(study: Study, kind: str, own: Collection[str]) -> None:
    """Refuse [model] keys that mean nothing for this kind of file."""
    refuse_other_keys(study, f"a {kind} file", (*own, *_SHARED))


def freed_names(study: Study) -> dict[str, str]:
    """The file's parameters that the study frees: the study's spelling by lower-case name."""
    names: dict[str, str] = {}
    for name in study.parameters:
        if names.setdefault(name.lower(), name) != name:
            problem = f"the parameters '{names[name.lower()]}' and '{name}' differ only in case"
            raise study.refusal(f"parameters.{name}", problem, "Keep one.")
        if not name.isidentifier():
            problem = f"'{name}' cannot be the name of a free parameter"
            raise study.refusal(f"parameters.{name}", problem, "Use letters, digits and underscores.")
    for name in study.model.scale:
        if names.pop(name.lower(), None) is None:
            remedy = f"Add {name} = {{ min = ..., max = ... }} under [parameters], and scale by it once."
            raise study.refusal(f"model.scale.{name}", f"the scale '{name}' has no range", remedy)
    return names


def check_parameters(study: Study, offered: Collection[str]) -> None:
    """Refuse a freed name that the file does not offer, and a scale named like one that it does."""
    known = {name.lower() for name in offered}
    for key, name in freed_names(study).items():
        if key not in known:
            remedy = f"{suggest(name, offered)} To scale elements by name, define it under [model.scale]."
            raise study.refusal(f"parameters.{name}", f"the circuit has no parameter '{name}'", remedy)
    for name in study.model.scale:
        if name.lower() in known:
            problem = f"the scale '{name}' has the name of one of the circuit's parameters"
            raise study.refusal(f"model.scale.{name}", problem, "Rename the scale.")
