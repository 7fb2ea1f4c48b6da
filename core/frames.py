"""Scores chosen windows directly, a small square of neighbours at a time, by matrix products."""

from __future__ import annotations

import numpy as np

from .candidates import NONE, Candidates, distinct_positions
from .footprint import batches
from .gather import Gather
from .hunt import Hunt
from .windows import Spread, spread_of, variation_error, variation_of

SIDE = 4
_ROW_SHIFTS, _COL_SHIFTS = np.divmod(np.arange(SIDE * SIDE), SIDE)


def squares_of(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The squares that hold these windows, by row and column of squares."""
    return distinct_positions(rows // SIDE, cols // SIDE)


def score_squares(hunt: Hunt, down: np.ndarray, across: np.ndarray) -> Candidates:
    """Bounds the score of every window in these squares."""
    if len(down) == 0:
        return NONE
    windows, template, block = hunt.windows, hunt.template, hunt.windows.block
    shifted = _shifted(template.unit, block.dtype)
    size = shifted.shape[1]
    shape = template.shape[0] + SIDE - 1, template.shape[1] + SIDE - 1
    every_frame = Gather(block.samples, shape, SIDE)
    masks = None if windows.has_spread else _shifted(template.footprint.pixels[None], block.dtype)
    products = np.empty((len(down), SIDE * SIDE), block.dtype)
    errors, spreads = np.empty(len(down), block.dtype), []
    for batch in batches(len(down), size // 2):
        hunt.check_cancel()
        frames = every_frame(down[batch], across[batch])
        flat = frames.reshape(len(frames), size)
        energies = np.einsum("fi,fi->f", flat, flat)
        # The samples were rounded relative to their size before any centring.
        rounding = 2 * block.roundoff * np.sqrt(energies)
        if masks is not None or block.has_faint_areas:
            frames -= frames[:, :, shape[0] // 2, shape[1] // 2, None, None].copy()
            energies = np.einsum("fi,fi->f", flat, flat)
        np.matmul(flat, shifted.T, out=products[batch])
        errors[batch] = dot_error(energies, size) + rounding
        if masks is not None:
            low, high = _spread(frames, masks, template.footprint.count)
            spreads.append(Spread(np.maximum(low - rounding[:, None], 0), high + rounding[:, None]))

    rows = (down[:, None] * SIDE + _ROW_SHIFTS).ravel()
    cols = (across[:, None] * SIDE + _COL_SHIFTS).ravel()
    kept = np.flatnonzero(windows.among(windows.box, rows, cols))
    rows, cols = rows[kept], cols[kept]
    hunt.ledger.add(rows, cols)
    if masks is None:
        spread = windows.spread_at(rows, cols)
    else:
        spread = Spread(*(np.concatenate(bound).ravel()[kept] for bound in zip(*spreads)))
    error = errors[kept // (SIDE * SIDE)]
    return hunt.sifted(Candidates.bounded(rows, cols, products.ravel()[kept], error, spread))


def dot_error(energies: np.ndarray, size: int) -> np.ndarray:
    """Bounds the rounding of dot products of `size` terms with a unit vector, in any order."""
    limits = np.finfo(energies.dtype)
    return np.sqrt(energies) * ((size + 4) * float(limits.eps) * 0.6) + float(limits.tiny) ** 0.5


def _shifted(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """One row for each place that (bands, rows, cols) values can take in a square's frame."""
    bands, rows, cols = values.shape
    values = values.astype(dtype)
    shifted = np.zeros((SIDE * SIDE, bands, rows + SIDE - 1, cols + SIDE - 1), dtype)
    for frame, row, col in zip(shifted, _ROW_SHIFTS.tolist(), _COL_SHIFTS.tolist()):
        frame[:, row : row + rows, col : col + cols] = values
    return shifted.reshape(SIDE * SIDE, -1)


def _spread(frames: np.ndarray, masks: np.ndarray, count: int) -> Spread:
    """The spread of each window in (count, bands, rows, cols) frames, which are overwritten."""
    frame_count, bands = frames.shape[:2]
    flat = frames.reshape(frame_count * bands, -1)
    sums = (flat @ masks.T).reshape(frame_count, bands, -1).swapaxes(0, 1)
    energy = (np.square(flat, out=flat) @ masks.T).reshape(frame_count, bands, -1).sum(axis=1)
    error = variation_error(energy, count + bands, count * bands)
    return spread_of(variation_of(energy, sums, count), error)
