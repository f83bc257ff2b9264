"""A card's text as words and name=value options."""

import re

from mor_tasks.base.errors import InputError

GROUP = r"""\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}|'[^']*+'|"[^"]*+\""""
_WORD = re.compile(rf"(?:{GROUP}|[^\s,])++")
# The optional bracket is HSPICE's function definition, f(x, y) = ...
_OPTION = re.compile(rf"{GROUP}|(?<![^\s,:])(?P<name>[^\W\d][\w.]*+(?:\s*+\([\w\s,]*+\))?)\s*+=(?!=)")
_MARKER = re.compile(r"(?<![^\s,)])params?\s*:(?=\s|$|\w+\s*=)", re.IGNORECASE)
_BRACKETED = re.compile(r"(?<=[\w>\]!)])\s++\(\s*+((?:params:\s*)?\w++\s*=(?!=).*)\)$", re.IGNORECASE)
_SPECIAL = re.compile(r"""[{'",=:]""")


def split_card(text: str) -> tuple[list[str], dict[str, str]]:
    """The words before the first option, and the options' texts by lower-case name.

    An option's text runs up to the next option, so `a = 1 + 2 b=3` needs no braces.
    """
    if not _SPECIAL.search(text):
        return text.split(), {}
    if ":" in text:
        text = _MARKER.sub(" ", text)
    starts = [match for match in _OPTION.finditer(text) if match["name"]] if "=" in text else []
    ends = [match.start() for match in starts] + [len(text)]
    options: dict[str, str] = {}
    for match, end in zip(starts, ends[1:], strict=True):
        name = match["name"].lower()
        if name in options:
            raise InputError(f"'{match['name']}' is given twice on one card", "Keep one.")
        options[name] = text[match.end() : end].strip().rstrip(",")
    return _WORD.findall(text, 0, ends[0]), options


def without_parameter_brackets(text: str) -> str:
    """`name a b (w=1 l=2)` without its brackets."""
    return _BRACKETED.sub(r" \1", text) if text.endswith(")") else text


def split_words(text: str) -> list[str]:
    """Words between blanks and commas; braces and quotes hold one together."""
    return _WORD.findall(text)


def unbracketed(words: list[str]) -> list[str]:
    """The words without brackets around groups of nodes, as in `(a b)`. A name like `d(3)` stays whole."""
    bare = []
    for word in words:
        if word[0] not in "{'\"":
            word = word.lstrip("(") if word[0] == "(" else word
            word = word[:-1] if word.endswith(")") and word.count(")") > word.count("(") else word
        if word:
            bare.append(word)
    return bare
