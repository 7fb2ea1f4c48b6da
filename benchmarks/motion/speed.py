"""The displacement job beside a loop of OpenCV calls on the same chips and cores."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from osgeo import gdal_array

from opta import geo
from opta.core.threads import core_count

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


def _case(paths: list[Path], side_px: int, step_px: int, reach_px: int) -> tuple[float, str]:
    """Both read the files and keep the vectors in memory."""
    job = geo.DisplacementJob(*paths, chip_size=side_px, step=step_px, distance=reach_px)
    seconds = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        vectors = geo.displacement(job).vectors
        middle = time.perf_counter()
        corners, ours = shifts_of(vectors, side_px)
        before, after = (gdal_array.LoadFile(str(path)) for path in paths)
        theirs = opencv_shifts(before, after, corners, side_px, reach_px, core_count())
        seconds.append((middle - start, time.perf_counter() - middle))
    agreeing = np.mean(np.abs(ours - theirs).max(axis=1)[vectors["valid"] == 1] < 1)
    (our_s, their_s), ratios = np.median(seconds, axis=0), [b / a for a, b in seconds]
    return float(np.median(ratios)), (
        f"{len(corners):,} | {our_s:.2f} | {their_s:.2f} | {np.median(ratios):.1f}x "
        f"({min(ratios):.1f} to {max(ratios):.1f}) | {agreeing:.1%}"
    )


def run(folder: Path) -> bool:
    print(f"On {core_count()} cores; medians of {_REPEATS} runs.\n")
    print("| Pair | Chip, step, distance | Chips | Ours, s | OpenCV, s | Faster by | Within 1 px |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    ratios = []
    for name, files, *sizes_px in _CASES:
        before, after = map(grey, files)
        if files[0] == files[1]:
            after = np.roll(after, (3, -2), axis=(0, 1))
        paths = [saved(folder / "before.tif", before), saved(folder / "after.tif", after)]
        ratio, figures = _case(paths, *sizes_px)
        ratios.append(ratio)
        print(f"| {name} | {', '.join(map(str, sizes_px))} px | {figures} |", flush=True)
    return ratios[0] >= 1
