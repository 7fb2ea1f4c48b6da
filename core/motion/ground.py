"""The pixels in which a batch of chips is sought."""

from __future__ import annotations

import numpy as np

from ..footprint import Footprint, batches, windows_of
from ..template import precision_of
from ..variation import energy_of, variation_error, variation_of

# Scores are rounded as the engine's are, so that copies tie.
_DECIMALS = 12
_SAMPLE_STEP = 7
# Single precision serves while it knows nearly every window's variation to within this share.
_SINGLE_PRECISION_ERROR = 0.002
_IMPRECISE_SHARE = 0.002


class Ground:
    """`pixels` is (bands, rows, cols); windows are `side_px` square and named by their top left.

    `samples` are the pixels less a typical value, scaled to at most 1, and 0 at nodata. `sums` are
    theirs under each window. `weights` is at least one over the length of each centred window of
    them, and 0 where it has no score.
    """

    def __init__(self, pixels: np.ndarray, valid: np.ndarray | None, side_px: int) -> None:
        self.pixels, self.valid, self.side_px = pixels, valid, side_px
        self._footprint = Footprint((side_px, side_px))
        values, _ = centred(pixels, valid)
        scorable = None if valid is None else self._footprint.reduce(valid, np.logical_and)
        for dtype in (np.float32, np.float64):
            self.samples: np.ndarray = values.astype(dtype, copy=False)
            self.sums = self._footprint.reduce(self.samples)
            least, error = self._variation()
            if dtype is np.float32 and (least <= 0).any(where=_all_or(scorable)):
                scorable = self._varying() & _all_or(scorable)
            imprecise = (error > _SINGLE_PRECISION_ERROR * least) & _all_or(scorable)
            if np.count_nonzero(imprecise) <= _IMPRECISE_SHARE * imprecise.size:
                break
        self.weights = np.maximum(least, np.finfo(least.dtype).tiny, out=least)
        np.divide(1, np.sqrt(self.weights, out=self.weights), out=self.weights)
        if scorable is not None:
            self.weights *= scorable

    def scores(self, units: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """The float64 ZNCC of each window with its chip, or of all with one; or minus infinity."""
        every_window = windows_of(self.pixels, self._footprint.shape)
        units = np.broadcast_to(units, (len(rows), *units.shape[-3:]))
        scores = np.full(len(rows), -np.inf)
        for batch in batches(len(rows), 2 * units[:1].size or 1):
            at = rows[batch], cols[batch]
            values, lengths = centred_windows(every_window[at], self.weights[at] > 0)
            products = np.einsum("wbij,wbij->w", values, units[batch])
            np.divide(products, lengths, out=scores[batch], where=lengths > 0)
        return np.where(np.isfinite(scores), scores.round(_DECIMALS).clip(-1, 1), -np.inf)

    def _variation(self) -> tuple[np.ndarray, np.ndarray]:
        """A lower bound on each window's centred energy, and how far off it may be."""
        footprint, bands = self._footprint, len(self.samples)
        energy = footprint.reduce(energy_of(self.samples))
        variation = variation_of(energy, self.sums, footprint.count)
        error = variation_error(energy, footprint.depth + bands, footprint.count * bands)
        variation -= error
        return variation, error

    def _varying(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            least = self._footprint.reduce(self.pixels, np.minimum)
            return (least < self._footprint.reduce(self.pixels, np.maximum)).any(axis=0)


def centred_windows(windows: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, bands, rows, cols) in float64 less each band's mean, and each window's length.

    The length is 0 for a window that is flat or not `whole`.
    """
    values = windows.astype(np.float64)
    values[~whole] = 0
    count = values.shape[2] * values.shape[3]
    first = values[:, :, :1, :1].copy()
    if windows.dtype.itemsize > 4:
        values -= first  # Exact for a constant, whose mean is not if its sum is rounded.
    means = np.einsum("wbij->wb", values)[:, :, None, None] / count
    values -= means
    variation = np.einsum("wbij,wbij->w", values, values)
    level = means + first if windows.dtype.itemsize > 4 else means
    energy = variation + count * np.square(level).sum(axis=(1, 2, 3))
    return values, np.sqrt(variation) * (variation > precision_of(windows.dtype) ** 2 * energy)


def _all_or(mask: np.ndarray | None) -> np.ndarray:
    return np.array(True) if mask is None else mask


def centred(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, float]:
    """Pixels less their median, which undeclared nodata does not move, scaled; and the scale."""
    every = slice(None, None, _SAMPLE_STEP)
    sample = pixels[:, every, every].reshape(len(pixels), -1)
    if valid is not None:
        sample = sample[:, valid[every, every].ravel()]
    values: np.ndarray = pixels.astype(np.float32 if pixels.dtype.itemsize <= 2 else np.float64)
    if valid is not None:
        values[:, ~valid] = 0
    if sample.size:
        middle = sample.shape[1] // 2
        values -= np.partition(sample, middle)[:, middle, None, None]
    if valid is not None:
        values *= valid
    largest = max(float(values.max()), -float(values.min()), float(np.finfo(values.dtype).tiny))
    scale = 2.0 ** -int(np.frexp(largest)[1])
    values *= scale
    return values, scale
