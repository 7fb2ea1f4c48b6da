"""Chips that are worth searching for, spread over a scene."""

from __future__ import annotations

import math

import numpy as np

from ..box import Box
from ..footprint import Footprint
from ..progress import Progress
from ..scene import Scene, grey_of
from ..threads import in_parallel

_DENSER_TRIES = 3
_MARGIN_PARTS = 48
_SURVEY_SIDE_PX = 512


def pick_chips(
    scene: Scene, region: Box, side_px: int, count: int, progress: Progress, threads: int | None
) -> np.ndarray:
    """The top-left pixels (n, 2) of at most `count` chips, each the most textured of its cell."""
    starts = _occupied(scene, region).windows((side_px, side_px))
    if not starts.area:
        return np.empty((0, 2), int)
    cell_px = math.sqrt(starts.area / count)
    for _ in range(1 + _DENSER_TRIES):  # Cells are halved while most of them hold nothing.
        cells = _cells(starts, max(cell_px, side_px / 2), side_px)
        corners = []
        for corner in in_parallel(lambda cell: _best_in(scene, cell, side_px), cells, threads):
            progress.check()
            corners += [corner] if corner else []
        if 3 * len(corners) >= count or cell_px <= side_px / 2:
            break
        cell_px /= 2
    kept = np.linspace(0, len(corners) - 1, min(count, len(corners))).round().astype(int)
    return np.array(corners, int).reshape(-1, 2)[kept]


def lack_of(scene: Scene, side_px: int, progress: Progress) -> str | None:
    """Why a scene has no chip to match: "size", "nodata" or "flat". None if it has one."""
    footprint, lack = Footprint((side_px, side_px)), "nodata"
    starts = Box.of(scene.shape).windows(footprint.shape)
    if not starts.area:
        return "size"
    middle = Box.of((1, 1), starts.bottom // 2, starts.right // 2)  # It nearly always settles it.
    for part in [middle, *starts.split(_SURVEY_SIDE_PX, _SURVEY_SIDE_PX)]:
        progress.check()
        box = part.pixels(footprint.shape)
        if is_empty(scene, box):
            box = Box.of(footprint.shape, part.top, part.left)
        pixels, valid = scene.read(box)
        whole = np.array(True) if valid is None else footprint.reduce(valid, np.logical_and)
        if whole.any():
            with np.errstate(invalid="ignore"):
                varies = footprint.reduce(pixels, np.minimum) < footprint.reduce(pixels, np.maximum)
            if (varies & whole).any():
                return None
            lack = "flat"
    return lack


def is_empty(scene: Scene, box: Box) -> bool:
    """Whether the scene knows, without reading it, that the box holds nothing."""
    return hasattr(scene, "is_empty") and scene.is_empty(box)


def _occupied(scene: Scene, region: Box) -> Box:
    """The region less its empty margins, which may be most of a mosaic."""
    side_px = max(max(region.shape) // _MARGIN_PARTS, _SURVEY_SIDE_PX)
    parts = np.array([part for part in region.split(side_px, side_px) if not is_empty(scene, part)])
    if not len(parts):
        return region
    return Box(*parts[:, :2].min(axis=0).tolist(), *parts[:, 2:].max(axis=0).tolist())


def _cells(starts: Box, cell_px: float, side_px: int) -> list[Box]:
    """The middle of each cell, so that neighbours do not pick the same feature."""
    spans = []
    for first, length in zip(starts[:2], starts.shape):
        count = max(int(length / cell_px), 1)
        width = max(min(int(0.6 * length / count), side_px), 1)
        middles = first + (np.arange(count) + 0.5) * length / count
        spans.append(
            [(int(middle - width / 2), int(middle - width / 2) + width) for middle in middles]
        )
    return [Box(top, left, bottom, right) for top, bottom in spans[0] for left, right in spans[1]]


def _best_in(scene: Scene, cell: Box, side_px: int) -> tuple[int, int] | None:
    """Shi and Tomasi's measure: the slopes' energy along the direction that has least of it."""
    box = cell.pixels((side_px, side_px))
    if is_empty(scene, box):
        return None
    pixels, valid = scene.read(box)
    grey = grey_of(pixels)[0] if valid is None else np.where(valid, grey_of(pixels)[0], 0)
    down, right = np.diff(grey, axis=0), np.diff(grey, axis=1)
    down, right = down[:, 1:] + down[:, :-1], right[1:] + right[:-1]
    products = np.array([down * down, right * right, down * right])
    a, b, c = Footprint((side_px - 1, side_px - 1)).reduce(products)
    usable = a + b > 0
    if valid is not None:
        usable &= Footprint((side_px, side_px)).reduce(valid, np.logical_and)
    if not usable.any():
        return None
    texture = np.where(usable, a + b - np.hypot(a - b, 2 * c), -np.inf)
    row, col = divmod(int(texture.argmax()), texture.shape[1])
    return cell.top + row, cell.left + col
