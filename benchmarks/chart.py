"""Draw the speed page's chart from what `benchmarks.trip --json` wrote.

python -m benchmarks.chart trip.json docs/images/speed.svg
"""

import json
import sys
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from tests.harness.stacks import STACKS

WORK = {
    "dense": "40,000 dense, 10 × 20",
    "digits": "the same, 17 digits a number",
    "mixed": "10,000 mixed",
    "sweep": "100,000 price scenarios, 25 × 30",
    "sparse": "2,000 price scenarios, 192 × 576",
    "large": "400 price scenarios, 720 × 2,160",
    "netlib": "Netlib, 88 files",
    "mps": "5,000 small MPS files",
    "lp": "5,000 small LP files",
}
COLOURS = ("#9db8ee", "#2456c7", "#16305f")


def main(source: str, target: str) -> None:
    medians = json.loads(Path(source).read_text())
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "facetlp", "font.size": 10})
    figure = Figure(figsize=(8, 6), layout="constrained")
    axes = figure.subplots()
    for place, (stack, label) in enumerate(STACKS.items()):
        ratios = [medians[work]["highspy"] / medians[work][stack] for work in WORK]
        rows = [row + 0.27 * (place - 1) for row in range(len(WORK))]
        bars = axes.barh(rows, ratios, 0.25, color=COLOURS[place], label=label)
        axes.bar_label(bars, fmt="%.1f×", padding=3, fontsize=8)
    axes.axvline(1, color="#b45309", linewidth=1, zorder=0)
    axes.set_yticks(range(len(WORK)), WORK.values())
    axes.invert_yaxis()
    axes.set_xlabel("Speed of the whole trip, against a two-process highspy script (the line)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(target, metadata={"Date": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
