"""A template as the search uses it: centred, of unit length, in one pose."""

from __future__ import annotations

import numpy as np

from .chip import Chip
from .errors import OptaError
from .footprint import Footprint
from .limits import MAX_TEMPLATE_SIDE_PX
from .scene import usable


def precision_of(dtype: np.dtype) -> float:
    """The share of a value's size below which differences are only rounding."""
    return float(np.finfo(dtype if dtype.kind == "f" and dtype.itemsize <= 8 else np.float64).eps)


class Template:
    """`unit` is (bands, rows, cols) in float64: zero outside the mask, and zero-mean in each band.

    Its dot product with a window, over that window's spread, is their ZNCC.
    """

    def __init__(self, chip: Chip, name: str, angle: float = 0.0, scale: float = 1.0) -> None:
        self.name, self.angle, self.scale = name, angle, scale
        self.shape = chip.shape
        self.band_count = len(chip.pixels)
        if max(self.shape) > MAX_TEMPLATE_SIDE_PX:
            raise OptaError(
                f"{self.label} is {self.size_text}; the limit is {MAX_TEMPLATE_SIDE_PX} px a side. "
                "Use a smaller template or scale, or a coarser raster."
            )
        self.footprint = Footprint(self.shape, usable(chip.pixels, chip.mask))
        self.unit = self._normalised(chip.pixels)

    @property
    def label(self) -> str:
        pose = [f"angle {self.angle:g}"] if self.angle else []
        pose += [f"scale {self.scale:.3g}"] if self.scale != 1 else []
        return f"Template '{self.name}'" + (f" at {' and '.join(pose)}" if pose else "")

    @property
    def size_text(self) -> str:
        return f"{self.shape[1]} x {self.shape[0]} px"

    def _normalised(self, pixels: np.ndarray) -> np.ndarray:
        mask = self.footprint.mask
        if self.footprint.count == 0:
            raise OptaError(f"{self.label} has no valid pixel: all are transparent or nodata.")
        values = pixels.reshape(len(pixels), -1) if mask is None else pixels[:, mask]
        values = values.astype(np.float64)
        energy = np.einsum("bi,bi->", values, values)
        values -= values[:, :1].copy()  # Exact for a constant, which subtracting the mean is not.
        values -= values.mean(axis=1, keepdims=True)
        variation = np.einsum("bi,bi->", values, values)
        if variation <= precision_of(pixels.dtype) ** 2 * energy:
            raise OptaError(f"{self.label} is flat: it has one value, so nothing can be matched.")
        values /= np.sqrt(variation)
        if mask is None:
            return values.reshape(pixels.shape)
        unit = np.zeros(pixels.shape)
        unit[:, mask] = values
        return unit
