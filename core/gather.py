"""Copies of many windows of an image."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided


class Gather:
    """Called with rows and columns, gives the (count, bands, rows, cols) windows that start there.

    Positions count in steps of `step` pixels.
    """

    def __init__(self, values: np.ndarray, shape: tuple[int, ...], step: int = 1) -> None:
        if values.strides[2] != values.itemsize:
            values = np.ascontiguousarray(values)
        bands, height, width = values.shape
        band_stride, row_stride, col_stride = values.strides
        self._dtype, self._shape = values.dtype, (-1, bands, *shape)
        # NumPy copies a window's row twice as fast when it is a single item.
        first_row = values[0, 0, : shape[1]].view((np.void, shape[1] * values.itemsize))
        self._rows = as_strided(
            first_row,
            ((height - shape[0]) // step + 1, (width - shape[1]) // step + 1, bands, shape[0]),
            (row_stride * step, col_stride * step, band_stride, row_stride),
            writeable=False,
        )

    def __call__(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._rows[rows, cols]).view(self._dtype).reshape(self._shape)
