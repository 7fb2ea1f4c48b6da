"""The displacement job beside a loop of OpenCV calls on the same chips and cores."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal_array

from opta import geo
from opta.core.threads import core_count

from ..timing import Race, geometric_mean, print_head, print_row
from ..workloads import grey
from .peer import opencv_shifts, saved, shifts_of

_ICE = "pairs/seaice_1.tif", "pairs/seaice_2.tif"
_PRAIRIE = "pairs/prairie_2018.tif", "pairs/prairie_2020.tif"
_FARM = ("scenes/farm_seneca.jpg",) * 2
# Name, files, and the chip size, step and search distance in pixels. The first has the defaults.
_CASES = (
    ("Sea ice", _ICE, 32, 16, 60),
    ("Sea ice", _ICE, 32, 8, 60),
    ("Sea ice", _ICE, 64, 16, 60),
    ("Sea ice", _ICE, 33, 20, 60),
    ("Prairie", _PRAIRIE, 32, 16, 60),
    ("Prairie", _PRAIRIE, 32, 16, 20),
    ("Farm", _FARM, 32, 16, 8),
    ("Farm", _FARM, 64, 64, 20),
)
_REPEATS = 5


def _case(paths: list[Path], side_px: int, step_px: int, reach_px: int) -> tuple[float, list[str]]:
    """Both read the files and keep the vectors in memory."""
    job = geo.DisplacementJob(
        paths[0], paths[1], chip_size=side_px, step=step_px, distance=reach_px
    )
    vectors = geo.displacement(job).vectors
    corners, ours = shifts_of(vectors, side_px)

    def opencv() -> np.ndarray:
        before, after = (gdal_array.LoadFile(str(path)) for path in paths)
        return opencv_shifts(before, after, corners, side_px, reach_px, core_count())

    race = Race({"ours": lambda: geo.displacement(job), "opencv": opencv}, _REPEATS)
    apart_px = np.abs(ours - race.answers["opencv"]).max(axis=1)[vectors["valid"] == 1]
    ratio, seconds = race.ratio("opencv", "ours"), map(race.seconds, ("ours", "opencv"))
    times = [f"{figure:.2f}" for figure in seconds]
    return ratio.median, [f"{len(corners):,}", *times, str(ratio), f"{np.mean(apart_px < 1):.1%}"]


def run(folder: Path) -> bool:
    print(f"On {core_count()} cores; medians of {_REPEATS} runs.\n")
    print_head(
        "Pair", "Chip, step, distance", "Chips", "Ours, s", "OpenCV, s", "Faster by", "Within 1 px"
    )
    ratios = []
    for name, files, *sizes_px in _CASES:
        before, after = map(grey, files)
        if files[0] == files[1]:
            after = np.roll(after, (3, -2), axis=(0, 1))
        paths = [saved(folder / "before.tif", before), saved(folder / "after.tif", after)]
        ratio, figures = _case(paths, *sizes_px)
        ratios.append(ratio)
        print_row(name, f"{', '.join(map(str, sizes_px))} px", *figures)
    mean, slower = geometric_mean(ratios), sum(ratio < 1 for ratio in ratios)
    print(f"\nGeometric mean {mean:.1f}x; slower than OpenCV in {slower} of {len(ratios)} cases.")
    print("The target is 1x with the defaults, in the first row, and in the mean.")
    return min(ratios[0], mean) >= 1
