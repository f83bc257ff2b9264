"""Read the cards of transistors, diodes and instances: their nodes, and the device's size."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from .cards import plain_number

Kind = Literal["transistor", "passive", "other"]

_OPTION = re.compile(r"([a-z_]\w*)\s*=\s*['{]?([^\s'}]+)")
_FIRST_OPTION = re.compile(r"\s(?:params?\s*:|[^\s=]+\s*=)")
_NOT_IN_NODES = re.compile(r"""[(),{}'"]""")
_TRANSISTOR = re.compile(r"mos|fet|(?<![a-z])[np]ch")
_PASSIVE = re.compile(r"^[rc]|res|cap|mim|mom")
_SMALLEST_IN_MICRONS = 0.01  # a smaller length is in metres; a larger one relies on `.option scale=1u`
_FIN_WIDTH = 0.1  # µm of channel around one fin


class Size(NamedTuple):
    """This class holds a device's size in µm. The width counts all copies, and is 0 if it is not given."""

    width: float
    length: float
    copies: float


class Device(NamedTuple):
    """This class holds a device's card. A transistor's `nodes` are drain, gate, source and bodies."""

    first: int
    last: int
    nodes: list[int]
    model: str
    kind: Kind
    size: Size
    spectre: bool


def read_device(letter: str, card: str) -> tuple[int, str, Kind, Size] | None:
    """Return the node count, model, kind and size of a lower-case M, X or D card.

    Return None if it is not clear which words are nodes.
    """
    option = _FIRST_OPTION.search(card)
    head, options = (card[: option.start()], card[option.start() :]) if option else (card, "")
    if _NOT_IN_NODES.search(head):
        return None
    *nodes, model = head.split()[1:] or [""]
    if nodes and nodes[-1] == "/":  # as in CDL
        nodes.pop()
    size, count = _size(options), len(nodes)
    if letter == "d":
        return (count, model, "other", size) if count == 2 else None
    if letter == "m":
        return (count, model, "transistor" if size.width else "other", size) if count == 4 else None
    if size.width and 4 <= count <= 6 and _TRANSISTOR.search(model):
        return count, model, "transistor", size
    return count, model, "passive" if size.length and count <= 3 and _PASSIVE.search(model) else "other", size


@lru_cache(maxsize=4096)
def _size(options: str) -> Size:
    given = {name: plain_number(word) for name, word in _OPTION.findall(options)}

    def positive(name: str, default: float = 0.0) -> float:
        return max(given.get(name, default) or 0.0, 0.0)

    length, copies = positive("l"), positive("m", 1.0) * positive("mult", 1.0)
    unit = 1e6 if length < _SMALLEST_IN_MICRONS else 1.0
    width = positive("w") * unit or positive("nfin") * positive("nf", 1.0) * _FIN_WIDTH
    return Size(width * copies if length else 0.0, length * unit, copies or 1.0)
