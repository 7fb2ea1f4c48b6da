"""Cross-correlation with many small kernels at once, mostly by matrix products.

Only the columns of the image are transformed, in short strips. At each frequency, what is left to
do along the rows is a small matrix product, and so is the transform back. That takes more
arithmetic than a 2-D FFT, but BLAS does it so much faster that it wins up to about 50 px.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from . import blas
from .footprint import Footprint
from .patch import Patch

# What is worked on at once stays in the processor's cache, yet makes matrices that multiply fast.
_PATCH_VALUES, _LEAST_MATRIX_ROWS, _LEAST_MATRIX_COLS = 500_000, 48, 16
_SMALL_PRODUCT_COLS = 128


@functools.lru_cache(maxsize=256)
def strip_height(rows: int, reach: tuple[int, int], bands: int) -> int:
    """The transform length that covers `rows` positions with the fewest operations."""
    heights = {fft.next_fast_len(reach[0] + more, real=True) for more in range(3, 6 * reach[0] + 8)}
    return min(heights, key=lambda height: operations(height, rows, reach, bands, 16))


def operations(height: int, rows: int, shape: tuple[int, int], bands: int, count: int) -> float:
    """The multiply-adds for each result, with `count` kernels."""
    results = height - shape[0] + 1
    along = 2 * bands * (shape[1] + _side_by_side(count) - 1)
    return math.ceil(rows / (results - 1)) / rows * (height + 2) * (along + 8 + results)


def _side_by_side(count: int) -> int:
    """Few kernels would make a thin matrix, so it holds each at this many shifts."""
    return math.ceil(_LEAST_MATRIX_COLS / count)


class ColumnCorrelator:
    """Correlates (bands, rows, cols) values with kernels no larger than `reach`.

    With `pools`, a result is the highest of those at the position and its three neighbours below
    and right. `error` bounds the rounding in every result, for a kernel of length 1.
    """

    def __init__(
        self, values: np.ndarray, positions: tuple[int, int], reach: tuple[int, int], pools: bool
    ) -> None:
        bands, self._overlap = len(values), int(pools)
        self._height = height = strip_height(positions[0], reach, bands)
        self._results = height - reach[0] + 1
        self._step = self._results - self._overlap
        count, width = math.ceil(positions[0] / self._step), positions[1] + reach[1]
        self._spectra = np.empty(
            (count, bands, height // 2 + 1, 2, width + _LEAST_MATRIX_COLS), values.dtype
        )
        width, forward = min(width, values.shape[2]), _transforms(height, values.dtype)[0]
        self._spectra[..., width:] = 0
        spectra = self._spectra.reshape(count, bands, len(forward), -1)[..., :width]
        whole = min(max((values.shape[1] - height) // self._step + 1, 0), count)
        row_stride = values.strides[1]
        strides = self._step * row_stride, *values.strides
        np.matmul(
            forward, as_strided(values, (whole, bands, height, width), strides), out=spectra[:whole]
        )
        for number in range(whole, count):
            rest = values[:, number * self._step :, :width]
            np.matmul(forward[:, : rest.shape[1]], rest, out=spectra[number])
        # By Parseval's theorem, this is at least the energy of the strip under any kernel.
        columns = np.einsum("sbkx,sbkx->sx", spectra, spectra) * (2 / height)
        energy = Footprint((1, min(reach[1], width))).reduce(columns).max()
        # Each transform is a dot product for every frequency, and one more lies between them.
        roundoffs = (
            (height + 2) * (math.sqrt(height) + 2) + 3 * bands * reach[1] + 16 * math.log2(height)
        )
        limits = np.finfo(values.dtype)
        self.error = roundoffs * float(limits.eps) / 2 * math.sqrt(energy) + math.sqrt(limits.tiny)
        self.nbytes: int = self._spectra.nbytes

    def patches(self, kernels: np.ndarray, positions: tuple[int, int]) -> Iterator[Patch]:
        """The dot products of (count, bands, rows, cols) kernels at these first positions."""
        count, bands = kernels.shape[:2]
        shifts, overlap, spectra = _side_by_side(count), self._overlap, self._spectra
        matrices = self._matrices(kernels, shifts)
        frequencies, _, length, _ = matrices.shape
        inverse = _transforms(self._height, spectra.dtype)[1][: self._results]
        room = max(_PATCH_VALUES // (2 * frequencies * count), _LEAST_MATRIX_ROWS * shifts)
        wide = math.ceil(positions[1] / math.ceil(positions[1] / room))
        strip_count, together = math.ceil(positions[0] / self._step), max(room // wide, 1)
        # The values under a kernel's shifts are one run, which NumPy copies fastest as one item.
        run = length // (2 * bands)
        strip_stride, band_stride, frequency_stride, part_stride, step = spectra.strides
        runs = as_strided(
            spectra[0, 0, 0, 0, :run].view((np.void, run * step)),
            (frequencies, len(spectra), positions[1] + 1, bands, 2),
            (frequency_stride, strip_stride, step, band_stride, part_stride),
        )
        for first in range(0, strip_count, together):
            top, strips = first * self._step, min(together, strip_count - first)
            for left in range(0, positions[1], wide):
                cols = min(wide, positions[1] - left)
                part = runs[:, first : first + strips, left : left + cols + overlap : shifts]
                rows = np.ascontiguousarray(part).view(spectra.dtype)
                mixed = rows.reshape(frequencies, 1, -1, length) @ matrices
                products = _transformed_back(inverse, mixed.reshape(2 * frequencies, strips, -1))
                if overlap:
                    products = np.maximum(products[:, :-1], products[:, 1:])
                    products = np.maximum(
                        products[..., : cols * count], products[..., count : (cols + 1) * count]
                    )
                values = products.reshape(strips * self._step, -1, count)
                yield Patch(top, left, values[: positions[0] - top, :cols])

    def _matrices(self, kernels: np.ndarray, shifts: int) -> np.ndarray:
        """For each frequency, what turns a run of the spectra into real and imaginary parts."""
        count, bands, _, cols = kernels.shape
        dtype = self._spectra.dtype
        own = fft.rfft(kernels.astype(dtype).transpose(2, 3, 1, 0), self._height, axis=0)
        parts = np.array([[own.real, own.imag], [-own.imag, own.real]]).transpose(2, 0, 4, 1, 3, 5)
        matrices = np.zeros((len(own), 2, bands, 2, cols + shifts - 1, shifts, count), dtype)
        for shift in range(shifts):
            matrices[..., shift : shift + cols, shift, :] = parts
        return matrices.reshape(len(own), 2, -1, shifts * count)


def _transformed_back(inverse: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """(strips, results, values) from (frequencies, strips, values), in products small enough for
    OpenBLAS not to repack them."""
    _, strips, size = mixed.shape
    products = np.empty((strips, len(inverse), size), mixed.dtype)
    whole = size - size % _SMALL_PRODUCT_COLS if blas.has_small_kernels() else 0
    if whole:
        shape = -1, whole // _SMALL_PRODUCT_COLS, _SMALL_PRODUCT_COLS
        pieces = mixed[..., :whole].reshape(len(mixed), *shape).transpose(1, 2, 0, 3)
        out = products[..., :whole].reshape(strips, *shape).swapaxes(1, 2)
        np.matmul(inverse, pieces, out=out)
    np.matmul(inverse, mixed[..., whole:].swapaxes(0, 1), out=products[..., whole:])
    return products


@functools.lru_cache(maxsize=64)
def _transforms(height: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The real FFT and its inverse as matrices, with real and imaginary parts in turn."""
    forward = fft.rfft(np.eye(height)).view(np.float64).T
    inverse = fft.irfft(np.kron(np.eye(height // 2 + 1), [1, 1j]), height, axis=0)
    return np.ascontiguousarray(forward, dtype), np.ascontiguousarray(inverse, dtype)
