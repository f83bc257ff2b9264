"""A first guess at the band in which a model has its dynamics."""

import math

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.model.poles.normal_modes import NormalModes
from mor_tasks.model.poles.sparse_model import visible_poles
from mor_tasks.model.realization.network import scattering
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Band, Samples
from mor_tasks.model.system.system import ParametricSystem, Ports

# A reactance counts if it is at least this share of the impedance.
_VISIBLE = 1e-2
_RESONANCES = 2
"""The band ends within an octave of the next one, since each resonance in it costs states."""
_IN_BAND = 3  # A structure's band holds only this many resonances, since each costs states.
_HIGHEST_CIRCUIT_FREQUENCY = 1e11
# A part is used well past its self-resonance, where it shows its parasitic side.
_PAST_RESONANCE = 100
# The sweep for it, four points a decade from 1 Hz, is made for models whose solves take less work than this.
_SWEEP, _CHEAP = np.geomspace(1, _HIGHEST_CIRCUIT_FREQUENCY, 45), 1e9


def band_of(system: ParametricSystem, modes: NormalModes | None) -> Band | None:
    """Suggest a band from a decade below the first mode to beyond the third.

    Without damping it ends below the first mode. Without modes, or if overdamped, `suggest_band` decides.
    """
    if modes is None or not len(modes.hertz):
        return suggest_band(system)
    hertz, x = modes.hertz, modes.shapes[:, 0]
    values, omega = system.values(system.box.nominal), 2 * np.pi * hertz[0]
    K, damping, M = (np.vdot(x, system.G.coefficient(power, values) @ x) for power in range(3))
    loss = abs((K + 1j * omega * damping).imag) / abs(omega**2 * M)
    if loss > 2:  # Overdamped: the poles are real, and far from the eigenfrequencies.
        return suggest_band(system)
    high = 0.8 * hertz[0] if loss < 1e-9 else 1.3 * hertz[:_IN_BAND][-1]
    return Band(float(f"{hertz[0] / 10:.0e}"), float(f"{high:.1e}"))


def suggest_band(system: ParametricSystem) -> Band | None:
    """From a decade below the slowest pole that shows in the response to above the first few.

    None for a model without dynamics. A pole without damping ends the band, as H is infinite there.
    """
    if system.degree == 0:
        return None
    full, point = FullModel(system), system.box.nominal
    sizes = [abs(system.G.coefficient(k, system.values(point))).max() for k in (0, system.degree)]
    rate = (sizes[0] / sizes[1]) ** (1 / system.degree) if all(sizes) else 1.0
    shift = 1e-4 * rate if full.is_singular(0.0, point) else 0.0
    poles = visible_poles(full, shift, rate)
    hertz = np.abs(poles) / (2 * np.pi) if len(poles) else np.array([rate / (2 * np.pi)])
    low, high = hertz.min() / 10, min(max(3 * hertz.max(), 10 * hertz.min()), 300 * hertz.min())
    if len(resonances := np.sort(poles.imag[poles.imag > np.abs(poles.real)])) > _RESONANCES:
        high = min(high, resonances[_RESONANCES] / np.pi)
    if len(poles) and (undamped := np.abs(poles.real) < 1e-7 * np.abs(poles)).any():
        high = min(high, 0.8 * hertz[undamped].min())
    if system.ports:
        if full.work < _CHEAP and high < 3 * (resonance := _self_resonance(full, system.ports)):
            high = resonance * (_PAST_RESONANCE if high < resonance / 3 else 5)
        # Beyond this a lumped circuit says little, however fast its poles are.
        high = min(high, _HIGHEST_CIRCUIT_FREQUENCY)
        low = min(low, high / 100) if shift or system.ports.response != "S" else 0.0
    return Band(_round_down(low), _round_down(high))


def _self_resonance(full: FullModel, ports: Ports) -> float:
    """The lowest frequency at which a port's reactance changes sign, with the others shorted; else zero.

    Between terminations of z0 a part of milliohms or megohms has no pole there.
    """
    try:
        H = full.transfer(Samples.sweep(_SWEEP, full.system.box.nominal))
        S = scattering(H, ports.response, np.array(ports.z0))
        Y = 2 * np.linalg.inv((1 + 1e-14) * np.eye(len(ports.z0)) + S).diagonal(axis1=1, axis2=2) - 1
    except (SingularError, np.linalg.LinAlgError):
        return 0.0
    found = []
    for port in Y.T:
        reactive = np.flatnonzero(np.abs(port.imag) > _VISIBLE * np.abs(port))
        found += list(_SWEEP[reactive[1:][np.diff(np.sign(port.imag[reactive])) != 0][:1]])
    return float(min(found, default=0.0))


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    if value <= 0:
        return 0.0
    exponent = math.floor(math.log10(value) + 1e-9)
    digit = max(d for d in (1, 2, 5) if d == 1 or d * 10.0**exponent <= value)
    return float(f"{digit}e{exponent}")
