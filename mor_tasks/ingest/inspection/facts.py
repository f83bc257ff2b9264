"""What `macromor inspect` shows: what was understood of a model, or what a macromodel is."""

from dataclasses import dataclass

from mor_tasks.base.errors import SingularError
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.poles.normal_modes import lowest_modes
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..touchstone.description import describe_samples
from .band import band_of
from .exploration import explore
from .matrix_kinds import LARGEST_TO_FACTORIZE, describe_structure
from .starter import toml_value

_FORMS = (
    "steady, G x = B u",
    "first order, E x' = A x + B u",
    "second order, M x'' + damping x' + K x = B u",
)


@dataclass(frozen=True)
class Inspection:
    """Labelled lines of plain text, and labelled lists of them, in the order to show them."""

    facts: dict[str, str]
    lists: dict[str, tuple[str, ...]]


def inspect_model(study: Study) -> Inspection:
    """Size, ports, parameters, structure and assumptions; the choices to make, where some are open."""
    found = explore(study)
    study = study.with_band_of(found.system.drive if found.system else None)
    facts = dict(found.facts)
    lists: dict[str, tuple[str, ...]] = {}
    if found.data:
        shown, lists = describe_samples(found.data)
        facts |= shown
    if found.obstacle:
        facts["still to choose" if found.system else "no model yet"] = (
            f"{found.obstacle.problem.rstrip('.')}. {found.obstacle.remedy}".strip()
        )
    if system := found.system:
        if found.obstacle:
            facts["shown here with"] = ", ".join(
                f"{key} = {toml_value(value)}" for key, value in found.guesses.items()
            )
        facts |= {"unknowns": str(system.order), **_outline(system), **describe_structure(system)}
        if system.order <= LARGEST_TO_FACTORIZE:
            facts |= _dynamics(system, suggest=study.band is None)
        elif system.degree == 2:
            facts["eigenfrequencies"] = f"not computed above {LARGEST_TO_FACTORIZE} unknowns"
        if study.band:
            facts["band"] = _band(study.band)
        lists = _lists(system)
    lists["parameters on offer"] = tuple(
        f"{name} = {value:g}" for name, value in found.offers.items() if name not in study.parameters
    )
    return Inspection(facts, {label: items for label, items in (lists | found.lists).items() if items})


def inspect_macromodel(model: Macromodel) -> Inspection:
    """Order, ports, the band and box it was trained on, and what its run established."""
    facts = {"name": model.name, "order": str(model.order), **_outline(model.system)}
    if model.band:
        facts["band"] = _band(model.band)
    for key, value in (vars(model.accuracy) | {"made": model.made}).items():
        if value is not None and value != "":
            text = ("yes" if value else "no") if isinstance(value, bool) else value
            facts[key.replace("_", " ")] = f"{text:.3g}" if isinstance(text, float) else str(text)
    return Inspection(facts, {label: items for label, items in _lists(model.system).items() if items})


def _outline(system: ParametricSystem) -> dict[str, str]:
    facts = {"form": _FORMS[system.degree], "inputs": str(system.inputs), "outputs": str(system.outputs)}
    if system.ports:
        facts["response"] = f"{system.ports.response}-parameters"
    return facts | {"affine terms": str(len(system.G.terms))}


def _lists(system: ParametricSystem) -> dict[str, tuple[str, ...]]:
    ports = zip(system.ports.names, system.ports.z0, strict=True) if system.ports else ()
    return {
        "ports": tuple(f"{name} ({z0:g} ohm)" for name, z0 in ports),
        "parameters": tuple(
            f"{p.name} = {p.min:g}"
            if p.min == p.max
            else f"{p.name}: {p.min:g} to {p.max:g}, {p.scale}, nominal {p.nominal:g}"
            for p in system.box
        ),
        "outputs of the deck": system.drive.outputs if system.drive else (),
        "warnings": system.caveats,
        "assumptions": tuple(note for note in system.notes if note not in system.caveats),
    }


def _band(band: Band) -> str:
    return f"{band.min:g} to {band.max:g} Hz"


def _dynamics(system: ParametricSystem, suggest: bool) -> dict[str, str]:
    facts = {}
    try:
        if modes := lowest_modes(system):
            facts["eigenfrequencies"] = str(modes)
        if suggest and (band := band_of(system, modes)):
            facts["suggested band"] = _band(band)
    except SingularError as error:
        facts["suggested band" if suggest else "eigenfrequencies"] = f"none: {error.problem}"
    return facts
