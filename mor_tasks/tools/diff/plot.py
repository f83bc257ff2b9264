"""Plot the difference of two macromodels: the entry that changed most, and the change over the band."""

import io

import numpy as np
from matplotlib.figure import Figure

from mor_tasks.export.report.plots.chart import BLUE, COLOURS, GREY, RED, TEXT, plain

from .difference import Difference

MARK = "macromor diff"
"""This goes into the PNG's Software field, so that an earlier plot can be told from a user's own file."""


def difference_png(found: Difference) -> bytes:
    f, swept, move = found.samples.frequencies, slice(found.swept), found.largest_move
    old, new = (H[swept] for H in found.responses)
    i, j = move.row, move.column
    figure = Figure(figsize=(7, 6), dpi=130, layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    marker = "o" if found.swept == 1 else ""
    with np.errstate(all="ignore"):
        for H, label, colour, style in ((old, "old", BLUE, "-"), (new, "new", COLOURS[1], "--")):
            upper.plot(
                f[swept], 20 * np.log10(np.abs(H[:, i, j])), style, color=colour, label=label, marker=marker
            )
    errors = np.clip(found.errors, 1e-6 * found.limit, 1e9 * found.limit)
    if found.box.varying:
        lower.plot(f, errors, ".", color=GREY, markersize=3, label="over the box")
    lower.plot(f[swept], errors[swept], color=BLUE, marker=marker, label="at the nominal point")
    lower.axhline(found.limit, color=RED, linewidth=1, label="limit")
    lower.set_yscale("log")
    if found.band.max > 30 * found.band.min:
        lower.set_xscale("log")
        lower.set_xlim(found.band.min or 1e-5 * found.band.max, found.band.max)
    upper.set_title(f"{plain(found.new.name, 40)}: the entry that moved most", loc="left", **TEXT)
    upper.set_ylabel(f"|{move.entry}| (dB)", **TEXT)
    lower.set_ylabel(f"Change, {found.measure.kind}", **TEXT)
    lower.set_xlabel("Frequency (Hz)", **TEXT)
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": MARK})
    return image.getvalue()
