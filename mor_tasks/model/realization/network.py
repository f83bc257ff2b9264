"""Obtain the S-parameters of a network, whether its model gives S, Y or Z."""

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

from ..system.system import ParametricSystem, Ports
from .descriptor import Descriptor


def ports_of(system: ParametricSystem) -> Ports:
    """Return the model's ports, or raise an InputError that says why it has none."""
    if system.ports:
        return system.ports
    if system.inputs != system.outputs:
        raise InputError(
            f"the model is no network of ports: it has {system.inputs} inputs but {system.outputs} outputs",
            "Export it as .mat, .npz or .cir.",
        )
    raise InputError(
        "the model is no network of ports: nothing says that its signals are voltages and currents",
        'If it is an impedance or admittance, set response = "Z" or "Y" under [model]; '
        "else export it as .mat, .npz or .cir.",
    )


def scattering(H: Array, response: str, z0: Array) -> Array:
    """Convert S, Y or Z to S (N, ports, ports) against the real reference impedances z0 (ports,)."""
    if response == "S":
        return H
    scale, unit = np.sqrt(np.outer(z0, z0)), np.eye(len(z0))
    if response == "Y":
        return np.asarray(2 * np.linalg.inv(unit + H * scale) - unit)
    return np.asarray(unit - 2 * np.linalg.inv(unit + H / scale))


def terminated(model: Descriptor, response: str, z0: Array) -> Descriptor:
    """Return the descriptor matrices of S against z0 (ports,), from those of Y or Z.

    S is finite where Y or Z has a pole, as at DC, so converting values instead of matrices would fail there.
    """
    E, A, B, C, D = model
    root, sign = (np.sqrt(z0), 1) if response == "Y" else (1 / np.sqrt(z0), -1)
    B, C, unit = B * root, root[:, None] * C, np.eye(len(z0))
    F = np.linalg.inv(unit + D * np.outer(root, root))
    return Descriptor(E, A - B @ F @ C, B @ F, -2 * sign * F @ C, sign * (2 * F - unit))


def renormalise(S: Array, z0: Array, new: Array | float) -> Array:
    """Return S (..., ports, ports) against the resistances `new` in place of `z0` (..., ports), in ohm.

    It never forms Z or Y, which need not exist.
    """
    reflection, unit = ((new - z0) / (new + z0))[..., None], np.eye(S.shape[-1])
    gain = ((new + z0) / np.sqrt(new * z0))[..., None]
    moved = (S - reflection * unit) @ np.linalg.inv(unit - reflection * S)
    return np.asarray(gain * moved / gain.mT)
