"""The stages of `macromor shrink`, written once for the flow and for direct runs."""

import bz2
import gzip
import json
import lzma
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..host.atomic import write_file
from ..host.hashing import hashing_inputs
from ..host.numbers import count, quantity
from ..host.stages import Progress, Stages, Wrap
from ..ingest.circuit.notes import listing
from ..study.quantity import parse_quantity
from ..version import __version__
from .check.bench import Bench
from .check.edges import Signal, compare
from .check.ngspice import SimulationError, Transient, find_ngspice, simulate
from .figures import measure
from .netlist.cards import read_lines
from .netlist.deck import Deck, read_deck
from .netlist.includes import locate
from .netlist.mentions import Mentions
from .network.elmore import Network, capacitance_to_others, plan_cases
from .network.parasitics import Parasitics, find_parasitics
from .network.reduce import reduce_nets
from .network.terminals import find_terminals
from .replacement import replacement

_NETS_PER_STAGE = 4  # a gate's delay depends on its input, its output and two supplies
_DELAYS = (1e-18, 1e-3)  # seconds. Beyond these, the unit was forgotten.
_LITTLE = 0.8  # share of the cards left, above which the user is told what stood in the way
_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
_BESIDE = (".summary.json", ".nets.csv", ".check.png")


@dataclass(frozen=True)
class Shrunk:
    """`summary` is the content of OUT.summary.json; `files` are OUT and what was written beside it."""

    out: Path
    files: tuple[Path, ...]
    summary: Mapping[str, Any] = field(repr=False)


def shrink_netlist(
    netlist: Path | str,
    out: Path | str,
    *,
    delay: float | str = 1e-12,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    check: Path | str | None = None,
    progress: Progress | None = None,
    wrap: Wrap | None = None,
) -> Shrunk:
    """Write a replacement for a SPICE or DSPF netlist, with the same devices and fewer parasitics.

    `delay` is the error allowed in a stage's delay, in seconds. The nodes in `keep` stay, and the nets
    of those in `exclude` are not reduced. `check` is a test bench to run in ngspice with both netlists.
    `progress(stage, message)` is called often, and `wrap` is as in `run_study`. Bad input raises
    InputError, before anything is written.
    """
    check_request(netlist, out, delay, check)
    netlist, out, allowed, files = Path(netlist), Path(out), _seconds(delay), _outputs(out)
    keep, exclude = ([names] if isinstance(names, str) else list(names) for names in (keep, exclude))
    bench = (
        None
        if check is None
        else Bench(Path(check).absolute(), netlist, frozenset({netlist.resolve(), out.resolve()}))
    )
    stage = Stages(progress, wrap)

    def read() -> tuple[Deck, Parasitics, dict[str, str]]:
        mentions = bench.mentions() if bench else Mentions()
        deck, hashes = hashing_inputs(lambda: read_deck(netlist, stage.telling("read")), lambda _: [netlist])
        included = [file for scope in deck.scopes for file in scope.mentions.files]
        _refuse_overwriting(files, [*included, *(mentions.files - {out.resolve()})])
        return deck, find_parasitics(deck, mentions, keep, exclude), hashes

    deck, parasitics, hashes = stage("read", read)
    text, table, figures = stage(
        "reduce", lambda: _reduce(deck, parasitics, allowed, stage.telling("reduce"))
    )
    summary = {
        "status": "written",
        "version": __version__,
        "netlist": str(netlist.absolute()),
        "out": str(out.absolute()),
        "input_hashes": hashes,
        "delay": allowed,
        "delay_per_net": allowed / _NETS_PER_STAGE,
        "keep": keep,
        "exclude": exclude,
        **figures,
        "check": None,
        "seconds": stage.seconds,
        "notes": list(_notes(deck, figures)),
        "warnings": list(_warnings(deck, figures, out)),
        "failures": [],
    }
    original = stage("simulate", lambda: _simulate_original(bench, deck)) if bench else None

    def write() -> None:
        write_file(out, _PACKERS.get(out.suffix, bytes)(text))
        for stale in files[1:]:
            stale.unlink(missing_ok=True)
        write_file(files[2], table)

    stage("write", write)
    if bench and original:
        stage("check", lambda: _check(bench, original, out, files[3], summary))
    files = [file for file in files if file.exists() or file == files[1]]
    summary["files"] = [str(file.absolute()) for file in files]
    write_file(files[1], json.dumps(summary, indent=2).encode() + b"\n")
    return Shrunk(out, tuple(files), summary)


def check_request(netlist: Path | str, out: Path | str, delay: float | str, check: Path | str | None) -> None:
    """Refuse what is wrong at a glance."""
    inputs = [Path(netlist), *([] if check is None else [Path(check)])]
    _seconds(delay)
    for path in inputs:
        if not path.is_file():
            raise InputError("there is no such file", "Check the path.", file=path)
    _refuse_overwriting(_outputs(out), inputs)
    if check is not None:
        find_ngspice()


def _outputs(out: Path | str) -> list[Path]:
    return [Path(out), *(Path(f"{out}{suffix}") for suffix in _BESIDE)]


def _seconds(delay: float | str) -> float:
    try:
        value = parse_quantity(delay)
    except ValueError:
        value = 0.0
    if not _DELAYS[0] <= value <= _DELAYS[1]:
        raise InputError(f"the delay {delay!r} is no time from 1e-18 s to 1 ms", "Write it like 1p or 0.5ps.")
    return value


