"""Compare the ramp responses of the full model and the macromodel, with stiff drivers and open ends.

The spectrum of a ramp's corners reaches far beyond 1 / (rise time), and only a transient shows what they
excite there. Both models are integrated by Radau's method with even steps, so one factorisation serves all
steps and all loads.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from mor_tasks.base.host.threads import parallel_map, single_blas_thread
from mor_tasks.base.linalg.arrays import Array, dense
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.simulation.radau import LAST, MIX, NODES, RATE
from mor_tasks.model.system.system import ParametricSystem

# Each transient lasts this many rise times.
_EDGES = 6
# A rise time takes this many time steps, or down to a fifth as many if they are costly.
_STEPS = 500
# At most this many pairs of a driven port and a ramped one are tried.
_EXPERIMENTS = 12
# A driver has this fraction of the reference impedance, and an open end the inverse multiple.
_STIFF = 1e-4


class Ramps:
    """This class holds the full model's ramp responses, at the nominal point and two opposite corners."""

    def __init__(self, problem: Problem, rise_time: float) -> None:
        system = problem.system
        box = problem.domain.box
        full = problem.full
        ends = [box.from_unit(np.full((1, len(box.varying)), u))[0] for u in (0.0, 1.0)]
        self._points = [box.nominal, *(ends if box.varying else [])]
        self._reflections, self._sources = _experiments(system)
        each = _EDGES * len(self._points) * len(self._sources) * full.substitution_work
        self._steps = problem.affordable(problem.budget.verification_work, _STEPS, each, least=_STEPS // 5)
        self._s = complex(RATE * self._steps / rise_time)

        def of_full(point: Array) -> Array:
            return self._waveforms(system, point, full.at(self._s, point, dual=False).factors.solve)

        self._true = parallel_map(of_full, self._points, full.workers)

    def error(self, reduced: ParametricSystem) -> float:
        """Return the largest difference of the waveforms, as a share of the swing in its experiment."""
        shares = []
        for point, true in zip(self._points, self._true, strict=True):
            factors = linalg.lu_factor(reduced.G.at(self._s, reduced.values(point)))
            with single_blas_thread(), np.errstate(all="ignore"):
                found = self._waveforms(
                    reduced, point, lambda b, lu=factors: linalg.lu_solve(lu, b, check_finite=False)
                )
                swing = np.ptp(true, axis=0).max(axis=0)
                shares.append(np.abs(found - true).max(axis=(0, 1)) / np.where(swing > 0, swing, np.inf))
        return float(np.nan_to_num(np.max(shares), nan=np.inf, posinf=np.inf))

    def _waveforms(self, system: ParametricSystem, point: Array, solve: Callable[..., Array]) -> Array:
        """Return the port voltages, or else the outputs, as (times, outputs, experiments)."""
        values = system.values(point)
        s = self._s
        is_network = _is_network(system)
        damping, mass = (system.G.coefficient(power, values) for power in (1, 2))
        B, C, D = (dense(matrix.coefficient(0, values)) for matrix in (system.B, system.C, system.D))
        driven = solve(B.astype(complex))
        H = C @ driven + D
        closed = np.linalg.inv(np.eye(len(H)) - self._reflections[:, :, None] * H) if is_network else None
        x = velocity = np.zeros((system.order, len(self._sources)))
        carried = s * MIX.sum()
        outputs = [0 * C @ x]
        for step in range(_EDGES * self._steps):
            history = damping @ x + mass @ (s * x + velocity) if system.degree == 2 else damping @ x
            free = solve(carried * history)
            waves = self._sources.T * (MIX @ np.minimum((step + NODES) / self._steps, 1))
            if closed is not None:
                waves = np.einsum("kij,jk->ik", closed, waves + self._reflections.T * (C @ free))
            stage = free + driven @ waves
            if system.degree == 2:
                velocity = (LAST * (s * stage - carried * x)).real
            x = (LAST * stage).real
            outputs.append(C @ x + (LAST * (D @ waves + (waves if is_network else 0))).real)
        return np.array(outputs) * (np.sqrt(system.ports.z0)[:, None] if system.ports and is_network else 1)


def _is_network(system: ParametricSystem) -> bool:
    return system.ports is not None and system.ports.response == "S"


def _experiments(system: ParametricSystem) -> tuple[Array, Array]:
    """Return the ports' reflections and the ramped input, each (experiments, inputs).

    One port has a stiff driver and the others are open. A ramp at the driver is one of voltage, and elsewhere
    one of current. A single port is driven through its reference impedance, and by a current.
    """
    unit = np.eye(system.inputs)
    open_end = (1 - _STIFF) / (1 + _STIFF)
    if not _is_network(system):
        chosen = np.unique(np.linspace(0, len(unit) - 1, _EXPERIMENTS).round().astype(int))
        return 0 * unit[chosen], unit[chosen]
    if len(unit) == 1:
        return np.array([[0.0], [open_end]]), np.ones((2, 1))
    pairs = [(j, (j + shift) % len(unit)) for shift in range(len(unit)) for j in range(len(unit))]
    half = min(len(unit), _EXPERIMENTS // 2)
    voltages, currents = pairs[: len(unit)], pairs[len(unit) :]
    taken = [
        group[k]
        for group, count in ((voltages, half), (currents, _EXPERIMENTS - half))
        for k in np.unique(np.linspace(0, len(group) - 1, count).round().astype(int))
    ]
    drivers, ramped = np.array(taken).T
    return open_end * (1 - 2 * unit[drivers]), unit[ramped]
