"""Correlation of chips on a regular grid, as matrix products that neighbouring chips share.

The ground is cut into strips, one grid step apart, and each gets a short Fourier transform down
its columns. A strip serves every chip whose search area it crosses: at each frequency, what is
left is a correlation along the row, done for those chips in one product. Where chips overlap by
whole steps, this is done for the cells that they have in common, and the cells are added up.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from ..footprint import Footprint, pooled, windows_of
from ..variation import energy_of
from .ground import Ground, centred

# What else takes as long as one operation of a matrix product: copying a value, and FFT per pixel.
_COPY_COST = 25
_FFT_COST = 400
# A product with fewer rows than this takes as long.
_LEAST_ROWS = 4
# A chip whose level is this many times its contrast is better served by a transform of its own.
_FAINTNESS = 30 * float(np.finfo(np.float32).eps)
_LEAST_LENGTH = 1e-12
_PART_VALUES = 100_000
_BLOCK_VALUES = 8_000_000
_LEAST_BLOCK_CHIPS = 5


class Lattice:
    """Chips of `side_px`, `step_px` apart, each with `span` positions to try."""

    def __init__(self, side_px: int, step_px: int, span: tuple[int, int]) -> None:
        self.side_px, self.step_px, self.span = side_px, step_px, span
        self.cell_px = side_px if side_px % step_px else step_px
        self.strip_rows = min(step_px, span[0])
        self.strips = math.ceil(span[0] / step_px)
        self.frequencies = (self.cell_px + self.strip_rows - 1) // 2 + 1
        self.length = 2 * self.frequencies - 1
        # What one chip's products depend on, in whole steps.
        rows = (self.strips - 1) * step_px + self.length + side_px - self.cell_px
        self.frame_steps = math.ceil(rows / step_px), math.ceil((span[1] + side_px - 1) / step_px)

    def block_chips(self, bands: int) -> int:
        """How many chips across a block may be; 0 where an FFT for each chip is the faster way."""
        along = 8 * self.cell_px * bands + 4 * self.strip_rows
        copies = 2 * self.cell_px * self.step_px * bands * _COPY_COST
        cost = self.frequencies * (max(self.strips, _LEAST_ROWS) * self.span[1] * along + copies)
        frame = (self.side_px + self.span[0]) * (self.side_px + self.span[1])
        if self.step_px < 2 or cost > _FFT_COST * frame * (2 * bands + 1):
            return 0
        kernel_values = 8 * self.frequencies * self.cell_px * bands
        cell_values = self.strips * self.strip_rows * self.span[1] + kernel_values
        parts = self.side_px // self.cell_px
        chips = math.isqrt(_BLOCK_VALUES // cell_values) - parts + 1
        return chips if chips >= max(parts, _LEAST_BLOCK_CHIPS) else 0

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(rows, cols, *span): each chip of `first` times `second`'s windows from its place."""
        step, parts = self.step_px, self.side_px // self.cell_px
        forward, kernel, inverse = (m.astype(first.dtype) for m in self._matrices())
        cells = windows_of(first, (self.cell_px,) * 2, step).swapaxes(0, 1)
        cols, rows, bands = cells.shape[:3]
        kernels = (kernel @ cells).reshape(cols, rows, bands, self.frequencies, 2, 2, -1)
        kernels = kernels.transpose(0, 3, 1, 4, 2, 5, 6).reshape(
            cols, self.frequencies, 2 * rows, -1
        )
        total = np.empty((rows, cols, self.strips, self.strip_rows, self.span[1]), first.dtype)
        for strip in range(rows + self.strips - 1):
            top, bottom = max(strip - self.strips + 1, 0), min(strip + 1, rows)
            shifted = self._shifted(forward @ second[:, strip * step :][:, : self.length], cols)
            # Each further row of cells meets this strip one step earlier in its search area.
            by_row, by_col, by_strip, *rest = total.strides
            target = as_strided(
                total[top, :, strip - top],
                (cols, bottom - top, *total.shape[3:]),
                (by_col, by_row - by_strip, *rest),
            )
            _correlate(kernels[:, :, 2 * top : 2 * bottom], shifted, inverse, target)
        return _added(total.reshape(rows, cols, -1, self.span[1]), parts)[:, :, : self.span[0]]

    def relative_errors(self, second: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """By chip: more than the rounding in its products, over the chip's own length."""
        energy = Footprint(self.frame_steps).reduce(pooled(energy_of(second), self.step_px))
        limits = np.finfo(second.dtype)
        # Roundings add up as a random walk, and only a small part of the frame meets the chip.
        roundings = 4 * math.sqrt(self.length + self.side_px * len(second))
        lengths = np.sqrt(energy[: shape[0], : shape[1]])
        return lengths * roundings * limits.eps + np.sqrt(limits.tiny)

    def _shifted(self, spectra: np.ndarray, cols: int) -> np.ndarray:
        """(cols, frequencies, values, positions): a strip under each column of cells."""
        width = (cols - 1) * self.step_px + self.span[1]
        spectra = spectra.reshape(len(spectra), self.frequencies, 2, -1).swapaxes(0, 1)
        runs = sliding_window_view(spectra, width, axis=3)[:, :, :, : self.cell_px]
        runs = runs.reshape(self.frequencies, -1, width)
        return windows_of(runs, (runs.shape[1], self.span[1]))[0, :: self.step_px]

    def _matrices(self) -> tuple[np.ndarray, ...]:
        """A strip's transform; a cell's, as the real form of a complex factor; the inverse."""
        turns = np.outer(np.arange(self.frequencies), np.arange(self.length)) / self.length
        real, imaginary = np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)
        forward = np.stack([real, imaginary], axis=1).reshape(-1, self.length)
        kernel = np.stack([real, imaginary, -imaginary, real], axis=1).reshape(-1, self.length)
        weights = np.where(np.arange(self.frequencies), 2, 1)[:, None] / self.length
        inverse = np.vstack([real * weights, imaginary * weights])[:, : self.strip_rows]
        return forward, kernel[:, : self.cell_px].copy(), inverse.T.copy()


