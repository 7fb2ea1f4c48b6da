"""The spread of scattered masked windows, from running sums along the rows of a block."""

from __future__ import annotations

import numpy as np

from .block import Block
from .footprint import batches
from .variation import energy_of, variation_of
from .windows import Windows


def least_spread_at(windows: Windows, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Lower bounds, as tight as float64 sums allow. Each run of the mask takes two look-ups."""
    block, footprint = windows.block, windows.footprint
    sums = block.memo.get("running sums", lambda: _running_sums(block))
    width, flat = sums.shape[1], sums.reshape(-1, sums.shape[2])
    steps = np.diff(footprint.pixels.astype(np.int8), axis=1, prepend=0, append=0)
    down, across = np.nonzero(steps)
    signs, offsets = -steps[down, across].astype(np.float64), down * width + across
    totals = np.empty((flat.shape[1], len(rows)))
    for batch in batches(len(rows), 12 * len(signs)):
        ends = flat.take(offsets[:, None] + (rows[batch] * width + cols[batch]), axis=0)
        totals[:, batch] = (signs @ ends.reshape(len(signs), -1)).reshape(-1, len(totals)).T
    variation = variation_of(totals[0], totals[1:], footprint.count)
    # A running sum carries the rounding of its whole row, and the samples that of their type.
    additions = (width + len(signs)) * len(signs) * width**0.5
    variation -= 4 * additions * np.finfo(np.float64).eps * sums[:, -1, 0].max()
    rounding = 0 if block.is_whole else 2 * block.roundoff * np.sqrt(np.abs(totals[0]))
    return np.sqrt(np.maximum(variation, 0)) - rounding


def has_running_sums(block: Block) -> bool:
    return "running sums" in block.memo


def _running_sums(block: Block) -> np.ndarray:
    """(rows, cols + 1, 1 + bands): of the energy and of each band, before each pixel."""
    samples = block.samples[(..., *block.box.slices)].astype(np.float64)
    sums = np.zeros((samples.shape[1], samples.shape[2] + 1, len(samples) + 1))
    for number, values in enumerate([energy_of(samples), *samples]):
        np.cumsum(values, axis=1, out=sums[:, 1:, number])
    return sums
