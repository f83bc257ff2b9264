"""Shrink each extraction in post-layout/, and run its bench in ngspice with both netlists.

Run: python tests/benchmarks/post_layout.py [NAME]... [--fine]
Each is shrunk with the defaults and with --analog, and once more as an extraction of capacitors alone.
The limit is the same bench with every net shorted to one node and no capacitor.
--fine divides the bench's time step by ten, which shows how much of a shift is ngspice's own error.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import benchmark_folder

from mor_tasks.export.check.bench import Bench
from mor_tasks.export.check.ngspice import simulate
from mor_tasks.ingest.spice.syntax.lines import read_lines
from mor_tasks.tools.shrink.check.verdict import Limits, judge
from mor_tasks.tools.shrink.netlist.cards import plain_number
from mor_tasks.tools.shrink.netlist.deck import read_deck
from mor_tasks.tools.shrink.netlist.mentions import Mentions
from mor_tasks.tools.shrink.netlist.rewrite import rewrite
from mor_tasks.tools.shrink.netlist.source import read_source
from mor_tasks.tools.shrink.network.parasitics import find_parasitics
from mor_tasks.tools.shrink.stages import shrink_netlist


def shorted(path, with_capacitors):
    """The netlist with each net as one node, and with one capacitor between two nets or with none."""
    deck = read_deck(read_source(path, path), lambda message: None)
    parasitics = find_parasitics(deck, Mentions(), [], [])
    home = parasitics.label[parasitics.net]
    cards = np.array(deck.resistors.lines + deck.capacitors.lines).reshape(-1, 2)
    edges = enumerate(zip(*parasitics.capacitors.moved(home).combined(), strict=True))
    added = [f"Cn{k} {deck.names[a]} {deck.names[b]} {c:.6g}" for k, (a, b, c) in edges if with_capacitors]
    lines = rewrite(deck, home.tolist(), cards.tolist(), {cards[0, 0]: added}).decode().split("\n")
    return [line for line in lines if line.partition(" ")[0] not in deck.not_plain]


def report(label, bench, netlist, original, **options):
    out = netlist.with_name("small.spice")
    summary = shrink_netlist(netlist, out, **options).summary
    check = judge(original, simulate(bench, read_lines(out)), summary["delay"], Limits()).entry
    counts = (f"{x} {summary[x]['before']} -> {summary[x]['after']}" for x in ("resistors", "capacitors"))
    print(
        f"{label}: {', '.join(counts)}; "
        f"{check['seconds_before']:.2f} s -> {check['seconds_after']:.2f} s, {check['speed_up']:.1f}x; "
        f"{check['edges']} edges move by at most {1e12 * check['largest_shift']:.2f} ps",
        flush=True,
    )


def finer(match):
    step = plain_number(match[1]) / 10
    return f".tran {step:g} {match[2]} 0 {step:g}"


def main(arguments):
    source = benchmark_folder() / "post-layout"
    names = [x for x in arguments if x != "--fine"] or sorted(x.stem for x in source.glob("*.spice"))
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(source, Path(temporary) / "copy", copy_function=shutil.copyfile))
        folder.chmod(0o700)
        for name in names:
            netlist, bench = folder / f"{name}.spice", folder / f"{name}-bench.cir"
            if "--fine" in arguments:
                bench.write_text(re.sub(r"(?m)^\.tran (\S+) (\S+).*", finer, bench.read_text()))
            runs = Bench(bench, netlist, frozenset([netlist.resolve()]))
            original = simulate(runs, read_lines(netlist))
            report(name, runs, netlist, original)
            report(f"{name}, analog", runs, netlist, original, analog=True)
            lumped = folder / "lumped.sp"
            lumped.write_text("\n".join(shorted(netlist, with_capacitors=True)))
            report(f"{name}, capacitors alone", runs, lumped, simulate(runs, read_lines(lumped)))
            bare = simulate(runs, shorted(netlist, with_capacitors=False))
            print(f"{name}, no parasitics: {bare.seconds:.2f} s, {original.seconds / bare.seconds:.1f}x")


if __name__ == "__main__":
    main(sys.argv[1:])
