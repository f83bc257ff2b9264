"""Assemble the commands into the `macromor` command line."""

from typing import Annotated

import typer

from mor_tasks.base.version import __version__

from . import logged, models, studies
from .diff import diff
from .explore import explore
from .inspection import inspect
from .serve import serve
from .shrink import shrink
from .terminal import showing_progress, with_json

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit status: 0 passed, 2 bad input, 3 tolerance, stability or passivity missed, 1 otherwise.",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"macromor {__version__}")
        raise typer.Exit


@app.callback()
def _macromor(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Small parametric macromodels of linear circuits and MEMS, with a known error.

    Start with: macromor run rlc-bus
    """
    context.with_resource(showing_progress())


# These commands have no --json, because they report nothing that a script would read.
_SILENT = (models.export, models.examples, logged.log, serve)
for _command in (
    *(studies.run, inspect, models.export, models.verify, diff, explore, shrink, models.examples),
    *(studies.batch, studies.sweep, logged.compare, logged.log, logged.register, logged.prune, serve),
):
    app.command()(_command if _command in _SILENT else with_json(_command))
