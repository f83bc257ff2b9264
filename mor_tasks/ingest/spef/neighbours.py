"""What other nets say about the chosen ones: some writers list a coupling under one net only."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from mor_tasks.base.errors import InputError

from ..circuit.notes import Notes
from .header import NetText, SpefFile
from .net import Net, Parasitic, read_net


@dataclass(frozen=True)
class Contacts:
    """All that may touch the chosen nets, and perhaps more.

    `capacitors` come with the net that lists them, in file order. `unreadable` pairs a node that a
    broken net names with that net's fault.
    """

    capacitors: list[tuple[str, Parasitic]]
    unreadable: list[tuple[str, InputError]]


class Neighbours:
    """The coupling capacitors of `nets`, by the nodes that they reach."""

    def __init__(self, file: SpefFile, nets: Iterable[NetText], triple: str) -> None:
        self._delimiter = file.delimiter
        self._capacitors: dict[str, list[tuple[str, Parasitic]]] = defaultdict(list)
        self._unreadable: dict[str, list[tuple[str, InputError]]] = defaultdict(list)
        for text in nets:
            if not text.keyword.startswith("*D"):
                continue
            try:
                parasitics = read_net(file, text, triple, Notes()).parasitics
            except InputError as refusal:
                for word in set(text.text.split()):
                    with suppress(InputError):
                        node = file.resolve(word, text.line)
                        self._unreadable[self._key(node)].append((node, refusal))
                continue
            for part in parasitics:
                if part.kind == "C" and part.other:
                    entry = text.name, part
                    for key in {self._key(part.node), self._key(part.other)}:
                        self._capacitors[key].append(entry)

    def of(self, nets: Sequence[Net]) -> Contacts:
        chosen = {net.name for net in nets}
        keys = sorted(chosen | {self._key(node) for net in nets for node in (net.name, *net.own_nodes)})
        # By identity, since a capacitor is filed under both of its ends, and two may be alike.
        found = {id(e): e for key in keys for e in self._capacitors.get(key, ()) if e[0] not in chosen}
        return Contacts(
            sorted(found.values(), key=lambda entry: entry[1].line),
            [entry for key in keys for entry in self._unreadable.get(key, ())],
        )

    def _key(self, node: str) -> str:
        """The nodes net:1, net:2, ... are their net's by name, whether or not it lists them."""
        net, _, number = node.rpartition(self._delimiter)
        return net if number.isdigit() else node


def nearby(file: SpefFile, nets: Sequence[Net]) -> list[NetText]:
    """The nets whose text may name a node of `nets`. Sifting words is ten times quicker than parsing."""
    delimiter, chosen = file.delimiter, {net.name for net in nets}
    stems = {node.partition(delimiter)[0] for net in nets for node in (net.name, *net.own_nodes)}
    stems |= {index for index, name in file.names.items() if name.partition(delimiter)[0] in stems}
    return [
        net
        for net in file.nets
        if net.name not in chosen and not stems.isdisjoint(net.text.replace(delimiter, " ").split())
    ]
