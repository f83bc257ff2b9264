"""Collect runs from result folders and from MLflow, and plot order against error."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.atomic import write_file
from mor_tasks.base.host.numbers import timestamp

from ..batch.table import Row
from ..jobs.attempts import latest_attempt
from ..jobs.stored import result_folders
from .record import NOTE_TAG, STATUS_TAG
from .runs import find_runs, latest_runs
from .store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run

_PLOT_FORMATS = ("png", "svg", "pdf")


def collect(sources: Sequence[str], store: Store, last: int) -> list[Row]:
    """Return the rows for result folders, study names and run ids. Logged runs come oldest first.

    Without sources, return the `last` most recent runs in MLflow.
    """
    if not sources:
        if runs := latest_runs(store, last):
            return [_logged_row(run) for run in reversed(runs)]
        raise InputError(f"no run has been logged to {store}", "Run a study, or name result folders.")
    rows = []
    for source in sources:
        if folders := result_folders(Path(source)):
            rows += [Row.of(latest_attempt(str(out), out)) for out in folders]
        else:
            rows += [_logged_row(run) for run in reversed(find_runs(store, source)[:last])]
    return list(dict.fromkeys(rows))


def _logged_row(run: Run) -> Row:
    tags, metrics = run.data.tags, run.data.metrics
    tolerance = run.data.params.get("reduction.tolerance")
    name = run.info.run_name
    proved = tags.get("proof.scope", "samples") != "samples"
    return Row(
        name=name,
        status=tags.get(STATUS_TAG, run.info.status.lower()),
        method=tags.get("method") or next((x for x in ("shrink", "explore") if name.endswith(f" {x}")), None),
        tolerance=float(tolerance) if tolerance else None,
        order=int(metrics["order"]) if "order" in metrics else None,
        error_bound=metrics.get("error_bound"),
        verified_error=metrics.get("verified_error"),
        seconds=metrics.get("seconds.total"),
        error=tags.get("error"),
        full_order=int(metrics["full_order"]) if "full_order" in metrics else None,
        proof_bound=metrics.get("proof.bound") if proved else None,
        proof_gaps=int(metrics["proof.gaps"]) if proved else None,
        load_min=metrics.get("loads.min"),
        load_max=metrics.get("loads.max"),
        run=run.info.run_id,
        results=tags.get("results"),
        message="" if tags.get(STATUS_TAG) == "passed" else tags.get(NOTE_TAG, ""),
        time=timestamp(run.info.start_time / 1000),
        change=metrics.get("change"),
    )


def plot_rows(rows: Sequence[Row], path: Path) -> None:
    """Plot the verified error (filled markers) and the error bound (open markers) against the order.

    Each method has its own colour, and a cross marks a run that did not pass.
    """
    kind = path.suffix.lower().lstrip(".")
    if kind not in _PLOT_FORMATS:
        raise InputError("cannot tell the plot's format", "End the name in .png, .svg or .pdf.", file=path)
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(9, 5), dpi=130, layout="constrained")
    axes = figure.subplots()
    colours = {method: f"C{k}" for k, method in enumerate(dict.fromkeys(row.method for row in rows))}
    labels: dict[tuple[int, float], list[str]] = {}
    for position, row in enumerate(rows, start=1):
        if row.order is None or row.verified_error is None:
            continue
        # An error of exactly zero has no place on a logarithmic axis.
        colour, error = colours[row.method], max(row.verified_error, 1e-16)
        if row.error_bound:
            axes.plot([row.order] * 2, [error, row.error_bound], ":", color=colour, linewidth=1)
            axes.plot(row.order, row.error_bound, "v", color=colour, markerfacecolor="white")
        axes.plot(row.order, error, "o" if row.status == "passed" else "X", color=colour, markersize=8)
        labels.setdefault((row.order, float(f"{error:.1e}")), []).append(str(position))
    for point, positions in labels.items():
        axes.annotate(", ".join(positions), point, xytext=(7, -3), textcoords="offset points", fontsize=8)

    keys = [Line2D([], [], color=colour, linewidth=6, label=method) for method, colour in colours.items()]
    for marker, face, label in (
        ("o", "k", "verified, passed"),
        ("X", "k", "verified, failed"),
        ("v", "w", "bound"),
    ):
        keys.append(Line2D([], [], color="k", linestyle="", marker=marker, markerfacecolor=face, label=label))
    figure.legend(handles=keys, loc="outside right upper", frameon=False)
    measures = " or ".join(dict.fromkeys(row.error for row in rows if row.error))
    axes.set(xlabel="order", ylabel=f"largest {measures} error", yscale="log")
    axes.set_title("Order against error (numbers are the table's rows)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(0.08)
    axes.grid(alpha=0.3)
    image = io.BytesIO()
    figure.savefig(image, format=kind)
    write_file(path, image.getvalue())
