"""A restricted parser for arithmetic. It builds trees and never runs the text."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..errors import InputError
from ..host.text import suggest
from .expression import FUNCTIONS, ZERO, Expression, Number, Symbol, call

MAX_TOKENS = 2000
MAX_DEPTH = 100

_BINDING = {"||": 2, "&&": 3, "==": 4, "!=": 4, "<": 5, "<=": 5, ">": 5, ">=": 5}
_BINDING |= {"+": 6, "-": 6, "*": 7, "/": 7, "^": 9}
_UNARY = 8


def standard_function(name: str, args: tuple[Expression, ...]) -> Expression:
    """A call of one of FUNCTIONS, or of the aliases `ln` and `pow`."""
    known = {function: (function, count) for function, (count, _) in FUNCTIONS.items()}
    known |= {"ln": ("log", 1), "pow": ("^", 2)}
    if name not in known:
        raise InputError(f"unknown function '{name}'", suggest(name, known, most=30))
    function, count = known[name]
    if len(args) != count:
        raise InputError(f"'{name}' takes {count} argument(s), not {len(args)}", "Correct the call.")
    return call(function, *args)


@dataclass(frozen=True)
class Grammar:
    """What differs between dialects: how numbers and names are spelt, and what they mean."""

    number_pattern: str = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
    name_pattern: str = r"[^\W\d]\w*"
    number: Callable[[str], float] = float
    symbol: Callable[[str], Expression] = Symbol
    function: Callable[[str, tuple[Expression, ...]], Expression] = standard_function

    @cached_property
    def token(self) -> re.Pattern[str]:
        return re.compile(
            rf"(?P<number>{self.number_pattern})|(?P<name>{self.name_pattern})"
            r"|(?P<mark>\*\*|[<>=!]=|&&|\|\||\S)"
        )


_PLAIN = Grammar()


def parse_expression(text: str, grammar: Grammar = _PLAIN) -> Expression:
    """The tree of `text`. An InputError carries no place: the caller adds file and line."""
    parser = _Parser(text, grammar)
    tree = parser.expression(0, 0)
    parser.expect("")
    return tree


class _Parser:
    """Precedence climbing; `^` and `**` bind tighter than a sign and group to the right."""

    def __init__(self, text: str, grammar: Grammar) -> None:
        self.grammar = grammar
        self.excerpt = text if len(text) <= 80 else text[:77] + "..."
        self.tokens = [
            (match.lastgroup, "^" if match[0] == "**" else match[0]) for match in grammar.token.finditer(text)
        ]
        if len(self.tokens) > MAX_TOKENS:
            raise InputError(f"'{self.excerpt}' has more than {MAX_TOKENS} tokens", "Simplify it.")
        self.tokens.append(("end", ""))
        self.tokens.reverse()

    def unexpected(self, token: str) -> InputError:
        what = f"'{token}'" if token else "end"
        return InputError(
            f"unexpected {what} in '{self.excerpt}'",
            "Use numbers, names, + - * / ^, brackets and functions such as sqrt(x).",
        )

    def accept(self, mark: str) -> bool:
        if found := self.tokens[-1][1] == mark:
            self.tokens.pop()
        return found

    def expect(self, mark: str) -> None:
        if not self.accept(mark):
            raise self.unexpected(self.tokens[-1][1])

    def expression(self, binding: int, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise InputError(f"'{self.excerpt}' nests or chains more than {MAX_DEPTH} deep", "Simplify it.")
        tree = self.operand(depth + 1)
        while _BINDING.get(operator := self.tokens[-1][1], 0) > binding:
            self.tokens.pop()
            depth += not isinstance(tree, Number)
            tree = call(operator, tree, self.expression(min(_BINDING[operator], _UNARY), depth + 1))
        if binding == 0 and self.accept("?"):
            chosen = self.expression(0, depth + 1)
            self.expect(":")
            return call("if", tree, chosen, self.expression(0, depth + 1))
        return tree

    def operand(self, depth: int) -> Expression:
        kind, token = self.tokens.pop()
        if kind == "number":
            if not math.isfinite(value := self.grammar.number(token)):
                raise InputError(f"the number '{token}' is too large", "Correct it.")
            return Number(value)
        if kind == "name":
            if not self.accept("("):
                return self.grammar.symbol(token)
            args: list[Expression] = []
            while not self.accept(")"):
                if args:
                    self.expect(",")
                args.append(self.expression(0, depth))
            return self.grammar.function(token, tuple(args))
        if token == "(":
            tree = self.expression(0, depth)
            self.expect(")")
            return tree
        if token not in ("+", "-", "!"):
            raise self.unexpected(token)
        tree = self.expression(_UNARY, depth)
        return tree if token == "+" else -tree if token == "-" else call("==", tree, ZERO)
