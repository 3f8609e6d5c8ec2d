"""Convergence plots for the docs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from paretod_server.arrays import Floats

FOLDER = Path(__file__).parents[2] / "docs" / "images"


def convergence(
    name: str,
    evaluations: Sequence[int],
    panels: Mapping[str, Mapping[str, Floats]],
    label: str,
    log: bool = False,
) -> None:
    """A panel for each problem: each contender's median and quartiles of (runs, evaluations)."""
    columns = (len(panels) + 1) // 2
    figure = Figure(figsize=(3 * columns, 5.4), layout="constrained")
    for place, (problem, contenders) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(
            2, columns, place, title=problem, yscale="log" if log else "linear"
        )
        for contender, curves in contenders.items():
            low, middle, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0)
            axes.plot(evaluations, middle, label=contender)
            axes.fill_between(evaluations, low, high, alpha=0.15, linewidth=0)
    handles = axes.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=len(handles[0]), frameon=False)
    figure.supxlabel("evaluations")
    figure.supylabel(label)
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / f"{name}.png", dpi=80)


def lines(name: str, panels: Mapping[str, Mapping[str, Mapping[int, float]]], label: str) -> None:
    """A panel for each problem: each contender's values by evaluations, on logarithmic axes."""
    figure = Figure(figsize=(4.5 * len(panels), 3.6), layout="constrained")
    row = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (problem, contenders) in zip(row, panels.items(), strict=True):
        axes.set(title=problem, xscale="log", yscale="log", xlabel="evaluations")
        for contender, values in contenders.items():
            axes.plot(list(values), list(values.values()), marker=".", label=contender)
        axes.grid(alpha=0.3)
    row[0].set_ylabel(label)
    row[0].legend(frameon=False)
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / f"{name}.png", dpi=90)
