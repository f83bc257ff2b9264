"""Compute the poles and zeros of a small model, even where they lie decades apart."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..system.system import ParametricSystem
from .descriptor import Descriptor, descriptor

# An eigenvalue this far below the shift has lost five digits, and is found again from a lower shift.
_REACH = 1e5
_MOST_SHIFTS = 3
_GRID = 64  # frequencies in each of the two background grids, the even and the logarithmic one
_STEP = 0.4  # the spacing of frequencies near a pole, as a fraction of their distance from it


def poles_up_to(system: ParametricSystem, point: Array, top: float) -> Array:
    """Return the poles in rad/s, accurate up to about `top`. Infinite ones may come out finite but huge."""
    return eigenvalues(descriptor(system, point), top) if system.degree else np.empty(0, dtype=complex)


def eigenvalues(model: Descriptor, top: float) -> Array:
    """Return the eigenvalues of the pencil (A, E), from those of (shift E - A)^-1 E for falling shifts."""
    found, shift, ceiling = [np.empty(0, dtype=complex)], 0.0937 * top, np.inf
    for left in range(_MOST_SHIFTS - 1, -1, -1):
        try:
            mu = np.linalg.eigvals(np.linalg.solve(shift * model.E - model.A, model.E))
        except np.linalg.LinAlgError:
            continue
        values = shift - 1 / mu[np.abs(mu) > 1e-300]
        slow = (np.abs(values) < shift / _REACH) & bool(left)
        found.append(values[~slow & (np.abs(values) < ceiling)])
        if not slow.any():
            break
        # The ranges overlap, so that rounding loses no pole between them.
        shift, ceiling = 0.1 * shift / _REACH, 2 * shift / _REACH
    return np.concatenate(found)


def resolving_frequencies(poles: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return frequencies in Hz between `low` and `high` that show every peak of each of P responses.

    `poles` (P, k) are in rad/s. Around each, the spacing starts at a fraction of its damping and grows with
    the distance, until an even and a logarithmic grid take over. The result is two flat arrays, the index of
    the response and the frequency, sorted by index and then by frequency.
    """
    start = low or 1e-9 * high
    grid = np.r_[np.linspace(low, high, _GRID), np.geomspace(start, high, _GRID)[:-1]]
    # A peak between an end and its neighbour needs a sample on its outer side to be bracketed.
    grid = np.r_[grid, low + 1e-6 * min(high - low, start), high - 1e-8 * (high - low)]
    owners, frequencies = [np.arange(len(poles)).repeat(len(grid))], [np.tile(grid, len(poles))]
    centre = poles.imag / (2 * np.pi)
    width = np.maximum(np.abs(poles.real) / (2 * np.pi), 1e-12 * centre)
    reach = 3 * np.minimum(high - low, centre * np.log(high / start)) / _GRID
    owner, which = np.nonzero((width < reach) & (centre + reach > low) & (centre - reach < high))
    centre, width, reach = (array[owner, which, None] for array in (centre, width, reach))
    steps = np.ceil(np.arcsinh(np.max(reach / width, initial=0)) / _STEP)
    offsets = width * np.sinh(_STEP * np.arange(-steps, steps + 1))
    near = (np.abs(offsets) < reach) & (centre + offsets > low) & (centre + offsets < high)
    owners.append(np.broadcast_to(owner[:, None], near.shape)[near])
    frequencies.append((centre + offsets)[near])
    owner, frequency = np.concatenate(owners), np.concatenate(frequencies)
    order = np.lexsort((frequency, owner))
    owner, frequency = owner[order], frequency[order]
    new = np.r_[True, (np.diff(owner) > 0) | (np.diff(frequency) > 0)]
    return owner[new], frequency[new]


def loaded(model: Descriptor, reflection: Array) -> Descriptor:
    """Terminate the ports of an S-parameter model with reflection coefficients, to get its loaded poles."""
    E, A, B, C, D = model
    feedback = reflection[:, None] * np.linalg.inv(np.eye(len(D)) - D * reflection)
    return Descriptor(E, A + B @ feedback @ C, B, C, D)


def inverted(model: Descriptor, output: int, source: int) -> Descriptor:
    """Return a pencil whose eigenvalues are the zeros of one entry of the response."""
    E, A, B, C, D = model
    b, c = B[:, [source]], C[[output]]
    left, right = (np.abs(A).max() / (np.abs(v).max() or 1.0) for v in (c, b))
    bordered = np.block([[A, right * b], [left * c, left * right * D[[output]][:, [source]]]])
    return Descriptor(np.pad(E, (0, 1)), bordered, B, C, D)


def lossless(model: Descriptor, left: Array, offset: Array, right: Array) -> Descriptor:
    """Return a Hamiltonian pencil, whose eigenvalues are the zeros of I - T(-s)^T T(s).

    T = diag(left) (H + diag(offset)) diag(right). A zero near the imaginary axis is a dip in T's loss.
    """
    E, A, B, C, D = model
    B, C, D = B * right, left[:, None] * C, left[:, None] * (D + np.diag(offset)) * right
    scale = np.sqrt((np.abs(C).max() or 1.0) / (np.abs(B).max() or 1.0))
    B, C, zero = B * scale, C / scale, np.zeros_like(A)
    inputs = np.linalg.solve(np.eye(len(D)) - D.T @ D, np.hstack([D.T @ C, B.T]))
    state = np.block([[A, zero], [-C.T @ C, -A.T]]) + np.vstack([B, -C.T @ D]) @ inputs
    return Descriptor(np.block([[E, zero], [zero, E.T]]), state, B, C, D)
