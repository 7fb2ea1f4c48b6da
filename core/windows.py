"""The windows of one footprint in one block, and which of them can be searched."""

from __future__ import annotations

import numpy as np

from .block import Block
from .box import Box
from .footprint import Footprint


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
