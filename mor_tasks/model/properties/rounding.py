"""Estimate the uncertainty of sampled S-parameters from the number of digits printed in their file."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array

# With more digits than this, a printed number cannot be told from a computed one after conversion.
_MOST_DIGITS = 12
_UNROUNDED = 1e-13
# The last bits of a magnitude near 1 are worth this much in dB, however small the printed level was.
_DB_NOISE = 4e-15


def printed_rounding(S: Array) -> Array:
    """Return the most that rounding can have moved each entry, in the shape (N, ports, ports) of S.

    The numbers themselves show how they were printed: as real and imaginary part, or as magnitude or dB
    with an angle. So a network in memory is judged like its file.
    """
    size = np.abs(S)
    with np.errstate(all="ignore"):
        parts, turn = _half_step(np.stack([S.real, S.imag])), np.radians(_half_step(np.angle(S, deg=True)))
        decibels = np.nan_to_num(20 * np.log10(size), neginf=0)
        stretch = np.maximum(_half_step(size), size * np.log(10) / 20 * _half_step(decibels, _DB_NOISE))
    polar = np.hypot(stretch, size * turn) if stretch.any() and turn.any() else 0 * size
    return np.asarray(np.maximum(np.maximum(np.hypot(*parts), polar), _UNROUNDED))


def _half_step(values: Array, noise: float = 0.0) -> Array:
    """Return half a unit of each value's last printed digit, or zeros if the values show no rounding.

    The values may have a fixed number of decimals or of significant digits. Their conversion from the
    printed numbers may have moved each by `noise`.
    """
    size = np.where(np.abs(values) > noise, np.abs(values), 0)
    leading = np.floor(np.log10(np.where(size > 0, size, 1.0)) + 1e-13)
    mantissas, digits = size / 10**leading, np.full(size.shape, _MOST_DIGITS + 1)
    blur = noise / np.where(size > 0, size, 1.0)
    for count in range(_MOST_DIGITS, 0, -1):
        shifted = mantissas * 10.0 ** (count - 1)
        digits[np.abs(shifted - np.round(shifted)) <= (3e-14 + blur) * shifted] = count
    present = size > 0
    # A conversion spoils the digits of a few values, such as angles near zero.
    if not present.any() or (most := np.quantile(digits[present], 0.95, method="higher")) > _MOST_DIGITS:
        return np.zeros(size.shape)
    finest = (leading - digits + 1)[present & (digits <= most)].min()
    return np.asarray(10 ** np.where(present, np.maximum(leading - most + 1, finest), finest) / 2)
