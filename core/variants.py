"""A template turned and resized."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .chip import Chip

_ANGLE_STEPS = (30, 20, 15, 12, 10, 9, 8, 6, 5, 4, 3)
# How far the template's edge moves from one variant to the next; an object is at most half as far
# from the nearest variant.
_EDGE_STEP_PX = 3.0
_SCALE_STEP_RANGE = (1.04, 1.25)


class Pose(NamedTuple):
    """Where a chip's point (`row`, `col`) becomes the centre, and the turn and size about it."""

    row: float
    col: float
    angle: float = 0.0
    scale: float = 1.0

    def moved(self, down: Any, right: Any) -> Pose:
        """Centred on what was that far from the centre of the posed window; arrays work too."""
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        row = self.row + (cos * down + sin * right) / self.scale
        col = self.col + (cos * right - sin * down) / self.scale
        return Pose(row, col, self.angle, self.scale)


def posed(chip: Chip, angle: float, scale: float) -> Chip:
    """`chip` turned by `angle` degrees, counter-clockwise as displayed, and resized.

    The centre stays the centre. The mask leaves out all that the chip does not cover.
    """
    quarters = round(angle / 90)
    rest = angle - 90 * quarters
    if rest or scale != 1:
        pose = Pose((chip.shape[0] - 1) / 2, (chip.shape[1] - 1) / 2, rest, scale)
        chip = _trimmed(resampled(chip, pose, _canvas(chip.shape, rest, scale)))
    if quarters % 4 == 0:
        return chip
    mask = None if chip.mask is None else np.rot90(chip.mask, quarters).copy()
    return Chip(np.rot90(chip.pixels, quarters, axes=(1, 2)).copy(), mask)


def default_angle_step(shape: tuple[int, int]) -> float:
    """Degrees between the angles at which a template of this size is searched; divides 360."""
    widest = math.degrees(_EDGE_STEP_PX / (max(shape) / 2))
    return float(next((step for step in _ANGLE_STEPS if step <= widest), _ANGLE_STEPS[-1]))


def default_scale_count(shape: tuple[int, int], first: float, last: float) -> int:
    """How many scales, evenly spaced in ratio from `first` to `last`, such a template needs."""
    step = np.clip(1 + _EDGE_STEP_PX / (max(shape) / 2), *_SCALE_STEP_RANGE)
    return 1 + math.ceil(abs(math.log(last / first)) / math.log(step))


def resampled(chip: Chip, pose: Pose, shape: tuple[int, ...]) -> Chip:
    """The window of `shape` round the point of `pose`, after its turn and resizing, in float64."""
    places = source_places(pose, shape)
    covered = np.ones(chip.shape, bool) if chip.mask is None else chip.mask
    mask = nearest(covered, places)
    if not mask.any():
        return Chip(np.zeros((len(chip.pixels), *shape)), mask)
    source = filled(chip)
    if pose.scale < 1:
        # Widens a pixel's own blur, of about half a pixel, to that of the larger pixels.
        sigma = math.sqrt(pose.scale**-2 - 1) * 0.45
        source = ndimage.gaussian_filter(source, (0, sigma, sigma), mode="nearest")
    order = 0 if np.array_equal(places, places.round()) else 3
    pixels = np.stack([_interpolated(band, places, order) for band in source])
    return Chip(pixels * mask, None if mask.all() else mask)


def source_places(pose: Pose, shape: tuple[int, ...]) -> np.ndarray:
    """The row and column (2, rows, cols) in the source of each pixel of the posed window."""
    down, right = (np.arange(side) - (side - 1) / 2 for side in shape)
    return np.stack(pose.moved(down[:, None], right)[:2])


def nearest(mask: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Which of `places` fall on a True pixel of `mask`."""
    return ndimage.map_coordinates(mask, places, order=0, mode="grid-constant")


def _interpolated(band: np.ndarray, places: np.ndarray, order: int) -> np.ndarray:
    values = ndimage.map_coordinates(band, places, order=order, mode="nearest")
    return values.clip(band.min(), band.max())


def filled(chip: Chip) -> np.ndarray:
    """Pixels with each masked one replaced by the nearest that counts, so that none leaks in."""
    if chip.mask is None:
        return chip.pixels.astype(np.float64)
    rows, cols = ndimage.distance_transform_edt(
        ~chip.mask, return_distances=False, return_indices=True
    )
    return chip.pixels[:, rows, cols].astype(np.float64)


def _canvas(shape: tuple[int, int], angle: float, scale: float) -> tuple[int, int]:
    """A shape that holds the posed chip; turning adds as many pixels on either side."""
    rows, cols = (max(math.ceil(side * scale - 0.5), 1) for side in shape)
    if not angle:
        return rows, cols
    reach = math.hypot(*shape) * scale
    return rows + 2 * math.ceil((reach - rows) / 2), cols + 2 * math.ceil((reach - cols) / 2)


def _trimmed(chip: Chip) -> Chip:
    """Without empty rows and columns, as far as they can go from both sides alike."""
    if chip.mask is None or not chip.mask.any():
        return chip
    rows, cols = (_occupied(chip.mask.any(axis)) for axis in (1, 0))
    mask = chip.mask[rows, cols]
    return Chip(chip.pixels[:, rows, cols].copy(), None if mask.all() else mask.copy())


def _occupied(used: np.ndarray) -> slice:
    margin = int(np.argmax(used | used[::-1]))
    return slice(margin, len(used) - margin)