def _refuse_overwriting(outputs: Iterable[Path], inputs: Sequence[Path]) -> None:
    for output in outputs:
        if output.exists() and not output.is_file():
            raise InputError("this is no file to write to", "Give the name of the new netlist.", file=output)
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(
                "this is an input, which shrink never overwrites", "Choose another name.", file=output
            )


def _reduce(
    deck: Deck, parasitics: Parasitics, delay: float, progress: Callable[[str], None]
) -> tuple[bytes, bytes, dict[str, Any]]:
    """The new netlist, the table of nets, and the summary's figures."""
    parasitics, terminals = find_terminals(deck, parasitics)
    capacitance = capacitance_to_others(parasitics.capacitors, parasitics.net)
    original = Network(parasitics, parasitics.resistors, capacitance, np.arange(parasitics.size))
    cases, v = plan_cases(parasitics, terminals, original, delay / _NETS_PER_STAGE)
    held = parasitics.frozen | (np.isin(parasitics.original, deck.negative_ends) & ~parasitics.external)
    reduced = reduce_nets(cases, v, delay / _NETS_PER_STAGE, held, progress)
    progress("measuring the changes")
    changes, table = measure(deck, cases, v, original, reduced)
    switching = np.zeros(parasitics.nets, dtype=bool)
    switching[terminals.net[(terminals.load > 0) & ~terminals.external]] = True
    switching &= ~terminals.supply
    text, resistors, capacitors = replacement(deck, parasitics, reduced, switching[parasitics.net])
    gone = (reduced.home != original.home)[: len(deck.names)]
    counts = {
        "resistors": {"before": len(parasitics.resistors.a), "after": resistors},
        "capacitors": {"before": len(parasitics.capacitors.a), "after": capacitors},
        "nodes": {"before": len(gone), "after": int((~gone).sum())},
        "top_level_nodes_removed": int((gone & (parasitics.scope[: len(gone)] == 0)).sum()),
    }
    return text, table, counts | changes


def _notes(deck: Deck, figures: Mapping[str, Any]) -> Iterator[str]:
    if deck.not_plain:
        yield f"Kept as written, for their model, parameters or value: {listing(deck.not_plain)}."
    if gone := figures["top_level_nodes_removed"]:
        yield f"{count(gone, 'node')} of the top level went. Name with --keep those that another file uses."


def _warnings(deck: Deck, figures: Mapping[str, Any], out: Path) -> Iterator[str]:
    for scope in deck.scopes:
        if missing := listing(scope.mentions.missing):
            effect = f"{scope.name} is not reduced" if scope.name else "nodes that only it names may be gone"
            yield f"The included file {missing} cannot be read, so {effect}."
    near = (deck.path.parent, out.parent)
    if lost := [name for name in deck.includes if locate(name, near[0]) and not locate(name, near[1])]:
        yield f"Includes stay as written, and {listing(lost)} is not found from the folder of {out}."
    before, after = (figures["resistors"][key] + figures["capacitors"][key] for key in ("before", "after"))
    elsewhere = " Included files are not reduced: shrink each by itself." if deck.includes else ""
    if not before:
        yield f"There is no plain R or C card to reduce, so the netlist is only copied.{elsewhere}"
    elif after > _LITTLE * before:
        yield f"Little was removed: most nodes must stay, or are slower than --delay allows.{elsewhere}"


def _simulate_original(bench: Bench, deck: Deck) -> Transient:
    try:
        return simulate(bench, deck.lines)
    except SimulationError as error:
        remedy = "--check needs a bench with a transient analysis that runs in ngspice."
        raise InputError(
            f"the bench fails with the original netlist ({error})", remedy, file=bench.path
        ) from None


def _check(bench: Bench, original: Transient, out: Path, picture: Path, summary: dict[str, Any]) -> None:
    from .check.overlay import overlay  # matplotlib takes a second to import

    try:
        shrunk = simulate(bench, read_lines(out))
    except SimulationError as error:
        summary["status"] = "failed"
        summary["failures"].append(f"The bench runs with the original, but not with {out} ({error}).")
        return
    signals = compare(original, shrunk)
    summary["check"] = {
        "bench": str(bench.path),
        "seconds_before": original.seconds,
        "seconds_after": shrunk.seconds,
        "speed_up": original.seconds / shrunk.seconds,
        "edges": sum(len(signal.times) for signal in signals),
        "largest_shift": max((signal.largest_shift for signal in signals), default=0.0),
        "signals": [signal.entry() for signal in signals],
    }
    summary["warnings"] += _check_warnings(signals, summary["delay"])
    if signals:
        write_file(picture, overlay(original, shrunk, signals))


def _check_warnings(signals: list[Signal], delay: float) -> Iterator[str]:
    if differing := [signal.name for signal in signals if signal.unmatched]:
        yield f"The two netlists give different edges on {listing(differing)}. Look at the plot."
    elif not any(len(signal.times) for signal in signals):
        yield "No saved voltage has an edge, so the bench says nothing about timing."
    worst = max(signals, key=lambda signal: signal.largest_shift, default=None)
    if worst and worst.largest_shift > delay:
        shift, step = worst.largest_shift, worst.steps[np.abs(worst.shifts).argmax()]
        coarse = f" ngspice's step there is {quantity(step, 's', 2)}: a finer one shows its own error."
        yield (
            f"An edge of {worst.name} moves by {quantity(shift, 's', 2)}, more than --delay. Shifts add "
            f"up over stages and periods; a smaller --delay lessens them.{coarse if step > shift else ''}"
        )
