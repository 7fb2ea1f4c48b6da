"""OptA's non-uniform blur: as much as each window can take and stay like its original."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import ndimage

from .footprint import Footprint
from .level import typical_values
from .variation import energy_of, variation_of
from .windows import Windows

KERNEL = np.array([0.05, 0.20, 0.50, 0.20, 0.05])
RADIUS_PX = len(KERNEL) // 2


class ControlledBlur:
    """`image` is a block's pixels, blurred so that each window's correlation with its original is
    at least `limit`. `passes_kept` counts each pixel's passes since the original was put back."""

    def __init__(self, windows: Windows, limit: float) -> None:
        self._windows, self._limit = windows, limit
        block, footprint = windows.block, windows.footprint
        self._original = block.pixels.astype(np.float64)
        if block.valid is not None:
            self._original[:, ~block.valid] = 0
        self.image = self._original
        self.passes_kept = np.zeros(block.box.shape, np.uint8)
        self._middle = typical_values(block.pixels, block.valid)[:, None, None]
        self._centred = self._original - self._middle
        self._sums = footprint.reduce(self._centred)
        energy = footprint.reduce(energy_of(self._centred))
        self._spread = np.sqrt(np.abs(variation_of(energy, self._sums, footprint.count)))
        self._scorable = windows.scorable(windows.held)

    def add_pass(self, check_cancel: Callable[[], None]) -> None:
        image = ndimage.correlate1d(self.image, KERNEL, axis=1, mode="nearest")
        self.image = ndimage.correlate1d(image, KERNEL, axis=2, mode="nearest")
        self.passes_kept += 1
        valid = self._windows.block.valid
        if valid is not None:
            self._put_back(ndimage.maximum_filter(~valid, len(KERNEL)))
        # Putting a block back changes the windows that overlap it, so this repeats.
        restored = np.zeros_like(self._scorable)
        while (failing := self._failing() & ~restored).any():
            check_cancel()
            restored |= failing
            self._put_back(self._under(failing))

    def windows(self) -> Windows:
        """The same windows in the blurred image."""
        block = self._windows.block.variant(object(), self.image)
        return Windows(block, self._windows.footprint)

    def _failing(self) -> np.ndarray:
        footprint, blurred = self._windows.footprint, self.image - self._middle
        sums = footprint.reduce(blurred)
        variation = variation_of(footprint.reduce(energy_of(blurred)), sums, footprint.count)
        products = footprint.reduce(np.einsum("byx,byx->yx", blurred, self._centred))
        products = products - np.einsum("byx,byx->yx", sums, self._sums) / footprint.count
        return self._scorable & (
            products <= self._limit * self._spread * np.sqrt(np.abs(variation))
        )

    def _under(self, windows: np.ndarray) -> np.ndarray:
        """The pixels that these windows cover."""
        footprint = self._windows.footprint
        mirrored = Footprint(footprint.shape, footprint.pixels[::-1, ::-1])
        margins = [(length - 1, length - 1) for length in footprint.shape]
        return mirrored.reduce(np.pad(windows, margins), np.logical_or)

    def _put_back(self, pixels: np.ndarray) -> None:
        np.copyto(self.image, self._original, where=pixels)
        self.passes_kept[pixels] = 0
