"""Rough costs of the steps of a search, in nanoseconds on one core.

Only their ratios matter, and only for speed: no result depends on them.
"""

from __future__ import annotations

import numpy as np

from .frames import SIDE
from .hunt import Hunt

_TRANSFORM = 3.2  # Per pixel.
_PASS = 0.14  # One simple operation on one value.
_GATHER_ROW, _GATHER_VALUE = 3.0, 0.12
_MULTIPLY_ADD = 0.028  # In a matrix product.


def tile_ns(hunt: Hunt, tile: tuple[int, int]) -> float:
    """Scoring one FFT tile, with this search's share of preparing it."""
    bands, footprint = hunt.template.band_count, hunt.windows.footprint
    spectra = bands * _TRANSFORM
    spread = 0 if hunt.windows.has_spread else ((bands + 1) * footprint.passes + 16) * _PASS
    per_pixel = _TRANSFORM + (3 + 3 * bands) * _PASS + (spectra + spread) / hunt.uses
    return per_pixel * tile[0] * tile[1]


def scan_ns(hunt: Hunt, side: int) -> float:
    """Bounding every group of `side` x `side` windows, once they are prepared."""
    per_group = 1.25 * _TRANSFORM + (8 + 4 * hunt.template.band_count) * _PASS
    return 100_000 + per_group * hunt.windows.box.area / side**2


def groups_ns(hunt: Hunt, side: int) -> float:
    """This search's share of preparing the groups."""
    bands, footprint = hunt.template.band_count, hunt.windows.footprint
    passes = footprint.passes if footprint.mask is None else footprint.passes / side
    per_group = ((3 + bands) * passes + 30) * _PASS + bands * 1.25 * _TRANSFORM
    return (per_group / side**2 + 5 * bands * _PASS) * hunt.windows.box.area / hunt.uses


def group_ns(shifts: np.ndarray) -> float:
    """Bounding each window of one group, given the blurred template at its shifts."""
    size, count = shifts.shape
    return 50 + _gather_ns(size) + count * (size * _MULTIPLY_ADD + 1.5)


def square_ns(hunt: Hunt) -> float:
    """Scoring one square of windows directly."""
    rows, cols = hunt.template.shape
    size = hunt.template.band_count * (rows + SIDE - 1) * (cols + SIDE - 1)
    work = _gather_ns(size) + size * SIDE**2 * _MULTIPLY_ADD
    return 1000 + work * (1 if hunt.windows.has_spread else 2.5)


def window_ns(hunt: Hunt) -> float:
    """Scoring one window in float64."""
    return 200 + 1.5 * hunt.template.unit.size


def _gather_ns(size: int) -> float:
    return size**0.5 * _GATHER_ROW + size * _GATHER_VALUE
