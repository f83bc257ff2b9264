"""The command that compares two macromodels."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mor_tasks.base.errors import InputError

from ..jobs.outcome import EXIT_STATUS
from .options import number, warn_if_superseded
from .terminal import say_data, say_facts, say_verdict

_MODEL = "A model.h5, or its result folder."


def diff(
    old: Annotated[Path, Argument(metavar="OLD", help=_MODEL)],
    new: Annotated[Path, Argument(metavar="NEW", help=_MODEL)],
    limit: Annotated[
        str | None, Option(metavar="NUMBER", help="Exit with 3 past this (the sum of the tolerances).")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="(results/NAME-diff.png)")] = None,
) -> None:
    """Show how far two macromodels differ, over their common band and parameter ranges."""
    from mor_tasks.base.host.atomic import write_file
    from mor_tasks.base.host.numbers import hertz
    from mor_tasks.base.host.text import read_bytes
    from mor_tasks.export.provenance import file_stem
    from mor_tasks.model.macromodel.proof import name_point
    from mor_tasks.model.macromodel.storage import load_macromodel
    from mor_tasks.tools.diff.difference import difference
    from mor_tasks.tools.diff.plot import MARK, difference_png

    from ..batch.plan import result_folder

    if plot and plot.suffix.lower() != ".png":
        raise InputError("the plot is a PNG file", "End its name in .png.", file=plot)
    found = difference(
        load_macromodel(old), load_macromodel(new), None if limit is None else number("--limit", limit)
    )
    for model in (old, new):
        warn_if_superseded(model)
    path = plot or result_folder(None, f"{file_stem(found.new.name)}-diff.png")
    if not plot and path.exists() and MARK.encode() not in read_bytes(path):
        raise InputError("the plot would overwrite this file", "Name another with --plot.", file=path)
    write_file(path, difference_png(found))
    s = found.summary
    place = [hertz(s["frequency"])] if found.new.band else []
    if s["point"]:
        place.append(name_point(s["point"]))
    move = found.largest_move
    moved = f"{move.entry} from {move.old_db:.1f} to {move.new_db:.1f} dB at {hertz(move.frequency)}"
    say_data(s | {"plot": str(path)})
    say_verdict(s["name"], "unchanged" if found.passed else "changed")
    say_facts(
        [
            (
                "change",
                f"{found.change:.2e} ({s['error']}, limit {s['limit']:g}) at {s['samples']} samples",
            ),
            *([("where", ", ".join(place))] if place else []),
            *([] if found.passed else [("largest move", moved)]),
            *([("band", f"{hertz(found.band.min)} to {hertz(found.band.max)}")] if found.new.band else []),
            ("order", f"{found.new.order}, was {found.old.order}"),
            *(("note", note) for note in found.notes),
            ("plot", str(path)),
        ]
    )
    raise Exit(EXIT_STATUS[s["status"]])
