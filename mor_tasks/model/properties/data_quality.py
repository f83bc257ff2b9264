"""Measure the gain, reciprocity and noise of sampled S-parameters, which limit how well a model can fit."""

from dataclasses import dataclass
from math import comb, sqrt

import numpy as np
from scipy import ndimage

from mor_tasks.base.linalg.arrays import Array

from ..system.sampled import SampledNetwork

# Calibration and meshing lift the gain of a passive part by a few percent. Only a gain above this, plus an
# allowance for noise, marks the data as active.
_ACTIVE_GAIN = 1.1
# Glitches lift the gain at single frequencies, so it must be high in most of this many consecutive samples
# (fewer in a short sweep).
_SUSTAINED = 5
# An amplifier is not reciprocal. So in data that is reciprocal to 10%, a gain up to this counts as an error.
_RECIPROCAL_GAIN = 1.5
# Finite differences of this order cancel a well-sampled response and leave the noise.
_DIFFERENCE = 6
# The median of |z| for complex Gaussian noise of unit root mean square.
_MEDIAN = sqrt(np.log(2))
_ROUNDING = 1e-12


@dataclass(frozen=True)
class DataQuality:
    """This class holds the gain, asymmetry and noise of sampled S-parameters.

    `gain` is the largest norm of S, at `gain_frequency` in Hz. `asymmetry` is the largest |Sij - Sji| / 2. No
    passive model has an error below `passive_floor`, and no reciprocal one below `asymmetry`. `noise`
    estimates the root mean square in the noisiest entry; a coarse sweep makes it too high.
    """

    gain: float
    gain_frequency: float
    passive_floor: float
    active: bool
    asymmetry: float
    asymmetry_is_noise: bool
    noise: float | None

    @property
    def violation(self) -> float:
        return max(self.gain - 1, 0.0)

    def is_reciprocal(self, tolerance: float) -> bool:
        return self.asymmetry <= tolerance / 2 or self.asymmetry_is_noise


def data_quality(data: SampledNetwork) -> DataQuality:
    S = data.S
    U, values, Vh = np.linalg.svd(S)
    gains, noise = values[:, 0], noise_level(S)
    # |u^H (S - model) v| is at least gain - 1, and at most the largest entry times |u|_1 |v|_1.
    floor = (gains - 1) / (np.abs(U[:, :, 0]).sum(axis=1) * np.abs(Vh[:, 0]).sum(axis=1))
    lifted = min(2 * sqrt(S.shape[1]) * (noise or 0.0), _ACTIVE_GAIN - 1)
    sustained = ndimage.median_filter(gains, min(_SUSTAINED, 1 + 2 * (len(S) // 15)), mode="mirror").max()
    skew = (S - S.transpose(0, 2, 1)) / 2
    reciprocal = S.shape[1] > 1 and np.abs(skew).max() < 0.05 * np.abs(S * (1 - np.eye(S.shape[1]))).max()
    return DataQuality(
        gain=float(gains.max()),
        gain_frequency=float(data.frequencies[gains.argmax()]),
        passive_floor=max(float(floor.max()), 0.0),
        active=bool(sustained > (_RECIPROCAL_GAIN if reciprocal else _ACTIVE_GAIN + lifted)),
        asymmetry=float(np.abs(skew).max()),
        asymmetry_is_noise=_is_noise(skew, S),
        noise=noise,
    )


def noise_level(values: Array) -> float | None:
    """Return the root mean square of the white noise in the noisiest entry, or None for too few samples."""
    if len(values) < 3 * _DIFFERENCE:
        return None
    differences = np.abs(np.diff(values, _DIFFERENCE, axis=0)) / sqrt(comb(2 * _DIFFERENCE, _DIFFERENCE))
    return float(np.median(differences, axis=0).max() / _MEDIAN)


def _is_noise(skew: Array, S: Array) -> bool:
    """Return whether the skew part of S is white, and too faint to be a delay that the sweep undersamples."""
    noise, size = noise_level(skew), np.sqrt(np.mean(np.abs(skew) ** 2, axis=0)).max()
    return noise is not None and bool(size <= min(1.3 * noise, 0.05 * np.abs(S).max()))


def describe_quality(quality: DataQuality) -> dict[str, str]:
    """Return sentences on the data's gain and noise, by their labels."""
    gain = f"reaches {quality.gain:.6g} at {quality.gain_frequency:.6g} Hz"
    if quality.active:
        passivity = f"Active: the norm of S {gain}."
    elif quality.violation > _ROUNDING:
        passivity = (
            f"Passive but for a violation of {quality.violation:.2g}: the norm of S {gain}. "
            f"No passive model has an error below {quality.passive_floor:.2g}."
        )
    else:
        passivity = f"Passive: the norm of S {gain}."
    noise = "Too few samples to tell."
    if quality.noise is not None:
        noise = f"About {quality.noise:.1e} rms or less, estimated from the scatter between samples."
    return {"data gain": passivity, "data noise": noise}
