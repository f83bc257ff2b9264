"""Reduce by tangential interpolation (Gallivan, Vandendorpe and Van Dooren, section 3).

With b(s) = b_0 + b_1 (s - s0) + ..., the model has (H - Hr)(s) b(s) = O((s - s0)^J). Its basis spans the
solution of the Sylvester equation E V S - A V = B [b_0, ..., b_J-1], for the Jordan block S at s0.
"""

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.solver import FullSolve

from ..candidates.run import Run
from ..candidates.spaces import Spaces
from ..interpolation.loewner import Condition
from ..interpolation.multipoint import counts, entry, interpolate, is_two_sided
from ..krylov.series import Series
from ..reduction import Reduction
from .adaptive import adaptively


def tangential(run: Run) -> Reduction:
    """Reduce by tangential interpolation, at the study's points or at greedily chosen ones.

    Unless the study gives them, the directions are the dominant singular vectors of H, or of the error so
    far.
    """
    run.require_plain()
    two_sided = is_two_sided(run)

    def pose(k: int, solve: FullSolve, missed: Array | None = None) -> Condition:
        series, system = Series.at(run, solve), run.system
        U, _, Vh = np.linalg.svd(_real_at(solve.s, solve.response if missed is None else missed))
        right = _chain(run, "directions", k, system.inputs, series.unit) or [Vh[:1].conj().T]
        left = _chain(run, "dual_directions", k, system.outputs, series.unit) or [U[:, :1].conj()]
        wanted = counts(run, k, (len(right), len(left) if run.given("dual_directions") else len(right)))
        for key, chain, count in zip(("directions", "dual_directions"), (right, left), wanted, strict=True):
            if len(chain) > max(count, 1):
                problem = f"{key} has {len(chain)} coefficients at a point of multiplicity {count}"
                raise run.refusal(key, problem, "Remove some, or raise the multiplicity.")
        # A separate dual model serves the error bound, which needs every output and so takes no direction.
        return Condition.of(run, solve.s, series, wanted, (right, left if two_sided else None))

    def extend(spaces: Spaces, solve: FullSolve, missed: Array) -> bool:
        condition = pose(0, solve, missed)
        # A bound can be large for directions that the error does not show.
        return condition.impose(spaces) or Condition.of(run, solve.s, condition.series, (1, 1)).impose(spaces)

    if points := run.fixed_points():
        return interpolate(run, points, pose)
    return adaptively(run, extend, "", two_sided)


def _real_at(s: complex, H: Array) -> Array:
    return H if s.imag else H.real


def _chain(run: Run, key: str, k: int, ports: int, unit: float) -> list[Array]:
    """Return the Taylor coefficients (ports, 1) of the direction that the study gives at point k.

    They are scaled to the variable of the series. The list is empty if the study gives none.
    """
    given = entry(getattr(run.settings, key), k)
    if given is None:
        return []
    vectors = given if given and isinstance(given[0], tuple) else [given]
    if any(len(vector) != ports for vector in vectors) or not any(vectors[0]):
        problem = f"entry {k + 1} of {key} is zero or not of length {ports}"
        raise run.refusal(key, problem, f"Give {ports} numbers a vector, as in {key} = [{[1] * ports}].")
    return [np.array(vector)[:, None] * unit**j for j, vector in enumerate(vectors)]
