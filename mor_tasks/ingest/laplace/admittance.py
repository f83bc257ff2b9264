"""An admittance Y(s) as a network in passive form.

The expression itself is the network where it can be: a sum is a parallel connection, a reciprocal a gyrator
and s a capacitor. That is exact, and leaves the parameters free. Any other part is matched by a section.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, Expression
from mor_tasks.base.linalg.arrays import Array

from ..circuit.approximation import Pair
from ..circuit.values import NOTHING, UNIT, Value
from .algebra import Polynomial, Product, factorise, fraction, is_sum, summands
from .builder import Builder, Demand
from .fitting import Target, stable_fit
from .sections import Section, foster_section, passive_section

Network = Callable[[Pair, Value], None]
"""Connects the admittance, times a positive factor, to a pair of nodes."""

_ROUNDING = 1e-10  # the relative error up to which a rational function counts as realised exactly
_BEYOND = 30.0  # the factor by which candidate poles and samples reach past the band or the poles
_POLES_PER_DECADE = (2, 3, 4.5, 7)  # on a fixed grid, tried in turn
_MOST_DECADES = 20  # between the band and a pole or zero that is to be matched


def passive_network(builder: Builder, product: Product) -> Network | None:
    """None if the admittance is not passive, or no passive form is found."""
    if product.gain == NOTHING:
        return lambda pair, scale: None
    least = builder.shapes.probe(product.gain).min()
    if product.unit in (Product(), Product(power=1.0)):
        if not least >= 0:
            return None
        if product.power:
            return lambda pair, scale: builder.capacitor(pair, product.gain * scale)
        return lambda pair, scale: builder.current(pair, pair, product.gain * scale)
    # Inner nodes would be left with no equation where the gain is zero.
    if not least > 0 or not (
        network := _as_written(builder, product.unit) or _matched(builder, product.unit)
    ):
        return None
    return lambda pair, scale: network(pair, product.gain * scale)


def _as_written(builder: Builder, product: Product) -> Network | None:
    if product == Product(power=-1.0):
        return _inverted(builder, product, passive_network(builder, product**-1))
    if product.delay != NOTHING or len(product.bases) != 1:
        return None
    ((base, exponent),) = product.bases
    if not is_sum(base) or abs(exponent) != 1:
        return None
    power, parts = Product(power=product.power * exponent), []
    for term in summands(base):
        if not (part := passive_network(builder, factorise(term, builder.shapes) * power)):
            return None
        parts.append(part)

    def parallel(pair: Pair, scale: Value) -> None:
        for part in parts:
            part(pair, scale)

    return parallel if exponent == 1 else _inverted(builder, product, parallel)


def _inverted(builder: Builder, product: Product, inverse: Network | None) -> Network | None:
    """The product's network from that of its reciprocal."""
    if not inverse:
        return None

    def connect(pair: Pair, scale: Value) -> None:
        gain = builder.size_of(scale.expression() * product.tree(), builder.demand.centre)
        inner = builder.node()
        builder.gyrator(pair, inner, gain)
        inverse(inner, Value(gain * gain) / scale)

    return connect


def _matched(builder: Builder, product: Product) -> Network | None:
    tree = builder.shapes.pinned(product.tree())
    if any(not name.startswith("$") for name in tree.names):
        return None
    builder.count_match()
    rate = builder.demand.centre
    parts = fraction(tree, rate, builder.shapes)

    def network(inverted: bool) -> Network | None:
        function = ONE / tree if inverted else tree
        try:
            if parts:
                exact = _rational(function, parts[inverted], parts[not inverted], rate)
                return (lambda pair, scale: builder.section(exact, pair, pair, scale)) if exact else None
            section = _fitted(function, builder.demand)
        except InputError:  # which the caller meets again, in trying a form that is not passive
            return None
        return (lambda pair, scale: builder.fitted(function, section, pair, pair, scale)) if section else None

    # A zero at infinity or on the axis is a pole of the reciprocal, where it is easier to take out.
    return network(False) or _inverted(builder, product, network(True))


def _rational(tree: Expression, above: Polynomial, below: Polynomial, rate: float) -> Section | None:
    poles, zeros = _roots(below, rate), _roots(above, rate)
    if not (above and below) or (poles.real > _ROUNDING * np.abs(poles)).any():
        return None
    sizes = np.abs(np.r_[poles, zeros])
    sizes = sizes[sizes > 0] if sizes.any() else np.array([rate])
    target = Target.of(tree, sizes.min() / _BEYOND, sizes.max() * _BEYOND * 1.01)
    poles = np.where(poles.real > -1e-14 * np.abs(poles), 0, poles.real) + 1j * poles.imag
    return passive_section(target, poles[poles.imag >= 0], _ROUNDING) if _is_passive(target) else None


def _roots(polynomial: Polynomial, rate: float) -> Array:
    coefficients = np.array([value.constant for value in reversed(polynomial)])
    with np.errstate(all="ignore"):
        if not (len(coefficients) and np.isfinite(coefficients / coefficients[0]).all()):
            raise InputError("a coefficient is not finite", "Correct it.")
    roots = np.asarray(np.roots(coefficients), dtype=complex)
    if (np.abs(np.log10(np.abs(roots[roots != 0]))) > _MOST_DECADES).any():
        raise InputError("a pole or zero is too far from the band", "Correct it.")
    return roots * rate


@lru_cache(maxsize=64)
def _fitted(tree: Expression, demand: Demand) -> Section | None:
    """With the poles of a free fit; failing that, with real poles chosen from a grid."""
    target, accuracy = Target.of(tree, demand.low, demand.high, demand.from_dc), demand.fit_accuracy
    if not _is_passive(target):
        return None
    fit = stable_fit(tree, demand.low, demand.high, demand.from_dc, accuracy)
    if fit.error <= accuracy and (section := passive_section(target, fit.poles, accuracy)):
        return section
    low, high = demand.low / _BEYOND**2, demand.high * _BEYOND**2
    for density in _POLES_PER_DECADE:
        grid = -np.geomspace(low, high, int(density * np.log10(high / low)))
        section = foster_section(target, np.r_[0j, grid, fit.poles[fit.poles.imag > 0]])
        if section and section.error <= accuracy:
            return section
    return None


def _is_passive(target: Target) -> bool:
    return bool((target.values.real >= -_ROUNDING * np.abs(target.values)).all())


def connect_passive(builder: Builder, product: Product, pair: Pair) -> bool:
    """Connect the admittance in passive form, and say whether that could be done."""
    if network := passive_network(builder, product):
        network(pair, UNIT)
    return network is not None
