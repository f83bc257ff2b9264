"""The stages of `macromor shrink` are written here once, for the flow and for direct runs."""

import bz2
import gzip
import json
import lzma
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.atomic import write_file
from mor_tasks.base.host.hashing import hashing_inputs
from mor_tasks.base.host.stages import Progress, Stages, Wrap
from mor_tasks.base.version import __version__
from mor_tasks.export.check.bench import Bench
from mor_tasks.export.check.ngspice import Run, SimulationError, find_ngspice, simulate
from mor_tasks.ingest.spice.syntax.lines import read_lines
from mor_tasks.study.quantity import parse_quantity

from .advice import notes, warnings
from .check.verdict import Limits, judge
from .netlist.deck import Deck, read_deck
from .netlist.mentions import Mentions
from .netlist.opening import open_nets
from .netlist.source import read_source
from .network.parasitics import Parasitics, find_parasitics
from .reduction import reduce_deck

_NETS_PER_STAGE = 4  # a gate's delay depends on its input, its output and two supplies
_DELAYS = (1e-18, 1e-3)  # seconds. Beyond these, the unit was forgotten.
_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
_BESIDE = (".summary.json", ".nets.csv", ".check.png")


@dataclass(frozen=True)
class Shrunk:
    """This names the files written, `out` first. `summary` is the content of OUT.summary.json."""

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
    analog: bool = False,
    max_shift: float | str | None = None,
    max_change: float | str | None = None,
    progress: Progress | None = None,
    wrap: Wrap | None = None,
) -> Shrunk:
    """Write a replacement for an extracted netlist, with the same devices and fewer parasitics.

    Args:
        netlist: The netlist, in SPICE, DSPF or Spectre.
        out: The file that replaces it.
        delay: The error allowed in the delay of a stage, in seconds or as in "1p".
        keep: Nodes that must stay. `*` and `?` match.
        exclude: Nets that are not reduced.
        check: A test bench to run in ngspice with both netlists.
        analog: Keep every DC resistance and every coupling.
        max_shift: The check fails if an edge moves by more, in seconds or as in "2p".
        max_change: It fails if another result changes by more, as in 0.01 or "1%".
        progress: `progress(stage, message)` is called often.
        wrap: As in `run_study`.

    Returns:
        An object with `out`, all `files` written, and a `summary` whose `failures` are the missed limits.

    Raises:
        InputError: The netlist or an option cannot be used. Nothing has been written then.

    Examples:
        With the netlist that `macromor examples clock-buffers` copies:

        >>> summary = shrink_netlist("clock-buffers/clock-buffers.dspf", "small.dspf", delay="1p").summary
        >>> summary["resistors"]["after"] < summary["resistors"]["before"] / 4
        True
    """
    limits = check_request(netlist, out, delay, check, max_shift, max_change)
    netlist, out, allowed, files = Path(netlist), Path(out), _seconds(delay), _outputs(out)
    keep, exclude = ([names] if isinstance(names, str) else list(names) for names in (keep, exclude))
    bench = (
        None
        if check is None
        else Bench(Path(check).absolute(), netlist, frozenset({netlist.resolve(), out.resolve()}))
    )
    stage = Stages(progress, wrap)

    def read() -> tuple[Deck, Parasitics, dict[str, str]]:
        mentions = _mentions(bench) if bench else Mentions()
        named = mentions.wired | mentions.watched | {name.lower() for name in (*keep, *exclude)}

        def parse() -> Deck:
            source = read_source(netlist, out)
            open_nets(source, named, mentions.global_nodes)
            return read_deck(source, stage.telling("read"))

        deck, hashes = hashing_inputs(parse, lambda _: [netlist])
        if bench and deck.switches:
            problem, remedy = "--check runs ngspice, which cannot read Spectre", "Leave out --check."
            raise deck.source.refusal(deck.switches[0], problem, remedy)
        included = [*deck.source.files.paths, *(file for x in deck.scopes for file in x.mentions.files)]
        _refuse_overwriting(files, [*included, *(mentions.files - {out.resolve()})])
        return deck, find_parasitics(deck, mentions, keep, exclude), hashes

    deck, parasitics, hashes = stage("read", read)
    text, table, figures = stage(
        "reduce",
        lambda: reduce_deck(deck, parasitics, allowed / _NETS_PER_STAGE, analog, stage.telling("reduce")),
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
        "analog": analog,
        "max_shift": limits.shift,
        "max_change": limits.change,
        **figures,
        "check": None,
        "seconds": stage.seconds,
        "notes": list(notes(deck, figures)),
        "warnings": list(warnings(deck, figures, analog)),
        "failures": [],
    }
    original = stage("simulate", lambda: _simulate_original(bench, limits)) if bench else None

    def write() -> None:
        write_file(out, _PACKERS.get(out.suffix, bytes)(text))
        for stale in files[1:]:
            stale.unlink(missing_ok=True)
        write_file(files[2], table)

    stage("write", write)
    if bench and original:
        stage("check", lambda: _check(bench, original, out, files[3], limits, summary))
    files = [file for file in files if file.exists() or file == files[1]]
    summary["files"] = [str(file.absolute()) for file in files]
    write_file(files[1], json.dumps(summary, indent=2).encode() + b"\n")
    return Shrunk(out, tuple(files), summary)


