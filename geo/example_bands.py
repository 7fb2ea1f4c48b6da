"""Bringing an example to a scene's bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.example import Example
from ..core.scene import grey_of
from .gdal_calls import open_dataset
from .raster import Raster


def follows_band_choice(numbers: Sequence[int], stored_count: int, scene: Raster) -> bool:
    """Whether a source has all the bands of the scene's file, so that the scene's choice applies.

    `numbers` are the source's bands but alpha, and `stored_count` counts alpha too.
    """
    if max(scene.bands) > stored_count:
        return False
    with Raster(scene.path) as whole:
        return len(numbers) in (len(whole.bands), stored_band_count(scene))


def stored_band_count(raster: Raster) -> int:
    return open_dataset(raster.path).RasterCount


def with_scene_bands(example: Example, scene: Raster) -> Example:
    """Colour becomes grey for a scene of one band. One band stays so for a scene in colour."""
    pixels = example.surroundings.pixels
    counts = len(pixels), scene.band_count
    if counts[0] == counts[1] or counts == (1, 3):
        return example
    if counts == (3, 1):
        return with_pixels(example, grey_of(pixels))
    own, wanted = (f"{count} band{'s' * (count > 1)}" for count in counts)
    raise OptaError(
        f"Template '{example.name}' has {own}, but {scene.name} is searched in {wanted}; "
        "choose the bands of the raster that the template shows."
    )


def with_pixels(example: Example, pixels: np.ndarray) -> Example:
    return replace(example, surroundings=Chip(pixels, example.surroundings.mask))
