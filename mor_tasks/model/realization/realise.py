"""Turn a reduced model at one parameter point into a modal form that is safe to simulate.

The form is computed in energy coordinates (direct.py), and checked against direct solves. Only a model that
has no such coordinates, or whose form fails the check, goes to the search in search.py.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import SingularError
from mor_tasks.base.linalg.arrays import Array

from ..system.parameters import Band
from ..system.system import ParametricSystem
from .descriptor import descriptor, require_real
from .direct import FAR, direct_form
from .modal_form import ModalForm
from .probe import AIM, FAITHFUL, Probe, UnderLoad
from .search import candidates

PROBES = 24
"""The number of frequencies at which a form is checked, besides DC and its sharpest resonances."""

FEW_PROBES = 4
"""The number of checks for a form that is only evaluated. Its rounding is largest at the ends of the band."""


def angular_range(system: ParametricSystem, point: Array, band: Band | None) -> tuple[float, float]:
    """Return the band in rad/s, with a positive lower end. Without one, return a range around |A| / |E|."""
    if band:
        return 2 * np.pi * (band.min or 1e-9 * band.max), 2 * np.pi * band.max
    E, A, *_ = descriptor(system, point)
    rate = float(linalg.norm(A) / linalg.norm(E)) if E.any() and A.any() else 1.0
    return 1e-9 * rate, 100 * rate


def realise(
    system: ParametricSystem,
    point: Array,
    band: Band | None = None,
    under_load: UnderLoad | None = None,
    probes: int = PROBES,
) -> ModalForm:
    """Return the best modal form found. Its `deviation` says how well it fits over the band."""
    require_real(system, "a transient, a subcircuit or a list of poles")
    matrices = descriptor(system, point)
    if system.order == 0:
        return ModalForm((), (matrices.D,))
    low, top = angular_range(system, point, band)
    omegas = np.geomspace(low, top, probes)
    # If A is singular to rounding, a solve at DC is meaningless, so the form's own limit stands for DC.
    with_dc = not (band and band.min) and np.linalg.cond(matrices.A) < 1e14
    probe = replace(Probe.of(system, point, np.r_[0.0, omegas] if with_dc else omegas), under_load=under_load)
    if not len(probe.s):
        raise _singular()
    middle = np.sqrt(max(low, 1e-3 * top) * top)
    shifts = list(dict.fromkeys((0.9 * middle, 0.9 * np.sqrt(low * top), 1.1 * top, 1.1 * low)))

    best = _best_of(_direct_forms(system, point, probe, shifts, low, top), top)
    if best and best.deviation <= FAITHFUL and not (best.poles.real >= 0).any():
        return best
    found = _best_of(candidates(system, point, probe, shifts, low, top), top)
    if not (forms := [form for form in (best, found) if form]):
        raise _singular()
    return min(forms, key=lambda form: _rank(form, top))


def _singular() -> SingularError:
    return SingularError("the model is singular at every frequency", "Check the parameter values.")


def _direct_forms(
    system: ParametricSystem, point: Array, probe: Probe, shifts: list[float], low: float, top: float
) -> Iterator[ModalForm]:
    """Yield a checked form for each shift. One shift resolves poles to some six decades on either side."""
    for shift in shifts:
        try:
            with np.errstate(all="ignore"):
                form = direct_form(system, point, shift, top)
        except np.linalg.LinAlgError:
            continue
        if form is None:
            return
        yield probe.at_resonances(system, point, form.poles, low, top).measured(form)


def _best_of(forms: Iterator[ModalForm], top: float) -> ModalForm | None:
    """Return the first form within AIM that has no far unstable pole, or else the best one."""
    best = None
    for form in forms:
        if best is None or _rank(form, top) < _rank(best, top):
            best = form
        if _rank(best, top) <= (False, False, AIM):
            break
    return best


def _rank(form: ModalForm, top: float) -> tuple[bool, bool, float]:
    runaway = np.any((form.poles.real > 0) & (np.abs(form.poles) > FAR * top))
    return form.deviation > FAITHFUL, bool(runaway) and form.deviation <= FAITHFUL, form.deviation
