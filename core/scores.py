"""The score itself: ZNCC in float64, window by window. Every reported score comes from here."""

from __future__ import annotations

import numpy as np

from .footprint import batches
from .gather import Gather
from .template import Template, precision_of
from .windows import Windows

# Scores are rounded, so that copies tie and a perfect match is exactly 1.
_DECIMALS = 12
# How far below a floor, or a rival, an unrounded score may lie and still tie with it.
TIE_MARGIN = 1e-10


def exact_scores(
    windows: Windows, template: Template, rows: np.ndarray, cols: np.ndarray
) -> np.ndarray:
    """The scores of the windows at these top-left pixels; minus infinity where there is none."""
    block = windows.block
    scores = np.full(len(rows), -np.inf)
    wanted = np.flatnonzero(windows.among(windows.held, rows, cols))
    every_window = Gather(block.pixels, template.shape)
    precision = precision_of(block.pixels.dtype)
    unit = _under_mask(template.unit, template)
    for batch in batches(len(wanted), template.unit.size):
        at = wanted[batch]
        values = _under_mask(every_window(rows[at], cols[at]), template)
        if windows.has_gaps and block.valid is not None:
            valid = Gather(block.valid[None], template.shape)(rows[at], cols[at])
            values = values.astype(np.float64)
            scores[at] = _with_gaps(values, unit, _under_mask(valid, template), precision)
        else:
            scores[at] = _whole(values, unit, precision)
    return scores


def _under_mask(values: np.ndarray, template: Template) -> np.ndarray:
    flat = values.reshape(*values.shape[:-2], -1)
    mask = template.footprint.mask
    return flat if mask is None else flat.compress(mask.ravel(), axis=-1)


def _whole(values: np.ndarray, unit: np.ndarray, precision: float) -> np.ndarray:
    """`values` is (windows, bands, pixels)."""
    count = values.shape[2]
    # Centring on one of its own pixels is exact for a constant window, and close enough to the
    # mean to keep the sums accurate.
    origins = values[:, :, count // 2, None].astype(np.float64)
    values = values.astype(np.float64)
    values -= origins
    means = np.einsum("wbi->wb", values) / count
    flat = values.reshape(len(values), -1)
    variation = np.einsum("wi,wi->w", flat, flat) - count * np.einsum("wb,wb->w", means, means)
    means += origins[:, :, 0]
    varies = variation > precision**2 * (variation + count * np.einsum("wb,wb->w", means, means))
    return _quotient(np.einsum("wi,i->w", flat, unit.ravel()), variation, varies)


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
    scores = (products / np.sqrt(np.where(varies, variation, 1))).round(_DECIMALS)
    return np.where(varies, np.minimum(np.maximum(scores, -1), 1), -np.inf)
