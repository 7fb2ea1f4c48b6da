"""Sums under a footprint, in rows as long as the image's own.

NumPy works several times faster on whole rows than on a view of part of each, so the sums of the
windows that wrap round the end of a row are left in, for the caller to ignore.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from . import blas
from .footprint import Footprint, strided

# The sums that one matrix product makes along each axis, and how many such runs fill its row.
_ROWS, _COLS, _RUNS, _MATRIX_ROWS = 6, 16, 3, 48
_LONGEST_BY_PRODUCTS = (_RUNS - 1) * _COLS + 1


def window_sums(footprint: Footprint, values: np.ndarray, rows: int) -> np.ndarray:
    """(..., rows, cols) sums of the first rows of windows. `values` has a row to spare."""
    *others, _, width = values.shape
    if values.dtype.kind == "f" and _goes_by_products(footprint):
        flat = _by_products(footprint.shape, np.ascontiguousarray(values), rows)
    else:
        flat = footprint.reduce_flat(values[..., : rows + footprint.shape[0], :])
    return flat[..., : rows * width].reshape(*others, rows, width)


def sum_depth(footprint: Footprint) -> int:
    """The most additions that a value passes through in `window_sums`."""
    return sum(footprint.shape) if _goes_by_products(footprint) else footprint.depth


def _goes_by_products(footprint: Footprint) -> bool:
    is_small_box = footprint.mask is None and max(footprint.shape) <= _LONGEST_BY_PRODUCTS
    return is_small_box and blas.has_small_kernels()


def _by_products(shape: tuple[int, int], values: np.ndarray, rows: int) -> np.ndarray:
    """Products with bands of ones go over the values twice, where doubling takes a dozen passes."""
    *others, height, width = values.shape
    count, run = math.prod(others), _RUNS * _COLS
    strips, rest = divmod(rows, _ROWS)
    parts = math.ceil(rows * width / (run * _MATRIX_ROWS))
    size = parts * run * _MATRIX_ROWS + run
    down, both = np.empty((count, size), values.dtype), np.empty((count, size), values.dtype)
    down[:, rows * width :] = 0

    band = _band(_ROWS, shape[0], values.dtype)
    tall = (count, strips, band.shape[1], width), (height * width, _ROWS * width, width, 1)
    short = (count, strips, _ROWS, width), (size, _ROWS * width, width, 1)
    np.matmul(band, strided(values, *tall), out=strided(down, *short))
    if rest:
        last = values.reshape(count, height, width)[:, rows - rest : rows + shape[0] - 1]
        out = down[:, (rows - rest) * width : rows * width].reshape(count, rest, width)
        np.matmul(band[:rest, : last.shape[1]], last, out=out)

    band = _band(_COLS, shape[1], values.dtype, "F").T
    outer, steps = (count, parts, _RUNS, _MATRIX_ROWS), (size, run * _MATRIX_ROWS, _COLS, run, 1)
    out = strided(both, (*outer, _COLS), steps)
    np.matmul(strided(down, (*outer, len(band)), steps), band, out=out)
    return both.reshape(*others, size)


@functools.lru_cache(maxsize=256)
def _band(count: int, length: int, dtype: np.dtype, order: str = "C") -> np.ndarray:
    """Row i holds `length` ones from column i on."""
    cols = count + length - 1
    ones = np.tri(count, cols, length - 1, dtype) - np.tri(count, cols, -1, dtype)
    return np.asfortranarray(ones) if order == "F" else ones
