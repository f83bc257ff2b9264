"""Read a family of networks from several Touchstone files, a sweep in one file, or a NetworkSet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.model.system.family import Family
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.study.keys import refuse_other_keys
from mor_tasks.study.quantity import parse_quantity
from mor_tasks.study.settings import Study

from ..exports import checked, extent_of, refusal, require_ranges, values_of, with_ranges
from ..files.kind import kind_of, model_file
from .read import read_touchstone
from .samples import from_network


def read_exports(study: Study) -> Family:
    """Return the family of the Touchstone files under `exports`."""
    refuse_other_keys(study, "sampled data", ("exports", "z0", "response", "passive"))
    members: list[SampledNetwork] = []
    for export in study.model.exports:
        path = model_file(study, export.file)
        if (kind := kind_of(path)) != "Touchstone":
            raise InputError(
                f"this is a {kind} file", "Give Touchstone files only, or matrices only.", file=path
            )
        if export.inputs or export.outputs:
            raise refusal(study, "a Touchstone file has no inputs or outputs to choose", "Remove them.")
        members.append(read_touchstone(path, _for_member(study, members)))
    labels, points = zip(*((export.file, export.point) for export in study.model.exports), strict=True)
    return _family(members, labels, points, study)


def from_networks(networks: Sequence[Any], study: Study, path: Path | None = None) -> Family | SampledNetwork:
    """Return the family of `skrf.Network` objects, whose `params` hold their parameter values.

    A single network is no family, and is returned as its samples.
    """
    if not len(networks):
        raise InputError("there is no network in it", "Give one for each parameter value.", file=path)
    members: list[SampledNetwork] = []
    for network in networks:
        found = from_network(network, _for_member(study, members) if len(networks) > 1 else study, path)
        members.append(found)
    if len(members) == 1:
        return members[0]
    given = [dict(network.params or {}) for network in networks]
    # A sweep may carry labels and constants too.
    names = [
        name for name in given[0] if name in study.parameters or len({str(x.get(name)) for x in given}) > 1
    ]
    if not names or any(name not in x for x in given for name in names):
        remedy = "Give each network the same parameters, as in Network(file, params={'D': 80})."
        raise InputError("the networks do not say at which parameter values they are", remedy, file=path)
    points = [{name: _number(name, x[name], path) for name in names} for x in given]
    labels = [", ".join(f"{name} = {value:g}" for name, value in point.items()) for point in points]
    return _family(members, labels, points, study)


def _number(name: str, value: Any, path: Path | None) -> float:
    try:
        return parse_quantity(float(value) if isinstance(value, Real) else str(value))
    except ValueError:
        remedy = "Sweep numbers only, and give each other case a file of its own."
        raise InputError(f"the parameter '{name}' has the value {value!r:.40}", remedy, file=path) from None


def _for_member(study: Study, before: Sequence[SampledNetwork]) -> Study:
    """Return the study for reading one member, by default at the first member's reference impedances."""
    update: dict[str, Any] = {"exports": ()}
    if before and "z0" not in study.model.model_fields_set:
        z0 = before[0].ports.z0
        update["z0"] = z0 if len(set(z0)) > 1 else z0[:1]
    return study.model_copy(update={"model": study.model.model_copy(update=update), "parameters": {}})


def _family(
    members: Sequence[SampledNetwork],
    labels: Sequence[str],
    points: Sequence[Mapping[str, float]],
    study: Study,
) -> Family:
    ports = members[0].ports
    for member, label in zip(members, labels, strict=True):
        if len(member.ports.z0) != len(ports.z0):
            problem = f"{label} has {len(member.ports.z0)} port(s), but {labels[0]} has {len(ports.z0)}"
            raise refusal(study, problem, "Give files of one design, with its ports in the same order.")
        names = member.ports.names
        if names != ports.names and sorted(names) == sorted(ports.names):
            raise refusal(
                study, f"{label} has its ports in another order than {labels[0]}", "Export it again."
            )
    values = values_of(points, study)
    for name in study.parameters:
        if name not in values:
            problem = f"the files have no parameter '{name}'"
            raise study.refusal(f"parameters.{name}", problem, suggest(name, values))
    study = with_ranges(values, study)
    require_ranges(values, study)
    extent, table = extent_of(values, study)
    notes = [note for member in members for note in member.notes]
    sources = tuple(dict.fromkeys(path for member in members for path in member.sources))
    family = Family(tuple(members), tuple(labels), table, extent, study.box(), (), sources)
    band, cropped = family.band, []
    for member, label in zip(members, labels, strict=True):
        inside = (member.frequencies >= band.min * (1 - 1e-9)) & (member.frequencies <= band.max * (1 + 1e-9))
        if inside.sum() < 2:
            problem = f"{label} has fewer than two samples in the band that all files share"
            raise refusal(study, problem, "Sweep every file over the same band.")
        cropped.append(
            replace(member, frequencies=member.frequencies[inside], S=member.S[inside], ports=ports)
        )
    if not all(np.array_equal(a.frequencies, b.frequencies) for a, b in zip(members, cropped, strict=True)):
        notes.append(
            f"The files' bands differ. Only {band.min:g} to {band.max:g} Hz, which all cover, is used."
        )
    return checked(replace(family, members=tuple(cropped), notes=tuple(notes), shared=band), study)
