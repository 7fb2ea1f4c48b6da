"""The brightness to take as zero, so that float32 sums keep as much of an image as they can."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .footprint import dots, windows_of

_PATCH_PX, _PATCHES_ACROSS = 12, 16
# A patch is faint if its variation is less than this share of its energy.
_FAINT, _MOST_FAINT_PATCHES = 5e-5, 0.02


class Level(NamedTuple):
    """One value for each band, and whether a good part of the image, counted from there, varies
    too little for its brightness for float32 sums."""

    values: np.ndarray
    has_faint_areas: bool


def level_of(pixels: np.ndarray, valid: np.ndarray | None) -> Level:
    typical = typical_values(pixels, valid)
    means, variances = _patches(pixels, valid)

    def faint_from(values: np.ndarray) -> np.ndarray:
        return variances < _FAINT * np.square(means - values).sum(axis=1)

    faint, most = faint_from(typical), _MOST_FAINT_PATCHES * len(means)
    if np.count_nonzero(faint) <= most:
        return Level(typical, False)
    # Shadow, water or a collar is often all that is faint, and texture in bytes can bear the move.
    flattest = means[np.where(faint, variances, np.inf).argmin()].round()
    if pixels.itemsize == 1 and np.count_nonzero(faint_from(flattest)) <= most:
        return Level(flattest, False)
    return Level(typical, True)


def typical_values(pixels: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """A middle value of each band; unlike the mean, it ignores undeclared nodata."""
    step = max(1, int(math.sqrt(pixels[0].size / 1024)))
    some = pixels[:, ::step, ::step].reshape(len(pixels), -1)
    if valid is not None:
        some = some[:, valid[::step, ::step].ravel()]
        if some.size == 0:
            some = pixels[:, valid]
    if some.size == 0:
        return np.zeros(len(pixels))
    return np.sort(some, axis=1)[:, some.shape[1] // 2].astype(np.float64)


def _patches(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The (patches, bands) means and the variances of a sparse grid of valid patches."""
    bands, rows, cols = pixels.shape
    shape, step = (min(rows, _PATCH_PX), min(cols, _PATCH_PX)), max(rows, cols) // _PATCHES_ACROSS
    count = shape[0] * shape[1]
    patches = windows_of(pixels, shape, step + 1).reshape(-1, bands, count)
    if valid is not None:
        patches = patches[windows_of(valid[None], shape, step + 1).all(axis=(2, 3, 4)).ravel()]
    patches = patches.astype(np.float64)
    means = patches @ np.full(count, 1 / count)
    patches -= means[..., None]
    return means, dots(patches, patches).sum(axis=1) / count
