"""Check the parameter values of a family's files against each other and against the study's ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.sampling.coverage import missing_points, name_exports
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.parameters import Parameter, ParameterBox
from mor_tasks.study.settings import ParameterRange, Study

MOST_PARAMETERS = 3  # The most parameters that may differ among the files of a family.
MOST_FILES = 400  # The most files that a family may have.


def refusal(study: Study, problem: str, remedy: str) -> InputError:
    return study.refusal("model.exports" if study.model.exports else "model.file", problem, remedy)


def values_of(points: Sequence[Mapping[str, float]], study: Study) -> dict[str, Array]:
    """Return the value (N,) of each parameter at each export."""
    if not points[0] or any(point.keys() != points[0].keys() for point in points):
        example = '{ file = "thin.sti", t = 1.5 }'
        raise refusal(study, "the exports do not all give the same parameters", f"Write each like {example}.")
    values = {name: np.array([point[name] for point in points], dtype=float) for name in points[0]}
    if len(np.unique(np.column_stack(list(values.values())), axis=0)) < len(points):
        raise refusal(study, "two exports are at the same point", "Remove one, or correct its values.")
    return values


def require_ranges(values: Mapping[str, Array], study: Study) -> None:
    """Refuse a parameter without a range, or with one that the exports do not reach."""
    for name, taken in values.items():
        if (span := study.parameters.get(name)) is None:
            example = f"{name} = {{ min = {taken.min():g}, max = {taken.max():g} }}"
            raise refusal(study, f"the parameter '{name}' has no range", f"Add {example} under [parameters].")
        slack = 1e-12 * np.abs(taken).max()
        if span.min < taken.min() - slack or span.max > taken.max() + slack:
            raise refusal(
                study,
                f"the exports cover {name} from {taken.min():g} to {taken.max():g}, less than its range",
                "Narrow the range, or export at its ends.",
            )


def with_ranges(values: Mapping[str, Array], study: Study) -> Study:
    """Return the study with each missing parameter range set to the interval that the files cover."""
    ranges = {name: ParameterRange(min=x.min(), max=x.max()) for name, x in values.items()}
    return study.model_copy(update={"parameters": ranges | study.parameters})


def extent_of(values: Mapping[str, Array], study: Study) -> tuple[ParameterBox, Array]:
    """Return the box that the exports span in the parameters that differ among them, and their points."""
    varying = {name: x for name, x in values.items() if np.ptp(x)}
    parameters = []
    for name, x in varying.items():
        scale = study.parameters[name].scale if x.min() > 0 else "linear"
        parameters.append(Parameter(name, float(x.min()), float(x.max()), float(np.median(x)), scale))
    count = len(next(iter(values.values())))
    return ParameterBox(tuple(parameters)), np.array(list(varying.values())).reshape(-1, count).T


def undetermined(study: Study, extent: ParameterBox, points: Array, why: str) -> InputError:
    """Return the error for exports that do not determine the model. It asks for more exports at `points`."""
    problem = f"the exports do not determine the model all over the box: {why}"
    return refusal(study, problem, f"Add exports at {name_exports(extent, points)}.")


def require_interactions(study: Study, extent: ParameterBox, points: Array) -> None:
    if len(missing := missing_points(extent, points)):
        raise undetermined(study, extent, missing, "they do not show how its parameters act together")


def checked(family: Family, study: Study) -> Family:
    """Return the family if it can be interpolated and cross-validated on its files, and else refuse it."""
    extent, count = family.extent, len(family.members)
    if not 1 <= len(extent) <= MOST_PARAMETERS or count > MOST_FILES:
        raise refusal(
            study,
            f"there are {count} files over {len(extent)} parameter(s)",
            f"Give up to {MOST_FILES} files, in which 1 to {MOST_PARAMETERS} parameters differ.",
        )
    require_interactions(study, extent, family.points)
    # Two values of a parameter cannot tell a linear dependence from a curved one.
    straight = [p.name for p, x in zip(extent, family.points.T, strict=True) if len(np.unique(x)) < 3]
    if straight:
        middle = extent.from_unit(np.full((1, len(extent)), 0.5))
        why = f"{straight[0]} has only two values, so no file can test what lies between them"
        raise undetermined(study, extent, middle, why)
    return replace(family, notes=tuple(dict.fromkeys(family.notes)))
