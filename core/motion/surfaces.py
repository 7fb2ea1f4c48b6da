"""Many chips, each with a small search area of its own: bounds on all scores, then float64."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..footprint import batches, windows_of
from ..scores import TIE_MARGIN
from .ground import Ground

# A rival lies more than this far from the peak along some axis.
PEAK_RADIUS_PX = 3


class Peaks(NamedTuple):
    """For each chip, the best window's place in its search area and that window's score.

    `rivals` are the best scores away from the peak. `around` is (n, 3, 3): the scores of the peak
    and its neighbours, 0 where there is none. Those two are only as precise as the FFT.
    """

    rows: np.ndarray
    cols: np.ndarray
    scores: np.ndarray
    rivals: np.ndarray
    around: np.ndarray


def frame_shape(side_px: int, span: tuple[int, int]) -> tuple[int, int]:
    """The pixels that `fft_ceilings` reads for one chip."""
    rows, cols = (fft.next_fast_len(side_px + count - 1, real=True) for count in span)
    return rows, cols


def fft_ceilings(
    ground: Ground, units: np.ndarray, corners: np.ndarray, span: tuple[int, int]
) -> np.ndarray:
    """(n, *span) values, from each corner on, that no positive score exceeds but by very little.

    `units` are the chips, centred and of unit length.
    """
    shape = frame_shape(ground.side_px, span)
    ceilings = np.empty((len(units), *span), ground.samples.dtype)
    for batch in batches(len(units), shape[0] * shape[1] * units.shape[1]):
        ceilings[batch] = _by_fft(ground, units[batch], corners[batch], span, shape)
    return ceilings


def _by_fft(
    ground: Ground,
    units: np.ndarray,
    corners: np.ndarray,
    span: tuple[int, int],
    shape: tuple[int, int],
) -> np.ndarray:
    tops, lefts = corners.T
    frames = windows_of(ground.samples, shape)[tops, lefts]
    # Turned round, a chip is correlated by a plain product. Its empty rows need no transform.
    turned = units[:, :, ::-1, ::-1].astype(frames.dtype)
    spectra = fft.fft(fft.rfft(turned, shape[1]), shape[0], axis=2, overwrite_x=True)
    spectra *= fft.rfft2(frames)
    pooled = spectra[:, 0] if spectra.shape[1] == 1 else spectra.sum(axis=1)
    first = ground.side_px - 1
    kept_rows = fft.ifft(pooled, axis=1, overwrite_x=True)[:, first : first + span[0]]
    products = fft.irfft(kept_rows, shape[1])[:, :, first : first + span[1]]

    flat = frames.reshape(len(frames), 1, -1)
    limits = np.finfo(frames.dtype)
    lengths = np.sqrt(flat @ flat.swapaxes(1, 2))
    # Each level of the three transforms rounds in proportion to the whole frame's length.
    errors = lengths * (2 * math.log2(flat.shape[2]) * float(limits.eps)) + math.sqrt(limits.tiny)
    ceilings = products + errors
    ceilings *= windows_of(ground.weights[None], span)[tops, lefts, 0]
    return ceilings


def best_windows(
    ceilings: np.ndarray, ground: Ground, units: np.ndarray, corners: np.ndarray
) -> Peaks:
    """The peaks that scoring every window in float64 gives; ties go to the first, row by row.

    Only windows whose ceiling reaches the best score are scored. `ceilings` is overwritten.
    """
    flat = ceilings.reshape(len(units), -1)
    rows, cols = np.divmod(flat.argmax(axis=1), ceilings.shape[2])
    scores = ground.scores(units, corners[:, 0] + rows, corners[:, 1] + cols)
    near, rivals = _surroundings(ceilings, rows, cols)
    others = np.delete(near.reshape(len(near), -1), near[0].size // 2, axis=1).max(axis=1)
    contested = np.flatnonzero(np.maximum(others, rivals) >= scores - _margin(flat))
    for chip in contested:
        peak = _settled(ceilings[chip], scores[chip], ground, units[chip], *corners[chip])
        rows[chip], cols[chip], scores[chip] = peak
    if len(contested):
        settled = ceilings[contested], rows[contested], cols[contested]
        near[contested], rivals[contested] = _surroundings(*settled)
    middle = slice(PEAK_RADIUS_PX - 1, PEAK_RADIUS_PX + 2)
    return Peaks(rows, cols, scores, rivals, near[:, middle, middle])


def _settled(
    ceilings: np.ndarray, floor: float, ground: Ground, unit: np.ndarray, top: int, left: int
) -> tuple[int, int, float]:
    """Scores all the windows that may reach `floor`, and lowers their ceilings to the scores."""
    possible = ground.weights[top:, left:][: ceilings.shape[0], : ceilings.shape[1]] > 0
    if floor > 0:
        possible &= ceilings >= floor - _margin(ceilings)
    rows, cols = np.nonzero(possible)
    if not len(rows):
        return 0, 0, -np.inf
    scores = ground.scores(unit, top + rows, left + cols)
    ceilings[rows, cols] = np.where(np.isfinite(scores), scores, 0)
    best = scores.argmax()
    return rows[best], cols[best], scores[best]


def _margin(ceilings: np.ndarray) -> float:
    return TIE_MARGIN + 4 * float(np.finfo(ceilings.dtype).eps)


def _surroundings(
    surfaces: np.ndarray, rows: np.ndarray, cols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The square round each peak, 0 beyond the edges, and the most outside it, or 0."""
    count, height, width = surfaces.shape
    steps = np.arange(-PEAK_RADIUS_PX, PEAK_RADIUS_PX + 1)
    down, right = rows[:, None, None] + steps[:, None], cols[:, None, None] + steps
    row, col = down.clip(0, height - 1), right.clip(0, width - 1)
    square = (np.arange(count)[:, None, None] * height + row) * width + col
    flat = surfaces.reshape(-1)
    near = flat[square]
    flat[square] = 0
    rivals = flat[surfaces.reshape(count, -1).argmax(axis=1) + np.arange(count) * height * width]
    flat[square] = near
    return near * ((row == down) & (col == right)), rivals
