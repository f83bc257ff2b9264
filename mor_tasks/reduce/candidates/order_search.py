"""Methods without a choice of points meet a tolerance by trying ever larger models."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from mor_tasks.model.properties.stability import first_instability
from mor_tasks.model.system.parameters import Samples

from ..reduction import Iteration, Reduction, StopReason
from .certifier import Certifier
from .final import of_fixed_size, step, to_reduction
from .run import Run
from .spaces import Candidate

_GROWTH = 1.1
_TRIES_FOR_STABILITY = 8


class _Trial(NamedTuple):
    bound: float
    estimate: float
    row: Iteration
    candidate: Candidate
    samples: Samples


def sizes(unit: int, most: int, growth: float = _GROWTH) -> Iterator[int]:
    """Multiples of `unit`, at length in geometric steps, and last `most`."""
    count = 1
    while count * unit < most:
        yield count * unit
        count = max(count + 1, int(count * growth))
    yield most


def sized(run: Run, build: Callable[[int], Candidate], block: int) -> Reduction:
    """`build(order)` for the study's order or its q blocks, else for growing orders up to its tolerance."""
    q, settings = run.blocks(), run.settings
    whole = run.system.order * (2 if settings.bound == "reformulated" else 1)
    if order := settings.order or (q or 0) * block:
        if min(order, whole) > settings.max_order:
            raise run.too_large("q")
        return of_fixed_size(run, build(min(order, whole)))
    return escalate(run, map(build, sizes(block, min(settings.max_order, whole))))


def escalate(run: Run, candidates: Iterator[Candidate]) -> Reduction:
    """The first accurate and stable candidate, else the most accurate. Its row ends the history."""
    certifier, settings, nominal = Certifier(run, run.bound), run.settings, run.system.box.nominal
    history: list[Iteration] = []
    best: _Trial | None = None
    unstable: list[int] = []
    reason: StopReason = "stagnation"
    for candidate in candidates:
        order = candidate.system.order
        if history and order <= history[-1].order:
            continue
        if order > settings.max_order:
            reason = "order limit"
            break
        found = certifier(candidate)
        while found.bound <= certifier.target and certifier.add_resonances(candidate):
            found = certifier(candidate)
        history.append(step(run, candidate, *certifier.record(found)))
        run.problem.context.progress("reduce", f"order {order}, bound {found.bound:.1e}")
        trial = _Trial(found.bound, float(found.estimates.max()), history[-1], candidate, certifier.samples)
        if trial.bound <= certifier.target and not first_instability(candidate.system, nominal[None]):
            best = trial
            break
        best = trial if best is None or trial[:2] < best[:2] else best
        unstable += [order] * (trial.bound <= certifier.target)
        if len(unstable) >= _TRIES_FOR_STABILITY:
            break
        if order == settings.max_order or len(history) >= settings.max_iterations:
            reason = "order limit" if order == settings.max_order else "iteration limit"
            break
    if best is None:
        raise run.too_large("max_order")
    if unstable:
        run.notes.append(
            f"Order {', '.join(map(str, unstable))} met the tolerance but had an unstable pole. Of the "
            "classical methods, only the one-sided projections keep a dissipative model stable."
        )
    history = [*history[: -1 if best.row is history[-1] else None], replace(best.row, bound=best.bound)]
    return replace(
        to_reduction(run, best.candidate, reason, history, certifier, best.bound), training=best.samples
    )
