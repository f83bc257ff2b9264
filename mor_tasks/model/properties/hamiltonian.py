"""Find the bands from DC to infinity where a model is not passive, from a Hamiltonian pencil."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mor_tasks.base.linalg.arrays import Array

from ..realization.descriptor import descriptor
from ..realization.modal_form import ModalForm, StateSpace
from ..realization.network import terminated
from ..realization.probe import Probe
from ..realization.realise import angular_range, realise
from ..system.system import ParametricSystem

LEVEL = 1 + 1e-8
"""The largest singular value of S that counts as passive. Above 1, so that lossless models have a margin."""


class Activity(NamedTuple):
    """This class holds the outcome of the passivity test.

    `bands` are the intervals in Hz where the gain, the norm of S, exceeds LEVEL. `gain` is the largest gain
    seen, and `frequencies` has the worst frequency of each band, in Hz.
    """

    bands: tuple[tuple[float, float], ...]
    gain: float
    frequencies: Array
    unstable: bool

    @property
    def passive(self) -> bool:
        return not self.bands and not self.unstable


def activity(system: ParametricSystem, point: Array) -> Activity:
    """Test a network for passivity at one parameter point. The test does not assume reciprocity."""
    scattering = _as_scattering(system, point)
    form = realise(scattering, np.empty(0))
    omegas = trial_frequencies(form, LEVEL)
    gains = gain(form, omegas)
    above = np.r_[False, gains > LEVEL, False]

    def edge(k: int) -> float:
        """Return the frequency in Hz between omegas[k - 1] and omegas[k] where the gain crosses LEVEL."""
        if k in (0, len(omegas)):
            return np.inf if k else 0.0
        # A trial frequency may be the edge itself, where a second evaluation can round to the other side.
        ends = {omegas[k - 1]: gains[k - 1], omegas[k]: gains[k]}
        omega = optimize.bisect(
            lambda w: (ends[w] if w in ends else gain(form, np.array([w]))[0]) - LEVEL,
            omegas[k - 1], omegas[k], xtol=1e-13 * (omegas[k - 1] or omegas[k]), disp=False,
        )  # fmt: skip
        return float(omega / (2 * np.pi))

    def is_real(start: int, stop: int) -> bool:
        """Return whether direct solves also show the excess gain, beyond their own rounding."""
        spots = np.unique([start, start + gains[start:stop].argmax(), (start + stop) // 2, stop - 1])
        probe = Probe.of(scattering, np.empty(0), omegas[spots])
        excess = np.linalg.svd(probe.H, compute_uv=False)[:, 0] - 10 * probe.noise
        return not len(excess) or bool(excess.max() > (1 + LEVEL) / 2)

    runs = [run for run in np.flatnonzero(above[1:] != above[:-1]).reshape(-1, 2) if is_real(*run)]
    worst = [omegas[start + gains[start:stop].argmax()] for start, stop in runs]
    return Activity(
        tuple((edge(start), edge(stop)) for start, stop in runs),
        float(gains.max()),
        np.array(worst) / (2 * np.pi),
        bool(np.any(form.poles.real > 1e-9 * np.abs(form.poles))),
    )


def gain(form: ModalForm, omegas: Array) -> Array:
    """Return the largest singular value of H(j omega) at each angular frequency."""
    H = form.at(1j * omegas)
    finite = np.isfinite(H).all(axis=(1, 2))
    gains = np.full(len(H), np.inf)
    gains[finite] = np.linalg.svd(H[finite], compute_uv=False)[:, 0]
    return gains


def trial_frequencies(form: ModalForm, level: float) -> Array:
    """Return sorted angular frequencies, with one inside every band where the gain is above `level`.

    A singular value of H(j w) equals `level` exactly where j w is an eigenvalue of the Hamiltonian pencil.
    Every eigenvalue is taken as a possible band edge, so none has to be classed as imaginary.
    """
    sizes = np.abs(form.poles[form.poles != 0])
    slow, fast = (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)
    # One shift resolves eigenvalues to about six decades either side.
    count = int(np.log10(fast / slow) // 8) + 1
    shifts = 1.07 * np.geomspace(slow, fast, 2 * count + 1)[1::2]
    edges = [np.abs(_pencil_eigenvalues(form, level, shift).imag) for shift in shifts]
    marks = np.unique(np.concatenate([*edges, np.abs(form.poles.imag), sizes, [slow, fast]]))
    marks = marks[marks > 0]
    between = np.sqrt(marks[1:]) * np.sqrt(marks[:-1])
    return np.unique(np.r_[0.0, marks[0] / 2, marks, between, 1e3 * marks[-1]])


def _pencil_eigenvalues(form: ModalForm, level: float, shift: float) -> Array:
    """Return the finite zeros of level^2 I - H(-s)^T H(s), from an extended pencil that never inverts D."""
    E, A, B, C, D = form.descriptor()
    if form.is_proper:
        A, B, C, D = _evened(StateSpace(A, B, C, D))
    (outputs, inputs), n = D.shape, len(A)
    if not n:
        return np.empty(0, dtype=complex)
    B, C, D = B / np.sqrt(level * shift), C / np.sqrt(level * shift), D / level
    M = np.block(
        [
            [linalg.block_diag(A, -A.T) / shift, linalg.block_diag(B, -C.T)],
            [linalg.block_diag(C, B.T), np.block([[D, -np.eye(outputs)], [-np.eye(inputs), D.T]])],
        ]
    )
    N = linalg.block_diag(E, E.T, np.zeros((inputs + outputs,) * 2))
    try:
        mu = linalg.eigvals(np.linalg.solve(M - N, N[:, : 2 * n])[: 2 * n])
    except (np.linalg.LinAlgError, ValueError):
        # A gain of exactly `level` at all frequencies, as in a lossless mode, makes the pencil singular.
        return _pencil_eigenvalues(form, level * (1 + 1e-10), 1.01 * shift)
    return np.asarray(shift * (1 + 1 / mu[np.abs(mu) > 1e-14]))


def _evened(model: StateSpace) -> StateSpace:
    """Rescale the states so that B and C have the same norm."""
    A, B, C, D = model
    factor = np.sqrt(linalg.norm(C) / linalg.norm(B)) if B.any() and C.any() else 1.0
    return StateSpace(A, B * factor, C / factor, D)


def _as_scattering(system: ParametricSystem, point: Array) -> ParametricSystem:
    """Return the model at the point in scattering form.

    Y or Z of typical size h becomes 2 (I + H / h)^-1 - I, which is bounded real if and only if H is positive
    real.
    """
    matrices = descriptor(system, point)
    if system.ports and system.ports.response == "S":
        return matrices.as_system()
    _, top = angular_range(system, point, None)
    sizes = np.abs(Probe.of(system, point, top * np.geomspace(1e-7, 1e-2, 6)).H).max(axis=(1, 2))
    # With A = 0 there is no natural frequency to probe at, and only D can be active.
    if matrices.D.any() and not matrices.A.any():
        sizes = np.abs(matrices.D).max()
    # The arbitrary factor keeps I + D / h nonsingular for a plain negative resistance.
    h = 1.37 * float(np.median(sizes)) or 1.0
    return terminated(matrices, "Y", np.full(system.inputs, 1 / h)).as_system()
