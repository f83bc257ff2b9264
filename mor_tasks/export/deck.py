"""Write the cards that make a deck's macromodel a whole deck, which runs in place of the original."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.model.realization.modal_form import ModalForm
from mor_tasks.model.sources.analyses import Analyses
from mor_tasks.model.sources.drive import Drive
from mor_tasks.model.sources.waveforms import (
    Exponential,
    Level,
    Moving,
    Phasor,
    Polyline,
    Pulse,
    Sine,
    Waveform,
)

from .provenance import wrapped

# A name that is only a name in a card: no blank, quote, brace or start of a comment.
_NAME = r"[^\s,;=()'\"{}`\\*$][^\s,;=()'\"{}`\\]*(?:\(\w*\))?"
_OUTPUT = re.compile(rf"([vi])\(({_NAME})(?:,({_NAME}))?\)")
_REPORT = re.compile(r"\.(?:print|meas) [^\n\r;'\"{}`\\]*")
_GROUNDS = ("0", "gnd", "gnd!")
# These elements pass a forced current, and have a current of their own name in some simulator.
_AMMETERS = {"v": "0", "r": "1", "l": "1e-15"}
_POINTS_PER_LINE = 4
# The trapezoidal rule hardly damps a mode that is this many times faster than the time step.
_STIFF = 20


def deck_cards(drive: Drive, subcircuit: str, parameters: Sequence[str]) -> list[str]:
    """Return the sources, the instance, the outputs under their own names, the reports and the analyses.

    The subcircuit takes each unit waveform at a pin, and gives each output as the voltage of another.
    """
    prefix = "mor"
    while any(prefix in name.lower() for name in drive.outputs):
        prefix += "r"
    inputs = [f"{prefix}_in{k}" for k in range(1, len(drive.inputs) + 1)]
    outputs = [f"{prefix}_out{k}" for k in range(1, len(drive.outputs) + 1)]
    sources = (
        f"V{node} {node} 0 {_source(wave, drive.analyses)}"
        for node, wave in zip(inputs, drive.inputs, strict=True)
    )
    return [
        *sources,
        *wrapped(f"X{prefix}", [*inputs, *outputs, subcircuit, *parameters]),
        *_voltages(drive, outputs),
        *_currents(drive, outputs),
        *_reports(drive),  # gnucap prints only what is named before an analysis.
        *analysis_cards(drive.analyses),
        ".end",
    ]


def option_cards(drive: Drive, form: ModalForm, tolerance: float) -> list[str]:
    """Return a card that asks for Gear's method if an output follows the slope of a source, else none.

    The current of a source with a capacitor across it does. The trapezoidal rule would ring on each jump.
    """
    transient = drive.analyses.transient
    if not (transient and drive.swings):
        return []
    poles, B, C, _ = form.modes
    is_stiff = np.abs(poles) * transient.step > _STIFF
    gains = np.abs(C[:, is_stiff] / poles[is_stiff] ** 2) @ np.abs(B[is_stiff])
    if not form.is_proper:
        gains = gains + np.abs(form.polynomial[1])
    slopes = [wave.slope if isinstance(wave, Moving) else 0.0 for wave in drive.inputs]
    return [".option method=gear"] if (gains @ slopes > tolerance * np.array(drive.swings)).any() else []


def analysis_cards(analyses: Analyses) -> Iterator[str]:
    """Yield the cards of the analyses. The sources switch themselves on, so that none needs uic."""
    if analyses.op:
        yield ".op"
    if transient := analyses.transient:
        times = [transient.step, transient.stop, transient.start, transient.longest_step]
        given = times if transient.longest_step else times[:3] if transient.start else times[:2]
        yield f".tran {' '.join(map(repr, given))}"
    if sweep := analyses.sweep:
        yield f".ac {sweep.spacing} {sweep.points} {sweep.start!r} {sweep.stop!r}"


def signal_of(output: str) -> tuple[str, str, str]:
    """Return "v" and two nodes, or "i", an element and "0". Refuse a name that a card cannot hold."""
    match = _OUTPUT.fullmatch(output)
    if not match:
        raise InputError(f"a card cannot hold the output {output[:60]!r}", "Rename its node in the original.")
    return match[1], match[2], match[3] or "0"


def exported_name(output: str) -> str:
    """Return the output's name in the exported deck. It differs only for a current that needs an ammeter."""
    letter, name, _ = signal_of(output)
    return output if letter == "v" or name[0].lower() in _AMMETERS else f"i(V_{name})"


