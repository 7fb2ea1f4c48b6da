"""Memory and time of `opta find` on rasters of up to a gigapixel, each in a process of its own."""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from opta.core.box import Box
from opta.geo.sample_farm import paint_farm

_TILED = ["TILED=YES", "SPARSE_OK=YES"]
_TARGET_PX, _TARGET_COUNT = 32, 3
_MAPS = ("elimination", "blur", "blurred", "autocorrelation", "score")


class Run(NamedTuple):
    megapixels: float
    wall_s: float
    cpu_s: float
    peak_mb: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=1000, help="of the largest raster")
    parser.add_argument("--no-maps", action="store_true", help="leave out the slowest case")
    parser.add_argument("--folder", help="for the scratch files, about 10 GB at full size")
    options = parser.parse_args()
    large, small = (round(math.sqrt(options.megapixels * 1e6 / part)) for part in (1, 10))
    print("| Raster | Megapixels | Wall time, s | CPU time, s | Peak memory, MB |")
    print("| --- | --- | --- | --- | --- |")
    # Files are made by another process, as a command's peak memory is never below its parent's.
    with tempfile.TemporaryDirectory(dir=options.folder) as name, ProcessPoolExecutor(1) as maker:
        folder = Path(name)
        scene = folder / "scene.tif"
        tenth = measure("Tiled GeoTIFF", maker.submit(draw, scene, small).result())
        for label, copy, driver, creation in (
            ("Striped GeoTIFF, DEFLATE", "striped.tif", "GTiff", ["COMPRESS=DEFLATE", "ZLEVEL=1"]),
            ("JPEG", "scene.jpg", "JPEG", ["QUALITY=90"]),
        ):
            measure(label, maker.submit(convert, scene, folder / copy, driver, creation).result())
        measure("Empty but for the targets", maker.submit(draw, scene, large, True).result())
        whole = measure("Tiled GeoTIFF", maker.submit(draw, scene, large).result())
        if not options.no_maps:
            maps = [f"--{kind}-map={folder / kind}.tif" for kind in _MAPS]
            measure("Tiled GeoTIFF, with all five maps", scene, *maps)
    print(
        f"\nTen times the pixels take {whole.wall_s / tenth.wall_s:.1f} times the wall time "
        f"and {whole.cpu_s / tenth.cpu_s:.1f} times the CPU time."
    )


def draw(path: Path, side: int, is_empty: bool = False) -> Path:
    """The synthetic sample in grey, repeated, with targets along the diagonal; and target.png."""
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), side, side, options=_TILED)
    band = dataset.GetRasterBand(1)
    if not is_empty:
        ground = paint_farm()[0].mean(axis=0).astype(np.uint8)
        for box in Box.of((side, side)).split(*ground.shape):
            band.WriteArray(ground[: box.shape[0], : box.shape[1]], box.left, box.top)
    target = np.random.default_rng(0).integers(1, 255, (8, 8), np.uint8)
    target = target.repeat(_TARGET_PX // 8, 0).repeat(_TARGET_PX // 8, 1)
    for corner in corners(side):
        band.WriteArray(target, corner, corner)
    window = [0, 0, _TARGET_PX, _TARGET_PX]
    dataset.FlushCache()
    gdal.Translate(str(path.with_name("target.png")), dataset, srcWin=window)
    return path


def convert(source: Path, path: Path, driver: str, options: list[str]) -> Path:
    gdal.Translate(str(path), str(source), format=driver, creationOptions=options)
    return path


def corners(side: int) -> list[int]:
    return np.linspace(0, side - _TARGET_PX, _TARGET_COUNT).astype(int).tolist()


def measure(label: str, scene: Path, *options: str) -> Run:
    """Times the whole command, Python's start included, and checks what it found."""
    target, output = scene.with_name("target.png"), scene.with_name("found.csv")
    command = [sys.executable, "-m", "opta", "find", scene, target, "-o", output, "--overwrite"]
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, [*command, *options])), stdout=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    wall_s, side = time.perf_counter() - started, gdal.Open(str(scene)).RasterXSize
    if status:
        sys.exit(f"{label}: the search failed.")
    found = np.genfromtxt(output, delimiter=",", names=True, encoding="utf-8-sig", ndmin=1)
    if sorted(zip(found["row"], found["col"])) != [(at, at) for at in corners(side)]:
        sys.exit(f"{label}: the matches are not the targets.")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    run = Run(side**2 / 1e6, wall_s, usage.ru_utime + usage.ru_stime, peak_mb)
    print("| {} | {:.0f} | {:.1f} | {:.1f} | {:.0f} |".format(label, *run), flush=True)
    return run


if __name__ == "__main__":
    main()
