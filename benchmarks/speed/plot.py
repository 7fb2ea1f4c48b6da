"""The plot of docs/benchmarks.md."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..timing import Ratio
from ..workloads import SCENES, SIZES_PX

_COLOURS = "#9ecae1", "#4292c6", "#08519c"


def plot_ratios(ratios: Mapping[tuple[str, int], Ratio], path: str) -> None:
    figure = Figure((7.5, 3.2), dpi=120, tight_layout=True)
    axes, places = figure.subplots(), np.arange(len(SCENES))
    for offset, size_px, colour in zip((-0.27, 0, 0.27), SIZES_PX, _COLOURS):
        median, low, high = np.array([ratios[scene, size_px] for scene in SCENES]).T
        spread = median - low, high - median
        axes.bar(places + offset, median, 0.27, yerr=spread, color=colour, label=f"{size_px} px")
    axes.axhline(1, color="#d94801", label="OpenCV")
    axes.set_xticks(places, list(SCENES))
    axes.set_ylabel("Times as fast as OpenCV")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left", ncol=2)
    figure.savefig(path)
