"""method = "irka": the iterative rational Krylov algorithm of Gugercin, Antoulas and Beattie.

A model sum of c_i b_i^T / (s - pole_i) that is locally best in the H2 norm has, at each s = -pole_i,
(H - Hr) b_i = 0, c_i^T (H - Hr) = 0 and c_i^T (H' - Hr') b_i = 0. IRKA iterates towards that fixed point.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.basis import real_span
from mor_tasks.model.realization.descriptor import descriptor

from ..candidates.final import of_fixed_size
from ..candidates.order_search import escalate, sizes
from ..candidates.run import Point, Run
from ..candidates.spaces import Candidate, require_two_sided_bound
from ..reduction import Reduction
from .irka_start import Starts, TangentialData, modes

_SETTLED = 1e-7
_STEPS = 200
_TRIAL_STEPS = 30
_PATIENCE = 8
_LEAST_SHARE = 1 / 8
_GROWTH = 1.3


class _Iterate(NamedTuple):
    """`cost` is the squared H2 error less |H|^2; `change` how far the poles moved, relative to their size."""

    candidate: Candidate
    cost: float
    change: float
    steps: int


def irka(run: Run) -> Reduction:
    """At the study's order the better of two starts, else growing orders from one, up to the tolerance."""
    run.require_plain(first_order=True)
    run.factorized_e()
    require_two_sided_bound(run)
    settings, starts = run.settings, Starts(run)
    if settings.order is None:
        orders = sizes(2, min(settings.max_order, run.system.order), _GROWTH)
        return escalate(run, (_reported(_iterate(run, starts.balanced(r), _TRIAL_STEPS)) for r in orders))
    order, steps = (
        min(settings.order, run.system.order),
        settings.max_iterations if run.given("max_iterations") else _STEPS,
    )
    results = [_iterate(run, start(order), steps) for start in (starts.balanced, starts.spread)]
    return of_fixed_size(run, _reported(min(results, key=lambda result: (result.cost, result.change))))


def _reported(result: _Iterate) -> Candidate:
    if result.change <= _SETTLED:
        note = f"IRKA met the conditions for a least H2 error after {result.steps} steps."
        return replace(result.candidate, notes=(note,))
    note = (
        f"IRKA's poles still moved by {result.change:.1e} in step {result.steps}, its best, so the model is "
        "not quite H2-optimal."
    )
    return replace(result.candidate, notes=(note,))


def _iterate(run: Run, data: TangentialData, steps: int) -> _Iterate:
    """The fixed point, or without one the iterate of least error.

    A fixed point can repel, so the steps are halved whenever several in a row come no closer.
    """
    system = run.system
    best: list[_Iterate] = []
    V, W, _ = _interpolants(run, data)
    share, closest, idle = 1.0, np.inf, 0
    for step in range(1, steps + 1):
        run.problem.context.progress("reduce", f"IRKA at order {V.shape[1]}, step {step}")
        candidate = Candidate.projected(system, V, W, (Point(s, system.box.nominal) for s in data.shifts))
        found = modes(descriptor(candidate.system, system.box.nominal))
        V, W, inner = _interpolants(run, found)
        distance = found.distances(data)
        change = float(max(distance.min(axis=0).max(), distance.min(axis=1).max()))
        iterate = _Iterate(candidate, found.squared_norm() - 2 * inner, change, step)
        if change <= _SETTLED and np.isfinite(iterate.cost):
            return iterate
        best = [min([*best, iterate], key=lambda each: (each.cost, each.change))]
        if change <= _SETTLED:
            break
        closest, idle = (change, 0) if change < 0.99 * closest else (closest, idle + 1)
        if idle == _PATIENCE:
            share, closest = max(share / 2, _LEAST_SHARE), np.inf
        data = found if share == 1 else data.toward(found, share)
        if data is not found:
            V, W, _ = _interpolants(run, data)
    return best[0]


def _interpolants(run: Run, model: TangentialData) -> tuple[Array, Array, float]:
    """Real V and W for the model's shifts and directions, and its H2 inner product with H."""
    full, nominal, root = run.problem.full, run.system.box.nominal, np.sqrt(run.metric)[:, None]
    values = run.system.values(nominal)
    B, C = run.system.B.coefficient(0, values), run.system.C.coefficient(0, values)

    def states(k: int) -> tuple[Array, Array, float]:
        s, b, c = model.shifts[k], model.b[k][:, None], model.c[k][:, None]
        try:
            factors = full.at(s, nominal).factors
            x, y = factors.solve(B @ b), factors.solve(C.T @ c, transpose=True)
        except SingularError:
            what = f"a model with a pole at {s:.4g} rad/s, whose H2 norm is infinite"
            raise run.cannot_take(what, "rational-krylov") from None
        inner = float((c.T @ (C @ x)).real.item())
        return (real_span(x), real_span(y), 2 * inner) if s.imag else (x.real, y.real, inner)

    right, left, inner = zip(*parallel_map(states, range(len(model.shifts)), full.workers), strict=True)
    # Without deflation, since the order is given.
    V, W = (linalg.qr(root * np.hstack(side), mode="economic")[0] / root for side in (right, left))
    return V, W, sum(inner)
