"""Cross-correlation by FFT in overlapping tiles, with the image's spectra kept."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import fft

# Each of three transforms errs by at most a few roundoffs per butterfly stage (Higham, "Accuracy
# and Stability of Numerical Algorithms", chapter 24), relative to the lengths of tile and kernel.
_ROUNDOFFS_PER_STAGE = 8


@functools.lru_cache(maxsize=1024)
def tile_length(positions: int, reach: int, longest: int) -> int:
    """The transform length that covers `positions` along one axis at the least cost."""
    lengths = {
        fft.next_fast_len(math.ceil(positions / count) + reach - 1, real=True)
        for count in range(1, math.ceil(positions / max(reach, 24)) + 1)
    }
    # A kernel's own transform costs about as much as one more tile.
    return min(
        [length for length in lengths if length <= max(longest, 4 * reach)] or [min(lengths)],
        key=lambda length: (math.ceil(positions / (length - reach + 1)) + 0.25) * length,
    )


def kernel_spectrum(kernel: np.ndarray, tile: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    """What `Correlator.correlate` takes, for a (bands, rows, cols) kernel."""
    across = fft.rfft((kernel / (tile[0] * tile[1])).astype(dtype), tile[1], axis=-1)
    spectrum = fft.fft(across, tile[0], axis=-2, overwrite_x=True)
    return np.conjugate(spectrum, out=spectrum)


class Correlator:
    """Correlates (bands, rows, cols) values with kernels no larger than `reach`.

    `error` bounds the rounding in every result, for a kernel of length 1.
    """

    def __init__(
        self,
        values: np.ndarray,
        positions: tuple[int, int],
        reach: tuple[int, int],
        tile: tuple[int, int],
    ) -> None:
        self.tile = tile
        self._step = tile[0] - reach[0] + 1, tile[1] - reach[1] + 1
        down, across = (math.ceil(count / step) for count, step in zip(positions, self._step))
        tiles = np.zeros((len(values), down, across, *tile), values.dtype)
        for i, j in np.ndindex(down, across):
            part = values[:, i * self._step[0] :, j * self._step[1] :][:, : tile[0], : tile[1]]
            tiles[:, i, j, : part.shape[1], : part.shape[2]] = part
        limits = np.finfo(values.dtype)
        energy = float(np.einsum("bijyx,bijyx->ij", tiles, tiles).max())
        stages = math.log2(2 * tile[0] * tile[1]) + len(values) / _ROUNDOFFS_PER_STAGE
        self.error = _ROUNDOFFS_PER_STAGE * stages * float(limits.eps) / 2 * math.sqrt(energy)
        self.error += math.sqrt(float(limits.tiny))
        self._spectra = fft.rfft2(tiles, overwrite_x=True)
        self.nbytes: int = self._spectra.nbytes

    def correlate(self, spectrum: np.ndarray) -> np.ndarray:
        """The kernel's dot product with the values at every position, and at a few more."""
        product = self._spectra[0] * spectrum[0]
        for band, kernel in zip(self._spectra[1:], spectrum[1:]):
            product += band * kernel
        rows, cols = self._step
        # Rows that wrapped round are dropped between the two axes of the inverse transform.
        product = fft.ifft(product, axis=-2, norm="forward", overwrite_x=True)[:, :, :rows]
        tiles = fft.irfft(product, self.tile[1], norm="forward", overwrite_x=True)[..., :cols]
        return tiles.swapaxes(1, 2).reshape(len(tiles) * rows, -1)
