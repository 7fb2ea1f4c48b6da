"""Peak memory of both jobs on large synthetic pairs, each in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

from opta import geo
from opta.core.box import Box

from .peer import saved

_SIDES_PX = 4096, 16384
_TILE_PX = 1024
_MOVE_PX = 3, -2
_TARGET_MB = 1000


def _pair(folder: Path, side_px: int) -> tuple[Path, Path, Path]:
    """Smooth noise; the same, placed a few pixels away; and its far corner as a plain picture."""
    first, second = folder / "first.tif", folder / "second.tif"
    for path, (x, y) in ((first, (0, 0)), (second, _MOVE_PX)):
        random = np.random.default_rng(0)
        scene = gdal.GetDriverByName("GTiff").Create(
            str(path), side_px, side_px, options=["TILED=YES"]
        )
        scene.SetGeoTransform((1000 + x, 1, 0, 1000 + y, 0, -1))
        for box in Box.of((side_px, side_px)).split(_TILE_PX, _TILE_PX):
            noise = ndimage.uniform_filter(random.integers(256, size=box.shape, dtype=np.uint8), 4)
            scene.GetRasterBand(1).WriteArray(noise, box.left, box.top)
            scene.FlushCache()
        del scene
    return first, second, saved(folder / "corner.tif", noise)


def _measured(job: geo.DisplacementJob | geo.TiePointsJob) -> tuple[bool, float, float]:
    """Whether the answer is right, the seconds of processor time, and the peak in MB."""
    start = time.process_time()
    if isinstance(job, geo.DisplacementJob):
        is_right = abs(geo.displacement(job).median_length - np.hypot(*_MOVE_PX)) < 0.01
    else:
        is_right = geo.tiepoints(job).model == "shift"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return is_right, time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def run(folder: Path) -> bool:
    print("| Job | Megapixels | Processor time, s | Peak memory, MB |\n| --- | --- | --- | --- |")
    options: dict = {"output": folder / "out.gpkg", "overwrite": True, "threads": 2}
    is_met = True
    for side_px in _SIDES_PX:
        first, second, corner = _pair(folder, side_px)
        jobs = {
            "Displacement within 10 px": geo.DisplacementJob(first, second, distance=10, **options),
            "Tie points and a corrected raster": geo.TiePointsJob(
                first, second, corrected=folder / "corrected.tif", **options
            ),
            "Tie points of a plain crop": geo.TiePointsJob(corner, second, **options),
        }
        for name, job in jobs.items():
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                is_right, seconds, peak_mb = pool.apply(_measured, [job])
            print(
                f"| {name} | {side_px**2 / 1e6:.0f} | {seconds:.0f} | {peak_mb:.0f} |", flush=True
            )
            is_met &= is_right and peak_mb < _TARGET_MB
    return is_met
