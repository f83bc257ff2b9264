"""Recognise readings that are those of a single part, such as a capacitor or a coil."""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.properties.parts import SinglePart, part_of
from mor_tasks.model.realization.network import scattering
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import Ports

from ..evidence import Evidence, Readings


class PartReadings(NamedTuple):
    """This tuple holds a part with the original's S (N, ports, ports), and the uncertainty (N,) of that."""

    part: SinglePart
    S: Array
    uncertainty: Array


def recognise_part(evidence: Evidence, readings: Readings) -> PartReadings | None:
    """Return the part that a passive original is, or None if it is no single part."""
    ports = evidence.reduced.ports
    if ports is None or len(ports.z0) > 2 or evidence.why_active:
        return None
    S = as_scattering(readings.true if readings.sharpened is None else readings.sharpened, ports)
    if not np.isfinite(S).all():
        return None
    uncertainty = np.broadcast_to(np.maximum(readings.uncertainty, readings.loss_floor), len(S))
    part = part_of(SampledNetwork(readings.samples.frequencies, S, ports), uncertainty)
    return None if part is None else PartReadings(part, S, uncertainty)


def as_scattering(H: Array, ports: Ports) -> Array:
    """Return responses (N, ports, ports) as S, which is not a number if z0 makes the network oscillate."""
    try:
        return scattering(H, ports.response, np.array(ports.z0))
    except np.linalg.LinAlgError:
        return np.full(H.shape, np.nan)
