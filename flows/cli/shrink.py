"""The command that reduces the parasitics of an extracted netlist."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ..jobs.outcome import EXIT_STATUS
from ..progress import report
from .options import Direct, Texts
from .terminal import say, say_data, say_facts
from .through_prefect import through_prefect


def shrink(
    netlist: Annotated[
        str, Argument(metavar="NETLIST", help="An extracted netlist in SPICE, DSPF or Spectre.")
    ],
    out: Annotated[str, Option("--out", "-o", metavar="FILE", help="The netlist to write.")],
    delay: Annotated[
        str, Option(metavar="SECONDS", help="The error allowed in the delay of a stage.")
    ] = "1p",
    keep: Annotated[
        Texts, Option(metavar="NODE", help="A node that must stay; * and ? match. Repeatable.")
    ] = None,
    exclude: Annotated[Texts, Option(metavar="NET", help="A net to leave as it is. Repeatable.")] = None,
    analog: Annotated[
        bool, Option("--analog", help="Keep offsets, mismatch, IR drop, noise and couplings. Removes less.")
    ] = False,
    check: Annotated[
        str | None, Option(metavar="BENCH", help="Compare both netlists in this ngspice bench.")
    ] = None,
    max_shift: Annotated[
        str | None, Option(metavar="SECONDS", help="Exit with 3 if an edge of the check moves by more.")
    ] = None,
    max_change: Annotated[
        str | None,
        Option(metavar="SHARE", help="Exit with 3 if an op, dc, ac or noise result changes by more."),
    ] = None,
    direct: Direct = False,
) -> None:
    """Write a netlist with the same devices and fewer parasitics."""
    from mor_tasks.tools.shrink.stages import check_request, shrink_netlist

    options: dict[str, Any] = {"delay": delay, "keep": keep or [], "exclude": exclude or [], "check": check}
    options |= {"analog": analog, "max_shift": max_shift, "max_change": max_change}
    if direct:
        summary, run = shrink_netlist(netlist, out, **options, progress=report).summary, None
    else:
        # Check the input first, so that a typing error does not start a server.
        check_request(netlist, out, delay, check, max_shift, max_change)
        summary, run = through_prefect("shrink_flow", netlist=netlist, out=out, **options)
    say_data(summary)
    _say_summary(summary, run)
    raise Exit(EXIT_STATUS["failed"] if summary["failures"] else 0)


def _say_summary(summary: Mapping[str, Any], run: str | None) -> None:
    from mor_tasks.tools.shrink.summary import facts

    say(f"{Path(summary['out']).name}: {'FAILED' if summary['failures'] else 'written'}", "bold")
    files = " ".join(Path(file).name for file in summary["files"])
    say_facts(
        [
            *facts(summary),
            ("results", f"{Path(summary['out']).parent}\n{files}"),
            *([("MLflow run", run)] if run else []),
        ]
    )
