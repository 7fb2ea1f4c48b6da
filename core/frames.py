"""Scores chosen windows directly, a small square of neighbours at a time, by matrix products."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .candidates import NONE, Candidates
from .footprint import batches, dots
from .gather import Gather
from .hunt import Hunt
from .places import Places, runs
from .windows import NO_SPREAD, Spread, spread_of, variation_error, variation_of

SIDE = 4
_STEPS = np.array(list(np.ndindex(SIDE, SIDE)))


def squares_of(windows: Places) -> Places:
    """The first window of each square that holds one of these."""
    return Places(windows.members, windows.rows & -SIDE, windows.cols & -SIDE).distinct()


def score_squares(hunt: Hunt, squares: Places) -> Candidates:
    """Bounds the score of every window in the squares that start here, member after member."""
    if len(squares.rows) == 0:
        return NONE
    windows, block, footprint = hunt.windows, hunt.windows.block, hunt.windows.footprint
    shape = footprint.shape[0] + SIDE - 1, footprint.shape[1] + SIDE - 1
    size = len(block.pixels) * shape[0] * shape[1]
    every_frame = Gather(block.samples, shape)
    cover = None if windows.has_spread else _Sliding(footprint.pixels[None], block.dtype)
    products = np.empty((len(squares.rows), SIDE, SIDE), block.dtype)
    errors, spreads = np.empty(len(products), block.dtype), []
    sliding_member, units = -1, hunt.squad.units
    for batch in batches(len(products), size):
        hunt.check_cancel()
        frames = every_frame(squares.rows[batch], squares.cols[batch])
        flat = frames.reshape(len(frames), size)
        energies = dots(flat, flat)
        # The samples were rounded relative to their size before any centring.
        rounding = (0 if block.is_whole else 2 * block.roundoff) * np.sqrt(energies)
        if cover or block.has_faint_areas:
            frames -= frames[:, :, shape[0] // 2, shape[1] // 2, None, None].copy()
            energies = dots(flat, flat)
        for member, run in runs(squares.members[batch]):
            if member != sliding_member:
                sliding_member, sliding = member, _Sliding(units[member], block.dtype)
            products[batch][run] = sliding.products(flat[run])
        errors[batch] = dot_error(energies, size) + rounding
        if cover:
            low, high = _spread(frames, cover, footprint.count)
            spreads.append(Spread(np.maximum(low - rounding[:, None], 0), high + rounding[:, None]))

    places = squares.around(_STEPS)
    kept = np.flatnonzero(windows.among(windows.box, places.rows, places.cols))
    places = places.where(kept)
    hunt.ledger.add(places)
    if cover:
        spread = Spread(*(np.concatenate(bound).ravel()[kept] for bound in zip(*spreads)))
        spread.low[spread.high < block.least_spread] = NO_SPREAD
    else:
        spread = windows.spread_at(places.rows, places.cols)
    error = errors[kept // (SIDE * SIDE)]
    return hunt.sifted(Candidates.bounded(places, products.ravel()[kept], error, spread))


def dot_error(energies: np.ndarray, size: int) -> np.ndarray:
    """Bounds the rounding of dot products of `size` terms with a unit vector, in any order."""
    limits = np.finfo(energies.dtype)
    return np.sqrt(energies) * ((size + 4) * float(limits.eps) * 0.6) + float(limits.tiny) ** 0.5


class _Sliding:
    """(bands, rows, cols) values at each place in a square's frame.

    Flattened, a step down is a fixed offset into the frame, so only steps across need copies.
    """

    def __init__(self, values: np.ndarray, dtype: np.dtype) -> None:
        bands, rows, cols = values.shape
        self._width = cols + SIDE - 1
        shifted = np.zeros((SIDE, bands, rows + SIDE - 1, self._width), dtype)
        shifted[0, :, :rows, :cols] = values
        flat = shifted.reshape(SIDE, -1)
        for step in range(1, SIDE):
            flat[step, step:] = flat[0, :-step]
        self._columns = flat[:, : -(SIDE - 1) * self._width].T

    def products(self, frames: np.ndarray) -> np.ndarray:
        """(count, SIDE, SIDE) dot products with these flat frames."""
        shape = SIDE, len(frames), len(self._columns)
        lowered = as_strided(frames, shape, (self._width * frames.itemsize, *frames.strides))
        return (lowered @ self._columns).swapaxes(0, 1)


def _spread(frames: np.ndarray, cover: _Sliding, count: int) -> Spread:
    """The spread of each window in (count, bands, rows, cols) frames, which are overwritten."""
    frame_count, bands = frames.shape[:2]
    flat = frames.reshape(frame_count * bands, -1)
    sums = cover.products(flat).reshape(frame_count, bands, -1).swapaxes(0, 1)
    energy = cover.products(np.square(flat, out=flat)).reshape(frame_count, bands, -1).sum(axis=1)
    error = variation_error(energy, count + bands, count * bands)
    return spread_of(variation_of(energy, sums, count), error)
