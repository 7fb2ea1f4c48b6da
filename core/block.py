"""A piece of the scene in memory, with all that the templates searched in it can share."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .box import Box
from .level import Level, level_of
from .memo import Memo
from .scene import grey_of

# Zeros below and right of the samples, so that cells and frames at the edge are whole.
_PADDING_ROWS, _PADDING_COLS = 48, 48
# The samples' width is a multiple of this, as this is of every cell's side.
CELL_RUN_PX = 24


def whole_cells(length_px: int) -> int:
    """The length, rounded up so that cells of every side fill it."""
    return length_px + -length_px % CELL_RUN_PX


class Reach(NamedTuple):
    """The rows and columns between which the shapes of a block's templates lie."""

    smallest: tuple[int, int]
    largest: tuple[int, int]


class Block:
    """Pixels of the scene from `origin` on. All boxes here count from that pixel.

    The block answers for the windows whose centre pixel lies in `centres` and, if given, is True
    in `inside`. It holds one pixel more all round, so that their neighbours can be scored too.
    """

    def __init__(
        self,
        pixels: np.ndarray,
        valid: np.ndarray | None,
        inside: np.ndarray | None,
        origin: tuple[int, int],
        centres: Box,
        reach: Reach,
        memo: Memo,
        dtype: type = np.float32,
    ) -> None:
        self.pixels, self.valid, self.inside = pixels, valid, inside
        self.origin, self.centres, self.reach = origin, centres, reach
        self.memo = memo
        self.dtype: np.dtype = np.dtype(dtype)
        self.roundoff = float(np.finfo(self.dtype).eps) / 2
        # Such pixels become samples with no rounding, and no window varies just a little.
        self.is_whole = pixels.dtype.kind != "f" and pixels.itemsize <= 2
        self.least_spread = 0.7 if self.is_whole else 0.0
        self.box = Box.of(pixels.shape)
        rows, cols = reach.smallest
        last = centres.moved(-(rows // 2), -(cols // 2)).clipped(self.box.windows(reach.smallest))
        # No template has a window here that starts beyond this many rows and columns.
        self.positions = max(last.bottom, 1), max(last.right, 1)

    @property
    def samples(self) -> np.ndarray:
        """The pixels in the working type: near zero, safe to square, and zero on nodata."""
        return self.memo.get("samples", self._make_samples)

    def precise(self) -> Block:
        """This block with float64 as its working type."""
        return (
            self if self.dtype == np.float64 else self.variant("precise", self.pixels, np.float64)
        )

    def grey(self) -> Block:
        return self.variant("grey", self.memo.get("grey", lambda: grey_of(self.pixels)))

    def variant(self, name: Hashable, pixels: np.ndarray, dtype: type = np.float32) -> Block:
        """The same place with other pixels. Variants of one name share what is prepared."""
        memo = self.memo.within(name)
        return Block(
            pixels, self.valid, self.inside, self.origin, self.centres, self.reach, memo, dtype
        )

    def energy_fits(self, count: int, most: float) -> bool:
        """Whether the energy of `count` pixels is surely a whole number below `most`."""
        span = 256**self.pixels.itemsize
        return self.is_whole and count * len(self.pixels) * span**2 <= most

    @property
    def is_blank(self) -> bool:
        """Whether it holds nothing but nodata and one colour, so that no window has a score."""
        return self.memo.get("blank", self._holds_one_colour)

    @property
    def has_faint_areas(self) -> bool:
        """Whether a good part of it varies too little, for its brightness, for float32 sums."""
        return self._level.has_faint_areas

    @property
    def _level(self) -> Level:
        return self.memo.get("level", lambda: level_of(self.pixels, self.valid))

    def _holds_one_colour(self) -> bool:
        if self.pixels.strides[1:] == (0, 0):
            return True
        for step in (16, 1):  # A sparse look nearly always settles it.
            values = self.pixels[:, ::step, ::step]
            if self.valid is not None:
                values = values[:, self.valid[::step, ::step]][:, None]
            if (values != values[:, :1, :1]).any():
                return False
        return True

    def _make_samples(self) -> np.ndarray:
        bands, rows, cols = self.pixels.shape
        padded = np.empty(
            (bands, rows + _PADDING_ROWS, whole_cells(cols + _PADDING_COLS)), self.dtype
        )
        samples, middle = padded[:, :rows, :cols], self._level.values[:, None, None]
        padded[:, rows:], padded[:, :rows, cols:] = 0, middle if self.is_whole else 0
        if self.is_whole:
            samples[...] = self.pixels
            padded[:, :rows] -= middle.astype(self.dtype)  # Whole rows go four times as fast.
            if self.valid is not None:
                samples *= self.valid
            return padded
        scale = self._scale(middle)
        for band, pixels, value in zip(samples, self.pixels, middle):
            filled = pixels if self.valid is None else np.where(self.valid, pixels, value)
            centred = np.subtract(filled, value, dtype=np.float64)
            np.multiply(centred, scale, out=band, casting="same_kind")
        return padded

    def _scale(self, middle: np.ndarray) -> float:
        """A power of two that brings the centred pixels within 1."""
        values = self.pixels if self.valid is None else self.pixels[:, self.valid][:, None]
        if values.size == 0:
            return 1.0
        ends = np.stack([values.min(axis=(1, 2)), values.max(axis=(1, 2))]).astype(np.float64)
        return math.ldexp(1.0, min(-math.frexp(np.abs(ends - middle.ravel()).max())[1], 1000))
