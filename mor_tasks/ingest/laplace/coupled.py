"""A uniform line of several coupled conductors, as the resonators of `line` with matrices for z and y.

For each metre, with s in rad/s and f in Hz,

    Z = R + s L + Rs sqrt(s / pi),      Y = G + s C + Gd d(s),

so that the skin effect has the resistance Rs sqrt(f) and as much reactance. d(s) is a sum of Debye terms
whose real part is f. Currents are taken in the basis that makes L and Rs diagonal, and voltages in the one
for C and Gd. Each of those is then a plain passive branch, and only conductances and gyrators couple them.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression, call
from mor_tasks.base.linalg.arrays import Array

from ..circuit.approximation import Pair
from ..circuit.values import Value
from .admittance import Network, passive_network
from .algebra import S, analytic, factorise
from .builder import Builder
from .line import degree_for, hyperbolic, modes, probe_frequencies
from .sections import Section

# The loss tangent is flat from this many Hz up to `Rlgc.cutoff`, with this many Debye terms in a decade.
_LOWEST_RELAXATION = 1e3
_TERMS_PER_DECADE = 2
CUTOFF = 1e12
"""By default the dielectric's loss tangent is flat up to this many Hz."""
REFERENCE = 1e9
"""The capacitance that a model gives is taken as that at this many Hz."""
# An eigenvalue below this share of the largest is zero.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Rlgc:
    """This class holds a line's symmetric matrices (N, N) for one metre, in SI units."""

    R: Array
    L: Array
    G: Array
    C: Array
    Rs: Array
    Gd: Array
    cutoff: float = CUTOFF

    @cached_property
    def debye(self) -> tuple[Array, float]:
        """The rates w_m in rad/s and the size c of d(s) = c sum of (s / (1 + s / w_m) - s k_m).

        k_m is each term's capacitance at the reference frequency, so that d adds none there.
        """
        count = max(2, round(_TERMS_PER_DECADE * math.log10(self.cutoff / _LOWEST_RELAXATION)))
        spacing = math.log(self.cutoff / _LOWEST_RELAXATION) / count
        rates = 2 * np.pi * _LOWEST_RELAXATION * np.exp(spacing * (np.arange(count) + 0.5))
        return rates, spacing / np.pi**2

    @property
    def fastest_capacitance(self) -> Array:
        """The capacitance that is left above all relaxations."""
        rates, size = self.debye
        return np.asarray(self.C - self.Gd * size * np.sum(1 / (1 + (2 * np.pi * REFERENCE / rates) ** 2)))

    def at(self, s: complex) -> tuple[Array, Array]:
        """Return Z and Y of one metre."""
        rates, size = self.debye
        Z = self.R + s * self.L + self.Rs * np.sqrt(s / np.pi)
        return Z, self.G + s * self.fastest_capacitance + self.Gd * size * np.sum(s / (1 + s / rates))

    def require_passive(self) -> None:
        for name, matrix, is_strict in (
            ("inductance", self.L, True),
            ("capacitance", self.C, True),
            ("capacitance, less what the dielectric's loss takes of it,", self.fastest_capacitance, True),
            ("resistance", self.R, False),
            ("conductance", self.G, False),
            ("skin resistance", self.Rs, False),
            ("dielectric loss", self.Gd, False),
        ):
            values = linalg.eigvalsh(matrix)
            least = _ROUNDING * np.abs(values).max()
            if values[0] <= least if is_strict else values[0] < -least:
                raise InputError(
                    f"the matrix of its {name} is not positive definite, so the line would be active",
                    "Check the order of the entries. Off the diagonal, capacitances are negative.",
                )


@dataclass(frozen=True)
class CoupledLine:
    """`ends` holds each conductor's pair of nodes at the near end, and then at the far end."""

    name: str
    ends: tuple[Pair, ...]
    per_metre: Rlgc
    length: Value
    place: int


