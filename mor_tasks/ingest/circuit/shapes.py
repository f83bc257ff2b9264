"""The shapes in a circuit: numbered, made from expressions, and probed over the parameter box."""

import itertools

import numpy as np

from mor_tasks.base.expressions.expression import Call, Expression, Number, call
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.parameters import ParameterBox

from .values import CONSTANT, Base, Shape, Sum, Value, total

_ALL_CORNERS_UP_TO = 10
_INNER_POINTS = 512


class Shapes:
    """Shape number 0 is the constant. `probes` has each parameter's values at the points probed."""

    def __init__(self, box: ParameterBox) -> None:
        self._box = box
        self._points = _probe_points(box)
        self.probes = dict(zip(box.names, self._points.T, strict=True))
        self.nominal = box.named(box.nominal)
        self._fixed: dict[str, Expression] = {p.name: Number(p.min) for p in box if p.min == p.max}
        self._numbers = {CONSTANT: 0}
        self._shapes = [CONSTANT]

    def __len__(self) -> int:
        return len(self._shapes)

    def __getitem__(self, number: int) -> Value:
        return Value(1.0, self._shapes[number])

    def number(self, shape: Shape) -> int:
        number = self._numbers.setdefault(shape, len(self._shapes))
        if number == len(self._shapes):
            self._shapes.append(shape)
        return number

    def pinned(self, expression: Expression) -> Expression:
        """The expression with numbers for the parameters that have only one value."""
        return expression.substitute(self._fixed)

    def factor(self, expression: Expression) -> Value:
        """The expression as constant times shape."""
        match expression:
            case Number(value):
                return Value(value)
            case Call("*", (left, right)):
                return self.factor(left) * self.factor(right)
            case Call("/", (left, right)):
                return self.factor(left) / self.factor(right)
            case Call("+", (left, right)):
                return total(self.factor(left), self.factor(right))
            case Call("-", (left, right)):
                return total(self.factor(left), Value(-1.0) * self.factor(right))
            case Call("^", (base, Number(exponent))):
                return self.power(self.factor(base), exponent)
            case Call("sqrt", (base,)):
                return self.power(self.factor(base), 0.5)
            case Call("abs", (base,)):
                return self.power(self.factor(base) ** 2.0, 0.5)
        return Value.of(expression)

    def power(self, value: Value, exponent: float) -> Value:
        """value^exponent. A root is taken base by base only where no base is negative in the box."""
        if float(exponent).is_integer():
            return value**exponent
        if value.constant >= 0 and all((self._probe_base(base) >= 0).all() for base, _ in value.shape):
            return value**exponent
        signed = Value(float(np.sign(value.constant)), value.shape).expression()
        return Value(abs(value.constant)) ** exponent * Value.of(call("^", signed, Number(exponent)))

    def probe(self, value: Value) -> Array:
        """The value at the box's corners, at points spread through it, and where a parameter is zero."""
        result = np.full(len(self._points), value.constant)
        with np.errstate(all="ignore"):
            for base, exponent in value.shape:
                result *= self._probe_base(base) ** exponent
        return result

    def point(self, probe: int) -> str:
        """The parameter values at one of the probes, as text."""
        return ", ".join(f"{name} = {x:g}" for name, x in self._box.named(self._points[probe]).items())

    def fault(self, value: Value) -> str | None:
        """Where in the box the value is infinite or undefined, if anywhere."""
        if not (finite := np.isfinite(self.probe(value))).all():
            return f"at {self.point(int(finite.argmin()))}"
        for base, exponent in value.shape:
            if exponent < 0 and (probes := self._probe_base(base)).min() < 0 < probes.max():
                return f"where {Value.of(base).expression()} passes through zero"
            for term in base.terms if isinstance(base, Sum) else ():
                if any(own < 0 for _, own in term.shape) and (fault := self.fault(term)):
                    return fault
        return None

    def _probe_base(self, base: Base) -> Array:
        if isinstance(base, Sum):
            with np.errstate(all="ignore"):
                return np.asarray(sum(self.probe(term) for term in base.terms))
        return base.evaluate(self.probes)


def _probe_points(box: ParameterBox) -> Array:
    axes, random = len(box.varying), np.random.default_rng(0)
    if not axes:
        return box.nominal[None, :]
    if axes <= _ALL_CORNERS_UP_TO:
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=axes)))
    else:
        corners = random.integers(2, size=(2**_ALL_CORNERS_UP_TO, axes)).astype(float)
    inner = random.permuted(np.tile(np.linspace(0, 1, _INNER_POINTS + 1), (axes, 1)), axis=1).T
    zero = np.array([min(max(0.0, parameter.min), parameter.max) for parameter in box])
    return np.vstack([box.from_unit(np.vstack([corners, inner])), zero])
