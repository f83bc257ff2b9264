"""Measure how far the results of an operating point, a DC sweep, an AC or a noise analysis have changed."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mor_tasks.export.check.ngspice import Plot

# These are ngspice's default VNTOL and ABSTOL, below which it does not resolve DC values.
_RESOLVED = {"V": 1e-6, "A": 1e-12}
_ROUNDING_OF_DC = 0.1  # a DC difference below this fraction of _RESOLVED counts as none
_LEAST_SWING = 0.01  # in a DC sweep, changes are relative to a swing of at least this fraction of the peak
_DEEPEST = 1e-3  # in a notch or tail, changes are relative to at least this fraction of the peak
_ROUNDING = 1e-9  # an AC response below this fraction of the largest signal counts as rounding


@dataclass(frozen=True)
class Change:
    """This class holds a signal's values where it changed most, which is `at` that value of the sweep.

    `change` is relative. In an AC analysis the values are magnitudes, and the change is that of the complex
    number.
    """

    name: str
    unit: str
    at: float | None
    before: float
    after: float
    change: float


def shared_names(original: Plot, shrunk: Plot) -> list[str]:
    """Return the signals that both runs saved. If everything was saved, only those of the top level."""
    names = [name for name in original.signals if name in shrunk.signals and name != "v(all)"]
    if any("#" in name or name not in shrunk.signals for name in original.signals if name[:2] != "i("):
        names = [name for name in names if "." not in name and "#" not in name] or names
    return names


def compare_values(original: Plot, shrunk: Plot, computed: Collection[str] = ()) -> dict[str, Any]:
    """Return the analysis for the summary, with the signal that changed most first.

    The nodes in `computed` are the bench's own measures, such as an offset, and count however small they are.
    """
    names = shared_names(original, shrunk)
    if original.kind == "noise":
        names = [name for name in names if name.endswith("noise_spectrum")]
    units = {name: "A" if name.startswith("i(") else "V" for name in names}
    peaks = {name: float(np.abs(original.signals[name]).max()) for name in names}
    largest = {unit: max((peaks[x] for x in names if units[x] == unit), default=0.0) for unit in _RESOLVED}
    changes = []
    for name, unit in units.items():
        before, after = original.signals[name], shrunk.signals[name]
        if original.kind == "op":
            is_plain = unit == "V" and name.removeprefix("v(").removesuffix(")") not in computed
            scale = max(peaks[name], _DEEPEST * largest[unit] if is_plain else 0.0, _RESOLVED[unit])
        elif original.kind == "dc":
            scale = max(float(np.ptp(before)), _LEAST_SWING * peaks[name], _RESOLVED[unit])
        else:
            rounding = _ROUNDING * largest[unit] if original.kind == "ac" else 0.0
            scale = max(_DEEPEST * peaks[name], rounding, 1e-300)
        shares = np.abs(after - before) / np.maximum(np.abs(before) * (original.kind != "dc"), scale)
        if original.kind in ("op", "dc"):
            shares[np.abs(after - before) < _ROUNDING_OF_DC * _RESOLVED[unit]] = 0
        k = int(np.nan_to_num(shares, nan=np.inf).argmax())
        values = (np.abs if original.kind == "ac" else np.real)([before[k], after[k]]).tolist()
        at = None if original.kind == "op" else float(original.sweep[k])
        share = float(np.nan_to_num(shares[k], nan=1.0))
        changes.append(
            Change(name, "" if original.kind == "noise" else unit, at, values[0], values[1], share)
        )
    changes.sort(key=lambda x: -x.change)
    return {
        "analysis": original.kind,
        "largest_change": changes[0].change if changes else 0.0,
        "signals": [asdict(change) for change in changes],
    }
