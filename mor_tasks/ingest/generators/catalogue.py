"""The built-in models by name, and the settings that a study may give them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Literal

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression, Number, Symbol
from mor_tasks.base.host.text import suggest
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.keys import refuse_other_keys
from mor_tasks.study.model_table import ModelTable
from mor_tasks.study.settings import Study

from .ports import with_response


@dataclass(frozen=True)
class Knob:
    """A parameter on offer: its default, and the values at which the model is physical."""

    default: float
    meaning: str
    domain: Literal["positive", "not negative", "any"] = "positive"


@dataclass(frozen=True)
class Generator:
    """The module named like it has `build(size, **knobs)`, each knob an Expression."""

    size: int
    sizes: tuple[int, int]
    knobs: Mapping[str, Knob]
    responses: tuple[Literal["S", "Y", "Z"], ...] = ()
    """Those on offer for a network, the default first."""


_R_SCALE, _C_SCALE = Knob(1, "factor on wire resistance"), Knob(1, "factor on capacitance")

GENERATORS = {
    "gyroscope": Generator(
        18_000,
        (500, 300_000),
        {
            "d": Knob(1.5, "relative width of the bearing"),
            "theta": Knob(500, "rate of rotation, rad/s", "any"),
            "alpha": Knob(300, "mass-proportional damping, 1/s", "not negative"),
            "beta": Knob(2.5e-7, "stiffness-proportional damping, s", "not negative"),
        },
    ),
    "rlc-tree": Generator(
        6134,
        (38, 3_000_000),
        {"r_scale": _R_SCALE, "l_scale": Knob(1, "factor on inductance"), "c_scale": _C_SCALE},
        ("S", "Y", "Z"),
    ),
    "spiral-inductor": Generator(1429, (13, 8000), {"r_scale": _R_SCALE}, ("Y",)),
    "power-grid": Generator(
        10_000,
        (100, 4_000_000),
        {"r_scale": _R_SCALE, "c_scale": _C_SCALE, "r_pad": Knob(0.5, "resistance of a supply pad, ohm")},
        ("Z", "S", "Y"),
    ),
}


def choose(study: Study) -> tuple[str, Generator]:
    name = (study.model.generator or "").lower().replace("_", "-")
    if name not in GENERATORS:
        raise study.refusal(
            "model.generator", f"there is no built-in model '{name}'", suggest(name, GENERATORS)
        )
    return name, GENERATORS[name]


def generate(study: Study) -> ParametricSystem:
    """The model that `[model] generator` names. A parameter that the study does not free has its default."""
    name, generator = choose(study)
    refuse_other_keys(study, "a built-in model", ("generator", "options", "response", "z0"))
    size, knobs = _size(study, name, generator), _knobs(study, name, generator)
    response = _response(study, name, generator)
    system: ParametricSystem = import_module(f".{name.replace('-', '_')}", __package__).build(size, **knobs)
    if response:
        try:
            system = with_response(system, response, study.model.z0)
        except InputError as error:
            raise study.refusal("model.z0", error.problem, error.remedy) from None
    notes = [f"The built-in {name} is a model of the same kind as published ones, not their matrices."]
    if fixed := [f"{key} = {value.value:g}" for key, value in knobs.items() if isinstance(value, Number)]:
        notes.append(f"Parameters left at their defaults: {', '.join(fixed)}.")
    box = study.box({key: knob.default for key, knob in generator.knobs.items()})
    return replace(system, box=box, notes=(*notes, *system.notes))


def _size(study: Study, name: str, generator: Generator) -> int:
    for option in study.model.options:
        if option != "size":
            remedy = "It is a parameter: put it under [parameters]." if option in generator.knobs else ""
            raise study.refusal(
                f"model.options.{option}",
                f"{name} has no option '{option}'",
                remedy or "The only option is 'size', the number of unknowns.",
            )
    size, (low, high) = study.model.options.get("size", generator.size), generator.sizes
    if not low <= size <= high or size != math.floor(size):
        raise study.refusal(
            "model.options.size",
            f"{name} cannot have size {size}",
            f"Give a whole number from {low} to {high}.",
        )
    return int(size)


def _knobs(study: Study, name: str, generator: Generator) -> dict[str, Expression]:
    for key, span in study.parameters.items():
        if key not in generator.knobs:
            raise study.refusal(
                f"parameters.{key}", f"{name} has no parameter '{key}'", suggest(key, generator.knobs)
            )
        domain = generator.knobs[key].domain
        if (domain == "positive" and span.min <= 0) or (domain == "not negative" and span.min < 0):
            raise study.refusal(
                f"parameters.{key}", f"{key} cannot be {span.min:g}", f"Raise min so that it is {domain}."
            )
    return {
        key: Symbol(key) if key in study.parameters else Number(float(knob.default))
        for key, knob in generator.knobs.items()
    }


def _response(study: Study, name: str, generator: Generator) -> Literal["S", "Y", "Z"] | None:
    response, offered = study.model.response, generator.responses
    if not offered and (response or study.model.z0 != ModelTable().z0):
        key = "response" if response else "z0"
        raise study.refusal(f"model.{key}", f"{name} is not a network of ports", f"Remove '{key}'.")
    if response and response not in offered:
        raise study.refusal(
            "model.response", f"{name} cannot give {response}", f"Choose from: {', '.join(offered)}."
        )
    return response or (offered[0] if offered else None)