def _source(wave: Waveform, analyses: Analyses) -> str:
    match wave:
        case Level(op, start):
            return f"DC {op!r}" + (
                f" PWL(0 {start!r} 1 {start!r})" if analyses.transient and start != op else ""
            )
        case Phasor(degrees):
            return f"DC 0 AC 1 {degrees!r}"
        case Pulse(delay, rise, width, fall, period):
            return f"PULSE(0 1 {delay!r} {rise!r} {fall!r} {width!r} {period!r})"
        case Sine(frequency, delay, damping, degrees):
            return f"SIN({0.0 - wave.start!r} 1 {frequency!r} {delay!r} {damping!r} {degrees!r})"
        case Exponential(delay, rise, turn, fall):
            return f"EXP(0 1 {delay!r} {rise!r} {turn!r} {fall!r})"
        case Polyline(times, values):
            points = [f"{time!r} {value!r}" for time, value in zip(times, values, strict=True)]
            lines = (points[k : k + _POINTS_PER_LINE] for k in range(0, len(points), _POINTS_PER_LINE))
            return "PWL(" + "\n+ ".join(map(" ".join, lines)) + ")"
    raise TypeError(type(wave))


def _voltages(drive: Drive, pins: Sequence[str]) -> Iterator[str]:
    """Yield a source for each voltage but those that others imply, and tie floating pairs to ground.

    The smallest swings go first, so that only a large one is ever left as a sum of others.
    """
    trees: dict[str, str] = dict.fromkeys(_GROUNDS, "0")

    def root(node: str) -> str:
        node = node.lower()
        while trees.setdefault(node, node) != node:
            node = trees[node]
        return node

    sizes = (drive.swings if drive.moving or not drive.phasors.any() else drive.peaks) or [0.0] * len(pins)
    for k in sorted(range(len(pins)), key=lambda k: sizes[k]):
        letter, plus, minus = signal_of(drive.outputs[k])
        if letter == "v" and root(plus) != root(minus):
            yield f"E{pins[k]} {plus} {minus} {pins[k]} 0 1"
            first, second = sorted((root(plus), root(minus)), key=lambda node: node == "0")
            trees[first] = second
    for k, node in enumerate(node for node in list(trees) if root(node) == node != "0"):
        yield f"R{pins[0]}_{k} {node} 0 1"


def _currents(drive: Drive, pins: Sequence[str]) -> Iterator[str]:
    for output, pin in zip(drive.outputs, pins, strict=True):
        letter, name, _ = signal_of(exported_name(output))
        if letter == "i":
            yield f"G{pin} 0 {pin}_i {pin} 0 1"
            yield f"{name} {pin}_i 0 {_AMMETERS[name[0].lower()]}"


def _reports(drive: Drive) -> Iterator[str]:
    """Yield the deck's own reports, and for each analysis a .print of the outputs that those leave out."""
    renamed = {name: exported_name(name) for name in drive.outputs if exported_name(name) != name}
    yield from (f"* {old} is called {new} here" for old, new in renamed.items())
    cards = [card for card in drive.reports if _REPORT.fullmatch(card)]
    for old, new in renamed.items():
        cards = [re.sub(re.escape(old), new, card, flags=re.IGNORECASE) for card in cards]
    yield from cards
    analyses = drive.analyses
    for analysis, is_run in (("op", analyses.op), ("tran", analyses.transient), ("ac", analyses.sweep)):
        if is_run and not any(card.startswith(f".print {analysis} ") for card in cards):
            yield from wrapped(f".print {analysis}", map(exported_name, drive.outputs))
