"""Find the white sources of density k T that give a passive macromodel its thermal noise.

The noise waves of a network in equilibrium have the covariance k T (I - S S^H), by Bosma's theorem. Its
short-circuit currents have 2 k T (Y + Y^H), and its open-circuit voltages 2 k T (Z + Z^H).
"""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, ZERO, Expression, Number, call
from mor_tasks.base.expressions.interval import enclose
from mor_tasks.base.linalg.arrays import Array, dense
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.poles.sweeps import resolving_frequencies
from mor_tasks.model.properties.passive_form import is_passive_by_structure
from mor_tasks.model.realization.modal_form import ModalForm
from mor_tasks.model.realization.network import ports_of
from mor_tasks.model.system.system import ParametricSystem

from .factor import spectral_factor

# The relative error allowed in the noise power into any load. It is half a per cent in volts.
_ALLOWED = 1e-2
# The search stops at a spectral factor whose relative error is this small.
_AIM = 1e-4
# Loss below this share of the power is not resolved. At 50 ohm it is 1.25 micro-ohm in series.
_LEAST_LOSS = 1e-7
# The loss added so that a lossless direction becomes definite, in the order tried.
_FLOORS = (1e-12, 1e-10, 2e-8, 1e-7)
# The loss added to each state, in the order tried.
_DAMPINGS = (0.0, 1e-13, 1e-10)
_CHECKS_PER_DECADE = 8
# Eigenvalues of a term below this fraction of its largest entry count as rounding.
_ROUNDING = 1e-12


def require_network(system: ParametricSystem) -> None:
    """Refuse noise for a model whose signals do not carry power."""
    if not system.ports:
        raise InputError(
            "thermal noise needs a passive network, and this model has only inputs and outputs",
            "Leave out the noise, or give the structure `terminals` under [model].",
        )


def require_thermal(model: Macromodel) -> None:
    """Refuse a model whose noise does not follow from its response."""
    require_network(model.system)
    if model.accuracy.passive is False:
        raise InputError(
            "the model is not passive, so its noise does not follow from its response",
            "Leave out the noise, and add the device's own sources in the circuit around it.",
        )


def with_noise_inputs(model: Macromodel, form: ModalForm, omegas: tuple[float, float]) -> ModalForm:
    """Return the form with a noise input for each port. The noise is checked over `omegas`, in rad/s."""
    (low, top), ports = omegas, ports_of(model.system)
    scattering, unit = ports.response == "S", np.eye(len(ports.z0))
    grid = np.geomspace(low, top, 2 + int(_CHECKS_PER_DECADE * np.log10(top / low)))
    peaks = 2 * np.pi * resolving_frequencies(form.poles[None], low / (2 * np.pi), top / (2 * np.pi))[1]
    s = 1j * np.union1d(grid, peaks[peaks >= low])
    H = form.at(s)
    if scattering:
        loss, size, level = unit - H @ H.conj().mT, np.ones(H.shape[:2]), np.ones(len(unit))
    else:
        loss, size = H + H.conj().mT, np.abs(H).max(axis=2)
        level = size.min(axis=0)
    # Weight each eigendirection of the loss by its own size, since some load sees that direction alone.
    root = np.sqrt(np.maximum(size, np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(loss / root[:, :, None] / root[:, None, :])
    weights = (vectors / np.sqrt(np.abs(values) + _LEAST_LOSS / _ALLOWED)[:, None, :]).conj().mT / root[
        :, None
    ]

    best: tuple[float, ModalForm | None] = (np.inf, None)
    shifts = (np.sqrt(max(low, 1e-3 * top) * top), np.sqrt(low * top), top)
    for floor, damping, shift in product(_FLOORS, _DAMPINGS, dict.fromkeys(shifts)):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            factor = spectral_factor(form, scattering, shift, floor * level, damping)
            N = factor.at(s)
            error = np.linalg.norm(weights @ (N @ N.conj().mT - loss) @ weights.conj().mT, 2, (1, 2)).max()
            if error < best[0]:
                best = (error, factor)
        if best[0] <= max(_AIM, 2 * floor * _ALLOWED / _LEAST_LOSS) and best[0] <= _ALLOWED:
            break
    if best[1] is None or best[0] > _ALLOWED:
        raise InputError(
            f"no sources were found that give the model's thermal noise to {_ALLOWED:.0%} in power",
            "The model may have gain. Leave out the noise, or reduce its S-parameters over a narrower band.",
        )
    return _joined(form, best[1], 1.0 if scattering else np.sqrt(2))


def _joined(form: ModalForm, factor: ModalForm, gain: float) -> ModalForm:
    pairs = zip(form.blocks, factor.blocks, strict=True)
    blocks = tuple(block._replace(B=np.hstack([block.B, gain * other.B])) for block, other in pairs)
    direct = gain * factor.polynomial[0]
    polynomial = tuple(np.hstack([D, direct * (power == 0)]) for power, D in enumerate(form.polynomial))
    return replace(form, blocks=blocks, polynomial=polynomial)


def losses(model: Macromodel, point: Array, parametric: bool) -> list[tuple[Expression, Array]]:
    """Return terms f(p) F, (order, sources), whose columns are noise currents into the model's equations.

    With G = s E + R, they are square-root factors of the terms of R + R^T, less the ports' own terminations.
    Unless `parametric` is set, the terms are added up at the point first.
    """
    system, scattering = model.system, ports_of(model.system).response == "S"
    values = system.values(point)
    refusal = InputError(
        "the model's matrices are not a sum of losses, so this form of it cannot have thermal noise",
        "Export it at one point, or as a library with --table or --corners.",
    )
    if not is_passive_by_structure(system, None if parametric else point, storage=False):
        raise refusal
    if not scattering and any((D + D.T).any() for _, _, D in system.D.parts):
        raise refusal
    B = dense(system.B.coefficient(0, values))
    constant, terms = [-B @ B.T if scattering else np.zeros((system.order,) * 2)], []
    for power, theta, matrix in system.G.parts:
        if power:
            continue
        loss = dense(matrix + matrix.T) * (1 if scattering else 2)
        size = np.abs(dense(matrix)).max()
        if not (parametric and theta.names):
            constant.append(float(theta.evaluate(values)) * loss)
        elif np.abs(loss).max() > _ROUNDING * size:
            # Move the term's least value over the box into the constant, so that the rest has a real root.
            sign = float(np.sign(np.trace(loss))) or 1.0
            least = enclose(theta, system.box.ranges)[0 if sign > 0 else 1]
            if (root := _root(sign * loss, size)) is None:
                raise refusal
            constant.append(least * loss)
            terms.append((call("sqrt", call("max", Number(sign) * (theta - least), ZERO)), root))
    size = max(np.abs(x).max() for x in (*constant, dense(system.G.coefficient(0, values))))
    if (root := _root(np.sum(constant, axis=0), size)) is None:
        raise refusal
    return [(ONE, root), *terms]


def _root(matrix: Array, size: float) -> Array | None:
    """Return F with F F^T = matrix, or None if that is indefinite beyond the rounding of `size`."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e3 * _ROUNDING * size:
        return None
    kept = values > 1e-3 * _ROUNDING * size
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))
