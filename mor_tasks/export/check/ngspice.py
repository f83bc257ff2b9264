"""Run the analyses of a test bench in ngspice, on one thread."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mor_tasks.base.errors import InputError, MacromorError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.ingest.spice.syntax.lines import encoded

from .bench import Bench

_COMPLAINT = re.compile(r"error|too small|singular|unknown|can't|could not|aborted|no such", re.IGNORECASE)
_GAVE_UP = re.compile(r"simulation\(s\) aborted|timestep too small", re.IGNORECASE)
_HEADER = re.compile(
    rb"Plotname: (.*?)\r?\nFlags: (\w+).*?No. Points: *(\d+).*?\nVariables:(.*?)Binary:\r?\n", re.DOTALL
)
_KINDS = {"transient": "tran", "operating": "op", "dc ": "dc", "ac ": "ac", "noise spectral": "noise"}


class SimulationError(MacromorError):
    """ngspice did not finish the analyses. The message quotes its complaint."""


@dataclass(frozen=True)
class Plot:
    """This class holds the result of one analysis: tran, op, dc, ac or noise.

    `signals` maps ngspice's names, such as v(out), to their values along `sweep`.
    """

    kind: str
    sweep: Array
    signals: dict[str, NDArray[Any]]

    @property
    def extent(self) -> tuple[str, int]:
        """The kind and length, on which two runs must agree. A transient picks its own steps, and gives 0."""
        return self.kind, 0 if self.kind == "tran" else len(self.sweep)


@dataclass(frozen=True)
class Run:
    """This class holds the results of one ngspice run. `seconds` is its CPU time, parsing included."""

    plots: list[Plot]
    seconds: float


def find_ngspice() -> str:
    if program := shutil.which("ngspice"):
        return program
    raise InputError("--check needs ngspice, which is not on the PATH", "Install it, or leave out --check.")


def simulate(bench: Bench, netlist: list[str]) -> Run:
    """Simulate the bench with these netlist lines.

    ngspice runs in the bench's folder, to find its .spiceinit and data files, but writes nothing there.
    """
    with tempfile.TemporaryDirectory(prefix="macromor-") as name:
        folder = Path(name)
        text, commands = bench.stage(netlist, folder)
        deck, raw = folder / "bench.cir", folder / "bench.raw"
        control = ["set num_threads=1", *commands, "set filetype=binary", "set appendwrite"]
        control += ["foreach macromor $plots", "setplot $macromor", f"write '{raw}'", "end"]
        # Both netlists must draw the same random numbers.
        seed = [] if re.search(r"\bseed\s*=", text, re.IGNORECASE) else [".option seed=1"]
        deck.write_bytes(encoded("\n".join([text, *seed, ".control", *control, "quit", ".endc", ".end", ""])))
        before, start = os.times(), time.perf_counter()
        run = subprocess.run(
            [find_ngspice(), "-b", str(deck)],
            cwd=bench.path.parent,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            check=False,
        )
        after, elapsed = os.times(), time.perf_counter() - start
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        log = run.stdout.decode(errors="replace")
        plots = list(_read_raw(raw.read_bytes())) if raw.is_file() and not _GAVE_UP.search(log) else []
    if not plots:
        lines = dict.fromkeys(line.strip() for line in log.splitlines() if _COMPLAINT.search(line))
        raise SimulationError(" ".join(list(lines)[:3])[:400] or "it ran no analysis")
    return Run(plots, seconds or elapsed)


def _read_raw(data: bytes) -> Iterator[Plot]:
    start = 0
    while header := _HEADER.search(data, start):
        title, points = header[1].decode(errors="replace").lower(), int(header[3])
        names = [line.split()[1].lower() for line in header[4].decode(errors="replace").strip().splitlines()]
        number = np.dtype(complex if header[2] == b"complex" else float)
        start = header.end() + points * len(names) * number.itemsize
        kind = next((kind for words, kind in _KINDS.items() if title.startswith(words)), None)
        if kind and start <= len(data) and points > (kind == "tran"):
            columns = np.frombuffer(data, number, points * len(names), header.end()).reshape(points, -1).T
            first = int(kind != "op")
            yield Plot(kind, columns[0].real, dict(zip(names[first:], columns[first:], strict=True)))
