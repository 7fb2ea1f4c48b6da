"""The spread of every window of one footprint in one block."""

from __future__ import annotations

import math
import threading

import numpy as np

from .block import Block, whole_cells
from .box import Box
from .variation import NO_SPREAD, Spread, energy_of, spread_of, variation_error, variation_of
from .window_sums import sum_depth, window_sums
from .windows import Windows

# A variation less than this many times its rounding error is measured again in float64.
_LOOSE, _MOST_LOOSE_WINDOWS = 10, 16
_STRIP_VALUES = 400_000


def spreads_of(windows: Windows) -> Spreads:
    spreads = windows.block.memo.get(("spreads", windows.key), lambda: Spreads(windows))
    spreads.finish(windows)
    return spreads


def has_spreads(windows: Windows) -> bool:
    """Whether they are measured, or being measured."""
    return ("spreads", windows.key) in windows.block.memo


def has_whole_sums(windows: Windows) -> bool:
    """Integer sums are exact, so faint and flat windows need no second look."""
    return windows.block.energy_fits(windows.footprint.count, 2**31 - 1)


class Spreads:
    """`low` has whole cells of windows from the block's first on, with `NO_SPREAD` for those
    outside the windows' box. It is measured in strips, by all the threads that need it."""

    def __init__(self, windows: Windows) -> None:
        block, footprint = windows.block, windows.footprint
        rows, width = windows.box.bottom, block.samples.shape[2]
        self.low = np.empty((whole_cells(rows), width), block.dtype)
        self.low[rows:] = NO_SPREAD
        is_exact = has_whole_sums(windows)
        self._high = None if is_exact else np.empty_like(self.low)
        self._high_over_low = 1 + 12 * block.roundoff
        self.nbytes: int = self.low.nbytes * (1 if is_exact else 2)
        count = math.ceil(rows / max(_STRIP_VALUES // width, 3 * footprint.shape[0]))
        strips = Box(0, 0, rows, width).split(math.ceil(rows / count), width)
        self._unmeasured = {strip: threading.Lock() for strip in strips}

    def finish(self, windows: Windows) -> None:
        for waits in (False, True):
            for strip, lock in self._unmeasured.copy().items():
                if lock.acquire(waits):
                    try:
                        if strip in self._unmeasured:
                            self._measure(windows, strip)
                            del self._unmeasured[strip]
                    finally:
                        lock.release()

    def at(self, rows: np.ndarray, cols: np.ndarray) -> Spread:
        numbers = rows * self.low.shape[1] + cols
        low = self.low.take(numbers)
        return Spread(
            low, low * self._high_over_low if self._high is None else self._high.take(numbers)
        )

    def low_at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self.low.take(rows * self.low.shape[1] + cols)

    def within(self, box: Box) -> Spread:
        low = self.low[box.slices]
        return Spread(
            low, low * self._high_over_low if self._high is None else self._high[box.slices]
        )

    def _measure(self, windows: Windows, strip: Box) -> None:
        low, box = self.low[strip.slices], strip.clipped(windows.box)
        inner = box.moved(-strip.top, 0)
        if self._high is None:
            _measure_whole(windows, strip, low)
            scorable = None
        else:
            spread, scorable = _measure_roughly(windows, strip)
            low[...], self._high[strip.slices] = spread
        if scorable is None and windows.searchable is not None:
            scorable = windows.searchable[box.slices]
        if scorable is not None:
            low[inner.slices][~scorable] = NO_SPREAD
        low[: inner.top] = low[:, : inner.left] = low[:, inner.right :] = NO_SPREAD


def _samples(block: Block, windows: Windows, strip: Box) -> np.ndarray:
    return block.samples[:, strip.top : strip.bottom + windows.footprint.shape[0]]


def _measure_whole(windows: Windows, strip: Box, low: np.ndarray) -> None:
    block, footprint = windows.block, windows.footprint
    samples = _samples(block, windows, strip).astype(np.int32)
    sums = window_sums(footprint, samples, len(low)).astype(np.float64)
    # Times the count, the variation is a whole number too.
    variation = window_sums(footprint, energy_of(samples), len(low)).astype(np.float64)
    variation *= footprint.count
    for band in np.square(sums, out=sums):
        variation -= band
    low[...] = variation
    np.sqrt(low, out=low)
    low *= (1 - 5 * block.roundoff) / footprint.count**0.5
    low[low == 0] = NO_SPREAD


def _measure_roughly(windows: Windows, strip: Box) -> tuple[Spread, np.ndarray | None]:
    """The spreads and, if some may be flat, which in the windows' box are scorable."""
    block, box = windows.block, strip.clipped(windows.box)
    is_widened = block.dtype == np.float32 and block.has_faint_areas
    spread, loose = _bounds(block.precise() if is_widened else block, windows, strip)
    loose = loose[box.moved(-strip.top, 0).slices]
    scorable = windows.scorable(box) if loose.any() else None
    is_narrow = spread.low.dtype == np.float32
    if scorable is not None and is_narrow and (loose & scorable).sum() > _MOST_LOOSE_WINDOWS:
        spread = _bounds(block.precise(), windows, strip)[0]
    if spread.low.dtype != block.dtype:
        tiny, step = np.finfo(block.dtype).tiny, 2 * block.roundoff
        low = np.where(spread.low < tiny, 0, spread.low * (1 - step))
        spread = Spread(low, spread.high * (1 + step) + tiny)
    return spread, scorable


def _bounds(block: Block, windows: Windows, strip: Box) -> tuple[Spread, np.ndarray]:
    """The spreads, and which of them are loose."""
    footprint, samples, rows = windows.footprint, _samples(block, windows, strip), strip.shape[0]
    energy = window_sums(footprint, energy_of(samples), rows)
    variation = variation_of(energy, window_sums(footprint, samples, rows), footprint.count)
    bands = len(samples)
    error = variation_error(energy, sum_depth(footprint) + bands, footprint.count * bands)
    spread = spread_of(variation, error)
    error *= _LOOSE
    return spread, variation <= error
