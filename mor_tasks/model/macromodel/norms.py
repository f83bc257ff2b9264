"""System norms of a macromodel at one parameter point, and its H2 distance from a reference.

||H||_2^2 = (1 / pi) * integral from 0 to infinity of ||H(j w)||_F^2 dw = trace(C P C^T), where
A P + P A^T + B B^T = 0; for simple poles it is also the sum of trace(H(-pole) residue^T).
These three give the squared norm. ||H||_inf is the largest singular value on the imaginary axis.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import integrate, linalg

from mor_tasks.base.errors import ConditioningWarning, InputError
from mor_tasks.base.linalg.arrays import Array, dense

from ..properties.hamiltonian import gain, trial_frequencies
from ..realization.modal_form import ModalForm
from ..realization.probe import FAITHFUL
from ..realization.realise import realise
from ..system.full import FullModel
from ..system.system import ParametricSystem
from .macromodel import Macromodel, Values

Method = Literal["gramian", "quadrature", "residues"]

LARGEST_DENSE = 2000
# A feedthrough this small beside the response is rounding.
_NEGLIGIBLE = 1e-9


def h2_norm(
    model: Macromodel | ParametricSystem, parameters: Values = None, *, method: Method = "gramian"
) -> float:
    """Return the H2 norm, the root of (1 / pi) times the integral of the squared Frobenius norm of H(j w).

    It is infinite unless the model is stable and its response vanishes at infinite frequency, which S
    seldom does.

    Args:
        model: A macromodel, or a full model of up to 2000 states.
        parameters: Values by name, or a row of a pandas table. Parameters not given are nominal.
        method: "gramian", "quadrature" or "residues". The last needs simple poles.

    Returns:
        The norm, in the response's unit times the root of 1/s.

    Examples:
        >>> lag = build_system({"A": -2 * np.eye(1), "B": np.eye(1), "C": np.eye(1)})  # 1 / (s + 2)
        >>> round(h2_norm(lag), 6)
        0.5
    """
    form = _form(*_at(model, parameters))
    return _h2(form, method, _size(form))


def h2_error(
    reference: Macromodel | ParametricSystem,
    model: Macromodel | ParametricSystem,
    parameters: Values = None,
    *,
    method: Method | None = None,
) -> float:
    """Return the H2 norm of the difference of two models. A feedthrough that both share cancels.

    Args:
        reference: A macromodel, or a full model of any size. One of more than 2000 states is integrated
            with sparse solves, and taken to be stable.
        model: A macromodel, or a full model of up to 2000 states.
        parameters: Values by name, or a row of a pandas table. Parameters not given are nominal.
        method: As for `h2_norm`. Gramians and residues subtract squares, so an error below 1e-7 of the
            norm needs "quadrature".

    Examples:
        >>> lag = build_system({"A": -2 * np.eye(1), "B": np.eye(1), "C": np.eye(1)})  # 1 / (s + 2)
        >>> h2_error(lag, reduce_model(lag, (0, 10)).model) < 1e-6
        True
    """
    system = reference.system if isinstance(reference, Macromodel) else reference
    reduced, point = _at(model, parameters)
    if system.D.shape != reduced.D.shape:
        raise InputError("the two models differ in their inputs or outputs", "Compare a model with its own.")
    shared = {name: x for name, x in reduced.box.named(point).items() if name in system.box.names}
    form, other_point = _form(reduced, point), system.box.point(shared)
    if system.order * system.degree > LARGEST_DENSE:
        if method not in (None, "quadrature"):
            raise InputError(f"the reference is too large for '{method}'", "Use method='quadrature'.")
        return _distance_by_solves(FullModel(system), other_point, form)
    other = _form(system, other_point)
    powers = range(max(len(form.polynomial), len(other.polynomial)))
    difference = ModalForm(
        (*other.blocks, *(block._replace(C=-block.C) for block in form.blocks)),
        tuple(sum(other.polynomial[k : k + 1]) - np.sum(form.polynomial[k : k + 1], axis=0) for k in powers),
        marginal=other.marginal or form.marginal,
    )
    return _h2(difference, method or "gramian", _size(other))


def hinf_norm(model: Macromodel | ParametricSystem, parameters: Values = None) -> float:
    """Return the H-infinity norm, the largest singular value of H(j w) over all frequencies.

    It is found to about eight digits, by the level-set method of Bruinsma and Steinbuch. It is infinite
    for an unstable or improper model.

    Args:
        model: A macromodel, or a full model of up to 2000 states.
        parameters: Values by name, or a row of a pandas table. Parameters not given are nominal.

    Examples:
        >>> lag = build_system({"A": -2 * np.eye(1), "B": np.eye(1), "C": np.eye(1)})  # 1 / (s + 2)
        >>> round(hinf_norm(lag), 6)
        0.5
    """
    form = _form(*_at(model, parameters))
    if not form.is_proper or not _is_stable(form):
        return math.inf
    peak = max(_size(form), float(np.linalg.norm(form.polynomial[0], 2)))
    while peak:
        level = peak * (1 + 1e-9)
        found = float(gain(form, trial_frequencies(form, level)).max())
        if found <= level:
            return max(peak, found)
        peak = found
    return 0.0


def _at(model: Macromodel | ParametricSystem, parameters: Values) -> tuple[ParametricSystem, Array]:
    """Return the system and the point for a norm, which needs dense matrices."""
    if isinstance(model, Macromodel):
        return model.system, model.point(parameters)
    if not isinstance(model, ParametricSystem):
        raise InputError(f"a {type(model).__name__} has no norm", "Pass result.model, or a full model.")
    if (states := model.order * model.degree) > LARGEST_DENSE:
        raise InputError(
            f"a norm needs dense matrices, and {states:,} states are more than {LARGEST_DENSE:,}",
            "Take the norm of its macromodel; h2_error(system, model) says how far that is off.",
        )
    model.require_defined(point := model.box.point(parameters))
    return model, point


def _form(system: ParametricSystem, point: Array) -> ModalForm:
    """Return a modal form that is not fitted to the band, since a norm covers all frequencies."""
    G, B, C = (matrix.map(dense, matrix.shape) for matrix in (system.G, system.B, system.C))
    form = realise(replace(system, G=G, B=B, C=C), point)
    if form.deviation > FAITHFUL:
        message = f"the norm rests on a realisation that is off by {form.deviation:.1e}"
        warnings.warn(message, ConditioningWarning, stacklevel=3)
    return form


def _is_stable(form: ModalForm) -> bool:
    return not form.marginal and bool(np.all(form.poles.real < -1e-14 * np.abs(form.poles)))


def _size(form: ModalForm) -> float:
    """Return the largest gain at DC and at the poles' frequencies."""
    return float(gain(form, np.unique(np.r_[0.0, np.abs(form.poles)])).max())


