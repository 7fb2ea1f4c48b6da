"""The score itself: ZNCC in float64, window by window. Every reported score comes from here."""

from __future__ import annotations

import numpy as np

from .footprint import Footprint, batches, dots
from .gather import Gather
from .places import Places
from .template import precision_of
from .windows import Windows

# Scores are rounded, so that copies tie and a perfect match is exactly 1.
_DECIMALS = 12
# How far below a floor, or a rival, an unrounded score may lie and still tie with it.
TIE_MARGIN = 1e-10
_WITNESSES = 6


def exact_scores(windows: Windows, units: np.ndarray, places: Places) -> np.ndarray:
    """The score of each window with its member's unit template; minus infinity if it has none."""
    block, footprint = windows.block, windows.footprint
    scores = np.full(len(places.rows), -np.inf)
    wanted = np.flatnonzero(windows.among(windows.held, places.rows, places.cols))
    every_window = Gather(block.pixels, footprint.shape)
    precision = precision_of(block.pixels.dtype)
    for batch in batches(len(wanted), 2 * units[0].size):
        members, rows, cols = places.where(wanted[batch])
        values = _under_mask(every_window(rows, cols), footprint)
        is_shared = (members == members[0]).all()
        unit = _under_mask(units[members[0]] if is_shared else units[members], footprint)
        if windows.has_gaps and block.valid is not None:
            valid = _under_mask(Gather(block.valid[None], footprint.shape)(rows, cols), footprint)
            scores[wanted[batch]] = _with_gaps(values.astype(np.float64), unit, valid, precision)
        else:
            scores[wanted[batch]] = _whole(values, unit, precision)
    return np.where(np.isfinite(scores), scores.round(_DECIMALS).clip(-1, 1), -np.inf)


def surely_vary(windows: Windows, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Which windows show in a few of their pixels that they vary by more than rounding."""
    block, footprint = windows.block, windows.footprint
    inside = np.flatnonzero(footprint.pixels)
    few = inside[(np.arange(_WITNESSES) * 0.6180339887 % 1 * len(inside)).astype(int)]
    down, across = np.divmod(few[:, None], footprint.shape[1])
    values = block.pixels[:, rows + down, cols + across].astype(np.float64)
    if windows.has_gaps and block.valid is not None:
        values[:, ~block.valid[rows + down, cols + across]] = np.nan
    least, most = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    # No two pixels of a window without a score differ by this share of the larger.
    share = 4 * precision_of(block.pixels.dtype) * (footprint.count * len(values)) ** 0.5
    return (most - least).max(axis=0) > share * np.maximum(most, -least).max(axis=0)


def _under_mask(values: np.ndarray, footprint: Footprint) -> np.ndarray:
    flat = values.reshape(*values.shape[:-2], -1)
    return flat if footprint.mask is None else flat.compress(footprint.mask.ravel(), axis=-1)


def _whole(values: np.ndarray, unit: np.ndarray, precision: float) -> np.ndarray:
    """`values` is (windows, bands, pixels)."""
    count = values.shape[2]
    values = values.astype(np.float64)
    # Centring on one of its own pixels is exact for a constant window, and close enough to the
    # mean to keep the sums accurate.
    origins = values[:, :, count // 2].copy()
    values -= origins[:, :, None]
    means = dots(values, np.ones(count)) / count
    flat = values.reshape(len(values), -1)
    variation = dots(flat, flat) - count * dots(means, means)
    means += origins
    varies = variation > precision**2 * (variation + count * dots(means, means))
    return _quotient(dots(flat, unit.reshape(-1, flat.shape[1])), variation, varies)


def _with_gaps(
    values: np.ndarray, unit: np.ndarray, valid: np.ndarray, precision: float
) -> np.ndarray:
    """Scores over the pixels valid in each window, on which the template is centred afresh."""
    count = valid.sum(axis=2, keepdims=True)
    first_valid = valid.argmax(axis=2)[:, :, None]

    def centred(array: np.ndarray) -> np.ndarray:
        array = (array - np.take_along_axis(array, first_valid, 2)) * valid
        return (array - array.sum(axis=2, keepdims=True) / count) * valid

    values = np.where(valid, values, 0)
    energy = np.einsum("wbi,wbi->w", values, values)
    values, units = centred(values), centred(np.broadcast_to(unit, values.shape))
    variation = np.einsum("wbi,wbi->w", values, values)
    unit_variation = np.einsum("wbi,wbi->w", units, units)
    varies = (variation > precision**2 * energy) & (unit_variation > np.finfo(float).eps ** 2)
    return _quotient(np.einsum("wbi,wbi->w", values, units), variation * unit_variation, varies)


def _quotient(products: np.ndarray, variation: np.ndarray, varies: np.ndarray) -> np.ndarray:
    return np.where(varies, products / np.sqrt(np.where(varies, variation, 1)), -np.inf)
