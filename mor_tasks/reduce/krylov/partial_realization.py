"""method = "partial-realization": moment matching at infinity."""

from mor_tasks.base.linalg.arrays import dense

from ..candidates.run import Run
from ..reduction import Reduction
from .arnoldi import arnoldi
from .lanczos import pade
from .series import Series


def partial_realization(run: Run) -> Reduction:
    """Matches the Markov parameters C (E^-1 A)^k E^-1 B: q of them by Arnoldi, 2q by Lanczos (`two_sided`).

    They are the coefficients of s H in t = unit / s, for which G / s = E - t A / unit.
    """
    run.require_plain(first_order=True)
    system, values = run.system, run.system.values(run.system.box.nominal)
    K, B, C = (matrix.coefficient(0, values) for matrix in (system.G, system.B, system.C))
    unit = abs(run.problem.domain.centre) or 1.0
    series = Series(run.factorized_e().solve, (K / unit,), dense(B), dense(C), unit)
    return (pade if run.settings.two_sided else arnoldi)(run, series, [])
