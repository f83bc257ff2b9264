"""Reduce each member of a family of structures, closely enough that its modes can be interpolated."""

from __future__ import annotations

from dataclasses import replace

from scipy import sparse

from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.linalg.arrays import Matrix
from mor_tasks.base.linalg.symmetry import transpose_sign
from mor_tasks.certify.problem.family import FamilyProblem
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.measures.kinds import RELATIVE
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.reciprocity import is_collocated
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.reduction_table import ReductionTable
from mor_tasks.study.settings import FrequencyTable, VerificationTable

from ..methods import reduce
from ..reduction import Reduction

# Each member is reduced up to this multiple of the band's top, since a mode above the band may lie inside it
# at another member.
_WIDER = 3.0
# Interpolation magnifies the members' errors, and a looser tolerance than this leaves the modes rough.
_MEMBER_TOLERANCE = 1e-6
_MEMBER_SHARE = 1e-2  # Members are reduced to this share of the study's tolerance, if that is tighter.


def _loads(member: ParametricSystem, family: Family) -> list[Matrix]:
    """Return the matrices whose columns load a member: those of B, and of C^T unless all are collocated."""
    both = not all(map(is_collocated, family.structures))
    return [*member.B.matrices, *(member.C.T.matrices if both else ())]


def reduce_member(problem: FamilyProblem, k: int) -> Reduction:
    """Reduce member k, with every input and output used both as a load and as an output.

    Its response then tells each load's share in each mode, and not only products of them.
    """
    family, study, band = problem.family, problem.study, problem.band
    member, first = family.structures[k], family.structures[0]
    problem.context.progress("reduce", f"{family.labels[k]}, {k + 1} of {len(family.members)}")
    used = [member.G.matrices[term.index] for term in member.G.terms if term.power in (0, member.degree)]
    alike = all(getattr(member, name).terms == getattr(first, name).terms for name in "GBCD")
    if not alike or any(transpose_sign(matrix) != 1 for matrix in used):
        raise no_structure(problem, k)
    loads = sparse.hstack([sparse.csc_array(matrix) for matrix in _loads(member, family)])
    sizes = sparse.linalg.norm(loads, axis=0)
    sizes[sizes == 0] = 1
    B = AffineMatrix.of(loads.shape, [(0, ONE, sparse.csc_array(loads @ sparse.diags_array(1 / sizes)))])
    system = replace(member, B=B, C=B.T, D=AffineMatrix.of((loads.shape[1],) * 2, []), ports=None)
    table = {
        "tolerance": min(_MEMBER_TOLERANCE, _MEMBER_SHARE * problem.tolerance),
        "error": RELATIVE.name,
        "loads": None,
        # The study's limit is for the macromodel, which keeps fewer modes than a member.
        "max_order": max(study.reduction.max_order, ReductionTable().max_order),
    }
    settings = {
        "frequency": FrequencyTable(min=band.min, max=_WIDER * band.max),
        "reduction": study.reduction.model_copy(update=table),
        "verification": VerificationTable(proof="off"),
    }
    context = replace(problem.context, checkpoint=None, progress=lambda *_: None)
    posed = Problem.pose(system, study.model_copy(update=settings), context, as_given=True)
    found = reduce(posed)
    unscaled = found.system.B.map(lambda matrix: matrix * sizes, found.system.B.shape)
    return replace(found, system=replace(found.system, B=unscaled))


def no_structure(problem: FamilyProblem, k: int) -> Exception:
    family = problem.family
    cause = f"{family.misfit}, and " if family.misfit else ""
    return problem.study.refusal(
        "model.exports",
        f"{cause}{family.labels[k]} cannot be interpolated by its modes",
        "That needs a symmetric, semidefinite mass and stiffness, and the same matrices in every export.",
    )
