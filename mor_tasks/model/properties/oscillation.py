"""Find a resistive load, if there is one, that makes an active network oscillate."""

from typing import NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..poles.pencils import loaded
from ..realization.descriptor import descriptor
from ..realization.network import ports_of, terminated
from ..system.system import ParametricSystem
from .stability import unstable_poles


class Oscillation(NamedTuple):
    """With `load` ohm on each port, the network has this unstable `pole`, in rad/s, at this `point`."""

    load: float
    point: Array
    pole: complex


def first_oscillation(system: ParametricSystem, points: Array, loads: Array) -> Oscillation | None:
    """Return the first load and parameter point that make a dense model unstable, or None.

    Each load is the same resistor on all ports. Those nearest to the reference impedance are tried first.
    """
    ports = ports_of(system)
    z0 = np.array(ports.z0)
    for point in points:
        model = descriptor(system, point)
        model = model if ports.response == "S" else terminated(model, ports.response, z0)
        for z in loads[np.argsort(np.abs(np.log(loads / z0[0])))]:
            try:
                poles = unstable_poles(loaded(model, (z - z0) / (z + z0)).as_system(), np.empty(0))
            except np.linalg.LinAlgError:  # This load cancels a plain negative resistance exactly.
                continue
            if len(poles):
                return Oscillation(float(z), point, complex(poles[0]))
    return None