def add_coupled_line(builder: Builder, line: CoupledLine) -> None:
    rlgc = line.per_metre
    rlgc.require_passive()
    lengths = builder.shapes.probe(line.length)
    if not (np.isfinite(lengths).all() and lengths.min() > 0):
        raise InputError("its length is not positive", "Keep it above zero for all values of the parameters.")
    count = len(rlgc.L)
    inductance = float(np.trace(rlgc.L)) / count
    capacitance = float(np.trace(rlgc.C)) / count
    impedance = math.sqrt(inductance / capacitance)
    # In these bases L and C are multiples of the identity, and all inner voltages are of the ports' size.
    skins, T = _diagonalised(rlgc.Rs, rlgc.L / inductance)
    losses, U = _diagonalised(rlgc.Gd, rlgc.fastest_capacitance / capacitance)
    T = T / impedance
    series = _Branches(builder, T.T @ rlgc.R @ T, capacitance, skins / impedance**2, _skin(builder, rlgc))
    shunt = _Branches(builder, U.T @ rlgc.G @ U, capacitance, losses, _dielectric(builder, rlgc))
    squares = [linalg.eigvals(np.matmul(*rlgc.at(s))) for s in probe_frequencies(builder.demand)]
    degree = degree_for(builder.demand, lengths.max() * np.sqrt(np.ravel(squares)) / 2)
    law = partial(_law, rlgc, line.length.expression(), impedance)
    with builder.approximating(f"{degree + 1} modes of {count} conductor(s)", line.ends, line.ends, law):
        for wavenumber, near, far in modes(degree).tolist():
            currents = series.add(line.length)
            _gyrate(builder, line.ends[:count], currents, near * T)
            _gyrate(builder, line.ends[count:], currents, -far * T)
            if wavenumber:
                _gyrate(builder, currents, shunt.add(line.length), wavenumber * T.T @ U)


def _diagonalised(loss: Array, storage: Array) -> tuple[Array, Array]:
    """Return the diagonal of X^T loss X, and the basis X in which `storage` is the identity."""
    values, vectors = linalg.eigh(loss, storage)
    return np.where(values > _ROUNDING * values.max(), values, 0.0), vectors


@dataclass(frozen=True, eq=False)
class _Branches:
    """This class adds nodes whose admittance a metre is conductance + s capacitance + diag(sizes) loss."""

    builder: Builder
    conductance: Array
    capacitance: float
    sizes: Array
    loss: Network | None

    def add(self, length: Value) -> tuple[Pair, ...]:
        builder = self.builder
        nodes = tuple(builder.node() for _ in self.sizes)
        for node, size, row in zip(nodes, self.sizes.tolist(), self.conductance.tolist(), strict=True):
            builder.capacitor(node, Value(self.capacitance) * length)
            if size and self.loss:
                self.loss(node, Value(size) * length)
            for other, siemens in zip(nodes, row, strict=True):
                builder.current(node, other, Value(siemens) * length)
        return nodes


def _skin(builder: Builder, rlgc: Rlgc) -> Network | None:
    if not rlgc.Rs.any():
        return None
    network = passive_network(builder, factorise(analytic(call("sqrt", S / math.pi)), builder.shapes))
    if network is None:
        raise InputError("no passive form was found for its skin effect", "Narrow the band.")
    return network


def _dielectric(builder: Builder, rlgc: Rlgc) -> Network:
    """Return the Debye terms, each a resistor in series with a capacitor."""
    rates, size = rlgc.debye
    siemens = size * rates
    conductance = np.diag(np.r_[siemens.sum(), siemens])
    conductance[0, 1:] = conductance[1:, 0] = -siemens
    section = Section(np.r_[0.0, np.full(len(rates), size)], conductance, 0.0)
    return lambda pair, scale: builder.section(section, pair, pair, scale)


def _gyrate(builder: Builder, outer: tuple[Pair, ...], inner: tuple[Pair, ...], gains: Array) -> None:
    for j, k in np.argwhere(gains).tolist():
        builder.gyrator(outer[j], inner[k], float(gains[j, k]))


def _law(
    rlgc: Rlgc, length: Expression, impedance: float, s: complex, values: dict[str, float]
) -> tuple[Array, Array]:
    """Return P and Q of the even and the odd law of `line`, for each wave that Z Y has."""
    Z, Y = (float(length.evaluate(values)) * matrix for matrix in rlgc.at(s))
    squares, waves = np.linalg.eig(Z @ Y)
    cosh, sinc = (x[:, None] for x in hyperbolic(np.sqrt(squares) / 2))
    even = waves.T
    odd = np.linalg.inv(waves) / impedance
    P = np.vstack([np.kron([1, 1], -sinc * even @ Y / 2), np.kron([1, -1], cosh * odd)])
    Q = np.vstack([np.kron([1, 1], cosh * even), np.kron([1, -1], -sinc * odd @ Z / 2)])
    return P, Q
