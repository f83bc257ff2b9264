"""The commands that make macromodels: run, batch and sweep."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

from mor_tasks.base.errors import InputError

from ..jobs.outcome import Outcome, RunFailed, exit_status
from .options import Changes, Dask, Direct, Source, pairs, toml_values, with_study_options


@with_study_options
def run(
    changes: Changes,
    source: Source,
    out: Annotated[str | None, Option(metavar="DIR", help="The result folder (results/NAME).")] = None,
    check: Annotated[
        bool, Option("--check", help="Compare the export with the original netlist in ngspice.")
    ] = False,
    direct: Direct = False,
    dask: Dask = None,
) -> None:
    """Reduce, verify and export one model."""
    from ..batch.plan import plan_study
    from ..environment.variables import choose_prefect
    from ..jobs.attempts import note_attempt
    from ..jobs.execute import run_job
    from .summary import say_outcome

    if check:
        changes["verification.check"] = True
    job = plan_study(source, out, changes)
    # A server that is running records the refusal; starting one for a typing error is not worth the wait.
    if isinstance(job.study, InputError) and (direct or not choose_prefect()):
        note_attempt(job.out, Outcome.of_error(job.name, job.study))
        raise job.study
    if direct:
        outcome = run_job(job, dask=dask)
    else:
        (outcome,) = _through_prefect("study_flow", source=source, out=out, overrides=changes, dask=dask)
    say_outcome(outcome, tracked=not direct)
    raise Exit(exit_status([outcome]))


@with_study_options
def batch(
    changes: Changes,
    source: Annotated[str, Argument(metavar="DIR|SPEF_FILE|LIBRARY|STUDY.toml", show_default=False)],
    out: Annotated[str | None, Option(metavar="DIR", help="Where the result folders go (results).")] = None,
    direct: Direct = False,
    force: Annotated[bool, Option("--force", help="Also run the studies that are up to date.")] = False,
    brief: Annotated[bool, Option("--brief", help="Write no report or plots for each study.")] = False,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="How many to run at once.")] = None,
    dask: Dask = None,
) -> None:
    """Run every study in a folder, each net of a SPEF file, or each subcircuit of a library.

    A study whose settings, inputs and results are unchanged is skipped, and a broken one fails alone.
    Here --net and --subckt take patterns, as in 'clk*'; the default is all. Nets and subcircuits run on
    all cores.
    """
    from ..batch.overview import noting_refusal
    from ..batch.plan import plan_batch, planned
    from ..batch.spread import processes, run_batch

    request: dict[str, Any] = {
        "source": source,
        "out": out,
        "overrides": changes,
        "force": force,
        "brief": brief,
    }
    with noting_refusal(source, out):
        plan = plan_batch(**request)
    with planned(plan):
        processes(plan, dask, workers)
        request |= {"dask": dask, "workers": workers}
        outcomes = run_batch(plan, dask, workers) if direct else _through_prefect("batch_flow", **request)
    _close(outcomes, direct)


@with_study_options
def sweep(
    changes: Changes,
    source: Source,
    vary: Annotated[list[str], Option(metavar="TABLE.KEY=A,B,...", help="Values of a setting. Repeatable.")],
    out: Annotated[str | None, Option(metavar="DIR", help="Where results go (results/NAME-sweep).")] = None,
    direct: Direct = False,
    dask: Dask = None,
) -> None:
    """Run one study with each combination of some settings."""
    from ..batch.plan import plan_sweep, planned
    from ..batch.spread import run_batch

    lists = {key: toml_values(text) for key, text in pairs("--vary", vary, "reduction.q=1,2,4").items()}
    request: dict[str, Any] = {"source": source, "vary": lists, "out": out, "overrides": changes}
    with planned(plan := plan_sweep(**request)):
        outcomes = run_batch(plan, dask) if direct else _through_prefect("sweep_flow", **request, dask=dask)
    _close(outcomes, direct)


def _through_prefect(flow: str, **parameters: Any) -> list[Outcome]:
    from ..servers.session import prefect_session

    with prefect_session():
        from ..orchestration import flows

        try:
            result = getattr(flows, flow)(**parameters)
        except RunFailed as failure:
            return failure.outcomes
    return result if isinstance(result, list) else [result]


def _close(outcomes: list[Outcome], direct: bool) -> None:
    from .summary import say_outcomes

    say_outcomes(outcomes, tracked=not direct)
    raise Exit(exit_status(outcomes))
