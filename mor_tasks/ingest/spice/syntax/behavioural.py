"""The many notations of a controlled source, brought to one: a sum of expressions and a Laplace factor."""

import itertools
import re
from typing import NamedTuple

from mor_tasks.base.errors import InputError

from ...circuit.limits import MAX_POLY_PRODUCTS
from ...circuit.tokens import GROUP, split_card, split_words, unbracketed

_NODES = r"\(?\s*+([^\s,()]++(?:\(\d+\))?)[\s,]++([^\s,()]++(?:\(\d+\))?)\s*+\)?[\s,]*+"
_PSPICE = re.compile(rf"(\S++)\s++{_NODES}(value|laplace)\s*+=?\s*+({GROUP})\s*+=?\s*+(.*)", re.IGNORECASE)
_POLY = re.compile(r"\bpoly\s*+\(\s*+([0-9]{1,4})\s*+\)", re.IGNORECASE)
_WORD = re.compile(r"(?<![^\s,)])(?:value|vol|cur|laplace|delay|poly)\b(?![.:])", re.IGNORECASE)
_GROUPS = re.compile(GROUP)
_VOLTAGE, _CURRENT = ("v", "vol"), ("i", "cur")


class Behaviour(NamedTuple):
    """`output` is V or I, and equals the sum of the `terms` times `options["laplace"]`, if there is one."""

    name: str
    nodes: list[str]
    output: str
    terms: list[str]
    options: dict[str, str]


def read_behaviour(kind: str, text: str) -> Behaviour | None:
    """A B card, or an E, F, G or H card that has more than a plain gain; None for one that has not."""
    if kind != "B" and not _WORD.search(text):
        return None
    output = "V" if kind in "EH" else "I"
    if kind != "B" and (match := _PSPICE.fullmatch(text)):
        name, plus, minus, keyword, term, rest = match.groups()
        words, options = split_card(f"laplace={rest}" if keyword.lower() == "laplace" else rest)
        if not words and options.get("laplace") != "":
            return Behaviour(name, [plus, minus], output, [term], options)
    if kind != "B" and (polynomial := _POLY.search(text)):
        return _polynomial(kind, text, polynomial)
    words, options = split_card(text)
    name, *words = unbracketed(words) or [text[:60]]
    if kind == "B" or not options.keys().isdisjoint(("value", "vol", "cur")):
        keys = [key for key in (*_VOLTAGE, *_CURRENT, "value") if key in options]
        if len(words) != 2 or len(keys) != 1 or (kind == "B" and keys == ["value"]):
            form = (
                "Bname node node V={expression}, or I="
                if kind == "B"
                else f"{kind}name node node VALUE={{...}}"
            )
            raise InputError(f"'{name}' needs two nodes and one expression", f"Write {form}.")
        output = "V" if keys[0] in _VOLTAGE else "I" if keys[0] in _CURRENT else output
        return Behaviour(name, words, output, [options.pop(keys[0])], options)
    width = 2 if kind in "EG" else 1
    if "laplace" in options and len(words) == 2 + width:
        return Behaviour(name, words[:2], output, [_control(words[2:])], options)
    return _hspice(name, words, output, options) if kind in "EG" else None


def _control(words: list[str]) -> str:
    return f"{'V' if len(words) == 2 else 'I'}({','.join(words)})"


def _hspice(name: str, words: list[str], output: str, options: dict[str, str]) -> Behaviour | None:
    """`LAPLACE in+ in- k0 k1 ... / d0 d1 ...` and `DELAY in+ in- TD=t`."""
    keyword = words[2].lower() if len(words) > 4 else ""
    if keyword == "delay" and len(words) == 5 and "td" in options:
        options["laplace"] = f"exp(-s*({options.pop('td')}))"
        options.pop("npdelay", None)
    elif keyword == "laplace" and len(words) > 5:
        tokens = [
            token
            for word in words[5:]
            for token in ([word] if _GROUPS.fullmatch(word) else word.replace("/", " / ").split())
        ]
        if tokens.count("/") != 1 or "/" in (tokens[0], tokens[-1]):
            return None
        stroke = tokens.index("/")
        options["laplace"] = f"{series_in_s(tokens[:stroke])}/{series_in_s(tokens[stroke + 1 :])}"
    else:
        return None
    return Behaviour(name, words[:2], output, [_control(words[3:5])], options)


def series_in_s(coefficients: list[str]) -> str:
    """The polynomial with these coefficients, from the constant upwards."""
    return f"({'+'.join(f'({text})*s**{k}' for k, text in enumerate(coefficients))})"


def _polynomial(kind: str, text: str, match: re.Match[str]) -> Behaviour:
    """The coefficients are those of 1, then of each control, then of their products in SPICE 2's order."""
    head = unbracketed(split_words(text[: match.start()]))
    words, options = split_card(text[match.end() :].replace(")(", ") ("))
    words, count, width = unbracketed(words), int(match[1]), 2 if kind in "EG" else 1
    if len(head) == 4 and head[3].lower() in ("vcvs", "vccs", "cccs", "ccvs"):
        del head[3]
    if len(head) != 3 or not 0 < count * width < len(words):
        control = "pairs of nodes" if width == 2 else "sources"
        remedy = f"Write {kind}name node node POLY(n), then n {control}, then the coefficients."
        raise InputError(f"cannot read the {match[0]} of '{text.split()[0][:60]}'", remedy)
    controls = [_control(words[k : k + width]) for k in range(0, count * width, width)]
    coefficients = words[count * width :]
    if len(coefficients) > 1 + count + MAX_POLY_PRODUCTS:
        problem = f"'{head[0]}' has more than {MAX_POLY_PRODUCTS} coefficients of terms that are not linear"
        raise InputError(problem, "Remove them.")
    if count == len(coefficients) == 1:  # a lone coefficient is the gain
        coefficients.insert(0, "0")
    products = (
        factors
        for degree in itertools.count()
        for factors in itertools.combinations_with_replacement(controls, degree)
    )
    terms = [
        "*".join((f"({c})", *factors)) for c, factors in zip(coefficients, products, strict=False) if c != "0"
    ]
    return Behaviour(head[0], head[1:], "V" if kind in "EH" else "I", terms, options)
