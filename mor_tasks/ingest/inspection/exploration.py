"""Read as much of a model as can be read before its ports, nets or expressions are chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.poles.normal_modes import lowest_modes
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.model_table import ModelTable
from mor_tasks.study.settings import Study

from ..files.kind import Kind
from ..finite_element.calculix_nodes import CalculixDofs
from ..finite_element.names import role_in_name
from ..finite_element.read import read_matrices
from ..generators.catalogue import choose
from ..matrices.assemble import assemble
from ..matrices.dofs import DofMap
from ..matrices.roles import FORMS, KEYS, Namesakes, UnchosenError
from ..matrices.variables import Variables
from ..read import locate, read_model, read_original
from .matrix_kinds import LARGEST_TO_FACTORIZE

_QUALITY_FACTOR = 100  # This Q of a MEMS beam in air is assumed until the user gives the damping.


@dataclass
class Exploration:
    """This class holds what could be learnt about a model.

    `system` is read with the `guesses` added to [model]. `obstacle` is the error that keeps the study as
    written from giving a model. `offers` has the value of each parameter that a study could vary.
    """

    facts: dict[str, str]
    lists: dict[str, tuple[str, ...]] = field(default_factory=dict)
    offers: dict[str, float] = field(default_factory=dict)
    system: ParametricSystem | None = None
    guesses: dict[str, Any] = field(default_factory=dict)
    obstacle: InputError | None = None
    variables: Variables | None = None
    data: SampledNetwork | None = None


def explore(study: Study) -> Exploration:
    """Read as much of the study's model as possible, guessing the choices that the study leaves open.

    A fault in the file, or in a choice that the study does make, is raised as usual.
    """
    if study.model.generator:
        name, generator = choose(study)
        offers = {key: knob.default for key, knob in generator.knobs.items()}
        return Exploration({"built-in model": name}, offers=offers, system=read_model(study))
    path, kind = locate(study)
    found = Exploration({"file": str(path), "format": kind})
    if kind in ("Touchstone", "MDIF", "CITI") or (study.model.exports and study.parameters):
        try:
            original = read_original(study)
        except UnchosenError:
            original = None
        if isinstance(original, Family):
            found.lists["files"] = tuple(
                f"{label}: {name_point(original.extent.named(point))}"
                for label, point in zip(original.labels, original.points, strict=True)
            )
            found.facts["shown here"] = original.labels[0]
            original = replace(original.members[0], notes=original.notes)
            found.system = original if isinstance(original, ParametricSystem) else None
        if isinstance(original, SampledNetwork):
            found.data = original
        if found.system or found.data:
            return found
    (_explore_circuit if kind in ("SPICE", "SPEF") else _explore_matrices)(found, path, kind, study)
    return found


def _explore_circuit(found: Exploration, path: Path, kind: Kind, study: Study) -> None:
    from ..spef.read import survey as survey_spef
    from ..spice.survey import survey as survey_spice

    survey = (survey_spice if kind == "SPICE" else survey_spef)(path, study)
    found.facts |= survey.facts
    found.lists["subcircuits" if kind == "SPICE" else "nets, largest first"] = (
        survey.contents or survey.candidates
    )
    found.offers = survey.parameters
    if study.model.subckt or study.model.ports or study.model.nets or study.model.outputs:
        found.system = read_model(study)
        return
    found.guesses = dict(survey.starter)
    try:
        found.system = read_model(study)
    except InputError as error:
        found.obstacle = error
    else:
        if found.system.drive:
            found.guesses = {}
        return
    if survey.contents and not found.guesses:  # A library of which no part can be reduced.
        return
    try:
        found.system = read_model(_with_keys(study, found.guesses))
    except InputError as error:
        if error.problem == found.obstacle.problem:  # No choice of ports cures it.
            raise
        found.obstacle = error


def _explore_matrices(found: Exploration, path: Path, kind: Kind, study: Study) -> None:
    found.variables = variables = read_matrices(path, kind, study)
    try:
        found.system = assemble(variables, study)
    except UnchosenError as error:
        found.obstacle, found.guesses = error, _guess_expressions(variables, study)
        try:
            found.guesses |= _guess_drive(variables, _with_keys(study, found.guesses))
            found.system = assemble(variables, _with_keys(study, found.guesses))
        except InputError as later:
            found.guesses = {}
            # A finite-element job's inputs can be guessed, so report the matrix that is still to be chosen.
            if variables.dofs and isinstance(later, UnchosenError):
                found.obstacle = later
    found.lists["variables"] = tuple(f"{name}: {_describe(variables, name)}" for name in variables)


def _describe(variables: Variables, name: str) -> str:
    try:
        return variables.describe(name)
    except InputError as error:  # A damaged file of a set, which the model does not need.
        return f"unreadable ({error.problem})"


def _guess_expressions(variables: Variables, study: Study) -> dict[str, Any]:
    """Guess an expression for each matrix key that the study leaves out.

    The guess is the variable of the same name, the plain sum of a series such as K1, K2, K3, or a variable
    with a name like `mass`. A missing mass is not guessed to be zero, since that would give a model that
    looks valid and is far off.
    """
    namesakes = Namesakes(variables, ())
    if len(namesakes.rivals) > 1:
        namesakes.scope = namesakes.rivals[0]
    terms = {key: [name] if (name := namesakes.find(key)) else namesakes.family(key) for key in (*KEYS, "D")}
    if not variables.dofs and not terms["A"] and not terms["G"]:
        for key, role in (("K", "K"), ("M", "M"), ("damping", "D")):
            named = [name for name in variables if len(name) > 2 and role_in_name(name) == role]
            terms[key] = terms[key] or (named if len(named) == 1 else [])
    main = next((key for key in "AKG" if getattr(study.model, key)), None)
    main = main or next((key for key in "AKG" if terms[key]), "A")
    keys = next(keys for keys in FORMS.values() if main in keys)
    terms["damping"] = terms["damping"] or ([] if namesakes.find("D") else terms["D"])
    terms["E"] = terms["E"] or ([] if terms["K"] else terms["M"])
    guesses = {key: " + ".join(terms[key]) for key in (*keys, "B", "C") if terms[key]}
    if variables.dofs:  # A job's matrices have their roles already.
        guesses = {key: text for key, text in guesses.items() if text != key}
    return {key: text for key, text in guesses.items() if getattr(study.model, key) is None}


def _guess_drive(variables: Variables, study: Study) -> dict[str, Any]:
    """Guess the input of a finite-element job, and its damping if it has none.

    The input is a force where the first mode moves most.
    """
    dofs = variables.dofs
    if dofs is None or study.model.inputs or study.model.terminals or study.model.B:
        return {}
    usable = _drivable(dofs)
    system = assemble(variables, _with_keys(study, {"inputs": [dofs.place(int(np.argmax(usable)))]}))
    modes = lowest_modes(system) if system.order <= LARGEST_TO_FACTORIZE else None
    if modes is None or not len(modes.hertz):
        return {"inputs": [dofs.place(int(np.argmax(usable)))]}
    guesses: dict[str, Any] = {"inputs": [dofs.place(int(np.argmax(np.abs(modes.shapes[:, 0]) * usable)))]}
    if not system.is_complex and all(term.power != 1 for term in system.G.terms) and not study.model.damping:
        stiffness = f"({study.model.K})" if study.model.K else "K"
        guesses["damping"] = f"{1 / (2 * np.pi * modes.hertz[0] * _QUALITY_FACTOR):.1e}*{stiffness}"
    return guesses


def _drivable(dofs: DofMap) -> Array:
    """Return a mask (n,) of the unknowns at the user's own nodes, only translations if there are any."""
    usable = dofs.of_deck() if isinstance(dofs, CalculixDofs) else dofs.labels[:, 0] > 0
    translations = usable & (dofs.labels[:, -1] >= 1) & (dofs.labels[:, -1] <= 3)
    return translations if dofs.has_nodes and translations.any() else usable


def _with_keys(study: Study, keys: Mapping[str, Any]) -> Study:
    model = ModelTable.model_validate({**study.model.model_dump(exclude_unset=True), **keys})
    return study.model_copy(update={"model": model})
