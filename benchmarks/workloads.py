"""The scenes and templates that the speed benchmarks share."""

from __future__ import annotations

import functools
import os
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

# Name: (the scene, the image that templates are cut from; None for a shifted, noisy copy).
SCENES = {
    "sea ice": ("pairs/seaice_1.tif", "pairs/seaice_2.tif"),
    "prairie": ("pairs/prairie_2018.tif", "pairs/prairie_2020.tif"),
    "drone": ("pairs/brighton_1.jpg", "pairs/brighton_2.jpg"),
    "farm": ("scenes/farm_seneca.jpg", None),
    "Las Vegas": ("scenes/urban_vegas.tif", None),
    "craters": ("objects/craters.png", None),
}
SIZES_PX = (29, 61, 121)
CASES = [(scene, size_px) for scene in SCENES for size_px in SIZES_PX]
WHITE_NOISE = "white noise"
THRESHOLD = 0.8
_SHIFT_PX = (0.3, 0.4)
_NOISE = 0.3


def data_path(name: str) -> Path:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("OPTA_DATA", default))
    if not folder.is_dir():
        print(f"Skipped: no real imagery in {folder}; set OPTA_DATA.")
        sys.exit(0)
    return folder / name


@functools.cache
def grey(name: str) -> np.ndarray:
    """The mean of the first three bands, in the file's own type."""
    pixels = gdal.Open(str(data_path(name))).ReadAsArray()
    return pixels if pixels.ndim == 2 else pixels[:3].mean(axis=0).round().astype(pixels.dtype)


@functools.lru_cache(maxsize=1)
def _shifted(name: str) -> np.ndarray:
    return ndimage.shift(grey(name).astype(np.float32), _SHIFT_PX, order=3, mode="nearest")


def workload(scene: str, size_px: int, count: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """A scene, and templates of its type from seeded random places."""
    if scene == WHITE_NOISE:
        image = source = np.random.default_rng(0).integers(0, 256, (1500, 1500), np.uint8)
        source_file = None
    else:
        scene_file, source_file = SCENES[scene]
        image = grey(scene_file)
        source = grey(source_file) if source_file else _shifted(scene_file)
    random = np.random.default_rng(size_px)
    templates: list[np.ndarray] = []
    while len(templates) < count:
        row, col = (random.integers(side - size_px + 1) for side in source.shape)
        chip = source[row : row + size_px, col : col + size_px]
        if not source_file:
            chip = chip + random.normal(0, _NOISE * chip.std(), chip.shape)
        if image.dtype.kind == "u":
            chip = chip.round().clip(0, np.iinfo(image.dtype).max)
        chip = chip.astype(image.dtype)
        if chip.min() < chip.max():
            templates.append(chip)
    return image, templates
