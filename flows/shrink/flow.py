"""This Prefect flow runs `shrink_netlist`. Its parameters are plain values, as deployments need."""

# First, since it chooses Prefect's settings, which are read once at import.
from ..orchestration.tracked import Record, run_name, run_tracked, stage_metrics  # isort: skip

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from mor_tasks.base.version import __version__
from mor_tasks.tools.shrink.stages import shrink_netlist
from mor_tasks.tools.shrink.summary import facts

from ..jobs.outcome import Outcome, Status
from ..orchestration.stages import StageTasks
from ..progress import report

_COUNTS = ("resistors", "capacitors", "nodes")
_CHANGES = (
    "elmore_loaded",
    "elmore_wiring",
    "resistance_pins",
    "resistance_terminals",
    "capacitance",
    "loss",
)


class _Written(Outcome):
    """`out` is the netlist, and `summary` that of `shrink_netlist`."""

    @property
    def headline(self) -> str:
        return f"Written: {self.out}" if self.passed else super().headline


def _run_name() -> str:
    return run_name(Path(flow_run.parameters["netlist"]).stem, "shrink")


@flow(name="macromor-shrink", flow_run_name=_run_name, version=__version__, persist_result=False)
def shrink_flow(
    netlist: str | Path,
    out: str | Path,
    delay: float | str = 1e-12,
    keep: list[str] | None = None,
    exclude: list[str] | None = None,
    check: str | Path | None = None,
    analog: bool = False,
    max_shift: float | str | None = None,
    max_change: float | str | None = None,
) -> Outcome:
    """Write a netlist with fewer parasitics, and log the run to MLflow.

    Args:
        netlist: An extracted netlist in SPICE, DSPF or Spectre.
        out: The file that replaces it.
        delay: The error allowed in the delay of a stage, in seconds or as in "1p".
        keep: Nodes that must stay.
        exclude: Nets that are not reduced.
        check: A test bench to run in ngspice with both netlists.
        analog: Keep every DC resistance and every coupling.
        max_shift: The run fails if an edge of the check moves by more, in seconds or as in "2p".
        max_change: The run fails if another result of the check changes by more, as in 0.01 or "1%".

    Returns:
        The outcome, whose `out` is the netlist and whose `summary` is that of `shrink_netlist`.

    Raises:
        RunFailed: A study did not pass.

    Examples:
        >>> shrink_flow("clock-buffers/clock-buffers.dspf", "small.dspf").out.name
        'small.dspf'
    """
    name = _run_name()
    options: dict[str, Any] = {
        "delay": delay,
        "keep": keep or [],
        "exclude": exclude or [],
        "check": check and str(check),
        "analog": analog,
        "max_shift": max_shift,
        "max_change": max_change,
    }

    def work() -> Record:
        shrunk = shrink_netlist(netlist, out, **options, progress=report, wrap=StageTasks())
        summary = shrunk.summary
        status: Status = "failed" if summary["failures"] else "passed"
        outcome = _Written(name, status, " ".join(summary["failures"]), shrunk.out, summary)
        input_hash = summary["input_hashes"][summary["netlist"]]
        return Record(outcome, list(facts(summary)), dict(_metrics(summary)), input_hash, shrunk.files)

    return run_tracked(name, {"netlist": str(netlist), **options}, work)


def _metrics(summary: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    yield from ((f"{key}.{when}", summary[key][when]) for key in _COUNTS for when in ("before", "after"))
    yield from ((f"{key}.change", summary[key]["change"]) for key in _CHANGES)
    yield from stage_metrics(summary["seconds"]).items()
    if check := summary["check"]:
        keys = ("speed_up", "largest_shift", "largest_change", "seconds_before", "seconds_after")
        yield from ((f"check.{key}", check[key]) for key in keys)
