"""Define where a structure is driven and observed: the entries of `inputs`, `outputs` and `terminals`."""

import re
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from .quantity import Quantity
from .table import Keyword, OneOrMany, Table, Text

_MOST_NODES = 5_000_000  # This limit on a list or range of nodes exceeds any mesh that can be factorised.


def _is_whole(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and abs(int(number)) < 2**53


def _is_pair(place: Any) -> bool:
    return (
        isinstance(place, list | tuple)
        and len(place) == 2
        and _is_whole(place[0])
        and (_is_whole(place[1]) or isinstance(place[1], str))
    )


def _places(value: Any) -> Any:
    """Check a list of places, giving one message for any mistake where the union type would give several."""
    places = value if isinstance(value, list | tuple) else [value]
    if value is not None and not (places and (all(map(_is_whole, places)) or all(map(_is_pair, places)))):
        raise ValueError("give a list of [node, dof] pairs, such as [[21, 3]], or of equation numbers.")
    return None if value is None else places


def _span(node: Any) -> range:
    """Return the nodes that one entry stands for: a number, or a text such as "5-20"."""
    if _is_whole(node):
        return range(node, node + 1)
    ends = re.fullmatch(r"\s*(\d{1,15})\s*-\s*(\d{1,15})\s*", node) if isinstance(node, str) else None
    if not ends or not 0 <= int(ends[2]) - int(ends[1]) < _MOST_NODES:
        raise ValueError(f'{node!r:.40} is no node or range of nodes. Write a list such as [3, "10-25"].')
    return range(int(ends[1]), int(ends[2]) + 1)


def _nodes(value: Any) -> Any:
    nodes = value if isinstance(value, list | tuple) else [value]
    if sum(len(_span(node)) for node in nodes) > _MOST_NODES:
        raise ValueError(f"these are more than {_MOST_NODES:,} nodes. Name those of the mesh.")
    return nodes


Place = int | tuple[int, int | str]
"""A place is an equation counted from 1, or a pair (node, dof)."""

Kind = Literal["force", "base-acceleration", "displacement", "velocity", "acceleration"]


class Signal(Table):
    """This is an input, output or terminal: a weighted sum over `nodes` in one `dof`, `at` or a `vector`."""

    name: Annotated[Text, Field(min_length=1)] | None = None
    quantity: Annotated[Kind | None, Keyword] = None
    nodes: Annotated[tuple[int | str, ...], BeforeValidator(_nodes)] = ()
    dof: int | str | None = None
    at: Annotated[tuple[Place, ...] | None, BeforeValidator(_places)] = None
    vector: Text | None = None
    weights: Annotated[tuple[Quantity, ...], OneOrMany] = ()

    @property
    def places(self) -> list[Place]:
        if self.dof is None:
            return list(self.at or ())
        return [(number, self.dof) for node in self.nodes for number in _span(node)]

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = [key for key in ("dof", "at", "vector") if getattr(self, key) is not None]
        if len(ways) > 1 or (self.nodes and ways and ways != ["dof"]):
            first = "nodes" if self.nodes else ways[0]
            raise ValueError(f"it has both '{first}' and '{ways[-1]}'. Keep one.")
        if not ways or (ways == ["dof"] and not self.nodes and self.quantity != "base-acceleration"):
            raise ValueError("it does not say where it acts. Give both nodes and dof, or at, or vector.")
        if len(self.weights) not in (0, 1, count := len(self.places)):
            raise ValueError(f"it has {len(self.weights)} weights for {count} places. Give one, or one each.")
        return self


def _is_signal(entry: Any) -> bool:
    return isinstance(entry, dict | Signal)


def _entries(value: Any) -> Any:
    entries = value if isinstance(value, list | tuple) else [value]
    plain = [entry for entry in entries if not _is_signal(entry)]
    if value is not None and (plain or not entries):
        _places(plain)
    return None if value is None else entries


# The tags are in brackets, so that error messages leave them out of the key that they name.
_Entry = Annotated[
    Annotated[Place, Tag("[place]")] | Annotated[Signal, Tag("[table]")],
    Discriminator(lambda entry: "[table]" if _is_signal(entry) else "[place]"),
]
Signals = Annotated[tuple[_Entry, ...] | None, BeforeValidator(_entries)]


def _outputs(value: Any) -> Any:
    entries = value if isinstance(value, list | tuple) else [value]
    return entries if entries and all(isinstance(entry, str) for entry in entries) else _entries(value)


_Output = Annotated[
    Annotated[Place, Tag("[place]")] | Annotated[Signal, Tag("[table]")] | Annotated[str, Tag("[text]")],
    Discriminator(lambda x: "[text]" if isinstance(x, str) else "[table]" if _is_signal(x) else "[place]"),
]
Outputs = Annotated[tuple[_Output, ...] | None, BeforeValidator(_outputs)]
"""The outputs of a structure, or those of a deck as texts such as "v(out)"."""


class Units(Table):
    """These are the matrices' units of length and force, in metres and newtons. Time is in seconds."""

    length: Quantity = Field(default=1.0, gt=0)
    force: Quantity = Field(default=1.0, gt=0)
