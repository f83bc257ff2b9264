"""A SPEF file that is read and indexed once, and the part of it that one study needs."""

import re
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

from mor_tasks.base.expressions.expression import Symbol
from mor_tasks.base.host.hashing import note_input
from mor_tasks.base.host.text import suggest
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..circuit.circuit import Circuit
from ..circuit.keys import check_keys, check_parameters, freed_names
from ..circuit.notes import Notes, listing
from ..circuit.source_text import Files
from ..circuit.values import UNIT, Value
from ..nodal.stamp import stamp
from .header import NetText, SpefFile, unescaped
from .neighbours import Contacts, Neighbours, nearby
from .net import Net, read_net
from .network import SCALES, build

KEYS = ("nets", "triple")
_ENTRY = re.compile(r"^[ \t]*\d+\s", re.MULTILINE)
# A total of zero and no section of parasitics, as extractors write for an unconnected port.
_IDEAL = re.compile(r"\S+\s+\S+\s+[0.:]+\s(?:(?!\*(?:CAP|RES|INDUC)\s+\d).)*+", re.DOTALL | re.IGNORECASE)


def check_study(study: Study) -> None:
    """Refuse keys and parameters that no SPEF file has a use for."""
    check_keys(study, "SPEF", KEYS)
    check_parameters(study, SCALES)


@dataclass(frozen=True)
class Excerpt:
    """The parsed nets of one study. It is small, so another process needs no copy of the file."""

    file: SpefFile
    nets: list[Net]
    contacts: Contacts
    notes: Notes

    def __call__(self, study: Study) -> ParametricSystem:
        """The S, Y or Z matrix at the nets' *CONN entries."""
        note_input(self.file.path, self.file.sha256)
        files, freed = Files(), freed_names(study)
        files.start(self.file.path)
        scales = {name: Value.of(Symbol(freed[name])) if name in freed else UNIT for name in SCALES}
        circuit = Circuit(files, deepcopy(self.notes), study.box())
        ports = build(circuit, self.file, self.nets, scales, self.contacts)
        return stamp(circuit, ports, study, dict.fromkeys(freed.values(), 1.0))


class Design:
    """`nets` go by their names without escapes, except where the escapes tell two apart."""

    def __init__(self, path: Path) -> None:
        self.file = SpefFile(path)
        self._written: dict[str, NetText] = {}
        for net in self.file.nets:
            if (first := self._written.setdefault(net.name, net)) is not net:
                problem = f"net '{unescaped(net.name)}' is also described at line {first.line}"
                raise self.file.refusal(net.line, problem, "Keep one description.")
        self.nets: dict[str, NetText] = {}
        for name, net in self._written.items():
            plain = unescaped(name)
            self.nets[name if plain in self._written or plain in self.nets else plain] = net
        self._neighbours: dict[str, Neighbours] = {}
        self._lock = Lock()

    @property
    def detailed(self) -> list[str]:
        """The names of the nets that have parasitics to reduce, in file order."""
        return [n for n, net in self.nets.items() if net.keyword[1] == "D" and not _IDEAL.fullmatch(net.text)]

    def sizes(self) -> dict[str, int]:
        """The number of parasitics of each net, largest first."""
        sizes = {name: len(_ENTRY.findall(net.text)) for name, net in self.nets.items()}
        return dict(sorted(sizes.items(), key=lambda item: -item[1]))

    def find(self, name: str) -> NetText | None:
        """By its name with or without escapes, or by its *index."""
        spellings = (name, self.file.names.get(name, ""))
        return next((net for s in spellings if (net := self.nets.get(s) or self._written.get(s))), None)

    def excerpt(self, study: Study, *, many: bool = False) -> Excerpt:
        """With `many` excerpts to come, the couplings of the whole file are indexed for them all."""
        triple, notes = study.model.triple, Notes()
        nets = [read_net(self.file, text, triple, notes) for text in self._chosen(study)]
        with self._lock:
            if many and triple not in self._neighbours:
                self._neighbours[triple] = Neighbours(self.file, self.file.nets, triple)
        neighbours = self._neighbours.get(triple) or Neighbours(self.file, nearby(self.file, nets), triple)
        return Excerpt(self.file.header(), nets, neighbours.of(nets), notes)

    def _chosen(self, study: Study) -> list[NetText]:
        file = self.file.path.name
        if not study.model.nets:
            if len(self.nets) == 1:
                return self.file.nets
            remedy = f"Set model.nets, or pass --net; the largest are: {listing(list(self.sizes()))}."
            raise study.refusal("model.file", f"{file} has {len(self.nets)} nets and none is chosen", remedy)
        chosen: dict[str, NetText] = {}
        for name in study.model.nets:
            if (net := self.find(name)) is None:
                raise study.refusal("model.nets", f"{file} has no net '{name}'", suggest(name, self.nets))
            if net.name in chosen:
                raise study.refusal("model.nets", f"net '{name}' is given twice", "Keep one.")
            chosen[net.name] = net
        return list(chosen.values())
