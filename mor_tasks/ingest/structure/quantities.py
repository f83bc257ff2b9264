"""Turn weights on the unknowns into the physical quantities that the study asks for, in its units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.linalg.arrays import Array, Matrix
from mor_tasks.model.mechanics.generic import generic
from mor_tasks.model.mechanics.terminals import collocated, potentials
from mor_tasks.model.system.affine import AffineMatrix, Part
from mor_tasks.model.system.system import ParametricSystem, Pin
from mor_tasks.study.settings import Study
from mor_tasks.study.signals import Signal, Units

from .stand_in import network_of

_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
_QUANTITIES = {"inputs": ("force", "base-acceleration"), "outputs": tuple(_DERIVATIVES), "terminals": ()}
_STEMS = {"inputs": "in", "outputs": "out", "terminals": "t"}
_TRANSLATIONS = (1, 2, 3)
_MIXED = (
    "The signals differ in their units, so a relative error says nothing of those with small numbers. "
    "Check each, or make a study for each quantity."
)


def with_quantities(
    system: ParametricSystem,
    study: Study,
    labels: Array | None,
    unloaded: Array | None,
    like: Sequence[Pin] = (),
) -> ParametricSystem:
    """Return the model with B and C^T, so far plain weights, converted to give the study's signals.

    Terminals come first in both. `labels` (n, 2) has the node and dof of each unknown, if they are known. A
    base acceleration puts no load on the unknowns marked in `unloaded`. A structure with terminals becomes a
    network, which takes its ports' impedances from the pins `like`, if there are any.
    """
    table = study.model
    entries = (*(table.inputs or ()), *(table.outputs or ()))
    if not (table.terminals or table.units or any(isinstance(entry, Signal) for entry in entries)):
        return system
    count = len(table.terminals or ())
    terminals = _signals(study, "terminals", count, system)
    inputs = _signals(study, "inputs", system.inputs - count, system)
    outputs = _signals(study, "outputs", system.outputs - count, system)
    _require_distinct(study, [*terminals, *inputs, *outputs])
    static = potentials(system)
    linear = ~static if labels is None else ~static & np.isin(labels[:, 1], _TRANSLATIONS)
    units, notes = table.units or Units(), list(system.notes)
    if table.units:
        if not (table.terminals or table.inputs) or table.C or table.Cv or system.D.terms:
            remedy = "Give `inputs` and `outputs` in place of B and C, or remove it."
            raise study.refusal("model.units", "'units' cannot convert a B, C or feedthrough", remedy)
        notes.append("The signals are converted to SI units.")

    B, C = system.B, system.C
    weights = sparse.csc_array(generic(system, B, 0))
    if table.inputs or table.terminals:
        massive = np.ones(system.order) if unloaded is None else 1.0 - unloaded
        B = _loads(system, weights, [*terminals, *inputs], linear, massive, units)
    if table.outputs or table.terminals or (table.inputs and table.units):
        C = _readings(generic(system, C, 0).T, [*terminals, *outputs], linear, units)
    pins = [
        Pin(str(x.name), "terminal", _kind(weights[:, [k]], static, linear, str(x.name), study))
        for k, x in enumerate(terminals)
    ]
    pins += [Pin(str(x.name), "input", x.quantity or "signal") for x in inputs]
    pins += [Pin(str(x.name), "output", x.quantity or "signal") for x in outputs]
    system = replace(system, B=B, C=C, notes=tuple(notes), pins=tuple(pins))
    mixed = any(len({x.quantity for x in side}) > 1 for side in (inputs, outputs))
    if not terminals and not (mixed and _can_be_network(system, study, static)):
        return replace(system, notes=(*notes, _MIXED)) if mixed else system
    with study.locating("model.terminals" if terminals else "model.outputs"):
        structure = collocated(system, units.length * units.force, study.band, like)
        return network_of(structure, study.band, study.reduction.solver)


def _can_be_network(system: ParametricSystem, study: Study, static: Array) -> bool:
    """Return whether signals of mixed units may become ports, which gives each a scale of its own."""
    table, chosen = study.model, study.reduction.error or study.reduction.method != "auto"
    other = table.exports or table.response or table.Cv or system.is_complex or system.D.terms or static.any()
    return bool(study.band and table.inputs and table.outputs and not (chosen or other))


def _signals(study: Study, key: str, count: int, system: ParametricSystem) -> list[Signal]:
    """Return a signal for each column, with its name and its quantity filled in."""
    entries, allowed = getattr(study.model, key), _QUANTITIES[key]
    signals = []
    for k in range(count):
        given = entries[k] if entries and isinstance(entries[k], Signal) else Signal(at=(1,))
        if given.quantity and system.degree != 2:
            problem = f"the quantity '{given.quantity}' needs a second-order model"
            raise study.refusal(f"model.{key}", problem, "Remove it, or give M and K.")
        if given.quantity not in (None, *allowed):
            remedy = f"Choose from: {', '.join(allowed)}." if allowed else "Remove it."
            raise study.refusal(f"model.{key}", f"{key} cannot have the quantity '{given.quantity}'", remedy)
        usual = allowed[0] if allowed and system.degree == 2 and entries else None
        filled = {"name": given.name or f"{_STEMS[key]}{k + 1}", "quantity": given.quantity or usual}
        signals.append(given.model_copy(update=filled))
    return signals


def _require_distinct(study: Study, signals: Sequence[Signal]) -> None:
    seen: set[str] = set()
    for name in (str(signal.name) for signal in signals):
        if name.lower() in seen:
            raise study.refusal("model", f"two signals are called '{name}'", "Give each its own name.")
        seen.add(name.lower())


def _unit_motions(weights: Matrix, linear: Array, units: Units) -> Array:
    """Return the size in SI of each column's unit of motion: a length, or else a radian or a volt."""
    return np.where(abs(weights).T @ linear > 0, units.length, 1.0)


