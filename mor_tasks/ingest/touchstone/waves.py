"""Renormalise S to other reference impedances, without forming Z, which a through connection lacks."""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.network import renormalise


def renormalised(S: Array, z0: Array, wanted: Array, definition: str, mixing: Array | None = None) -> Array:
    """Return S (N, ports, ports) against the real impedances `wanted` (ports,), in ohm.

    `z0` is (N, ports), or (N, ports, ports) for coupled terminals. `definition` is scikit-rf's name for the
    waves. With `mixing`, the rows of S are modes whose voltages are `mixing` times those of the ports.
    Raises LinAlgError if the network oscillates between the wanted impedances.
    """
    if mixing is None and z0.ndim == 2 and not z0.imag.any():
        return renormalise(S, z0.real, wanted)
    volts, amps = _voltages_and_currents(S, z0, definition)
    if mixing is not None:
        volts, amps = np.linalg.inv(mixing) @ volts, mixing.T @ amps
    root = np.sqrt(wanted)[:, None]
    return np.asarray((volts / root - root * amps) @ np.linalg.inv(volts / root + root * amps))


def _voltages_and_currents(S: Array, z0: Array, definition: str) -> tuple[Array, Array]:
    """Return V and I (N, ports, ports), with a column for a unit wave into each port."""
    unit = np.eye(S.shape[1])
    if z0.ndim == 3:  # Travelling waves, a = Z^-1/2 (V + Z I) / 2, with the root of the whole matrix.
        root = np.array([linalg.sqrtm(matrix) for matrix in z0.astype(complex)])
        return root @ (unit + S), np.linalg.solve(root, unit - S)
    z = z0.astype(complex)[:, :, None]
    if definition == "power":
        return (z.conj() * unit + z * S) / np.sqrt(z.real), (unit - S) / np.sqrt(z.real)
    scale = np.abs(z) / np.sqrt(z.real) if definition == "pseudo" else np.sqrt(z)
    return scale * (unit + S), scale / z * (unit - S)