class SharedCeilings:
    """Upper bounds on the scores of all a block's chips, whose search starts `inset_px` in."""

    def __init__(
        self,
        lattice: Lattice,
        pixels: np.ndarray,
        valid: np.ndarray | None,
        ground: Ground,
        inset_px: int,
    ) -> None:
        step = self._step_px = lattice.step_px
        first, self._scale = centred(pixels, valid)
        first = first.astype(ground.samples.dtype, copy=False)
        inset = np.s_[..., inset_px:, inset_px:]
        chips = windows_of(first, (lattice.side_px,) * 2, step)
        means = np.einsum("rcbij->rcb", chips)[..., None, None] / lattice.side_px**2
        self._levels = np.sqrt(np.einsum("rcbij,rcbij->rc", chips, chips))
        errors = self._levels * lattice.relative_errors(ground.samples[inset], self._levels.shape)
        sums = windows_of(ground.sums[inset], lattice.span, step)[:, : chips.shape[1]]
        weights = windows_of(ground.weights[None][inset], lattice.span, step)[
            :, : chips.shape[1], 0
        ]
        self._unscaled = lattice.products(first, ground.samples[inset])
        level = np.empty(self._unscaled.shape[1:], first.dtype)
        for row, values in enumerate(self._unscaled):
            for band in range(len(first)):
                values -= np.multiply(sums[row, :, band], means[row, :, band], out=level)
            values += errors[row, :, None, None]
            values *= weights[row]

    def ceilings(self, corners: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of chips with those centred lengths, and which are too faint for these."""
        at = tuple(corners.T // self._step_px)
        ceilings, lengths = self._unscaled[at], np.maximum(lengths * self._scale, _LEAST_LENGTH)
        ceilings *= (1 / lengths).astype(ceilings.dtype)[:, None, None]
        is_drowned = self._levels[at] * np.finfo(ceilings.dtype).eps > _FAINTNESS * lengths
        return ceilings, is_drowned | (lengths == _LEAST_LENGTH)


def _correlate(
    kernels: np.ndarray, shifted: np.ndarray, inverse: np.ndarray, target: np.ndarray
) -> None:
    """A few columns at a time, so that the spectra stay in the processor's cache."""
    cols, frequencies, rows = kernels.shape[:3]
    size = min(max(_PART_VALUES // (rows * frequencies * target.shape[3]), 1), cols)
    buffer = np.empty((size, rows, frequencies, target.shape[3]), target.dtype)
    for start in range(0, cols, size):
        part, spectra = slice(start, start + size), buffer[: cols - start]
        np.matmul(kernels[part], shifted[part], out=spectra.swapaxes(1, 2))
        np.matmul(
            inverse, spectra.reshape(len(spectra), rows // 2, 2 * frequencies, -1), out=target[part]
        )


def _added(cells: np.ndarray, parts: int) -> np.ndarray:
    """The sums of `parts` x `parts` neighbours along the first two axes, in place."""
    rows, cols = cells.shape[0] - parts + 1, cells.shape[1] - parts + 1
    for row in range(rows if parts > 1 else 0):
        down = cells[row] + cells[row + 1]
        for part in range(2, parts):
            down += cells[row + part]
        np.add(down[:cols], down[1 : 1 + cols], out=cells[row, :cols])
        for part in range(2, parts):
            cells[row, :cols] += down[part : part + cols]
    return cells[:rows, :cols]
