"""The reduce stage for structures whose matrices are no short sum: reduce each, then interpolate.

Full matrices cannot be interpolated, since a bending stiffness is a small difference of large entries.
The modes to keep, their clusters and the polynomials are those with the least error at members left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...expressions.expression import ONE
from ...host.threads import single_blas_thread
from ...linalg.arrays import Array, Matrix
from ...linalg.symmetry import transpose_sign
from ...problem.family import FamilyProblem, FamilyRecord
from ...problem.problem import Problem
from ...realization.evaluate import transfer
from ...sampling.polynomials import Polynomials
from ...sampling.resonances import telling_samples
from ...study.settings import FrequencyTable, VerificationTable
from ...system.affine import AffineMatrix
from ...system.family import Family
from ...system.parameters import ParameterBox, Samples
from ...system.reciprocity import is_collocated
from ...system.system import ParametricSystem
from ..methods import reduce
from ..reduction import Iteration, Reduction, StopReason
from .alignment import Aligner, Layout, Modes
from .interpolation import Interpolant

# Each member is reduced up to this multiple of the band's top, since a mode may enter the band at another.
_WIDER = 3.0
# Its tolerance. Interpolation magnifies the members' errors, and a looser one leaves the modes rough.
_MEMBER_TOLERANCE, _MEMBER_SHARE = 1e-6, 1e-2
_MOST_DEGREE, _MOST_POLYNOMIALS = 10, 130
_VISIBLE = (1e-8, 1e-5, 1e-11)  # shares of a static deflection that make a mode count
_FOLDS = 24
_MOST_LEFT_OUT = 16  # members at which each choice is tried; the chosen one is tested at all
_MOST_MERGED = 6  # gaps inside clusters that are tried with each number of modes
_SWEEPS = 3  # over all choices


class _Choice(NamedTuple):
    """`merged` is the number of gaps between modes that lie inside clusters, the roughest first."""

    kept: int
    merged: int
    levels: int
    least: float
    tracked: bool
    unit_mass: bool
    log: bool
    factor: bool
    degree: int


def interpolate_structures(problem: FamilyProblem) -> tuple[Reduction, FamilyRecord]:
    """Return the smallest model within half the tolerance at the members left out, or else the best."""
    family, tolerance = problem.family, problem.tolerance
    reductions = [_reduced(problem, k) for k in range(len(family.members))]
    with single_blas_thread():
        search = _Search(problem, [reduction.system for reduction in reductions])
        tried = search.tried()
        good = [choice for choice, (error, _, _) in tried.items() if error <= tolerance / 2]
        best = min(good, key=lambda x: tried[x][::-1]) if good else min(tried, key=lambda x: tried[x][0])
        system, left_out = search.model(best), list(search.predictions(best, family.folds(_FOLDS)))
    history = [
        Iteration(np.nan, (), order, 0, None, error) for error, _, order in (*tried.values(), tried[best])
    ]
    clusters = f", with {best.merged} of the gaps between them inside clusters" if best.merged else ""
    variables = "logarithms of the parameters" if best.log else "parameters"
    note = (
        f"Of the modes, {best.kept} are kept{clusters}. They and a static correction are interpolated by "
        f"polynomials of degree {best.degree} in the {variables}."
    )
    training, count = Samples.join(*search.samples), sum(x.factorizations for x in reductions)
    stop: StopReason = "converged" if tried[best][0] <= tolerance else "stagnation"
    reduction = Reduction(system, stop, "none", None, training, tuple(history), training[:0], count, (note,))
    return reduction, FamilyRecord(left_out, by_form=False)


def _loads(member: ParametricSystem, family: Family) -> list[Matrix]:
    """Return the matrices whose columns load a member: those of B, and of C^T unless that is B too."""
    both = not all(map(is_collocated, family.structures))
    return [*member.B.matrices, *(member.C.T.matrices if both else ())]


def _reduced(problem: FamilyProblem, k: int) -> Reduction:
    """Reduce one member, with every input and output as a load that it is also observed at.

    Its response then tells each load's share in each mode, and not only products of them.
    """
    family, study, band = problem.family, problem.study, problem.band
    member, first = family.structures[k], family.structures[0]
    problem.context.progress("reduce", f"{family.labels[k]}, {k + 1} of {len(family.members)}")
    used = [member.G.matrices[term.index] for term in member.G.terms if term.power in (0, member.degree)]
    alike = all(getattr(member, name).terms == getattr(first, name).terms for name in "GBCD")
    if not alike or any(transpose_sign(matrix) != 1 for matrix in used):
        raise _no_structure(problem, k)
    loads = sparse.hstack([sparse.csc_array(matrix) for matrix in _loads(member, family)])
    sizes = sparse.linalg.norm(loads, axis=0)
    sizes[sizes == 0] = 1
    B = AffineMatrix.of(loads.shape, [(0, ONE, sparse.csc_array(loads @ sparse.diags_array(1 / sizes)))])
    system = replace(member, B=B, C=B.T, D=AffineMatrix.of((loads.shape[1],) * 2, []), ports=None)
    table = {
        "tolerance": min(_MEMBER_TOLERANCE, _MEMBER_SHARE * problem.tolerance),
        "error": "relative",
        "loads": None,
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


def _no_structure(problem: FamilyProblem, k: int) -> Exception:
    family = problem.family
    cause = f"{family.misfit.problem}, and " if family.misfit else ""
    return problem.study.refusal(
        "model.exports",
        f"{cause}{family.labels[k]} cannot be interpolated by its modes",
        "That needs a symmetric, semidefinite mass and stiffness, and the same matrices in every export.",
    )


class _Search:
    """The members' reduced models, and each one's response at samples that resolve its resonances."""

    def __init__(self, problem: FamilyProblem, reduced: list[ParametricSystem]) -> None:
        self.problem, self.family, self.reduced = problem, problem.family, reduced
        self.top = (2 * np.pi * problem.band.max) ** reduced[0].degree
        self.modes = self._modes()
        whole = [self._member(k, x.matrices, x.loads) for k, x in enumerate(self.modes)]
        self.samples = [telling_samples(system, problem.band, problem.measure) for system in whole]
        self.responses = [transfer(system, at) for system, at in zip(whole, self.samples, strict=True)]
        self.measure = replace(problem.measure, peak=float(np.nanmedian(np.abs(self.responses[0]))) or 1.0)
        self._aligned: dict[_Choice, tuple[Array, Array]] = {}

    def _modes(self) -> list[Modes]:
        """Return the members' modes. Rigid-body modes need a shift, which then serves all members."""
        for shift in (0.0, 0.01 * self.top):
            found = []
            for system in self.reduced:
                try:
                    found.append(Modes.of(system, shift))
                except np.linalg.LinAlgError:
                    break
            if len(found) == len(self.reduced) and max(x.masses[0] for x in found) * self.top < 1e12:
                return found
        raise _no_structure(self.problem, min(len(found), len(self.reduced) - 1))

    def _member(self, k: int, matrices: Array, loads: Array) -> ParametricSystem:
        """Return a model like the member, from its reduced matrices of G and its loads."""
        member, r = self.family.structures[k], len(loads)
        B, Ct = self._split(loads)
        return replace(
            member,
            G=AffineMatrix((r, r), tuple(matrices), member.G.terms),
            B=AffineMatrix((r, member.inputs), tuple(B), member.B.terms),
            C=AffineMatrix((r, member.outputs), tuple(Ct), member.C.terms).T,
        )

    def _split(self, loads: Array) -> tuple[list[Array], list[Array]]:
        """Return the matrices of B and of C^T among the loads' columns."""
        first = self.family.structures[0]
        width = len(first.B.matrices) * first.inputs
        B = np.split(loads[:, :width], len(first.B.matrices), axis=1)
        if width < loads.shape[1]:
            return B, np.split(loads[:, width:], len(first.C.matrices), axis=1)
        sign = np.sign((first.B.matrices[0] * first.C.T.matrices[0]).sum())
        return B, [sign * matrix for matrix in B]

    def _box(self, log: bool) -> ParameterBox:
        extent = self.family.extent
        return ParameterBox(tuple(replace(p, scale="log" if log and p.min > 0 else "linear") for p in extent))

    def _polynomials(self, choice: _Choice) -> Polynomials:
        return Polynomials.up_to(self._box(choice.log), choice.degree, self.family.points)

    @cached_property
    def _degrees(self) -> range:
        """From one up to the first degree whose polynomials can pass through all members."""
        points, extent = self.family.points, self.family.extent
        sizes = {d: len(Polynomials.up_to(extent, d, points)) for d in range(1, _MOST_DEGREE + 1)}
        enough = min((d for d, size in sizes.items() if size >= len(points)), default=_MOST_DEGREE)
        return range(1, max(d for d in sizes if d <= enough and sizes[d] <= _MOST_POLYNOMIALS) + 1)

    def _interpolants(self, choice: _Choice, members: list[int]) -> tuple[list[Interpolant], Interpolant]:
        key = choice._replace(degree=self._degrees[-1], factor=True)
        if key not in self._aligned:
            aligner = Aligner(self.modes, self.family.points, self._polynomials(key))
            layout = Layout(choice.kept, (), choice.levels, choice.least, choice.tracked, choice.unit_mass)
            cuts = np.sort(np.argsort(-aligner.kinks(layout), kind="stable")[choice.merged :]) + 1
            self._aligned[key] = aligner.aligned(layout._replace(cuts=tuple(cuts.tolist())))
        (matrices, loads), points = self._aligned[key], self.family.points[members]
        polynomials = Polynomials.up_to(self._box(choice.log), choice.degree, points)
        of_G = [
            Interpolant.of(polynomials, points, x, choice.factor) for x in matrices[members].swapaxes(0, 1)
        ]
        return of_G, Interpolant.of(polynomials, points, loads[members], False)

    def predictions(self, choice: _Choice, folds: list[list[int]]) -> Iterator[tuple[int, ParametricSystem]]:
        """Yield each member of each fold with its model as interpolated from those outside that fold."""
        for fold in folds:
            of_G, of_loads = self._interpolants(choice, [k for k in range(len(self.modes)) if k not in fold])
            for k, point in zip(fold, self.family.points[fold], strict=True):
                yield k, self._member(k, np.array([x.at(point) for x in of_G]), of_loads.at(point))

    def _score(self, choice: _Choice) -> tuple[float, float, int]:
        """Return the largest error at members left out, a gentler figure to search by, and the order."""
        errors, order = [], 0
        folds = self.family.folds(_FOLDS)
        skipped = -(-sum(map(len, folds)) // _MOST_LEFT_OUT)
        try:
            with np.errstate(all="ignore"):
                for k, system in islice(self.predictions(choice, folds), 0, None, skipped):
                    found, order = transfer(system, self.samples[k]), system.order
                    errors.append(self.measure.error(self.responses[k], found, self.samples[k].frequencies))
        except (IndexError, np.linalg.LinAlgError):
            return np.inf, np.inf, 0
        joined = np.concatenate(errors)
        # One misplaced resonance already makes the largest error one, so that alone hides any progress.
        return float(joined.max()), float(joined.max() * np.minimum(joined, 1).mean()), order

    def tried(self) -> dict[_Choice, tuple[float, float, int]]:
        """Return the scores of all choices met while each setting in turn is changed for the better."""
        visible = [x.masses[x.visible(_VISIBLE[0])] * self.top for x in self.modes]
        in_band, most = max(int((x > 1).sum()) for x in visible), max(map(len, visible))
        positive = any(p.min > 0 for p in self.family.extent)
        best = _Choice(0, 0, 2, _VISIBLE[0], False, False, positive, True, self._degrees[-1])
        # Settings that help only together are tried together.
        groups: list[dict[str, Sequence[Any]]] = [
            {
                "kept": [0, *range(max(in_band - 1, 1), min(most, in_band + 3) + 1)],
                "merged": range(min(in_band + 2, _MOST_MERGED)),
                "tracked": [False, True],
            },
            {"unit_mass": [False, True], "log": [False, positive], "factor": [True, False]},
            {"least": _VISIBLE},
            {"degree": self._degrees},
            {"levels": [1, 2, 3, 4, 6]},
            {"merged": range(in_band + 3)},
        ]
        scores: dict[_Choice, tuple[float, float, int]] = {}
        for _ in range(_SWEEPS):
            before = best
            for group in groups:
                for values in product(*group.values()):
                    choice = best._replace(**dict(zip(group, values, strict=True)))
                    if choice not in scores and choice.merged < max(choice.kept, 1):
                        scores[choice] = self._score(choice)
                best = min(scores, key=lambda choice: scores[choice][1])
            self.problem.context.progress("reduce", f"order {scores[best][2]}, error {scores[best][0]:.2e}")
            if best == before:
                break
        limit = self.problem.study.reduction.max_order
        if not (usable := {choice: score for choice, score in scores.items() if score[2]}):
            raise _no_structure(self.problem, 0)
        return {x: score for x, score in usable.items() if score[2] <= limit} or usable

    def model(self, choice: _Choice) -> ParametricSystem:
        """Return the macromodel, whose terms are each member's terms times those of the interpolants."""
        first, family = self.family.structures[0], self.family
        of_G, of_loads = self._interpolants(choice, list(range(len(self.modes))))
        r, loads = of_loads.coefficients.shape[1], [(x, self._split(X)) for x, X in of_loads.terms()]
        feedthrough = np.array([member.D.stack for member in family.structures]).swapaxes(0, 1)
        polynomials = self._polynomials(choice)
        expansions = {
            "G": [x.terms() for x in of_G],
            "B": [[(x, sides[0][q]) for x, sides in loads] for q in range(len(first.B.matrices))],
            "C": [[(x, sides[1][q].T) for x, sides in loads] for q in range(len(first.C.matrices))],
            "D": [Interpolant.of(polynomials, family.points, x, False).terms() for x in feedthrough],
        }
        shapes = {"G": (r, r), "B": (r, first.inputs), "C": (first.outputs, r), "D": first.D.shape}
        matrices = []
        for name, shape in shapes.items():
            terms = getattr(first, name).terms
            real, imaginary = (
                [
                    (t.power, t.coefficient * x, m)
                    for t in terms
                    if t.imaginary == kind
                    for x, m in expansions[name][t.index]
                ]
                for kind in (False, True)
            )
            matrices.append(AffineMatrix.of(shape, real, imaginary))
        G, B, C, D = matrices
        return ParametricSystem(G, B, C, D, family.box, first.ports, family.notes, family.sources)
