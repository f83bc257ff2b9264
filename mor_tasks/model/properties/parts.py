"""Recognise S-parameter data of a single part, such as a capacitor or coil, or of decoupled one-ports."""

from typing import Literal, NamedTuple

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..system.sampled import SampledNetwork

Mounting = Literal["one-port", "series", "shunt"]

# One mode of a two-port does not excite a series or shunt part. Pads and fixtures may change that mode's
# reflection by this much, and the data still counts as one part.
_IDLE = 0.05
FINEST = 1e-10
"""A fit in double precision resolves S no finer than this, however many digits the data has."""

# A value counts as resolved if the data's uncertainty is below this share of it.
_RESOLVED = 0.008


class SinglePart(NamedTuple):
    """This class describes a network that is a single impedance.

    `resolved` (N,) marks the samples where the data is precise enough to show the real part.
    """

    mounting: Mounting
    z0: float
    resolved: Array

    @property
    def mode_reference(self) -> float:
        """The impedance in ohm that the ports together show to the part."""
        return self.z0 * {"one-port": 1.0, "series": 2.0, "shunt": 0.5}[self.mounting]

    def reflections(self, S: Array) -> Array:
        """Return the reflection (N,) of the one mode of the ports that excites the part."""
        Z = self.impedance(S)
        with np.errstate(all="ignore"):
            return np.asarray((Z - self.mode_reference) / (Z + self.mode_reference))

    def impedance(self, S: Array) -> Array:
        """Return the part's impedance (N,) in ohm, from S (N, ports, ports)."""
        with np.errstate(all="ignore"):
            if self.mounting == "one-port":
                return np.asarray(self.z0 * (1 + S[:, 0, 0]) / (1 - S[:, 0, 0]))
            sign = 1 if self.mounting == "series" else -1
            chain = ((1 + sign * S[:, 0, 0]) * (1 + sign * S[:, 1, 1]) - S[:, 0, 1] * S[:, 1, 0]) / (
                2 * S[:, 1, 0]
            )
            return np.asarray(self.z0 * chain**sign)


def two_port_mounting(S: Array, z0: tuple[float, ...]) -> Mounting | None:
    """Return whether a two-port is a series part or a shunt part, or None if it is neither.

    Equal port voltages send no current through a series part, and opposite port currents none through a shunt
    part.
    """
    if len(z0) != 2 or not len(S):
        return None
    alike, opposite = np.array(z0) ** -0.5, np.sqrt(z0) * [1, -1]
    even, odd = np.abs(S @ alike / alike - 1).max(), np.abs(S @ opposite / opposite + 1).max()
    return None if min(even, odd) > _IDLE or even == odd else "series" if even < odd else "shunt"


def from_finest_entries(data: SampledNetwork, rounding: Array) -> tuple[Array, Array] | None:
    """Return the S of a series or shunt part from the entry with the least `rounding`, and that rounding.

    One number fixes all four entries of such a part. A large shunt capacitor's S21 is small and so is printed
    far more finely than its S11. Return None unless the entries agree to within their rounding.
    """
    mounting, z0 = two_port_mounting(data.S, data.ports.z0), data.ports.z0
    if mounting is None or min(z0) < max(z0):
        return None
    sign, rows = (1 if mounting == "series" else -1), np.arange(len(data.S))
    each, rounding = data.S.reshape(-1, 4).copy(), rounding.reshape(-1, 4)
    each[:, [0, 3]] = 1 - sign * each[:, [0, 3]]
    through, least = (values[rows, rounding.argmin(axis=1)] for values in (each, rounding))
    if (np.abs(each - through[:, None]) > 1.01 * (rounding + least[:, None])).any():
        return None
    back = sign * (1 - through)
    S = np.stack([back, through, through, back], axis=1).reshape(data.S.shape)
    return S, np.broadcast_to(least[:, None, None], S.shape)


def part_of(data: SampledNetwork, uncertainty: Array) -> SinglePart | None:
    """Recognise a one-port, or a part in series with a line or across it. `uncertainty` (N,) is that of S."""
    S, z0 = data.S, data.ports.z0
    mounting = "one-port" if len(z0) == 1 else two_port_mounting(S, z0)
    if mounting is None or min(z0) < max(z0):
        return None
    part = SinglePart(mounting, z0[0], np.empty(0))
    Z, step = part.impedance(S), 1e-7 * np.eye(S[0].size).reshape(-1, 1, *S.shape[1:])
    with np.errstate(all="ignore"):
        slope = np.max([np.abs(part.impedance(S + change) - Z) for change in step], axis=0) / 1e-7
        return part._replace(
            resolved=(slope * np.maximum(uncertainty, FINEST) < _RESOLVED * Z.real) & (data.frequencies > 0)
        )


def fixed_modes(data: SampledNetwork, allowed: Array) -> tuple[Array, Array] | None:
    """Return a real orthogonal V with S = V diag(r) V^T at every frequency, and the reflections r (N, ports).

    A symmetric two-port has such modes, the even and the odd one. Return None if the remainder off the
    diagonal exceeds `allowed` (N,) anywhere.
    """
    S, ports = data.S, data.S.shape[1]
    if min(data.ports.z0) < max(data.ports.z0):
        return None
    parts = np.concatenate([S.real, S.imag])
    parts = parts + parts.mT - 2 * np.trace(parts, axis1=1, axis2=2)[:, None, None] * np.eye(ports) / ports
    mix = np.random.default_rng(0).standard_normal(len(parts)) @ parts.reshape(len(parts), -1)
    # Try the exact even and odd modes first, since modes tilted by noise would couple the ports to ground.
    even_odd = [np.array([[1, 1], [1, -1]]) / np.sqrt(2)] if ports == 2 else []
    for V in [*even_odd, np.linalg.eigh(mix.reshape(ports, -1))[1]]:
        modal = V.T @ S @ V
        if (np.abs(modal * (1 - np.eye(ports))).max(axis=(1, 2)) <= allowed).all():
            return V, np.diagonal(modal, axis1=1, axis2=2)
    return None


def lowest_resistance(reflections: Array, uncertainty: Array) -> float:
    """Return a one-port's resistance at the lowest sample, over z0. It is 0 if the data cannot show it."""
    impedance = (1 + reflections[0]) / (1 - reflections[0])
    noise = max(uncertainty[0], FINEST) * abs(1 + impedance) ** 2 / 2
    return float(impedance.real) if impedance.real > noise else 0.0


def reflection_at_dc(frequencies: Array, reflections: Array, uncertainty: Array) -> int:
    """Return 1 for a one-port that is clearly open at DC, -1 for one that is shorted, and otherwise 0.

    At the lowest samples, an open has a reactance that goes as -1 / f, apart from some inductance. A leak
    would show as a resistance that goes as 1 / f^2. The same holds for the admittance of a short.
    """
    second = int(np.searchsorted(frequencies, 1.4 * frequencies[0]))
    if not frequencies[0] or second == len(frequencies):
        return 0
    ratio = frequencies[second] / frequencies[0]
    for sign in (1, -1):
        with np.errstate(all="ignore"):
            low, high = (1 + sign * reflections[[0, second]]) / (1 - sign * reflections[[0, second]])
            noise, drop = uncertainty[0] * abs(1 + low) ** 2 / 2, low.real - high.real
            # This part of the reactance at the lowest sample is that of a pole at zero.
            pole = (low.imag * ratio**2 - high.imag * ratio) / (ratio**2 - 1)
            leaks = drop > 2 * noise and (drop > -0.2 * pole or high.real < low.real * ratio**-1.5)
        if pole < 0.7 * low.imag < -5 * noise and not leaks:
            return sign
    return 0
