"""The command that shows what a file holds."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mor_tasks.base.errors import InputError

from .options import Changes, warn_if_superseded, with_study_options
from .terminal import say, say_data, say_facts

_MOST_ITEMS = 20


@with_study_options
def inspect(
    changes: Changes,
    source: Annotated[str, Argument(metavar="MODEL_FILE|STUDY.toml|model.h5", show_default=False)],
    write: Annotated[Path | None, Option(metavar="STUDY.toml", help="Write a starter study.")] = None,
    everything: Annotated[bool, Option("--all", help="Show long lists in full.")] = False,
) -> None:
    """Show what macromor understands of a model, or write a study for it."""
    from mor_tasks.base.host.atomic import write_file
    from mor_tasks.ingest.inspection.facts import inspect_macromodel, inspect_model
    from mor_tasks.ingest.inspection.starter import starter_study
    from mor_tasks.model.macromodel.storage import find_macromodel, load_macromodel
    from mor_tasks.study.sources import find_study, is_macromodel

    if write and write.exists():
        raise InputError("the file exists already", "Move it, or choose another name.", file=write)
    path = find_macromodel(source)
    finished = is_macromodel(path)
    # If the file is too damaged to identify by its content, its suffix decides.
    if finished or (finished is None and path.suffix.lower() == ".h5" and path.is_file()):
        if write or changes:
            remedy = "Leave the options out, or inspect the original model."
            raise InputError("a macromodel is finished and takes no settings", remedy, file=source)
        warn_if_superseded(path)
        study, found = None, inspect_macromodel(load_macromodel(path))
    else:
        study = find_study(source, changes)
        found = inspect_model(study)

    counts = {label: int(text) for label, text in found.facts.items() if text.isdecimal() and label != "name"}
    say_data({"source": source, **found.facts, **counts, **found.lists})
    say(source, "bold")
    lists = {label: _lines(items, everything) for label, items in found.lists.items()}
    say_facts([*found.facts.items(), *lists.items()])
    if study and write:
        write_file(write, starter_study(study, write.absolute()).encode())
        say(f"Wrote {write}. Check it, then: macromor run {shlex.quote(str(write))}")
    elif study and not study.file:
        say("Add --write STUDY.toml for a study to start from.")


def _lines(items: tuple[str, ...], everything: bool) -> str:
    if everything or len(items) <= _MOST_ITEMS:
        return "\n".join(items)
    return "\n".join([*items[:_MOST_ITEMS], f"... and {len(items) - _MOST_ITEMS} more (--all shows them)"])
