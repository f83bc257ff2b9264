"""These flows run studies. Their parameters are plain JSON values, so that deployments can hold them."""

from pathlib import Path
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from mor_tasks.base.version import __version__
from mor_tasks.study.sources import stem

from ..batch.overview import noting_refusal
from ..batch.plan import plan_batch, plan_study, plan_sweep
from ..batch.spread import processes
from ..jobs.outcome import Outcome
from ..tracking.record import PARENT_TAG
from ..tracking.store import Store
from ..tracking.tracker import Tracker
from .artifacts import link_tags, show, show_link
from .leases import leased
from .stages import StageTasks
from .studies import passed_or_raise, run_and_show, run_grouped, run_members


def _run_name(suffix: str = "") -> str:
    # Prefect refuses these characters in names.
    name = stem(flow_run.parameters["source"]) + suffix
    return name.translate(str.maketrans("/%&><", "_____"))


@flow(name="macromor-study", flow_run_name=_run_name, version=__version__, persist_result=False)
def study_flow(
    source: str | Path,
    out: str | Path | None = None,
    overrides: dict[str, Any] | None = None,
    dask: str | None = None,
) -> Outcome:
    """Reduce, verify and export one model, and log the run to MLflow.

    Args:
        source: A study file, a model file or the name of an example.
        out: The result folder; results/NAME by default.
        overrides: Settings by dotted key, such as {"reduction.tolerance": 1e-4}.
        dask: The address of a Dask scheduler for the full solves.

    Returns:
        The outcome.

    Raises:
        RunFailed: The run did not pass.

    Examples:
        >>> study_flow("line.toml", overrides={"reduction.tolerance": 1e-2}).passed
        True
    """
    with leased():
        job = plan_study(source, out, overrides)
        outcome = run_and_show(job, Tracker(Store(), link_tags()), StageTasks(), dask)
    return passed_or_raise(outcome, [outcome])


@flow(
    name="macromor-batch",
    flow_run_name=lambda: _run_name(" batch"),
    version=__version__,
    persist_result=False,
)
def batch_flow(
    source: str | Path,
    out: str | Path | None = None,
    overrides: dict[str, Any] | None = None,
    force: bool = False,
    dask: str | None = None,
    brief: bool = False,
    workers: int | None = None,
) -> list[Outcome]:
    """Bring up to date each study of a folder, net of a SPEF file or subcircuit of a library.

    Args:
        source: A folder of studies, a SPEF file or a library, or a study of one of those two.
        out: The folder for the result folders; results by default.
        overrides: Settings by dotted key, for every study; "model.nets" and "model.subckt" take patterns.
        force: Also run the studies whose results are up to date.
        dask: The address of a Dask scheduler to spread the studies over.
        brief: Write no report or plots for each study. Nets and subcircuits then share one MLflow run.
        workers: How many studies run at once; by default one for each core, or one for a folder.

    Returns:
        A list with the outcome of each study.

    Raises:
        RunFailed: A study did not pass.

    Examples:
        >>> band = {"frequency.min": 0, "frequency.max": 1e9, "model.subckt": "s*"}
        >>> [outcome.name for outcome in batch_flow("line.sp", "parts", band, brief=True)]
        ['stretch']
    """
    with leased():
        with noting_refusal(source, out):
            batch, name = plan_batch(source, out, overrides, force=force, brief=brief), stem(source)
        if processes(batch, dask, workers) > 1 or batch.of_parts:
            tracker, one_run = Tracker(Store(), link_tags()), brief and batch.of_parts
            outcomes = run_grouped(f"{name} batch", batch, tracker, dask, workers, one_run=one_run)
        else:
            outcomes = run_members(name, batch, Store(), link_tags(), dask)
    return passed_or_raise(outcomes, outcomes)


@flow(
    name="macromor-sweep",
    flow_run_name=lambda: _run_name(" sweep"),
    version=__version__,
    persist_result=False,
)
def sweep_flow(
    source: str | Path,
    vary: dict[str, list[Any]],
    out: str | Path | None = None,
    overrides: dict[str, Any] | None = None,
    dask: str | None = None,
) -> list[Outcome]:
    """Run one study with every combination of some settings, as nested MLflow runs.

    Args:
        source: A study file, a model file or the name of an example.
        vary: Lists of values by dotted key, such as {"reduction.tolerance": [1e-2, 1e-3]}.
        out: The folder for the result folders; results/NAME-sweep by default.
        overrides: Settings by dotted key that all runs share.
        dask: The address of a Dask scheduler to spread the runs over.

    Returns:
        A list with the outcome of each combination.

    Raises:
        RunFailed: A study did not pass.

    Examples:
        >>> rough, fine = sweep_flow("line.toml", {"reduction.tolerance": [1e-1, 1e-4]})
        >>> rough.summary["order"] < fine.summary["order"]
        True
    """
    batch, name = plan_sweep(source, vary, out, overrides), f"{stem(source)} sweep"
    parent = Tracker(Store(), link_tags())
    with leased(), parent.opened(name, {"vary": vary}):
        nested = {PARENT_TAG: parent.run_id} if parent.run_id else {}
        outcomes = run_members(name, batch, parent.store, link_tags() | nested, dask)
        show(show_link, parent.finish_group(name, outcomes))
    return passed_or_raise(outcomes, outcomes)
