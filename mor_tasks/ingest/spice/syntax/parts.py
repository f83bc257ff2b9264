"""The form of each element card: which words are nodes, and which kinds are not linear."""

import re

from mor_tasks.base.errors import InputError

from ...circuit.tokens import split_card, split_words, unbracketed, without_parameter_brackets
from .behavioural import read_behaviour
from .block import Block, ElementCard
from .numbers import NUMBER_PATTERN

_FORMS = {
    "R": "Rname node node value", "L": "Lname node node value", "C": "Cname node node value",
    "K": "Kname Lname Lname k", "V": "Vname node node", "I": "Iname node node", "P": "Pname node node",
    "E": "Ename node node node node gain", "G": "Gname node node node node gain",
    "F": "Fname node node Vname gain", "H": "Hname node node Vname gain", "X": "Xname nodes subcircuit",
    "B": "Bname node node V={expression}", "O": "Oname node node node node model",
    "T": "Tname node node node node Z0=ohms TD=seconds", "Y": "Yname node node node node model",
    "W": "Wname near nodes, reference, far nodes, reference, then N=count L=metres RLGCMODEL=model",
}  # fmt: skip
_OTHERS = {
    "A": "a code model", "D": "a diode", "J": "a transistor", "M": "a transistor", "Q": "a transistor",
    "S": "a switch or an S-parameter block", "U": "a digital device or a lumped line",
    "W": "a switch", "Z": "a transistor",
}  # fmt: skip
_BEHAVIOURAL = re.compile(
    r"(?:value|vol|cur|table|laplace|freq|chebyshev|pole|foster|poly|delay|pwl|opamp|transformer|vcr|vccap)\b(?![.:])",
    re.IGNORECASE,
)
_UNBRACED = re.compile(rf"[+-]?(?>{NUMBER_PATTERN})[-+*/^]")
_SOURCE_WORD = re.compile(r"(?:dc|ac|sine?|pulse|pwl|exp|sffm|portnum|z0)(?:$|\()", re.IGNORECASE)
_TYPE_WORDS = {"E": "vcvs", "G": "vccs", "F": "cccs", "H": "ccvs"}
_NO_OPTIONS: dict[str, str] = {}
ONLY_WRITTEN_PARASITICS = "Only parasitics written on a card count, not LTspice's default 1 mΩ in inductors"


def form_remedy(kind: str) -> str:
    return f"Write {_FORMS[kind]}, with braces around an expression and a point for decimals."


def read_part(block: Block, kind: str, text: str, place: int, condition: str = "") -> ElementCard:
    """The card as a part of `block`. An InputError carries no place."""
    if kind in "PW" and (line := _coupled_line(block, kind, text, place, condition)):
        return line
    if kind not in _FORMS or kind == "W":
        name = text.split(None, 1)[0][:60]
        if kind in _OTHERS:
            remedy = "Replace it by its linear equivalent in R, L, C, K, E, F, G and H, or remove it."
            raise InputError(f"'{name}' is {_OTHERS[kind]}, which is not supported", remedy)
        remedy = (
            "Elements start with R, L, C, K, B, E, F, G, H, T, O, Y, P, W, V, I or X, and comments with *."
        )
        raise InputError(f"'{name}' is not a known element or directive", remedy)
    if kind == "X":
        text = without_parameter_brackets(text)
    if kind in "BEFGH" and (source := read_behaviour(kind, text)):
        ends = tuple(map(block.node, source.nodes))
        return ElementCard(
            "B", source.name, ends, (source.output, *source.terms), source.options, place, condition
        )
    words, options = split_card(text)
    if not words:
        raise InputError(f"'{text[:60]}' is not an element", "Put .param before a parameter's definition.")
    name, *words = unbracketed(words) if "(" in text else words
    if kind in _TYPE_WORDS:
        words = _linear_source(kind, name, words, options)
    count = len(words) - 1 if kind == "X" else 0 if kind == "K" else 4 if kind in "EGTOY" else 2
    if not 0 <= count <= len(words):
        raise InputError(f"'{name}' has too few nodes", form_remedy(kind))
    if kind == "X" and count and words[-2] == "/":  # CDL parts the nodes from the subcircuit so
        del words[-2]
        count -= 1
    for word in words[:count]:
        if word[0] in "{'\"=":
            raise InputError(f"'{name}' has '{word}' in place of a node", form_remedy(kind))
    for word in words[count:] if kind not in "VIPX" else ():
        # Some simulators would work out 10u/25V, and others stop at the stroke.
        if _UNBRACED.match(word):
            raise InputError(f"'{word}' on {name} is not a number", form_remedy(kind))
    nodes = tuple(map(block.node, words[:count]))
    return ElementCard(kind, name, nodes, tuple(words[count:]), options or _NO_OPTIONS, place, condition)


def _coupled_line(block: Block, kind: str, text: str, place: int, condition: str) -> ElementCard | None:
    """Return a coupled line as a part of kind W, with its model as the word. A port or switch gives None."""
    words, options = split_card(text)
    if not words:
        return None
    name, *nodes = unbracketed(words)
    if kind == "P":
        is_source = (
            any(_SOURCE_WORD.match(word) for word in nodes[2:]) or {"port", "portnum"} & options.keys()
        )
        if is_source or len(nodes) < 5:
            return None
        model = nodes.pop()
    elif not options:
        return None
    else:
        for key, value in options.items():  # HSPICE lets the nodes follow an option.
            options[key], *others = split_words(value) or [""]
            nodes += others
        if not (model := options.get("rlgcmodel", "")):
            remedy = (
                "Write the matrices in a .model of type W with MODELTYPE=RLGC, and name it with RLGCMODEL=."
            )
            raise InputError(f"the line '{name}' has no RLGCMODEL; files and tables are not read", remedy)
    if len(nodes) < 4 or len(nodes) % 2:
        raise InputError(
            f"the line '{name}' has {len(nodes)} nodes", "Give both ends as many, each with its reference."
        )
    return ElementCard("W", name, tuple(map(block.node, nodes)), (model,), options, place, condition)


def _linear_source(kind: str, name: str, words: list[str], options: dict[str, str]) -> list[str]:
    """The words of a controlled source as nodes, control and gain."""
    length = 5 if kind in "EG" else 4
    if len(words) > length and words[2].lower() == _TYPE_WORDS[kind]:
        del words[2]
    # A node may be called `value` or `table`, in a card that has the plain form.
    plain = len(words) == length and not any(word[0] in "{'" for word in words[:-1])
    suspects = [*options, *([] if plain else words[2:3])]
    if unknown := next((word for word in suspects if _BEHAVIOURAL.match(word)), None):
        problem = f"'{name}' is a source of a form ('{unknown}') that is not linear or not supported"
        raise InputError(problem, "Write it with a plain gain, VALUE={expression} or LAPLACE {input} {H(s)}.")
    return words
