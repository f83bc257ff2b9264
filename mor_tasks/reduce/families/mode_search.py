"""Choose the modes to keep, their clusters and the polynomials, by cross-validation on the members."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.family import FamilyProblem
from mor_tasks.certify.sampling.polynomials import Polynomials
from mor_tasks.certify.sampling.resonances import telling_samples
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.parameters import ParameterBox
from mor_tasks.model.system.system import ParametricSystem

from .alignment import Aligner, Layout, ModalCoordinates
from .interpolation import Interpolant
from .members import no_structure

_MOST_DEGREE = 10  # No polynomial has a higher total degree.
_MOST_POLYNOMIALS = 130  # With several parameters, this limit on their number lowers the degree further.
_VISIBLE = (1e-8, 1e-5, 1e-11)  # A mode counts from one of these shares of a static deflection on.
FOLDS = 24  # The members form about this many groups, each of which is left out once.
_MOST_LEFT_OUT = 16  # Each choice is scored at this many members at most. The winner is tested at all.
_MOST_MERGED = 6  # With each number of modes, up to this many values of `merged` are tried.
_SWEEPS = 3  # The search makes at most this many passes over the settings.


class Choice(NamedTuple):
    """This is one combination of settings for aligning and interpolating the members.

    `merged` is the number of gaps between modes that lie inside clusters, the roughest first. `log` chooses
    logarithms of the parameters, `factor` Cholesky factors, and `degree` the polynomials' degree. The other
    fields are those of `Layout`.
    """

    kept: int
    merged: int
    levels: int
    least: float
    tracked: bool
    unit_mass: bool
    log: bool
    factor: bool
    degree: int


class ModeSearch:
    """This class searches for the `Choice` that best interpolates the members' reduced models.

    It compares with each member's response at samples that resolve its resonances.
    """

    def __init__(self, problem: FamilyProblem, reduced: list[ParametricSystem]) -> None:
        self.problem, self.family, self.reduced = problem, problem.family, reduced
        self.top = (2 * np.pi * problem.band.max) ** reduced[0].degree
        self.modes = self._modes()
        whole = [self._member(k, x.matrices, x.loads) for k, x in enumerate(self.modes)]
        self.samples = [telling_samples(system, problem.band, problem.measure) for system in whole]
        self.responses = [transfer(system, at) for system, at in zip(whole, self.samples, strict=True)]
        self.measure = replace(problem.measure, peak=float(np.nanmedian(np.abs(self.responses[0]))) or 1.0)
        self._aligned: dict[Choice, tuple[Array, Array]] = {}

    def _modes(self) -> list[ModalCoordinates]:
        """Return the members' modes. Rigid-body modes need a shift, which then serves all members."""
        for shift in (0.0, 0.01 * self.top):
            found = []
            for system in self.reduced:
                try:
                    found.append(ModalCoordinates.of(system, shift))
                except np.linalg.LinAlgError:
                    break
            if len(found) == len(self.reduced) and max(x.masses[0] for x in found) * self.top < 1e12:
                return found
        raise no_structure(self.problem, min(len(found), len(self.reduced) - 1))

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

    def _polynomials(self, choice: Choice) -> Polynomials:
        return Polynomials.up_to(self._box(choice.log), choice.degree, self.family.points)

    @cached_property
    def _degrees(self) -> range:
        """Return the degrees to try: from 1 to the first that can interpolate all members, within limits."""
        points, extent = self.family.points, self.family.extent
        sizes = {d: len(Polynomials.up_to(extent, d, points)) for d in range(1, _MOST_DEGREE + 1)}
        enough = min((d for d, size in sizes.items() if size >= len(points)), default=_MOST_DEGREE)
        return range(1, max(d for d in sizes if d <= enough and sizes[d] <= _MOST_POLYNOMIALS) + 1)

    def _interpolants(self, choice: Choice, members: list[int]) -> tuple[list[Interpolant], Interpolant]:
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

    def predictions(self, choice: Choice, folds: list[list[int]]) -> Iterator[tuple[int, ParametricSystem]]:
        """Yield each member of each fold with its model as interpolated from those outside that fold."""
        for fold in folds:
            of_G, of_loads = self._interpolants(choice, [k for k in range(len(self.modes)) if k not in fold])
            for k, point in zip(fold, self.family.points[fold], strict=True):
                yield k, self._member(k, np.array([x.at(point) for x in of_G]), of_loads.at(point))

    def _score(self, choice: Choice) -> tuple[float, float, int]:
        """Return the largest error at members left out, a smoother score to search by, and the order."""
        errors, order = [], 0
        folds = self.family.folds(FOLDS)
        skipped = -(-sum(map(len, folds)) // _MOST_LEFT_OUT)
        try:
            with np.errstate(all="ignore"):
                for k, system in islice(self.predictions(choice, folds), 0, None, skipped):
                    found, order = transfer(system, self.samples[k]), system.order
                    errors.append(self.measure.error(self.responses[k], found, self.samples[k].frequencies))
        except (IndexError, np.linalg.LinAlgError):
            return np.inf, np.inf, 0
        joined = np.concatenate(errors)
        # One misplaced resonance already makes the largest error about 1, which would hide any progress.
        return float(joined.max()), float(joined.max() * np.minimum(joined, 1).mean()), order

    def tried(self) -> dict[Choice, tuple[float, float, int]]:
        """Search the settings one group at a time, and return the scores of the choices that were tried.

        Choices that failed are left out, and so are those above the order limit unless no other remains.
        """
        visible = [x.masses[x.visible(_VISIBLE[0])] * self.top for x in self.modes]
        in_band, most = max(int((x > 1).sum()) for x in visible), max(map(len, visible))
        positive = any(p.min > 0 for p in self.family.extent)
        best = Choice(0, 0, 2, _VISIBLE[0], False, False, positive, True, self._degrees[-1])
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
        scores: dict[Choice, tuple[float, float, int]] = {}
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
            raise no_structure(self.problem, 0)
        return {x: score for x, score in usable.items() if score[2] <= limit} or usable

    def model(self, choice: Choice) -> ParametricSystem:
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
        return ParametricSystem(
            G, B, C, D, family.box, first.ports, family.notes, family.sources, pins=first.pins
        )
