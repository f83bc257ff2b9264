"""Whether a reduced network can deliver power, and whether the original could."""

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.base.linalg.arrays import Array, dense

from ..system.full import FullModel
from ..system.parameters import Samples
from ..system.system import ParametricSystem
from .finding import Finding
from .hamiltonian import LEVEL, Activity, activity
from .passive_form import is_passive_by_structure

# An original up to this order gets the algebraic test too.
_SMALL = 400
_STRUCTURE = (
    "the stored energy cannot be negative (E is symmetric semidefinite), the network without its "
    "terminations only dissipates (R + R^T is semidefinite), and outputs are taken where inputs "
    "enter (C = B^T)"
)


def check_passivity(
    full: ParametricSystem | None, reduced: ParametricSystem, points: Array, evidence: Array
) -> Finding:
    """By structure over the box, else by the Hamiltonian test at `points` (N, d), up to the first that fails.

    `evidence` (M, ports, ports) are responses of the original. If its equations, `full`, are known and it is
    active, passivity is not required.
    """
    if reduced.ports is None:
        return Finding(None, "The model is no network of ports, so passivity has no meaning.")
    if reduced.is_complex:
        return Finding(
            None, "The model has complex matrices and no form in time, so passivity has no meaning."
        )
    box = " over the whole parameter box" if reduced.is_parametric else ""
    # A fit of constant data has no states, and so no structure to go by.
    if reduced.order and is_passive_by_structure(reduced):
        return Finding(True, f"Passive by construction{box}, at every frequency: {_STRUCTURE}.")
    if not reduced.is_parametric or not len(points):
        points = reduced.box.nominal[None]
    # Near a pole of Y or Z, rounding alone makes the response of a passive original look active.
    active = (
        full is not None
        and _delivers_power(evidence, reduced.ports.response)
        and not is_passive_by_structure(full)
    )
    unproven = [point for point in points if not (reduced.order and is_passive_by_structure(reduced, point))]
    for point in unproven:
        found = activity(reduced, point)
        if not found.passive:
            if full is not None and not active:
                active = _original_is_active(full, point, found, reduced.ports.response)
            return _violation(found, reduced.box.named(point), active)
    where = f" at the {len(points)} parameter points tested" if reduced.is_parametric else ""
    why = "the Hamiltonian pencil shows no band that delivers power" if unproven else _STRUCTURE
    original = " The original itself is slightly active." if active else ""
    return Finding(True, f"Passive from DC to infinity{where}: {why}.{original}", required=not active)


def _violation(found: Activity, values: dict[str, float], original_active: bool) -> Finding:
    faults = []
    if found.bands:
        bands = [
            f"from {low:.6g} Hz " + (f"to {high:.6g} Hz" if high < np.inf else "up")
            for low, high in found.bands
        ]
        more = f" and in {len(bands) - 3} more bands" if len(bands) > 3 else ""
        faults.append(f"delivers power {', '.join(bands[:3])}{more} (gain 1 + {found.gain - 1:.2g})")
    if found.unstable:
        faults.append("is unstable between resistive terminations")
    where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    reason = f"Not passive{' at ' + where if where else ''}: the model {' and '.join(faults)}."
    if original_active:
        reason = f"The original is active, so passivity is not required. {reason}"
    return Finding(False, reason, required=not original_active, bands=found.bands)


def _delivers_power(responses: Array, kind: str) -> bool:
    H = responses[np.isfinite(responses).all(axis=(1, 2))]
    if not len(H):
        return False
    size = np.linalg.norm(H, 2, axis=(1, 2))
    if kind == "S":
        return bool(size.max() > LEVEL)
    return bool(np.any(np.linalg.eigvalsh(H + H.conj().transpose(0, 2, 1))[:, 0] < (1 - LEVEL) * size))


def _original_is_active(full: ParametricSystem, point: Array, found: Activity, kind: str) -> bool:
    """The evidence covers the band only; an original may be active outside it, as its model is."""
    if is_passive_by_structure(full, point):
        return False
    if full.order <= _SMALL:
        G, B, C = (matrix.map(dense, matrix.shape) for matrix in (full.G, full.B, full.C))
        return not activity(ParametricSystem(G, B, C, full.D, full.box, full.ports), point).passive
    solver = FullModel(full)
    for frequency in found.frequencies[:8]:
        try:
            if _delivers_power(solver.transfer(Samples.sweep(frequency, point)), kind):
                return True
        except SingularError:
            continue
    return False
