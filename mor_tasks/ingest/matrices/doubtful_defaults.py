"""Refuse to use a default for a matrix that the file may hold under another name."""

import math
import re

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE

from .roles import UnchosenError
from .selection import Selection

_PARTS_OF_OTHERS = {"E": "[AB]", "damping": "[AKM]", "C": "B|load$", "feedthrough": "[ABC]"}
"""For each key, this matches the start of names that belong to another key, as Kleft does to K."""
_SLICOT = r"(hsv|mag|w|[RS]\d*)$"
"""These names hold the Gramians and the sampled response that come with the SLICOT benchmarks."""


def refuse_doubtful_defaults(chosen: Selection) -> None:
    variables, scope, used = chosen.variables, chosen.namesakes.scope, chosen.used_variables
    _refuse_spare_damping(chosen)
    if chosen.square_C and "damping" in chosen.assumed:
        name = chosen.namesakes.spelling("C")
        raise UnchosenError(
            f"there is no damping, and {name} is square like K",
            f'Under [model], write damping = "{name}" if it is the damping matrix, else C = "{name}".',
            file=variables.file,
        )
    unused = [name for name in variables if name.startswith(scope) and name not in used]
    for key in chosen.assumed:
        others = _PARTS_OF_OTHERS[key] + (f"|{_SLICOT}" if variables.find(scope + "hsv") else "")
        for name in unused:
            is_other = re.match(others, name.removeprefix(scope))
            if key == "damping" and re.search("damp|visc", name, re.IGNORECASE):
                is_other = None
            if not is_other and name not in variables.spare and (text := _fitting(chosen, key, name)):
                raise UnchosenError(
                    f"there is no {key}, but the unused variable '{name}' has a shape that fits",
                    f'Under [model], write {key} = "{text}" if that is meant, '
                    f'else {key} = "{_default(chosen, key)}".',
                    file=variables.file,
                )


def _refuse_spare_damping(chosen: Selection) -> None:
    """Refuse to ignore a spare matrix of a finite-element job that may be its damping."""
    model, variables = chosen.study.model, chosen.variables
    for name, role in variables.spare.items() if chosen.form == "second order" else ():
        if name in chosen.used_variables:
            continue
        if role == "Ks" and model.K is None:
            key, what, meant, otherwise = "K", "structural damping", f"K + 1j*{name}", "K"
        elif role in ("D", None) and model.damping is None and not variables.find("D"):
            key, what, meant, otherwise = "damping", "damping", name, "0"
        else:
            continue
        raise UnchosenError(
            f"the unused matrix '{name}' fits the job, and may be its {what}",
            f'Under [model], write {key} = "{meant}" if it is, else {key} = "{otherwise}".',
            file=variables.file,
        )


def _fitting(chosen: Selection, key: str, name: str) -> str | None:
    """Return the expression that would use the variable `name` for `key`, or None if it does not fit."""
    n = chosen.order
    try:
        shape = chosen.variables.shape(name) or ()
        if math.prod(shape) <= 1 or len(shape) > 2:
            return None
        if key == "C":
            if n not in shape or shape == (n, n):
                return None
            return name if shape[-1] == n else f"{name}.T"
        if key == "feedthrough":
            return name if shape == (chosen.outputs, chosen.inputs) else None
        # No mass, capacity or damping matrix has a wholly negative diagonal.
        return (
            name if shape == (n, n) and (chosen.variables.matrix(name).diagonal().real >= 0).any() else None
        )
    except InputError:  # It is damaged, and the model does not need it.
        return None


def _default(chosen: Selection, key: str) -> str:
    if key != "C":
        return "I" if key == "E" else "0"
    return " + ".join(
        str(operand) if factor == ONE else f"({factor})*{operand}"
        for operand, factor in chosen.combinations["C"].items()
    )
