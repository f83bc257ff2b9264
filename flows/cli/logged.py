"""Define the commands that work on finished runs: compare, log, register and prune."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mor_tasks.base.errors import InputError

from .terminal import say, say_data, say_table


def compare(
    sources: Annotated[list[str] | None, Argument(metavar="[DIR|STUDY_NAME|RUN_ID]...")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot order against error.")] = None,
    last: Annotated[int, Option(min=1, max=5000, metavar="N", help="Most runs to take from MLflow.")] = 50,
) -> None:
    """Show runs side by side.

    Takes result folders, folders of them, study names, and ids of MLflow runs or sweeps.
    With none, it shows the latest runs in MLflow.
    """
    from ..batch.table import write_csv
    from ..tracking.compare import collect, plot_rows
    from ..tracking.store import Store

    store = Store()
    with store.explaining():
        rows = collect(sources or [], store, last)
    table = [{"#": str(k), **row.cells(), "run": (row.run or "-")[:8]} for k, row in enumerate(rows, start=1)]
    say_table(table)
    for k, row in enumerate(rows, start=1):
        if row.order is None and row.message:
            say(f"{k}: {row.message}")
    for path, write in ((csv, write_csv), (plot, plot_rows)):
        if path:
            write(rows, path)
            say(f"Wrote {path}")
    say_data([vars(row) for row in rows])


def log(folders: Annotated[list[Path], Argument(metavar="DIR...", show_default=False)]) -> None:
    """Log result folders to MLflow, unless they are there."""
    from ..jobs.attempts import latest_attempt
    from ..jobs.stored import result_folders
    from ..tracking.record import log_attempt
    from ..tracking.runs import log_folder
    from ..tracking.store import Store

    store = Store()
    for folder in folders:
        for out in result_folders(folder) or [folder]:
            with store.explaining():
                run_id = log_folder(store, out)
                say(f"{out}: {store.url(run_id) or run_id}")
                if not (attempt := latest_attempt(None, out)).out:
                    run_id = log_attempt(store, attempt)
                    say(f"{out}: a later attempt ended as '{attempt.status}': {store.url(run_id) or run_id}")


def register(
    source: Annotated[str, Argument(metavar="DIR|STUDY_NAME|RUN_ID", show_default=False)],
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The model's name (the study's).")
    ] = None,
) -> None:
    """Put a passed macromodel into MLflow's model registry.

    A study's name stands for its latest run. If that did not pass, nothing is registered.
    """
    from mor_tasks.base.host.numbers import clock

    from ..jobs.attempts import latest_attempt
    from ..jobs.stored import result_folders
    from ..tracking import registry
    from ..tracking.record import STUDY_TAG
    from ..tracking.runs import find_runs, latest_of_study, log_folder, refuse_attempt
    from ..tracking.store import Store

    store = Store()
    with store.explaining():
        if result_folders(Path(source)):
            if not (attempt := latest_attempt(None, Path(source))).out:
                refuse_attempt(attempt)
            run_id = log_folder(store, Path(source))
        elif latest := latest_of_study(store, source):
            run_id = latest
        else:
            runs = find_runs(store, source)
            if len(runs) > 1 or source == runs[0].data.tags.get(STUDY_TAG):
                problem = f"'{source}' stands for {len(runs)} run(s) of a sweep or with that start of an id"
                raise InputError(problem, "Give the id of one of them.")
            run_id = runs[0].info.run_id
        found = registry.register(store, run_id, name)
    say_data(found._asdict())
    done = "Registered" if found.is_new else "Already registered as"
    say(f"{done} {found.uri} in {store}: run {found.run}, of {clock(found.time)}")


def prune(
    days: Annotated[
        float, Option("--older-than", min=0, metavar="DAYS", help="Only runs older than this.")
    ] = 30,
    keep: Annotated[int, Option(min=0, metavar="N", help="Keep so many runs of each study.")] = 5,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would go.")] = False,
) -> None:
    """Remove old runs from MLflow, with their files.

    A registered run is never removed, nor a study's latest pass. Result folders are left alone.
    """
    from mor_tasks.base.host.numbers import clock, count, timestamp

    from ..tracking.prune import old_runs, remove
    from ..tracking.store import Store

    store = Store()
    with store.explaining():
        runs = old_runs(store, days, keep)
        left = 0 if dry_run else sum(not remove(store, run) for run in runs)
    rows = [
        {"study": r.info.run_name, "run": r.info.run_id, "when": timestamp(r.info.start_time / 1000)}
        for r in runs
    ]
    say_data(rows)
    if rows and dry_run:
        say_table([row | {"when": clock(row["when"])} for row in rows])
    say(f"{'Would remove' if dry_run else 'Removed'} {count(len(runs), 'run')} from {store}.")
    if left:
        say(f"The files of {left} could not be deleted from here. Run `mlflow gc` on the server.")
