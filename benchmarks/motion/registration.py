"""Images that lost their position, or were given a wrong one, and unrelated ones."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

from opta import geo

from ..workloads import data_path
from .peer import saved

_CROPS, _CROP_PX = 12, 256
_SCANS, _SCAN_PX = 4, 360
_UNRELATED = (
    "pairs/prairie_2018.tif",
    "pairs/ngi_sentinel2.tif",
    "pairs/seaice_1.tif",
    "scenes/everest.tif",
    "objects/trees_1.tif",
)


def _corners(geotransform: tuple[float, ...], cols: int, rows: int) -> np.ndarray:
    places = itertools.product((0, cols), (0, rows))
    return np.array([gdal.ApplyGeoTransform(geotransform, *place) for place in places])


def _prairie_misses_px(folder: Path) -> list[float]:
    """The worst corner of each seeded crop; infinite if it was not placed."""
    source, reference = (
        gdal.Open(str(data_path("pairs/prairie_2020.tif"))),
        data_path("pairs/prairie_2018.tif"),
    )
    random, misses = np.random.default_rng(0), []
    for _ in range(_CROPS):
        room = source.RasterXSize - _CROP_PX, source.RasterYSize - _CROP_PX
        window = [*random.integers(room).tolist(), _CROP_PX, _CROP_PX]
        crop = gdal.Translate("", source, format="MEM", srcWin=window)
        found = geo.tiepoints(
            geo.TiePointsJob(saved(folder / "crop.tif", crop.ReadAsArray()), reference)
        )
        true = crop.GetGeoTransform()
        if found.geotransform is None:
            misses.append(np.inf)
            continue
        apart = _corners(found.geotransform, _CROP_PX, _CROP_PX) - _corners(
            true, _CROP_PX, _CROP_PX
        )
        misses.append(np.hypot(*apart.T).max() / true[1])
    return misses


def _scan_misses_px(folder: Path) -> list[float]:
    """The worst corner of seeded, turned and resized crops, in pixels of the reference."""
    source = gdal.Open(str(data_path("pairs/prairie_2020.tif")))
    reference, true = data_path("pairs/prairie_2018.tif"), source.GetGeoTransform()
    bands, random, misses = source.ReadAsArray()[:3], np.random.default_rng(0), []
    for _ in range(_SCANS):
        turn, scale = random.uniform(0, 2 * np.pi), 2 ** random.uniform(-0.9, 0.9)
        axes = scale * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        side = round(_SCAN_PX / scale)
        start = random.uniform(0.4, 0.6, 2) * bands.shape[1:] - axes @ [side / 2, side / 2]
        scan = np.array([ndimage.affine_transform(b, axes, start, (side, side)) for b in bands])
        job = geo.TiePointsJob(
            saved(folder / "scan.tif", scan), reference, angles="0:360:10", scales="0.5:2:9"
        )
        found = geo.tiepoints(job).geotransform
        corners = np.array(list(itertools.product((0, side), repeat=2)))[:, ::-1]
        places = ((corners - 0.5) @ axes.T + start + 0.5)[:, ::-1]
        expected = [gdal.ApplyGeoTransform(true, *place) for place in places]
        apart = _corners(found, side, side) - expected if found else np.full((1, 2), np.inf)
        misses.append(np.hypot(*apart.T).max() / true[1])
    return misses


def _ngi_misses_px(folder: Path) -> list[float]:
    """The worst corner, for a move of 300 m in each of four directions."""
    path, reference = data_path("pairs/ngi_1.tif"), data_path("pairs/ngi_sentinel2.tif")
    source, pixel_m = gdal.Open(str(path)), gdal.Open(str(reference)).GetGeoTransform()[1]
    size, misses = (source.RasterXSize, source.RasterYSize), []
    unshifted = geo.tiepoints(geo.TiePointsJob(path, reference)).geotransform
    for angle in np.radians([0, 113, 200, 305]):
        moved = gdal.Translate(str(folder / "moved.tif"), source)
        shift = [300 * np.cos(angle), 0, 0, 300 * np.sin(angle), 0, 0]
        moved.SetGeoTransform(np.add(source.GetGeoTransform(), shift).tolist())
        del moved
        found = geo.tiepoints(geo.TiePointsJob(folder / "moved.tif", reference)).geotransform
        apart = _corners(found, *size) - _corners(unshifted, *size) if found and unshifted else None
        misses.append(np.inf if apart is None else np.hypot(*apart.T).max() / pixel_m)
    return misses


def run(folder: Path) -> bool:
    prairie, ngi = _prairie_misses_px(folder), _ngi_misses_px(folder)
    scans = _scan_misses_px(folder)
    pairs = list(itertools.permutations(map(data_path, _UNRELATED), 2))
    jobs = [geo.TiePointsJob(*pair, bands=[1], reference_bands=[1]) for pair in pairs]
    refused = sum(geo.tiepoints(job).model is None for job in jobs)
    print("| Case | Result |\n| --- | --- |")
    print(
        f"| {_CROPS} plain {_CROP_PX} px crops of the 2020 prairie, on that of 2018 | worst corner "
        f"{np.median(prairie):.2f} px off in the median crop, {max(prairie):.2f} px at most |"
    )
    print(
        f"| {_SCANS} crops of {_SCAN_PX} px, turned and resized at random | worst corner "
        f"{np.median(scans):.2f} px off in the median crop, {max(scans):.2f} px at most |"
    )
    print(
        f"| A 5 m orthophoto moved 300 m in {len(ngi)} directions, on Sentinel-2 | at most "
        f"{max(ngi):.2f} Sentinel px from where the unmoved file registers |"
    )
    print(f"| {len(pairs)} pairs of unrelated scenes | {refused} refused |")
    return max(prairie + scans) < 1.5 and max(ngi) < 1 and refused == len(pairs)
