"""Name the reasons for which a part of the band is not proved, and do sums with such gaps."""

import numpy as np

from ..sampling.resonances import CLOSEST
from .segments import Segments

EXCEEDED = "the error there is above the tolerance"
ROUNDING = "the response there is too close to rounding"
OVER_BUDGET = "the budget for the proof was used up"
SINGULAR_AT_DC = "the equations are singular at DC"
UNDAMPED_POLE = "the full model has an undamped pole there"
MACROMODEL_POLE = "the macromodel has an undamped pole there"
UNDAMPED_ZERO = "the response vanishes there, so no error is small relative to it"
OSCILLATION = "a load of {} cancels a negative resistance there, so the circuit is about to oscillate"

# A gap is this much wider than the distance that samples keep from a root, whose position is not exact.
_MARGIN = 1.1

Gaps = list[tuple[float, float, str]]
"""Each gap is (from Hz, to Hz, reason)."""
Spans = list[tuple[float, float]]


def around(pole: float, reason: str = UNDAMPED_POLE) -> tuple[float, float, str]:
    """Return the gap to leave around a pole or zero on the imaginary axis, at `pole` Hz."""
    return pole * (1 - _MARGIN * CLOSEST), pole * (1 + _MARGIN * CLOSEST), reason


def outside(low: float, high: float, gaps: Gaps) -> Spans:
    """Return the parts of the span from `low` to `high` Hz that lie in no gap."""
    spans = []
    for first, last, _ in sorted(gaps):
        spans.append((low, min(first, high)))
        low = max(low, last)
    return [(a, b) for a, b in [*spans, (low, high)] if a < b]


def without(segments: Segments, gaps: Gaps) -> Segments:
    """Return the parts of the segments that lie in no gap."""
    return Segments.join(segments[:0], *(segments.within(*span) for span in outside(0.0, np.inf, gaps)))
