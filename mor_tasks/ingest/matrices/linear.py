"""Matrix expressions such as `K1 + K2/d + d*K3`: linear in the matrices, anything in the parameters."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.expression import ONE, ZERO, Call, Expression, Number, Symbol
from mor_tasks.base.expressions.parser import Grammar, parse_expression
from mor_tasks.base.host.text import suggest

from .imaginary import J, constant, real_and_imaginary
from .variables import Variables

_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*|\{[\d\s,]+\}|\([\d\s,]+\)(?=\.\w))*(?:\.?')?"
_IMAGINARY = rf"(?:{Grammar.number_pattern})[ij]\b"
_TRANSPOSE = re.compile(r"\.T$|\.?'$")
_LINEAR = "An expression is a sum of matrices, each times a function of the parameters."


@dataclass(frozen=True)
class Operand:
    """A variable, or its transpose. As in MATLAB, `B'` is conjugated as well and `B.'` is not."""

    name: str
    transposed: bool = False
    conjugated: bool = False

    def __str__(self) -> str:
        return self.name + ".T" * self.transposed

    @property
    def is_variable(self) -> bool:
        return self not in (IDENTITY, SCALAR)

    @property
    def T(self) -> "Operand":
        return replace(self, transposed=not self.transposed) if self.is_variable else self


IDENTITY = Operand("(identity)")
SCALAR = Operand("(scalar)")
"""What a term without a matrix multiplies: the 1 x 1 matrix [1]."""

Combination = dict[Operand, Expression]
"""The coefficient of each matrix."""


class ExpressionReader:
    """Parses expressions, and remembers the parameters and variables that they use.

    A name is a parameter, else a variable, else `pi` or the identity `I`. A 1 x 1 variable is a number.
    """

    def __init__(self, variables: Variables, parameters: Collection[str]) -> None:
        self.variables, self.parameters = variables, parameters
        self.used_parameters: set[str] = set()
        self.used_variables: set[str] = set()
        self._operands = {IDENTITY.name: IDENTITY}

    def read(self, text: str) -> Combination:
        if not text:
            raise InputError("the expression is empty", "Name a matrix, or remove the key.")
        # A number such as 2j is passed on as a name, for `_symbol` to make it imaginary.
        real = rf"(?!{_IMAGINARY})(?:{Grammar.number_pattern})"
        grammar = Grammar(real, f"{_IMAGINARY}|{_NAME}", symbol=self._symbol)
        combination = self._combination(parse_expression(text, grammar))
        for factor in combination.values():
            real_and_imaginary(factor)  # Refuses what cannot be split, while the key is known.
        return combination

    def _symbol(self, token: str) -> Expression:
        if re.fullmatch(_IMAGINARY, token):
            return J * float(token[:-1])
        if token in self.parameters:
            self.used_parameters.add(token)
            return Symbol(token)
        token = re.sub(r"\s", "", token)
        bare = token if self.variables.find(token) else _TRANSPOSE.sub("", token)
        if name := self.variables.find(bare):
            self.used_variables.add(name)
            matrix = self.variables.matrix(name)
            conjugated = matrix.dtype.kind == "c" and token == bare + "'"
            if matrix.shape == (1, 1):
                terms = self.variables.terms(name)
                return sum((f * constant(m[0, 0].conj() if conjugated else m[0, 0]) for f, m in terms), ZERO)
            # The prefix keeps a matrix apart from a parameter of the same name.
            self._operands["@" + token] = Operand(name, bare != token, conjugated)
            return Symbol("@" + token)
        if token in ("pi", "I"):
            return Number(math.pi) if token == "pi" else Symbol(IDENTITY.name)
        raise self._unknown(bare)

    def _unknown(self, name: str) -> InputError:
        if inside := [other for other in self.variables if other.startswith((name + "{", name + "."))]:
            return InputError(f"'{name}' holds several things", f"Name one: {', '.join(inside[:8])}.")
        if name in ("s", "j", "f", "omega"):
            remedy = "Frequency does not appear in expressions: it enters through E, or M and damping."
            remedy += " The imaginary unit is 1j." * (name == "j")
        else:
            remedy = suggest(name, [*self.variables, *self.parameters])
        return InputError(
            f"'{name}' is neither a variable of the model nor a parameter",
            f"{remedy} A parameter needs a range under [parameters].",
        )

    def _matrices_in(self, tree: Expression) -> list[Operand]:
        return [self._operands[name] for name in sorted(tree.names) if name in self._operands]

    def _combination(self, tree: Expression) -> Combination:
        matrices = self._matrices_in(tree)
        if not matrices:
            return {} if tree == ZERO else {SCALAR: tree}
        if not isinstance(tree, Call):
            return {matrices[0]: ONE}
        first, last = tree.args[0], tree.args[-1]
        if tree.function in ("+", "-"):
            total = self._combination(first)
            for operand, factor in self._combination(last).items():
                signed = factor if tree.function == "+" else -factor
                total[operand] = total.get(operand, ZERO) + signed
            return total
        if tree.function == "*" and not self._matrices_in(first):
            return {operand: first * factor for operand, factor in self._combination(last).items()}
        if tree.function == "*" and not self._matrices_in(last):
            return {operand: factor * last for operand, factor in self._combination(first).items()}
        if tree.function == "/" and not self._matrices_in(last):
            return {operand: factor / last for operand, factor in self._combination(first).items()}
        action = {"*": "multiplies matrices", "/": "divides by a matrix"}.get(
            tree.function, f"applies '{tree.function}' to a matrix"
        )
        raise InputError(
            f"the expression is not linear in {' and '.join(map(str, matrices[:2]))}: it {action}", _LINEAR
        )
