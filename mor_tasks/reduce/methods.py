"""Run the reduction method that the study names."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache

from mor_tasks.base.host.threads import single_blas_thread
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.system.parameters import Samples

from .candidates.run import Run
from .default.loop import DefaultMethod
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


def method_for(problem: Problem) -> Callable[[Samples], Reduction]:
    """Return the study's method, as a function of further counterexamples.

    Called again, the default method resumes where it stopped. The others ignore the counterexamples.
    """
    name = problem.study.reduction.method
    if problem.system.is_complex and name != "auto":
        raise problem.study.refusal(
            "reduction.method", f'method "{name}" needs real matrices', 'Set method = "auto".'
        )
    default = cache(lambda: DefaultMethod(problem))

    def method(counterexamples: Samples) -> Reduction:
        # Only the products of very long vectors gain from BLAS threads; small ones lose by them.
        with single_blas_thread() if problem.system.order < _THREADED_BLAS_FROM else nullcontext():
            return default()(counterexamples) if name == "auto" else CLASSICAL[name](Run(problem))

    return method


def reduce(problem: Problem) -> Reduction:
    return method_for(problem)(problem.no_samples)
