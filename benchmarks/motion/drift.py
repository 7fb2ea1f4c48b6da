"""Whether the sea-ice pair gives a coherent field, with every setting at its default."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import interpolate

from opta import geo
from opta.geo.motion.jobs import DEFAULT_REACH_PX

from ..workloads import data_path


def run(folder: Path) -> bool:
    first, second = data_path("pairs/seaice_1.tif"), data_path("pairs/seaice_2.tif")
    forward = geo.displacement(geo.DisplacementJob(first, second)).vectors
    backward = geo.displacement(geo.DisplacementJob(second, first)).vectors
    dataset = gdal.Open(str(first))
    left, pixel_m, _, top, _, _ = dataset.GetGeoTransform()

    centres = np.column_stack([forward["x"] - left, top - forward["y"]]) / pixel_m
    margin_px = DEFAULT_REACH_PX + geo.DisplacementJob.chip_size / 2
    size = dataset.RasterXSize, dataset.RasterYSize
    inside = ((centres >= margin_px) & (centres + margin_px <= size)).all(axis=1)
    valid_share = forward["valid"][inside].mean()

    starts, moves = _valid(forward)
    back = interpolate.griddata(*_valid(backward), starts + moves)
    misses_px = np.hypot(*(moves + back).T) / pixel_m
    compared = np.isfinite(misses_px)
    agreeing = np.mean(misses_px <= 1)

    print("| Figure | Result |\n| --- | --- |")
    print(f"| Valid, of the {inside.sum():,} vectors searched wholly inside | {valid_share:.1%} |")
    print(f"| Valid vectors that end within the backward field | {compared.mean():.1%} |")
    print(f"| Valid vectors that it undoes to within 1 px | {agreeing:.1%} |")
    print(f"| Median disagreement | {np.median(misses_px[compared]):.2f} px |")
    return bool(valid_share >= 0.7 and agreeing >= 0.95)


def _valid(vectors: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    values = np.column_stack([vectors[name] for name in ("x", "y", "dx", "dy")])[
        vectors["valid"] == 1
    ]
    return values[:, :2], values[:, 2:]
