"""Combine finite-element exports at several parameter points into one affine model, or else a family."""

from dataclasses import replace
from typing import Any

from mor_tasks.model.system.family import Family
from mor_tasks.model.system.system import ParametricSystem, Pin
from mor_tasks.study.settings import ParameterRange, Study

from ..exports import checked, extent_of, refusal, values_of
from ..matrices.assemble import assemble
from ..matrices.parameter_fit import FittedVariables, NoShortSum, UndeterminedSum
from ..matrices.variables import Variables
from .read import read_exports


def read_structures(study: Study, interpolate: bool) -> ParametricSystem | Family:
    """Return the affine model that reproduces all exports, with the model of each export attached.

    If no sum of a few terms f_q(p) F_q fits the matrices, or the exports differ in mesh, inputs or outputs,
    return them as a family to interpolate. Without `interpolate`, raise NoShortSum instead.
    """
    exports, variables = study.model.exports, read_exports(study)
    places = {(x.inputs or study.model.inputs, x.outputs or study.model.outputs) for x in exports}
    try:
        fitted = FittedVariables(variables, study)
        if len(places) > 1:
            problem = "the exports have inputs or outputs of their own"
            raise NoShortSum(problem, "Such a family has no single full model.", file=study.file)
        system = assemble(fitted, _of_export(study, 0, fixed=False))
    except NoShortSum as misfit:
        if not interpolate:
            raise
        return _family(variables, study, misfit)
    return replace(system, exports=_members(variables, study, system.pins))


def _of_export(study: Study, k: int, fixed: bool) -> Study:
    """Return the study with one export's own inputs and outputs and, if `fixed`, at its parameter values."""
    export = study.model.exports[k]
    own = {key: places for key in ("inputs", "outputs") if (places := getattr(export, key))}
    update: dict[str, Any] = {"model": study.model.model_copy(update=own)}
    if fixed:
        ranges = {name: ParameterRange(min=x, max=x) for name, x in export.point.items()}
        update["parameters"] = study.parameters | ranges
    return study.model_copy(update=update)


def _members(
    variables: list[Variables], study: Study, like: tuple[Pin, ...] = ()
) -> tuple[ParametricSystem, ...]:
    for export in variables:
        export.parameters = frozenset(study.model.exports[0].point)
    return tuple(
        assemble(export, _of_export(study, k, fixed=True), like) for k, export in enumerate(variables)
    )


def _family(variables: list[Variables], study: Study, misfit: NoShortSum) -> Family:
    exports, members = study.model.exports, _members(variables, study)
    first = members[0]
    if not first.degree:
        raise misfit
    for export, member in zip(exports, members, strict=True):
        if member.D.shape != first.D.shape or member.degree != first.degree:
            problem = f"{export.file} differs from {exports[0].file} in its inputs, outputs or matrices"
            raise refusal(study, problem, "Give every export the same ones, in the same order.")
    settings = study.reduction
    if settings.method != "auto" or settings.loads or (settings.measure and settings.measure.samples_loads):
        problem = f"{misfit.problem}, so the exports are interpolated, by the default method and at one load"
        raise study.refusal("reduction", problem, "Remove method, loads and error.")
    extent, points = extent_of(values_of([export.point for export in exports], study), study)
    nominal = first.box.named(first.box.nominal)
    box = study.box({name: x for name, x in nominal.items() if name not in exports[0].point})
    notes = (
        f"{misfit.problem[0].upper()}{misfit.problem[1:]}, so reduced models are interpolated.",
        *first.notes,
    )
    sources = tuple(dict.fromkeys(path for member in members for path in member.sources))
    labels = tuple(export.file for export in exports)
    deciding = misfit.remedy if isinstance(misfit, UndeterminedSum) else ""
    family = Family(members, labels, points, extent, box, notes, sources, misfit.problem, deciding)
    return checked(family, study)
