"""Put the summary of a shrunk netlist into words."""

from collections.abc import Iterator, Mapping
from typing import Any

from mor_tasks.base.host.numbers import count, number, quantity

from .check.verdict import ANALYSES
from .network.changes import MOST_PORTS

_MOST_SIGNALS = 6  # transient signals shown, and other analyses; the summary file has them all
_MOST_EDGES = 12  # edge shifts shown for each signal
_MOST_VALUES = 3  # signals shown for each analysis that is not a transient
# A change below these, in seconds, ohms, farads or as a fraction, counts as rounding.
_NOTHING = {"s": 1e-18, "ohm": 1e-7, "F": 1e-24, "share": 1e-7}


def facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the summary as pairs of a label and its text, for a terminal or a page."""
    s = summary
    yield from (("not met", failure) for failure in s["failures"])
    yield from (
        (key, f"{s[key]['after']:,}, from {s[key]['before']:,}")
        for key in ("resistors", "capacitors", "nodes")
    )
    allowed = f"{quantity(s['delay_per_net'], 's')} a net is allowed, for {quantity(s['delay'], 's')} a stage"
    yield (
        "Elmore delay",
        f"{_change(s['elmore_loaded'], 's')}, with estimated device loads ({allowed})\n"
        f"{_change(s['elmore_wiring'], 's')}, for the wiring alone",
    )
    yield (
        "DC resistance",
        "\n".join(
            f"{_change(entry, 'ohm')}, between {what}"
            + ("" if entry["all_pairs"] else f" (a sample of {MOST_PORTS} in each net)")
            for what, entry in (("pins", s["resistance_pins"]), ("terminals", s["resistance_terminals"]))
        ),
    )
    lost = s["loss"]["change"]
    yield (
        "loss",
        (
            f"largest change {_per_cent(lost)}, on {_name(s['loss'])}"
            if lost > _NOTHING["share"]
            else "no change"
        )
        + ", with estimated device loads; it sets Q and damping",
    )
    grounded = s["capacitance"]["grounded"]
    yield (
        "capacitance",
        f"{_change(s['capacitance'], 'F')}, in a net's total"
        + (
            f"; {quantity(grounded, 'F', 2)} of coupling is grounded, which --analog would keep"
            if grounded
            else ""
        ),
    )
    if s["supplies"]:
        advice = "For each mA drawn evenly. Merging averages IR drop: --analog or --exclude keeps it."
        yield "IR drop", "\n".join([*map(_drop, s["supplies"]), advice])
    yield (
        "meaning",
        "Resistance, capacitance and the wiring's Elmore delay are computed on both networks.\n"
        "What involves device loads is an estimate. None is a bound on the circuit's timing"
        + ("." if s["check"] else ": --check measures that."),
    )
    if s["check"]:
        yield from _check(s["check"])
    yield "time", ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in s["seconds"].items())
    yield from (("note", note) for note in s["notes"])
    yield from (("warning", warning) for warning in s["warnings"])


def _name(entry: Mapping[str, Any]) -> str:
    return str(entry["net"] if len(entry["net"]) <= 40 else "..." + entry["net"][-37:])


def _change(entry: Mapping[str, Any], unit: str) -> str:
    if entry["change"] < _NOTHING[unit] + 1e-9 * abs(entry.get("before", 0.0)):
        return "no change"
    of = f" of {quantity(entry['before'], unit, 3)}" if "before" in entry else ""
    return f"largest change {quantity(entry['change'], unit, 2)}{of}, on {_name(entry)}"


def _drop(entry: Mapping[str, Any]) -> str:
    before, after, change = (quantity(1e-3 * entry[key], "V", 3) for key in ("before", "after", "change"))
    return f"{_name(entry)}: the worst is {after}, from {before}; at one device it changes by up to {change}"


def _check(check: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    times = f"{check['seconds_after']:.2f} s, from {check['seconds_before']:.2f} s"
    yield "speed-up", f"{check['speed_up']:.1f} times in ngspice ({times})"
    lines = []
    for signal in check["signals"][:_MOST_SIGNALS]:
        shifts = [f"{1e12 * edge['shift']:+.2f}" for edge in signal["edges"]]
        more = f" and {len(shifts) - _MOST_EDGES} more" if len(shifts) > _MOST_EDGES else ""
        quiet = f"no edge; differs by up to {quantity(signal['deviation'], 'V', 2)}"
        lines.append(
            f"{signal['name']}: " + (f"{' '.join(shifts[:_MOST_EDGES])} ps{more}" if shifts else quiet)
        )
    if check["edges"]:
        lines.insert(
            0, f"at most {quantity(check['largest_shift'], 's', 3)}, over {count(check['edges'], 'edge')}"
        )
    if lines:
        yield "edge shift", "\n".join(lines)
    for analysis in check["analyses"][:_MOST_SIGNALS]:
        changed = [x for x in analysis["signals"][:_MOST_VALUES] if x["change"] > _NOTHING["share"]]
        texts = (_value(signal, analysis["analysis"]) for signal in changed)
        yield ANALYSES[analysis["analysis"]], "\n".join(texts) or "no change"


def _per_cent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def _value(signal: Mapping[str, Any], analysis: str) -> str:
    after, before = (quantity(signal[key], signal["unit"], 6).strip() for key in ("after", "before"))
    place = ""
    if signal["at"] is not None:
        place = f" at {number(signal['at'], 4) if analysis == 'dc' else quantity(signal['at'], 'Hz')}"
    return f"{signal['name']}: {_per_cent(signal['change'])}{place} ({after}, from {before})"
