"""One small chart, legible at the width of a phone.

Reports are made in threads, so there is no pyplot, no change to rcParams, and no mathtext, whose
parser is shared. Margins are fixed, as a layout engine would draw everything twice.
"""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from mor_tasks.base.linalg.arrays import Array

from .axis import Axis

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555")
BLUE, RED, GREY = COLOURS[0], "#c1121f", "#999999"
_FONT = "DejaVu Sans"
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "fontfamily": _FONT, "fontsize": 10}
_WIDTH, _HEIGHT, _LEGEND_ROW = 5.2, 3.25, 0.21  # inches


class NoPlot(Exception):
    """There is nothing to draw. The message tells the reader why."""


@dataclass(frozen=True)
class Drawing:
    png: bytes
    caption: str


class Chart:
    """Data are drawn on `axes` at their `Axis.position`, so that every scale is linear to matplotlib."""

    def __init__(self, title: str, x: Axis | None = None, y: Axis | None = None) -> None:
        self.figure = Figure(dpi=170, facecolor="white")
        self.figure.set_layout_engine("none")
        self.axes = self.figure.add_axes((0, 0, 1, 1), facecolor="white", axisbelow=True)
        # With `y` given, matplotlib does not measure every label to place the title.
        self.axes.set_title(title, loc="left", y=1.0, fontweight="bold", **TEXT)
        self.axes.grid(color="#e6e6e6", linewidth=0.6)
        self.axes.spines[["top", "right"]].set_visible(False)
        self._right = 0.3
        for side, axis in (("x", x), ("y", y)):
            if axis:
                self.scale(side, axis)

    def scale(self, side: str, axis: Axis) -> None:
        ticks = axis.ticks()
        self.label(side, axis.label, axis.position(np.array(list(ticks))), list(ticks.values()))
        self.axes.set(**{f"{side}lim": (-0.1 if axis.dc else -0.03, 1.03)})

    def label(self, side: str, name: str, positions: Any, labels: list[str]) -> None:
        ruler = self.axes.xaxis if side == "x" else self.axes.yaxis
        ruler.set_ticks(positions, labels, **TEXT)
        ruler.set_label_text(plain(name, 32), **TEXT)

    def colour_bar(self, image: Any, name: str, axis: Axis) -> None:
        """A key on the right for an image whose values are positions on `axis`."""
        self._right = 1.0
        bar = self.figure.colorbar(image, cax=self.axes.inset_axes((1.03, 0, 0.04, 1)))
        ticks = axis.ticks()
        bar.set_ticks(
            axis.position(np.array(list(ticks))).tolist(),
            labels=list(ticks.values()),
            **TEXT | {"fontsize": 9},
        )
        bar.set_label(name, **TEXT)

    def finish(self, caption: str) -> Drawing:
        handles, labels = self.axes.get_legend_handles_labels()
        columns = 3 if len(labels) == 3 and sum(map(len, labels)) < 45 else 2
        below = _LEGEND_ROW * math.ceil(len(labels) / columns)
        height = _HEIGHT + below
        left = 0.36 + 0.087 * max([4, *(len(tick.get_text()) for tick in self.axes.get_yticklabels())])
        self.figure.set_size_inches(_WIDTH, height)
        self.axes.set_position(
            (
                left / _WIDTH,
                (below + 0.55) / height,
                1 - (left + self._right) / _WIDTH,
                (_HEIGHT - 0.9) / height,
            )
        )
        if labels:
            legend = self.figure.legend(
                handles, labels, loc="lower center", ncols=columns, frameon=False, borderaxespad=0.1,
                fontsize=9, handlelength=1.6, columnspacing=1.2, labelspacing=0.4,
            )  # fmt: skip
            for text in legend.get_texts():
                text.set(**TEXT | {"fontsize": 9})
        file = io.BytesIO()
        self.figure.savefig(file, format="png", dpi="figure", metadata={"Software": None})
        return Drawing(file.getvalue(), caption)


def plain(text: str, most: int) -> str:
    """At most so many characters, all of which the font has. A long name keeps its end."""
    font = get_font(findfont(_FONT))
    text = "".join(c if c.isprintable() and font.get_char_index(ord(c)) else "?" for c in text)
    return text if len(text) <= most else "…" + text[1 - most :]


def linear_axis(name: str, values: Array) -> Axis:
    """One that holds all finite values."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    if high - low <= 1e-6 * abs(high):
        margin = 0.1 * abs(high) or 1.0
        low, high = low - margin, high + margin
    return Axis(name, low, high)


def log_axis(name: str, values: Array, decades: float) -> Axis:
    """One that holds the positive finite values, down to so many decades below the largest."""
    positive = values[np.isfinite(values) & (values > 0)]
    low, high = (float(positive.min()), float(positive.max())) if positive.size else (1.0, 1.0)
    if high <= 1.001 * low:
        low, high = low / 10, high * 10
    return Axis(name, max(low, high / 10**decades), high, log=True)
