"""Find the outputs of a deck, in the cards by which it prints, plots, saves and measures them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mor_tasks.base.errors import InputError

from ...circuit.notes import Notes
from ..syntax.block import Command, Deck
from ..syntax.numbers import parse_number

_PRINTS = ("print", "plot", "probe", "save", "graph", "wrdata", "write", "four")
_MEASURES = ("meas", "measure")
# The letters after v or i choose a size, a phase or a part, as in vdb(out).
_SIGNAL = re.compile(r"(?<![\w.@])([vi])(db|[mpri])?\s*\(((?:[^()]|\([^()]*+\))++)\)", re.IGNORECASE)
_BRANCH = re.compile(r"(?<![\w.@])([\w.]++)#branch", re.IGNORECASE)
_PLAIN_MEASURE = re.compile(r"(?:tran|ac) [\w.,()=+\- ]++", re.IGNORECASE | re.ASCII)
_SETTING = re.compile(r"=\s*([^\s(]++)(?!\()")
_FORM = "Write v(node), v(node,node) or i(source)."


class Output(NamedTuple):
    """An output is the voltage of one or two nodes, or an element's current. A study's has no `place`."""

    is_current: bool
    names: tuple[str, ...]
    place: int = 0

    @property
    def name(self) -> str:
        return f"{'i' if self.is_current else 'v'}({','.join(self.names)})"


def named_outputs(texts: Sequence[str]) -> list[Output]:
    """Return the outputs that a study names. A bare name is that of a node."""
    outputs = []
    for text in texts:
        match = _SIGNAL.fullmatch(text.strip()) or _SIGNAL.fullmatch(f"v({text.strip()})")
        output = match and not match[2] and _output(match, 0)
        if not output:
            raise InputError(f"cannot read the output '{text[:60]}'", _FORM)
        outputs.append(output)
    return _distinct(outputs)


def printed_outputs(deck: Deck) -> list[Output]:
    """Return the voltages and currents that the deck's cards name, alone or in expressions."""
    outputs: list[Output] = []
    for command in deck.commands:
        if command.keyword in (*_PRINTS, *_MEASURES):
            outputs += _outputs_of(command, deck)
    return _distinct(outputs)


def _outputs_of(command: Command, deck: Deck) -> Iterator[Output]:
    for match in _SIGNAL.finditer(command.text):
        output = _output(match, command.place)
        if output and "*" not in match[3]:
            yield output
    for match in _BRANCH.finditer(command.text):
        yield Output(True, (match[1],), command.place)
    if command.keyword in ("print", "plot", "save", "probe"):  # ngspice takes a node's bare name too.
        for word in _SIGNAL.sub(" ", command.text).split():
            is_keyword = (
                word.lower() in ("tran", "ac", "op", "dc", "all", "vs") or word.lower() in deck.grounds
            )
            if word.lower() in deck.top.nodes and not is_keyword:
                yield Output(False, (word,), command.place)


def _output(match: re.Match[str], place: int) -> Output | None:
    names = tuple(name.strip() for name in match[3].split(","))
    is_current = match[1] in "iI"
    if not all(names) or len(names) > (1 if is_current else 2) or any(len(x.split()) > 1 for x in names):
        return None
    return Output(is_current, names, place)


def _distinct(outputs: list[Output]) -> list[Output]:
    first: dict[str, Output] = {}
    for output in outputs:
        first.setdefault(output.name.lower(), output)
    return list(first.values())


def report_cards(deck: Deck, outputs: Sequence[Output]) -> tuple[str, ...]:
    """Return the deck's .print and .meas cards as far as they need only these outputs, and no parameter."""
    known = {output.name.lower() for output in outputs}
    cards = []
    for command in deck.commands:
        matches = list(_SIGNAL.finditer(command.text))
        wanted = [m for m in matches if (found := _output(m, 0)) and found.name.lower() in known]
        analysis = command.text.lower().split(None, 1)[0] if command.text else ""
        if command.keyword in ("print", "plot") and analysis in ("tran", "ac") and wanted:
            cards.append(f".print {analysis} {' '.join(''.join(match[0].split()) for match in wanted)}")
        elif command.keyword in _MEASURES and wanted and wanted == matches and _is_plain(command.text):
            cards.append(f".meas {command.text}")
        elif command.keyword in _MEASURES:
            name = " ".join(command.text.split()[:2])
            deck.notes.add("The exported deck lacks measurements that need other signals or parameters", name)
    return tuple(dict.fromkeys(cards))


def _is_plain(measurement: str) -> bool:
    settings = _SETTING.findall(measurement)
    numbers = all(text.lower() == "last" or parse_number(text, Notes()) is not None for text in settings)
    return numbers and bool(_PLAIN_MEASURE.fullmatch(measurement))
