"""Reduce the parasitics of a parsed netlist, and produce the new netlist and its figures."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .figures import measure
from .netlist.deck import Deck
from .network.elmore import Network, capacitance_to_others, plan_cases
from .network.loss import Loss
from .network.parasitics import Parasitics
from .network.reduce import reduce_nets
from .network.terminals import find_terminals
from .replacement import replacement


def reduce_deck(
    deck: Deck, parasitics: Parasitics, delay: float, analog: bool, progress: Callable[[str], None]
) -> tuple[bytes, bytes, dict[str, Any]]:
    """Return the new netlist, the table of nets, and the summary's figures.

    `delay` is the change of delay allowed in each net, in seconds.
    """
    parasitics, terminals = find_terminals(deck, parasitics)
    capacitance = capacitance_to_others(parasitics.capacitors, parasitics.net)
    original = Network(parasitics, parasitics.resistors, capacitance, np.arange(parasitics.size))
    cases, v = plan_cases(parasitics, terminals, original, delay)
    loss = Loss(parasitics, terminals, delay)
    held = parasitics.frozen | (np.isin(parasitics.original, deck.negative_ends) & ~parasitics.external)
    reduced = reduce_nets(cases, v, loss, delay, held, analog, progress)
    progress("measuring the changes")
    changes, table = measure(deck, cases, v, original, reduced)
    switching = np.zeros(parasitics.nets, dtype=bool)
    switching[terminals.net[(terminals.load > 0) & ~terminals.external]] = True
    switching &= ~terminals.supply
    text, resistors, capacitors = replacement(deck, parasitics, reduced, switching[parasitics.net])
    gone = ((reduced.home != original.home) | reduced.vanished)[: len(deck.names)]
    counts = {
        "resistors": {"before": len(parasitics.resistors.a), "after": resistors},
        "capacitors": {"before": len(parasitics.capacitors.a), "after": capacitors},
        "nodes": {"before": len(gone), "after": int((~gone).sum() + np.count_nonzero(reduced.restored.ohms))},
        "top_level_nodes_removed": int((gone & (parasitics.scope[: len(gone)] == 0)).sum()),
    }
    return text, table, counts | changes
