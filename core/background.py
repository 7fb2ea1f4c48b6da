"""A bounded sample of a scene's windows: what a template has to stand out from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .appearance import varied
from .box import Box
from .progress import Progress
from .scene import Scene, grey_of
from .variants import Pose, source_places

_WINDOWS = 1200
_POINTS = 24  # Along each axis of a window; larger ones are read at so many points only.
_VALUES = 5_000_000  # In all windows together.
_PATCHES = 3  # Along each axis of the scene.
_PATCH_PX = 256
_POSES_PER_PATCH = 8
_FEWEST_WINDOWS = 30


class Background(NamedTuple):
    """`windows` hold only the template's `rows` and `cols`, and `mask` is its mask at those."""

    windows: np.ndarray
    mask: np.ndarray
    rows: np.ndarray
    cols: np.ndarray

    def thinned(self, pixels: np.ndarray) -> np.ndarray:
        """Whole windows or templates at the same points."""
        return pixels[..., self.rows[:, None], self.cols]


def sample_background(
    scene: Scene,
    mask: np.ndarray,
    bands: int,
    angles: Sequence[float],
    scales: Sequence[float],
    progress: Progress,
) -> Background | None:
    """Windows that have a score, in poses that are searched; None where too few are found."""
    rows, cols = (_spread(side, min(side, _POINTS)) for side in mask.shape)
    thin_mask = mask[np.ix_(rows, cols)]
    if thin_mask.sum() < 2:
        return None
    patches = _patches(scene.shape, math.hypot(*mask.shape) * max(scales))
    count = min(_WINDOWS, _VALUES // (thin_mask.size * bands))
    count = math.ceil(count / (len(patches) * _POSES_PER_PATCH))
    rng = np.random.default_rng(0)
    found = []
    for done, patch in enumerate(patches):
        progress.report(done / len(patches))
        pixels, valid = scene.read(patch)
        pixels = pixels if len(pixels) == bands else grey_of(pixels)
        for _ in range(_POSES_PER_PATCH):
            pose = Pose(0, 0, -rng.choice(angles), 1 / rng.choice(scales))
            places = source_places(pose, mask.shape)[:, rows[:, None], cols]
            found.append(_gathered(pixels, valid, places, thin_mask, rng.random((2, count))))
    windows = np.concatenate(found)
    windows = windows[varied(windows, thin_mask)]
    return Background(windows, thin_mask, rows, cols) if len(windows) >= _FEWEST_WINDOWS else None


def _spread(length: int, count: int) -> np.ndarray:
    """The middles of `count` equal parts of `length` pixels."""
    return ((np.arange(count) + 0.5) * length / count).astype(int)


def _patches(shape: tuple[int, int], window_px: float) -> list[Box]:
    """A few boxes spread evenly over the scene, or all of a small one."""
    side = max(_PATCH_PX, math.ceil(1.5 * window_px))
    spans = [
        [(0, length)]
        if length <= _PATCHES * side
        else [(int(start), int(start) + side) for start in _spread(length, _PATCHES) - side // 2]
        for length in shape
    ]
    return [Box(top, left, bottom, right) for top, bottom in spans[0] for left, right in spans[1]]


def _gathered(
    pixels: np.ndarray,
    valid: np.ndarray | None,
    places: np.ndarray,
    mask: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """The windows free of nodata among those at `shares` (2, n) of the way down and across."""
    offsets = np.rint(places - places.min(axis=(1, 2), keepdims=True)).astype(int)
    room = np.array(pixels.shape[1:]) - offsets.max(axis=(1, 2))
    if room.min() < 1:
        return np.empty((0, len(pixels), *mask.shape))
    rows, cols = (shares * room[:, None]).astype(int)[:, :, None, None] + offsets[:, None]
    if valid is not None:
        whole = (valid[rows, cols] | ~mask).all(axis=(1, 2))
        rows, cols = rows[whole], cols[whole]
    return np.where(mask, pixels[:, rows, cols], 0).swapaxes(0, 1).astype(np.float64)
