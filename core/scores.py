"""The score itself: ZNCC in float64, window by window. Every reported score comes from here."""

from __future__ import annotations

import numpy as np

from .footprint import Footprint, batches, dots
from .gather import Gather
from .pieces import Pieces
from .places import Places, golden_sample
from .template import precision_of
from .units import Units
from .windows import Windows

# Scores are rounded, so that copies tie and a perfect match is exactly 1.
_DECIMALS = 12
# How far below a floor, or a rival, an unrounded score may lie and still tie with it.
TIE_MARGIN = 1e-10
_WITNESSES = 6


def exact_scores(windows: Windows, units: Units, places: Places) -> np.ndarray:
    """The score of each window with its member's unit template; minus infinity if it has none."""
    scores = np.full(len(places.rows), -np.inf)
    wanted = np.flatnonzero(windows.among(windows.held, places.rows, places.cols))
    if len(wanted) and windows.has_gaps and windows.block.valid is not None:
        scores[wanted] = _with_gaps(windows, windows.block.valid, units, places.where(wanted))
    elif len(wanted):
        scores[wanted] = _whole(windows, units, places.where(wanted))
    return np.where(np.isfinite(scores), scores.round(_DECIMALS).clip(-1, 1), -np.inf)


def surely_vary(windows: Windows, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Which windows show in a few of their pixels that they vary by more than rounding."""
    block, footprint = windows.block, windows.footprint
    inside = np.flatnonzero(footprint.pixels)
    few = inside[golden_sample(len(inside), _WITNESSES)]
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


def _whole(windows: Windows, units: Units, places: Places) -> np.ndarray:
    pixels, footprint = windows.block.pixels, windows.footprint
    bands, count = len(pixels), footprint.count
    # NumPy lets other threads run only during products with many results.
    rows = footprint.shape[0] if footprint.mask is None and count > 1024 else 1
    pieces, ones = Pieces(places, 16, 0.25), np.ones(count // rows)
    origins, sums, energies, products = np.empty((4, *pieces.shape, bands))
    every_window = Gather(pixels, footprint.shape)
    for batch, (members, *at) in pieces.batches(4 * units.size):
        values = _under_mask(every_window(*at), footprint).astype(np.float64, order="C")
        values = values.reshape(-1, pieces.length, bands, count)
        # Centring on one of its own pixels is exact for a constant window, and close enough to the
        # mean to keep the sums accurate.
        origins[batch] = values[..., count // 2]
        values -= origins[batch, ..., None]
        values = values.reshape(*values.shape[:3], rows, -1)
        unit = _under_mask(units.of(members), footprint).reshape(-1, 1, *values.shape[2:])
        for total, other in (sums, ones), (energies, values), (products, unit):
            dots(values, other).sum(axis=-1, out=total[batch])
    means = sums / count
    variation = (energies - sums * means).sum(axis=-1)
    means += origins
    least = precision_of(pixels.dtype) ** 2 * (variation + count * np.square(means).sum(axis=-1))
    return pieces.unpadded(_quotient(products.sum(axis=-1), variation, variation > least))


def _with_gaps(windows: Windows, is_valid: np.ndarray, units: Units, places: Places) -> np.ndarray:
    block, footprint, scores = windows.block, windows.footprint, np.empty(len(places.rows))
    gathers = [Gather(image, footprint.shape) for image in (block.pixels, is_valid[None])]
    for batch in batches(len(scores), 2 * units.size):
        members, rows, cols = places.where(batch)
        values, valid = (_under_mask(gather(rows, cols), footprint) for gather in gathers)
        unit, precision = _under_mask(units.of(members), footprint), precision_of(values.dtype)
        scores[batch] = _over_valid(values.astype(np.float64), unit, valid, precision)
    return scores


def _over_valid(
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
