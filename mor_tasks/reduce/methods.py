"""The reduce stage: the method that the study names."""

from collections.abc import Callable
from contextlib import nullcontext

from ..host.threads import single_blas_thread
from ..problem.problem import Problem
from .candidates.run import Run
from .default.loop import reduce_auto
from .greedy.algorithm_1 import rational_krylov
from .greedy.algorithm_2 import multi_moment
from .greedy.tangential import tangential
from .interpolation.irka import irka
from .krylov.awe import awe
from .krylov.lanczos import lanczos
from .krylov.partial_realization import partial_realization
from .krylov.prima import prima
from .reduction import Reduction

_THREADED_BLAS_FROM = 100_000

CLASSICAL: dict[str, Callable[[Run], Reduction]] = {
    "multi-moment": multi_moment,
    "rational-krylov": rational_krylov,
    "prima": prima,
    "lanczos": lanczos,
    "partial-realization": partial_realization,
    "awe": awe,
    "tangential": tangential,
    "irka": irka,
}


def reduce(problem: Problem) -> Reduction:
    method = problem.study.reduction.method
    if problem.system.is_complex and method != "auto":
        raise problem.study.refusal(
            "reduction.method", f'method "{method}" needs real matrices', 'Set method = "auto".'
        )
    # Only the products of very long vectors gain from BLAS threads; small ones lose by them.
    with single_blas_thread() if problem.system.order < _THREADED_BLAS_FROM else nullcontext():
        return reduce_auto(problem) if method == "auto" else CLASSICAL[method](Run(problem))