def _h2(form: ModalForm, method: Method, size: float) -> float:
    if method not in ("gramian", "quadrature", "residues"):
        raise InputError(f"there is no method '{method}'", "Choose from: gramian, quadrature, residues.")
    fastest = np.abs(form.poles).max(initial=1.0)
    at_infinity = max(np.abs(D).max() * fastest**k for k, D in enumerate(form.polynomial))
    if at_infinity > _NEGLIGIBLE * size or not _is_stable(form):
        return math.inf
    if not form.blocks:
        return 0.0
    form = ModalForm(form.blocks, (0 * form.polynomial[0],))
    if method == "quadrature":
        return _quadrature(lambda omega: form.at(np.array([1j * omega]))[0], form.poles)
    if method == "gramian":
        A, B, C, _ = form.proper_part()
        squared = np.sum((C @ linalg.solve_continuous_lyapunov(A, -B @ B.T)) * C)
    else:
        poles, B, C, clusters = form.modes
        if clusters:
            raise InputError("the pole-residue identity needs simple poles", "Use method='gramian'.")
        squared = np.einsum("ik,kij,kj->", C, form.at(-poles), B).real
    return math.sqrt(max(float(squared), 0.0))


def _distance_by_solves(full: FullModel, point: Array, form: ModalForm) -> float:
    def difference(omega: float) -> Array:
        return np.asarray(full.at(1j * omega, point).response - form.at(np.array([1j * omega]))[0])

    # Far beyond the model's poles, a difference that vanishes at infinity falls like 1 / omega.
    far = 1e7 * np.abs(form.poles).max(initial=1.0)
    near, farther = (np.abs(difference(omega)).max() for omega in (far, 100 * far))
    if not _is_stable(form) or farther > max(near / 2, _NEGLIGIBLE * _size(form)):
        return math.inf
    return _quadrature(difference, form.poles, 1e-5)


def _quadrature(response: Callable[[float], Array], poles: Array, accuracy: float = 1e-8) -> float:
    """Return the H2 norm by adaptive quadrature in log w, split at the resonances so as to miss none."""
    sizes = np.log(np.abs(poles)) if len(poles) else np.zeros(1)
    low, high = sizes.min() - 21, sizes.max() + 21
    sharp = poles[poles.imag > 10 * np.abs(poles.real)]
    marks = np.r_[np.arange(low, high, 6.0)[1:], np.log(sharp.imag)]
    squared, error = integrate.quad_vec(
        lambda u: np.linalg.norm(response(math.exp(u))) ** 2 * math.exp(u) / math.pi,
        low, high, epsrel=accuracy, points=np.unique(marks), limit=10 * len(marks) + 300,
    )  # fmt: skip
    if error > 1e-3 * squared:
        message = f"the H2 integral is only known to {error / squared:.0e} of its value"
        warnings.warn(message, ConditioningWarning, stacklevel=4)
    return math.sqrt(squared)