def check_request(
    netlist: Path | str,
    out: Path | str,
    delay: float | str,
    check: Path | str | None,
    max_shift: float | str | None = None,
    max_change: float | str | None = None,
) -> Limits:
    """Refuse what is wrong at a glance, and return the limits of the check."""
    inputs = [Path(netlist), *([] if check is None else [Path(check)])]
    _seconds(delay)
    for path in inputs:
        if not path.is_file():
            raise InputError("there is no such file", "Check the path.", file=path)
    _refuse_overwriting(_outputs(out), inputs)
    if check is not None:
        find_ngspice()
    elif max_shift is not None or max_change is not None:
        raise InputError("--max-shift and --max-change limit what a bench measures", "Add --check BENCH.")
    shift = None if max_shift is None else _seconds(max_shift, "--max-shift")
    return Limits(shift, None if max_change is None else _share(max_change))


def _outputs(out: Path | str) -> list[Path]:
    return [Path(out), *(Path(f"{out}{suffix}") for suffix in _BESIDE)]


def _seconds(delay: float | str, name: str = "the delay") -> float:
    try:
        value = parse_quantity(delay)
    except ValueError:
        value = 0.0
    if not _DELAYS[0] <= value <= _DELAYS[1]:
        raise InputError(f"{name} {delay!r} is no time from 1e-18 s to 1 ms", "Write it like 1p or 0.5ps.")
    return value


def _share(given: float | str) -> float:
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = 0.0
    if not 0 < value < 1:
        raise InputError(
            f"--max-change {given!r} is no share between 0 and 100%", "Write it like 1% or 0.01."
        )
    return value


def _refuse_overwriting(outputs: Iterable[Path], inputs: Sequence[Path]) -> None:
    for output in outputs:
        if output.exists() and not output.is_file():
            raise InputError("this is no file to write to", "Give the name of the new netlist.", file=output)
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(
                "this is an input, which shrink never overwrites", "Choose another name.", file=output
            )


def _mentions(bench: Bench) -> Mentions:
    """Return the names that the bench connects to or probes, which the reduction must keep."""
    found = Mentions()
    found.follow(bench.path.name, bench.path, skip=bench.stands_for)
    return found


def _simulate_original(bench: Bench, limits: Limits) -> Run:
    try:
        run = simulate(bench, read_lines(bench.netlist))
    except SimulationError as error:
        remedy = "--check needs a bench that runs in ngspice, with a transient, op, dc, ac or noise analysis."
        raise InputError(
            f"the bench fails with the original netlist ({error})", remedy, file=bench.path
        ) from None
    kinds = {plot.kind for plot in run.plots}
    if limits.shift is not None and "tran" not in kinds:
        problem = "the bench has no transient analysis, and so no edge for --max-shift"
        raise InputError(problem, "Add one, or limit its other results with --max-change.", file=bench.path)
    if limits.change is not None and kinds == {"tran"}:
        problem = "the bench has no op, dc, ac or noise analysis for --max-change"
        raise InputError(problem, "Add one, or limit its edges with --max-shift.", file=bench.path)
    return run


def _check(
    bench: Bench, original: Run, out: Path, picture: Path, limits: Limits, summary: dict[str, Any]
) -> None:
    try:
        shrunk = simulate(bench, read_lines(out))
        verdict = judge(original, shrunk, summary["delay"], limits, _mentions(bench).computed)
    except SimulationError as error:
        summary["failures"].append(f"The bench runs with the original, but not with {out} ({error}).")
    else:
        summary["check"] = {"bench": str(bench.path), **verdict.entry}
        summary["warnings"] += verdict.warnings
        summary["failures"] += verdict.failures
        if verdict.worst:
            from .check.overlay import overlay  # matplotlib takes a second to import

            write_file(picture, overlay(*verdict.worst))
    if summary["failures"]:
        summary["status"] = "failed"
