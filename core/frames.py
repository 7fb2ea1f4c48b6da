"""Scores chosen windows directly, a small square of neighbours at a time, by matrix products."""

from __future__ import annotations

import numpy as np

from . import blas
from .candidates import NONE, Candidates
from .footprint import Footprint, dots, strided
from .gather import Gather
from .hunt import Hunt
from .pieces import Pieces
from .places import Places
from .spreads import has_spreads, spreads_of
from .variation import NO_SPREAD, Spread, spread_of, variation_error, variation_of

SIDE = 4
_FEWEST_FRAMES_FOR_ALL_STEPS = 4
_STEPS = np.array(list(np.ndindex(SIDE, SIDE)))


def squares_of(windows: Places) -> Places:
    """The first window of each square that holds one of these."""
    return Places(windows.members, windows.rows & -SIDE, windows.cols & -SIDE).distinct()


def score_squares(hunt: Hunt, squares: Places) -> Candidates:
    """Bounds the score of every window in the squares that start here, member after member."""
    if len(squares.rows) == 0:
        return NONE
    windows, block = hunt.windows, hunt.windows.block
    layout = _Layout(windows.footprint.shape, len(block.pixels))
    units, is_measured = hunt.squad.units, has_spreads(windows)
    pieces = Pieces(squares, max(2**17 // layout.size, 8), 1.5)
    products = np.empty((*pieces.shape, SIDE * SIDE), block.dtype)
    energies, unshifted = np.zeros((2, *pieces.shape), block.dtype)
    if not is_measured:
        cover = _Cover(windows.footprint, block.dtype, layout, len(squares.rows))
        sums = np.empty((*pieces.shape, 2, len(block.pixels), SIDE * SIDE), block.dtype)
    every_frame = Gather(block.samples, layout.shape)
    middle = (length // 2 + 1 for length in windows.footprint.shape)
    middle_pixel = (..., *(slice(at, at + 1) for at in middle))
    for batch, (members, rows, cols) in pieces.batches(layout.size):
        hunt.check_cancel()
        frames = every_frame(rows, cols)
        flat = frames.reshape(-1, pieces.length, layout.size)
        if not is_measured or block.has_faint_areas:
            if not block.is_whole:
                unshifted[batch] = layout.energies(flat)
            frames -= frames[middle_pixel].copy()
        energies[batch] = layout.energies(flat)
        shifted = layout.shifted(units.of(members, block.dtype), len(frames) // len(members))
        products[batch] = layout.products(flat, shifted)
        if not is_measured:
            sums[batch] = cover.sums(frames).reshape(sums[batch].shape)

    # The samples were rounded relative to their size before any centring.
    share = 0 if block.is_whole else 2 * block.roundoff
    rounding = pieces.unpadded(share * np.sqrt(np.maximum(unshifted, energies)))
    errors = dot_error(pieces.unpadded(energies), layout.depth) + rounding
    places = squares.around(_STEPS)
    kept = np.flatnonzero(windows.among(windows.box, places.rows, places.cols))
    places = places.where(kept)
    hunt.ledger.add(places)
    if is_measured:
        spread = spreads_of(windows).at(places.rows, places.cols)
    else:
        low, high = cover.spread(pieces.unpadded(sums))
        low, high = np.maximum(low - rounding[:, None], 0), high + rounding[:, None]
        spread = Spread(low.take(kept), high.take(kept))
        spread.low[spread.high < block.least_spread] = NO_SPREAD
    error, products = errors[kept // (SIDE * SIDE)], pieces.unpadded(products).take(kept)
    return hunt.sifted(Candidates.bounded(places, products, error, spread))


def dot_error(energies: np.ndarray, depth: int) -> np.ndarray:
    """Bounds the rounding of dot products with a unit vector, where no term passes through more
    than `depth` additions."""
    limits = np.finfo(energies.dtype)
    error = np.sqrt(energies) * ((depth + 4) * float(limits.eps) * 0.6)
    return error + float(limits.tiny) ** 0.5


class _Layout:
    """A square's frame, flattened, in which a step down is a fixed offset.

    A long dot product is taken in chunks. That bounds its rounding more tightly, and NumPy lets
    other threads run only during products with many results.
    """

    def __init__(self, shape: tuple[int, int], bands: int) -> None:
        rows, cols = shape[0] + SIDE - 1, shape[1] + SIDE - 1
        size = bands * rows * cols
        self.chunks = 1 if size <= 1024 else 4 if size <= 4096 or cols < 48 else 16
        self.shape = rows, cols + -cols % self.chunks
        self.size = bands * rows * self.shape[1]
        self.depth = self.size // self.chunks + self.chunks

    def shifted(self, values: np.ndarray, frames_each: int) -> np.ndarray:
        """(count, chunks, 1, values, steps): (count, bands, rows, cols) values, each flat as in a
        frame, at each step across. Where so thin a matrix is slow, at each step down too."""
        (count, bands, rows, cols), (height, width) = values.shape, self.shape
        is_thin = blas.has_small_kernels() or frames_each < _FEWEST_FRAMES_FOR_ALL_STEPS
        down = 1 if is_thin else SIDE
        start, size = (down - 1) * width + SIDE - 1, bands * height * width
        laid = np.zeros((count, start + size), values.dtype)
        laid[:, start:].reshape(count, bands, height, width)[..., :rows, :cols] = values
        chunk = (size - (SIDE - down) * width) // self.chunks
        shape, strides = (count, self.chunks, down, SIDE, chunk), (start + size, chunk, width, 1, 1)
        steps = strided(laid, shape, strides)[:, :, ::-1, ::-1].copy()
        return steps.reshape(count, self.chunks, 1, -1, chunk).swapaxes(3, 4)

    def products(self, frames: np.ndarray, shifted: np.ndarray) -> np.ndarray:
        """(pieces, length, SIDE * SIDE) dot products of (pieces, length, values) frames."""
        (count, length, size), (chunk, steps) = frames.shape, shifted.shape[3:]
        shape = count, self.chunks, SIDE * SIDE // steps, length, chunk
        lowered = strided(frames, shape, (length * size, chunk, self.shape[1], size, 1))
        return (lowered @ shifted).sum(axis=1).swapaxes(1, 2).reshape(count, length, -1)

    def energies(self, frames: np.ndarray) -> np.ndarray:
        chunks = frames.reshape(*frames.shape[:-1], self.chunks, -1)
        return dots(chunks, chunks).sum(axis=-1)


class _Cover:
    """Measures the spread of a square's windows from its frame."""

    def __init__(
        self, footprint: Footprint, dtype: np.dtype, layout: _Layout, squares: int
    ) -> None:
        self._layout, self._count = layout, footprint.count
        self._shifted = layout.shifted(footprint.pixels[None, None].astype(dtype), 2 * squares)

    def sums(self, frames: np.ndarray) -> np.ndarray:
        """(count, 2, bands, windows): of the values and of their squares, which replace them."""
        flat, shape = frames.reshape(1, -1, frames[0, 0].size), (*frames.shape[:2], -1)
        sums = self._layout.products(flat, self._shifted)
        squares = self._layout.products(np.square(flat, out=flat), self._shifted)
        return np.stack([sums.reshape(shape), squares.reshape(shape)], axis=1)

    def spread(self, sums: np.ndarray) -> Spread:
        energy, bands = sums[:, 1].sum(axis=1), sums.shape[2]
        error = variation_error(energy, self._layout.depth + bands, self._count * bands)
        return spread_of(variation_of(energy, sums[:, 0].swapaxes(0, 1), self._count), error)
