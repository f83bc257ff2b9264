"""List the parameter points at which a study exports its model, and therefore proves it."""

from itertools import product

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import ParameterBox
from mor_tasks.model.system.system import ParametricSystem

from .settings import Study

MOST_CORNERS = 256


def vertices(box: ParameterBox, remedy: str) -> list[Array]:
    """Return every combination of the ranges' ends. `remedy` is for a box that has too many."""
    if (count := 2 ** len(box.varying)) > MOST_CORNERS:
        raise InputError(f"the box has {count} corners, more than {MOST_CORNERS}", remedy)
    return list(box.from_unit(np.array(list(product((0.0, 1.0), repeat=len(box.varying))))))


def corners(system: ParametricSystem, study: Study) -> list[Array]:
    """Return the parameter points that get files of their own: the box's vertices, or those listed."""
    box, wanted = system.box, study.export.corners
    with study.locating("export.corners"):
        if isinstance(wanted, bool):
            if not wanted or not len(box):
                return [box.nominal] if wanted else []
            example = f"corners = [{{ {box.names[0]} = {box.nominal[0]:g} }}]"
            return vertices(box, f"List those you need, as in {example}.")
        points = [box.point(values) for values in wanted]
        for point in points:
            for value, axis in zip(point, box, strict=True):
                if not axis.min <= value <= axis.max:
                    raise InputError(
                        f"the corner {axis.name} = {value:g} is outside {axis.min:g} to {axis.max:g}",
                        "Move it, or widen the parameter's range.",
                    )
        return points
