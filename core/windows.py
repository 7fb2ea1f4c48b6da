"""The windows of one footprint in one block: which can be searched, and how much they vary."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .block import Block
from .box import Box
from .footprint import Footprint

# The spread of a window with no score: nothing reaches it and, unlike infinity, it makes no NaN.
NO_SPREAD = 1e30
# A variation less than this many times its rounding error is measured again in float64.
_LOOSE = 20


class Spread(NamedTuple):
    """Bounds on the length of centred windows: the paper's sigma."""

    low: np.ndarray
    high: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.low.nbytes + self.high.nbytes


def variation_of(energy: np.ndarray, sums: np.ndarray, count: float | np.ndarray) -> np.ndarray:
    """The centred energy of windows, from their energy and their sums in each band."""
    squares = sums[0] * sums[0]
    for band in sums[1:]:
        squares += band * band
    squares *= -1 / count
    squares += energy
    return squares


def energy_of(samples: np.ndarray) -> np.ndarray:
    """Each pixel's square, summed over the bands."""
    return (
        np.square(samples[0])
        if len(samples) == 1
        else np.einsum("b...,b...->...", samples, samples)
    )


def variation_error(energy: np.ndarray, depth: int, count: int) -> np.ndarray:
    """Bounds the rounding in `variation_of`, where no sum took more than `depth` additions."""
    limits = np.finfo(energy.dtype)
    error = energy * ((3 * depth + 8) * float(limits.eps) / 2)
    error += count * float(limits.tiny)  # Squares that underflowed.
    return error


def spread_of(variation: np.ndarray, error: np.ndarray) -> Spread:
    low, high = variation - error, variation + error
    np.maximum(low, 0, out=low)
    return Spread(np.sqrt(low, out=low), np.sqrt(np.abs(high, out=high), out=high))


