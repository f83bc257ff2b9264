"""Draw docs/method.png: the loop of the default method, and what it did for the `rlc-tree` example."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import macromor

BLUE, ORANGE, RED = "#0072b2", "#d55e00", "#b2182b"
STEPS = {
    "Grow": "expand where the\nbound is largest",
    "Compress": "truncate as far as\nthe tolerance allows",
    "Search and prove": "over the box, and at\nevery frequency",
    "Verify": "against full solves\nat fresh samples",
}


def draw_loop(axes):
    axes.set(xlim=(-0.5, 3.5), ylim=(-1, 0.6))
    axes.axis("off")
    box = {"boxstyle": "round,pad=0.6", "facecolor": "#e8f1f8", "edgecolor": BLUE}
    for k, (name, words) in enumerate(STEPS.items()):
        axes.text(k, 0, f"\n{words}", ha="center", va="center", bbox=box, linespacing=1.4)
        axes.text(k, 0.23, name, ha="center", va="center", weight="bold")
        if k:
            axes.annotate("", (k - 0.38, 0), (k - 0.62, 0), arrowprops={"arrowstyle": "->", "color": BLUE})
    axes.plot([3, 3, 0], [-0.47, -0.75, -0.75], [2, 2], [-0.47, -0.75], color=ORANGE, linewidth=1)
    axes.annotate("", (0, -0.45), (0, -0.78), arrowprops={"arrowstyle": "->", "color": ORANGE})
    axes.text(1, -0.82, "a sample that fails joins the training set", ha="center", va="top", color=ORANGE)


def draw_growth(axes, result):
    *steps, last = result.reduction.history
    known = [step for step in steps if step.bound and np.isfinite(step.bound)]
    axes.semilogy([x.order for x in known], [x.bound for x in known], ".-", color=BLUE, label="while growing")
    axes.plot(result.model.order, last.bound, "*", color=ORANGE, markersize=12, label="after compression")
    axes.set(xlabel="Order", ylabel="Error bound at the worst sample found")


def draw_proof(axes, result):
    low, high, bound = result.verification.proof.curve.T
    axes.stairs(bound, np.r_[low, high[-1]] / 1e9, baseline=None, color=BLUE, label="proved")
    samples, errors = result.verification.samples, result.verification.errors
    axes.semilogy(samples.frequencies / 1e9, errors, ".", color=ORANGE, markersize=2, label="full solves")
    axes.set(xlabel="Frequency (GHz)", ylabel="Error of the macromodel", ylim=(1e-8, 1e-2))


result = macromor.run_study("rlc-tree")
figure, parts = plt.subplot_mosaic("aa;bc", figsize=(9, 5.2), height_ratios=(1, 2), layout="constrained")
draw_loop(parts["a"])
draw_growth(parts["b"], result)
draw_proof(parts["c"], result)
for name in "bc":
    parts[name].axhline(result.summary["tolerance"], color=RED, linewidth=1, label="tolerance")
    parts[name].legend(frameon=False)
figure.savefig(Path(__file__).parents[1] / "method.png", dpi=110)