def _loads(
    system: ParametricSystem,
    weights: Matrix,
    signals: Sequence[Signal],
    linear: Array,
    massive: Array,
    units: Units,
) -> AffineMatrix:
    """Return B, with a column for each force and each base acceleration.

    In the frame of a base that accelerates by a along r, the load is -M r a on the unknowns marked `massive`.
    """
    motions = _unit_motions(weights, linear, units)
    based = np.array([signal.quantity == "base-acceleration" for signal in signals])
    forces = weights @ sparse.diags_array(~based * motions / (units.length * units.force))
    parts: list[Part] = [] if based.all() else [(0, ONE, sparse.csc_array(forces))]
    if based.any():
        if any(power == 2 for power, _, _ in system.G.imaginary_parts):
            raise InputError("a base acceleration needs a real mass", "Put the losses into K or damping.")
        rigid, minus = weights @ sparse.diags_array(based / motions), sparse.diags_array(-massive)
        parts += [(0, theta, sparse.csc_array(minus @ M @ rigid)) for k, theta, M in system.G.parts if k == 2]
    return AffineMatrix.of(weights.shape, parts)


def _readings(weights: Matrix, signals: Sequence[Signal], linear: Array, units: Units) -> AffineMatrix:
    """Return C, with a power of s for each derivative."""
    motions = _unit_motions(weights, linear, units)
    powers = np.array([_DERIVATIVES.get(signal.quantity or "", 0) for signal in signals])
    parts = [
        (int(k), ONE, sparse.csc_array(sparse.diags_array((powers == k) * motions) @ weights.T))
        for k in np.unique(powers)
    ]
    return AffineMatrix.of(weights.shape[::-1], parts)


def _kind(weights: Matrix, static: Array, linear: Array, name: str, study: Study) -> str:
    rows = weights.nonzero()[0]
    if static[rows].all():
        return "electrical"
    if static[rows].any():
        problem = f"the terminal '{name}' has both potentials and motions"
        raise study.refusal("model.terminals", problem, "Make a terminal of each kind.")
    return "mechanical" if linear[rows].any() else "rotational"
