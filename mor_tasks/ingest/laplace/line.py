"""A uniform transmission line as a passive network of resonators.

With z and y the series impedance and shunt admittance of the whole length, the current along the line is
taken as a polynomial of degree n. Galerkin's method on the telegrapher's equations then gives

    Y = sum over k of b_k b_k^T / (z + w_k^2 / y),

where w_k tends to k pi and b_k holds the k-th mode at the two ends. Each term is a series resonator that
gyrators join to the ports. The form is linear in z and y, and its error falls faster than any power of 1 / n.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import linalg

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import Expression
from mor_tasks.base.linalg.arrays import Array

from ..circuit.approximation import Pair
from ..circuit.limits import MAX_LINE_MODES
from ..circuit.values import UNIT, Value
from .admittance import passive_network
from .algebra import analytic, factorise, shown, value_at
from .builder import Builder, Demand

_FREQUENCIES = 6  # at which the order is tested, up to the top of the band
_MODES_FOR_INSPECTION = 12
_SMALL = 1e-4  # below it, sinh(x) / x comes from its series


@dataclass(frozen=True)
class Line:
    """`series` (ohm) and `shunt` (siemens) are functions of s for the whole length."""

    name: str
    ends: tuple[Pair, Pair]
    series: Expression
    shunt: Expression
    place: int


def add_line(builder: Builder, ends: tuple[Pair, Pair], series: Expression, shunt: Expression) -> None:
    networks, series, shunt = [], analytic(series), analytic(shunt)
    for tree in (series, shunt):
        if not (network := passive_network(builder, factorise(tree, builder.shapes))):
            problem = f"its impedance or admittance, '{shown(tree)}', has no passive form"
            raise InputError(problem, "Give it positive values, for all values of the parameters.")
        networks.append(network)
    top = builder.demand.high
    impedance = (builder.size_of(series, top) / builder.size_of(shunt, top)) ** 0.5
    degree = _degree(builder, series, shunt)

    with builder.approximating(f"{degree + 1} modes", ends, ends, partial(_law, series, shunt, impedance)):
        for wavenumber, near, far in modes(degree).tolist():
            current = builder.node()  # its voltage is the mode's current times the impedance
            networks[0](current, Value(impedance**-2))
            builder.gyrator(ends[0], current, near / impedance)
            builder.gyrator(ends[1], current, -far / impedance)
            if wavenumber:
                voltage = builder.node()
                networks[1](voltage, UNIT)
                builder.gyrator(current, voltage, wavenumber / impedance)


def probe_frequencies(demand: Demand) -> Array:
    """Return the values of s at which the number of modes is tested."""
    return np.asarray(1j * np.geomspace(demand.high, demand.low, _FREQUENCIES))


def _degree(builder: Builder, series: Expression, shunt: Expression) -> int:
    values = builder.shapes.probes
    s = probe_frequencies(builder.demand)[:, None]
    y = value_at(shunt, s, values)
    with np.errstate(all="ignore"):
        x = np.sqrt(value_at(series, s, values) * y).ravel() / 2
    if not np.isfinite(x).all():
        raise InputError("its values are not finite", "Correct them.")
    return degree_for(builder.demand, x) if y.any() else 0


def degree_for(demand: Demand, x: Array) -> int:
    """Return the degree that meets the demand at all these values of x = sqrt(z y) / 2.

    The modes are the partial fractions of Lambert's continued fraction for tanh(x). Two of its convergents
    p / q give values of exp(-2 x) that differ by 2 |x|^(2n+1) / ((p + q) (p' + q')).
    """
    ratio, change = 1 + x, 2 * np.abs(x / (1 + x))
    for degree in range(1, MAX_LINE_MODES):
        if change.max() <= demand.line_accuracy or (demand.provisional and degree >= _MODES_FOR_INSPECTION):
            return degree
        following = 2 * degree + 1 + x * (x / ratio)
        change, ratio = change * np.abs(x / ratio) * np.abs(x / following), following
    raise InputError(
        f"it is {np.abs(x).max() / np.pi:.3g} wavelengths long at the top of the band and needs more than "
        f"{MAX_LINE_MODES} modes",
        "Narrow the band, in a deck by a larger --tol, or leave the line to the simulator.",
    )


@lru_cache(maxsize=16)
def modes(degree: int) -> Array:
    """For each mode on the unit length its wavenumber and its values at both ends, (degree + 1, 3)."""
    k = np.arange(degree + 1)
    norms = np.sqrt(2 * k + 1.0)  # of Legendre's polynomials, and so their values at the far end
    derivative = 2 * np.triu(np.outer(norms, norms) * ((k[:, None] + k) % 2), 1)
    modes = [[0.0, 1.0, 1.0]]
    for parity in (1, 2)[:degree]:
        _, wavenumbers, shapes = linalg.svd(derivative[parity - 1 :: 2, parity::2], full_matrices=False)
        far = np.abs(shapes @ norms[parity::2])
        modes += np.column_stack([wavenumbers, far * (-1) ** parity, far]).tolist()
    return np.array(sorted(modes))


def hyperbolic(x: Array) -> tuple[Array, Array]:
    """Return cosh(x) and sinh(x) / x, both times exp(-x) so that neither overflows."""
    is_small = np.abs(x) <= _SMALL
    safe = np.where(is_small, 1.0, x)
    sinc = np.where(is_small, np.exp(-x) * (1 + x * x / 6), -np.expm1(-2 * safe) / (2 * safe))
    return (1 + np.exp(-2 * x)) / 2, sinc


def _law(
    series: Expression, shunt: Expression, impedance: float, s: complex, values: dict[str, float]
) -> tuple[Array, Array]:
    """Even and odd mode: (i1 + i2) cosh x = y/2 (v1 + v2) sinh(x) / x, and its dual; both times exp(-x)."""
    z, y = (complex(value_at(tree, s, values)) for tree in (series, shunt))
    cosh, sinc = hyperbolic(np.asarray(np.sqrt(z * y) / 2))
    even, odd = np.array([1, 1]), np.array([1, -1])
    P = np.array([-y / 2 * sinc * even, cosh / impedance * odd])
    return P, np.array([cosh * even, -z / 2 * sinc / impedance * odd])