class Windows:
    """`box` holds the top-left pixels of the windows that the block answers for.

    `min_valid` is the share of a window's pixels that must be valid.
    """

    def __init__(self, block: Block, footprint: Footprint, min_valid: float = 1.0) -> None:
        self.block, self.footprint = block, footprint
        self.centre = footprint.shape[0] // 2, footprint.shape[1] // 2
        self.held = block.box.windows(footprint.shape)
        self.box = block.centres.moved(-self.centre[0], -self.centre[1]).clipped(self.held)
        self.min_valid = min_valid
        self.min_count = int(np.ceil(min_valid * footprint.count - 1e-9))
        self.has_gaps = block.valid is not None and self.min_count < footprint.count
        self.key = footprint.key, self.min_count

    def precise(self) -> Windows:
        return Windows(self.block.precise(), self.footprint, self.min_valid)

    @property
    def searchable(self) -> np.ndarray | None:
        """Over all held windows: those in the area with enough valid pixels. None if all are."""
        if self.block.valid is None and self.block.inside is None:
            return None
        return self.block.memo.get(("searchable", self.key), self._find_searchable)

    def counts(self) -> tuple[int, int]:
        """How many windows in `box` lie in the area, and how many of those are searchable."""
        return self.block.memo.get(("counts", self.key), self._count)

    def among(self, box: Box, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Which of these positions are searchable windows in `box`."""
        found = box.holds(rows, cols)
        if self.searchable is not None:
            found[found] = self.searchable[rows[found], cols[found]]
        return found

    def scorable(self, box: Box) -> np.ndarray:
        """The searchable windows of `box` that hold more than one value."""
        return self.block.memo.get(("scorable", self.key, box), lambda: self._find_scorable(box))

    def _find_scorable(self, box: Box) -> np.ndarray:
        area = box.pixels(self.footprint.shape).slices
        varies = np.zeros(box.shape, bool)
        for band in self.block.pixels:
            lowest = highest = band[area]
            if self.has_gaps and self.block.valid is not None:
                valid = self.block.valid[area]
                lowest = np.where(valid, lowest, np.inf)
                highest = np.where(valid, highest, -np.inf)
            with np.errstate(invalid="ignore"):
                least = self.footprint.reduce(lowest, np.minimum)
                varies |= least < self.footprint.reduce(highest, np.maximum)
        return varies if self.searchable is None else varies & self.searchable[box.slices]

    @property
    def has_spread(self) -> bool:
        return ("spread", self.key) in self.block.memo

    def spread(self, box: Box | None = None) -> Spread:
        """The spread of the windows in a part of `box`, or of them all, which is then kept."""
        if box is not None and not self.has_spread:
            return self._measure(box)
        whole = self.block.memo.get(("spread", self.key), lambda: self._measure(self.box))
        if box is None:
            return whole
        part = box.moved(-self.box.top, -self.box.left).slices
        return Spread(whole.low[part], whole.high[part])

    def spread_at(self, rows: np.ndarray, cols: np.ndarray) -> Spread:
        at = (rows - self.box.top) * self.box.shape[1] + (cols - self.box.left)
        return Spread(*(bound.take(at) for bound in self.spread()))

    def _measure(self, box: Box) -> Spread:
        if self.block.energy_fits(self.footprint.count, 2**31 - 1):
            return self._measure_whole(box)
        if box == self.box and self.block.dtype == np.float32 and self.block.has_faint_areas:
            return self._rounded(self.precise()._measure(box))
        rows, cols = box.pixels(self.footprint.shape).slices
        samples = self.block.samples[:, rows, cols]
        count = self.footprint.count
        energy = self.footprint.reduce(energy_of(samples))
        variation = variation_of(energy, self.footprint.reduce(samples), count)
        error = variation_error(energy, self.footprint.depth + len(samples), count * len(samples))
        spread = spread_of(variation, error)
        scorable = self.searchable if self.searchable is None else self.searchable[box.slices]
        error *= _LOOSE
        if (loose := variation <= error).any():
            scorable = self.scorable(box)
            if self.block.dtype == np.float32 and np.count_nonzero(loose & scorable) > 16:
                return self._rounded(self.precise()._measure(box))
        if scorable is not None:
            spread.low[~scorable] = NO_SPREAD
        return spread

    def _measure_whole(self, box: Box) -> Spread:
        """Integer sums are exact, so faint and flat windows need no second look."""
        block, footprint = self.block, self.footprint
        samples = block.samples[(..., *box.pixels(footprint.shape).slices)].astype(np.int32)
        sums = footprint.reduce(samples).astype(np.float64)
        # Times the count, the variation is a whole number too.
        variation = np.multiply(footprint.reduce(energy_of(samples)), float(footprint.count))
        for band in np.square(sums, out=sums):
            variation -= band
        low = np.sqrt(variation, dtype=block.dtype)
        high = low * ((1 + 4 * block.roundoff) / footprint.count**0.5)
        low *= (1 - 4 * block.roundoff) / footprint.count**0.5
        low[low == 0 if self.searchable is None else (low == 0) | ~self.searchable[box.slices]] = (
            NO_SPREAD
        )
        return Spread(low, high)

    def _rounded(self, spread: Spread) -> Spread:
        dtype, step = self.block.dtype, 2 * self.block.roundoff
        low = np.where(spread.low < np.finfo(dtype).tiny, 0, spread.low * (1 - step))
        high = spread.high * (1 + step) + np.finfo(dtype).tiny
        return Spread(low.astype(dtype), high.astype(dtype))

    def _count(self) -> tuple[int, int]:
        if self.box.area == 0:
            return 0, 0
        inside, valid = self._inside(), self.block.valid
        in_area = self.box.area if inside is None else np.count_nonzero(inside[self.box.slices])
        if valid is None or in_area == 0:
            return in_area, in_area
        if valid.strides == (0, 0) or self.searchable is None:
            return in_area, 0
        return in_area, np.count_nonzero(self.searchable[self.box.slices])

    def _inside(self) -> np.ndarray | None:
        inside = self.block.inside
        return None if inside is None else inside[self.held.moved(*self.centre).slices]

    def _find_searchable(self) -> np.ndarray:
        valid, inside = self.block.valid, self._inside()
        if valid is None:
            enough = np.ones(self.held.shape, bool)
        elif self.has_gaps:
            enough = self.footprint.reduce(valid.astype(np.int32)) >= max(self.min_count, 2)
        else:
            enough = self.footprint.reduce(valid, np.logical_and)
        return enough if inside is None else enough & inside
