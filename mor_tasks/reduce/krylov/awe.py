"""method = "awe": asymptotic waveform evaluation, the Pade approximant from explicit moments."""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.descriptor import Descriptor

from ..candidates.final import of_fixed_size
from ..candidates.order_search import escalate
from ..candidates.run import Point, Run
from ..candidates.spaces import Candidate
from ..reduction import Reduction
from .series import Series

_ILL_CONDITIONED = np.finfo(float).eps ** -0.5
_USEFUL_Q, _MOST_Q = 12, 40


def awe(run: Run) -> Reduction:
    """Each entry of H gets q poles of its own and matches 2q moments, so the order is q times the entries."""
    run.require_plain()
    if run.bound:
        problem = 'method "awe" is not a projection, so it has no residual to bound'
        raise run.refusal("certificate", problem, 'Set certificate = "exact", or method = "lanczos".')
    entries, order, point = run.system.inputs * run.system.outputs, run.settings.order, run.single_point()
    q = run.blocks() or (order and max(1, order // entries))
    if (q or 0) > _MOST_Q:
        problem = (
            f"explicit moments cannot give {q} poles to an entry: they hold no more digits after about 8"
        )
        raise run.refusal("q" if run.given("q") else "order", problem, 'Set method = "lanczos".')
    if entries > run.settings.max_order:
        raise run.cannot_take(f"{entries} entries of H within max_order = {run.settings.max_order}", "prima")
    most = min(q or _USEFUL_Q, run.system.order * run.system.degree)
    series = Series.at(run, run.problem.full.at(*point))
    moments = np.array([series.C @ x for x in islice(series.coefficients(), 2 * most)])
    models = (_model(run, point, moments[: 2 * k], series.unit) for k in range(most if q else 1, most + 1))
    return of_fixed_size(run, next(models)) if q else escalate(run, models)


def _model(run: Run, point: Point, moments: Array, unit: float) -> Candidate:
    """From moments (2q, outputs, inputs) in t = (s - point) / unit."""
    q, outputs, inputs = len(moments) // 2, *moments.shape[1:]
    present = [(i, j) for i, j in np.ndindex(outputs, inputs) if moments[:, i, j].any()] or [(0, 0)]
    B, C = np.zeros((len(present), q, inputs)), np.zeros((outputs, len(present), q))
    blocks, worst = [], 0.0
    for k, (i, j) in enumerate(present):
        block, B[k, :, j], condition = _companion(moments[:, i, j])
        C[i, k, 0], worst = 1.0, max(worst, condition)
        blocks.append(block / unit)
    F = linalg.block_diag(*blocks)
    A, D = -np.eye(len(F)) - point.s.real * F, np.zeros((outputs, inputs))
    model = Descriptor(-F, A, B.reshape(-1, inputs), C.reshape(outputs, -1), D).as_system()
    warning = (
        f"The moment matrix of AWE has condition number {worst:.1e} at q = {q}, so its poles have lost "
        'most of their digits. Lower q, or set method = "lanczos", which gives the same approximant stably.'
    )
    system = replace(run.system, G=model.G, B=model.B, C=model.C)
    return Candidate(system, points=(point,), warnings=(warning,) if worst > _ILL_CONDITIONED else ())


def _companion(moments: Array) -> tuple[Array, Array, float]:
    """F and b with sum of moments[k] t^k = e_1^T (I - t F)^-1 b + O(t^2q), and the condition number."""
    q, seen = len(moments) // 2, np.flatnonzero(moments)
    # Moments grow or shrink geometrically. Without that trend the Hankel matrix is as good as it gets.
    rate = np.abs(moments[seen[-1]] / moments[seen[0]]) ** (1 / np.ptp(seen)) if len(seen) > 1 else 1.0
    m = moments / rate ** np.arange(2 * q)
    hankel = linalg.hankel(m[:q], m[q - 1 : -1])
    F = np.eye(q, k=1)
    F[-1] = linalg.lstsq(hankel, m[q:])[0]
    return rate * F, m[:q], float(np.linalg.cond(hankel)) if len(seen) else 1.0
