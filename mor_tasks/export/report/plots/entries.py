"""Choose the entries of the response matrix that a plot shows, and label them."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.entries import Entry, entry_name
from mor_tasks.model.system.system import ParametricSystem

from .chart import plain

MOST_CURVES = 6


def peaks(values: Array) -> Array:
    """Return the largest finite magnitude over the first axis."""
    return np.asarray(np.nan_to_num(np.abs(values), posinf=0).max(axis=0, initial=0))


def worst_entry(full: Array, reduced: Array) -> Entry:
    """Return the entry in which two responses (N, outputs, inputs) differ most."""
    i, j = np.unravel_index(np.argmax(peaks(full - reduced)), full.shape[1:])
    return int(i), int(j)


def telling_entries(full: Array, reduced: Array) -> list[Entry]:
    """Return up to MOST_CURVES entries to plot.

    The least accurate entry is chosen first, then the strongest of the first input, then the strongest of
    all. An entry whose curve would hide another, as S12 hides S21, is passed over.
    """
    outputs, inputs = full.shape[1:]
    size = peaks(full)
    ranked = [divmod(int(k), inputs) for k in np.argsort(-size, axis=None, kind="stable")]
    first = [entry for entry in ranked if entry[1] == 0 and size[entry]]
    alike = 1e-6 if outputs * inputs <= MOST_CURVES else 0.05
    chosen = [worst_entry(full, reduced)]
    for i, j in [*first[:200], *ranked[:400]]:
        if len(chosen) == MOST_CURVES:
            break
        curve = np.abs(full[:, i, j])
        if not any(
            np.allclose(curve, np.abs(full[:, k, m]), rtol=alike, atol=0, equal_nan=True) for k, m in chosen
        ):
            chosen.append((i, j))
    return sorted(chosen, key=lambda entry: entry[::-1])


def selection(system: ParametricSystem, entries: list[Entry]) -> str:
    """Return a sentence to append to a caption if not all entries are shown, else ""."""
    total = system.inputs * system.outputs
    if len(entries) == total:
        return ""
    if total <= MOST_CURVES:
        return " An entry whose curve would hide another is left out."
    return f" Shown: {len(entries)} of {total:,} entries, strong ones and the least accurate."


def legend_label(system: ParametricSystem, entry: Entry) -> str:
    name = entry_name(system, entry)
    if system.drive:
        return f"{name}  {system.drive.inputs[entry[1]].kind} → {plain(system.drive.outputs[entry[0]], 14)}"
    if not system.ports:
        return name
    to, source = (system.ports.names[k] for k in entry)
    if entry[0] == entry[1]:
        return f"{name}  {plain(to, 22)}"
    source = plain(source, max(10, 20 - len(to)))
    return f"{name}  {source} → {plain(to, 20 - len(source))}"
