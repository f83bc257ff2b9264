"""Measure what a reduction changed: the largest changes for the summary, and a table of all nets."""

import csv
import io
from typing import Any

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.ingest.spice.syntax.lines import encoded

from .matching import find_harm
from .netlist.deck import Deck
from .network import changes
from .network.elmore import Cases, Network, capacitance_to_others
from .network.graph import maxima, sums
from .network.parasitics import net_name
from .network.reduce import Reduced

_MOST_TAPS = 100  # the most shorted tap nodes that the summary names
_MOST_SUPPLIES = 6  # the most supplies in the summary; the table has them all


def measure(
    deck: Deck, cases: Cases, v: Array, original: Network, reduced: Reduced
) -> tuple[dict[str, Any], bytes]:
    """Return the summary's entries, in seconds, ohms and farads, and the table of nets as CSV."""
    parasitics, terminals = cases.parasitics, cases.terminals
    net, nets = parasitics.net, parasitics.nets
    capacitance = capacitance_to_others(reduced.capacitors, net)
    networks = original, Network(parasitics, reduced.resistors, capacitance, reduced.home)
    loaded, wiring = changes.loaded_delay(cases, v, networks[1]), changes.wiring_delay(cases, networks)
    at_pins, all_pins = changes.resistance(cases, networks, terminals.external)
    anywhere, all_ports = changes.resistance(cases, networks, terminals.weight > 0)
    drop, drop_change = changes.supply_drop(cases, networks)
    total = changes.Change(*(sums(net, network.capacitance, nets) for network in networks))
    names = [net_name(deck, parasitics.names[node]) for node in parasitics.label]
    scopes = [deck.scopes[k].name for k in parasitics.scope[parasitics.label]]

    def at(k: Any, change: changes.Change) -> dict[str, Any]:
        values = {"before": float(change.before[k]), "after": float(change.after[k])}
        return {"subckt": scopes[k], "net": names[k], **values, "change": float(change.size[k])}

    def largest(change: changes.Change) -> dict[str, Any]:
        empty = {"subckt": "", "net": "", "before": 0.0, "after": 0.0, "change": 0.0}
        return at(change.size.argmax(), change) if nets else empty

    def harmed(ohms: Array) -> list[dict[str, Any]]:
        order = np.argsort(-ohms)[: np.count_nonzero(ohms)]
        return [{"subckt": scopes[k], "net": names[k], "change": float(ohms[k])} for k in order]

    lost, harm = reduced.restored.change, find_harm(terminals, networks)
    lossiest = largest(changes.Change(0 * lost, lost))
    worst = largest(changes.Change(0 * loaded, loaded))
    supplies = [
        k for k in np.argsort(-drop_change)[:_MOST_SUPPLIES] if drop_change[k] > 1e-9 * drop.before[k]
    ]
    summary = {
        "elmore_loaded": {key: worst[key] for key in ("subckt", "net", "change")},
        "elmore_wiring": largest(wiring),
        "resistance_pins": largest(at_pins) | {"all_pairs": all_pins},
        "resistance_terminals": largest(anywhere) | {"all_pairs": all_ports},
        "capacitance": largest(total) | {"grounded": reduced.grounded},
        "supplies": [at(k, drop) | {"change": float(drop_change[k])} for k in supplies],
        "loss": {key: lossiest[key] for key in ("subckt", "net", "change")},
        "mismatch": harmed(harm.mismatch),
        "shorted_taps": harmed(maxima(net, harm.taps, nets)),
        "shorted_tap_nodes": [parasitics.names[k] for k in np.flatnonzero(harm.taps)[:_MOST_TAPS]],
    }
    branches = reduced.restored.branches
    columns = {
        "supply": terminals.supply.astype(int),
        "nodes_before": np.bincount(net, minlength=nets),
        "nodes_after": np.bincount(net[np.unique(reduced.home)], minlength=nets) + branches,
        "resistors_before": np.bincount(net[parasitics.resistors.a], minlength=nets),
        "resistors_after": np.bincount(net[reduced.resistors.a], minlength=nets) + branches,
        "capacitance_before": total.before,
        "capacitance_after": total.after,
        "elmore_loaded_change": loaded,
        "elmore_wiring_change": wiring.size,
        "resistance_pins_change": at_pins.size,
        "resistance_terminals_change": anywhere.size,
        "drop_before": drop.before,
        "drop_after": drop.after,
        "drop_change": drop_change,
        "loss_change": lost,
    }
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["subckt", "net", *columns])
    for scope, name, *values in zip(scopes, names, *(x.tolist() for x in columns.values()), strict=True):
        table.writerow([_text(scope), _text(name), *(f"{value:.9g}" for value in values)])
    return summary, encoded(text.getvalue())


def _text(name: str) -> str:
    """Return the name, with a leading quote if a spreadsheet would take it for a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
