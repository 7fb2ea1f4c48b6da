"""The fraction of a pixel, from the pixels themselves.

A curve through the scores is pulled toward whole pixels. Instead, the window is resampled until
nothing of it lies along the chip's gradients, which holds at the true shift whatever the gain and
offset. The condition is linear in the window, so noise favours no fraction. The gradients are
smoothed, which mutes the finest detail, where aliasing and the interpolator's errors are.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import ndimage

from ..footprint import batches, windows_of
from .ground import Ground

MARGIN_PX = 4
_SMOOTHING_PX = 0.9
# Newton's steps converge cubically here: after one this small, the next is a thousandth of a pixel.
_LAST_STEP_PX = 0.15
_MAX_STEPS = 5
_TAPS = np.arange(-MARGIN_PX, MARGIN_PX + 1)
# Row p holds the taps of the coefficient of x^p in the polynomial through the pixels.
_POLYNOMIAL = np.linalg.inv(np.vander(_TAPS.astype(float), increasing=True))


def refined_offsets(
    ground: Ground, units: np.ndarray, rows: np.ndarray, cols: np.ndarray, around: np.ndarray
) -> np.ndarray:
    """(n, 2): how far down and right of its window each chip lies; NaN where that is not clear."""
    offsets = _parabola(around)
    for batch in batches(len(units), 2 * units[:1].size or 1):
        patches = _patches(ground, rows[batch], cols[batch])
        _converge(offsets[batch], _gradients(units[batch].astype(np.float32)), patches)
    return offsets


def _parabola(around: np.ndarray) -> np.ndarray:
    before, peak, after = np.stack([around[:, :, 1], around[:, 1, :]]).astype(float).T
    return ((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-12)).clip(-0.5, 0.5)


def _converge(offsets: np.ndarray, gradients: np.ndarray, patches: np.ndarray) -> None:
    moving = np.arange(len(offsets))
    for _ in range(_MAX_STEPS):
        steps = _newton_steps(offsets[moving], gradients, patches)
        offsets[moving] += steps
        offsets[~(np.abs(offsets) <= 1.5).all(axis=1)] = np.nan
        going_on = (np.abs(steps) > _LAST_STEP_PX).any(axis=1) & ~np.isnan(offsets[moving, 0])
        if not going_on.any():
            return
        moving, gradients, patches = moving[going_on], gradients[going_on], patches[going_on]
    offsets[moving] = np.nan


def _newton_steps(offsets: np.ndarray, gradients: np.ndarray, patches: np.ndarray) -> np.ndarray:
    count, bands, side = len(patches), patches.shape[1], patches.shape[2] - 2 * MARGIN_PX
    powers = np.vander(offsets.T.ravel(), len(_TAPS), increasing=True).astype(np.float32)
    by_rows, by_cols = _resamplers(side)
    down = (powers[:count] @ by_rows).reshape(count, 2, 1, side, -1)
    right = (powers[count:] @ by_cols).reshape(count, 2, 1, -1, side)
    moved = down @ patches[:, None]
    # The resampled window, and its derivatives down and right.
    windows = np.empty((count, 3, bands, side, side), np.float32)
    np.matmul(moved, right[:, :1], out=windows[:, :2])
    np.matmul(moved[:, 0], right[:, 1], out=windows[:, 2])
    products = gradients[:, None] @ windows.reshape(count, 3, -1, 1)
    (miss_down, a, b), (miss_right, c, d) = products[..., 0].astype(float).T
    determinant = np.where((a * d > b * c) & (a + d > 0), a * d - b * c, np.nan)
    steps = np.array([b * miss_right - d * miss_down, c * miss_down - a * miss_right])
    return (steps / determinant).T


@functools.lru_cache(maxsize=4)
def _resamplers(side: int) -> tuple[np.ndarray, ...]:
    """By power of the offset: matrices that give values and slopes, from the left and the right."""
    slopes = np.roll(_POLYNOMIAL * np.arange(len(_TAPS))[:, None], -1, axis=0)
    picks = np.array([np.eye(side, side + 2 * MARGIN_PX, tap) for tap in range(len(_TAPS))])
    matrices = np.einsum("kpt,tij->pkij", [_POLYNOMIAL, slopes], picks).astype(np.float32)
    return tuple(m.reshape(len(_TAPS), -1) for m in (matrices, matrices.swapaxes(2, 3)))


def _gradients(units: np.ndarray) -> np.ndarray:
    """(n, 2, values): each chip's slopes down and right, less what gain and offset could mimic."""
    smooth, slope = _filters(units.shape[-1])
    gradients = np.empty((len(units), 2, *units.shape[1:]), np.float32)
    np.matmul(slope, units @ smooth.T.copy(), out=gradients[:, 0])
    np.matmul(smooth, units @ slope.T.copy(), out=gradients[:, 1])
    gradients, flat = gradients.reshape(len(units), 2, -1), units.reshape(len(units), 1, -1)
    gradients -= (gradients @ flat.swapaxes(1, 2)) * flat
    return gradients


@functools.lru_cache(maxsize=4)
def _filters(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices that smooth, and that give the smoothed slope less its mean."""
    smooth, slope = (
        ndimage.gaussian_filter1d(np.eye(side), _SMOOTHING_PX, 0, order, mode="nearest")
        for order in (0, 1)
    )
    return smooth.astype(np.float32), (slope - slope.mean(axis=0)).astype(np.float32)


def _patches(ground: Ground, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """The windows with a margin; where that holds nodata, their own edge stands in for it."""
    shape = (ground.side_px + 2 * MARGIN_PX,) * 2
    at = rows - MARGIN_PX, cols - MARGIN_PX
    patches = windows_of(ground.samples, shape)[at]
    if ground.valid is not None:
        cut = ~windows_of(ground.valid[None], shape)[at].all(axis=(1, 2, 3))
        inner = np.arange(shape[0]).clip(MARGIN_PX, shape[0] - MARGIN_PX - 1)
        patches[cut] = patches[cut][:, :, inner[:, None], inner]
    if patches.dtype != np.float32:  # Faint texture would not survive single precision as it is.
        patches -= patches.mean(axis=(2, 3), keepdims=True)
        patches /= np.abs(patches).max(axis=(1, 2, 3), keepdims=True).clip(1e-300)
    return patches.astype(np.float32, copy=False)
