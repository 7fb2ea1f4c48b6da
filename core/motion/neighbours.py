"""Flags the vectors of a grid that their neighbours do not bear out."""

from __future__ import annotations

import math

import numpy as np

from ..box import Box
from ..progress import Progress
from .tracking import Flag

_RING = np.array([(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1) if row or col])
_PART_SIDE = 256
# Westerweel and Scarano's normalised median test, with a floor for the noise of real imagery.
_MEDIAN_LIMIT = 2.0
_NOISE_PX = 0.4
# Neighbours agree if they differ by at most a pixel plus this share of the distance between them.
_STRAIN = 0.1
_WITNESSES = 2


def flag_outliers(tracks: np.ndarray, side_px: int, step_px: int, progress: Progress) -> None:
    """Changes the flags of a (rows, cols) grid of `TRACK`, whose chips are `step_px` apart."""
    # Overlapping chips share their mistakes, so witnesses must lie a whole chip away.
    apart = math.ceil(side_px / step_px)
    shifts = np.where(tracks["flag"] == Flag.VALID, tracks["shift"] @ [1, 1j], np.nan)
    shifts = np.pad(shifts.astype(np.complex64), apart, constant_values=np.nan)
    measured = np.pad(tracks["flag"] != Flag.BLANK, apart)
    for part in Box.of(tracks.shape).split(_PART_SIDE, _PART_SIDE):
        progress.check()
        box = part.moved(apart, apart)
        own = shifts[box.slices]
        tolerance_px = 1 + _STRAIN * apart * step_px
        witnesses = (np.abs(_ring(shifts, box, apart) - own) <= tolerance_px).sum(axis=0)
        needed = np.minimum(_ring(measured, box, apart).sum(axis=0) // 2, _WITNESSES)
        doubted = (witnesses < needed) | _stands_out(own, _ring(shifts, box, 1))
        tracks["flag"][part.slices][doubted & ~np.isnan(own)] = Flag.OUTLIER


def _ring(values: np.ndarray, box: Box, distance: int) -> np.ndarray:
    return np.array([values[box.moved(*step).slices] for step in _RING * distance])


def _stands_out(own: np.ndarray, ring: np.ndarray) -> np.ndarray:
    """Vectors are complex numbers here, NaN where not valid."""
    count = np.count_nonzero(~np.isnan(ring), axis=0)
    typical = _median(ring.real, count) + 1j * _median(
        np.where(np.isnan(ring), np.nan, ring.imag), count
    )
    scatter = _median(np.abs(ring - typical), count)
    # At the edge of a floe or a fault, a vector sides with some neighbours against the rest.
    allies = (np.abs(ring - own) <= _NOISE_PX).sum(axis=0)
    is_far = np.abs(own - typical) > _MEDIAN_LIMIT * (scatter + _NOISE_PX)
    return is_far & (count >= 3) & (allies < 3)


def _median(values: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Along the first axis, of the `count` values that are not NaN."""
    middle = np.array([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0).mean(axis=0)
