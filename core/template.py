"""A template as the search uses it: centred, of unit length, in one pose."""

from __future__ import annotations

import functools

import numpy as np

from .chip import Chip
from .errors import OptaError
from .footprint import Footprint
from .limits import MAX_TEMPLATE_SIDE_PX
from .scene import usable


def precision_of(dtype: np.dtype) -> float:
    """The share of a value's size below which differences are only rounding."""
    return float(np.finfo(dtype if dtype.kind == "f" and dtype.itemsize <= 8 else np.float64).eps)


def normalised(pixels: np.ndarray, steps: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """The units of templates, from their (..., bands, rows, cols) pixels and their steps."""
    units = pixels.astype(np.float64, order="C")
    flat = units.reshape(*units.shape[:-2], -1)
    flat -= steps[..., 0, None]
    flat -= steps[..., 1, None]
    flat *= steps[..., 2, None]
    if mask is not None:
        flat *= mask.ravel()
    return units


class Template:
    """`pixels` is (bands, rows, cols). For each band, `steps` holds what turns them into `unit`:
    two values to take away, and a factor."""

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
        self.steps, mask = self._steps(chip.pixels), self.footprint.mask
        self.pixels = chip.pixels.copy()
        if mask is not None:  # Nodata may be anything.
            self.pixels[:, ~mask] = chip.pixels[:, mask][:, :1]

    @functools.cached_property
    def unit(self) -> np.ndarray:
        """The pixels in float64: zero outside the mask, zero-mean in each band, and of length 1.

        Its dot product with a window, over that window's spread, is their ZNCC.
        """
        return normalised(self.pixels, self.steps, self.footprint.mask)

    @property
    def label(self) -> str:
        pose = [f"angle {self.angle:g}"] if self.angle else []
        pose += [f"scale {self.scale:.3g}"] if self.scale != 1 else []
        return f"Template '{self.name}'" + (f" at {' and '.join(pose)}" if pose else "")

    @property
    def size_text(self) -> str:
        return f"{self.shape[1]} x {self.shape[0]} px"

    def _steps(self, pixels: np.ndarray) -> np.ndarray:
        mask, count = self.footprint.mask, self.footprint.count
        if count == 0:
            raise OptaError(f"{self.label} has no valid pixel: all are transparent or nodata.")
        values = pixels.reshape(len(pixels), -1) if mask is None else pixels[:, mask]
        values = values.astype(np.float64, order="C")
        steps = np.empty((len(values), 3))
        steps[:, 0] = values[:, 0]  # Exact for a constant, which subtracting the mean is not.
        values -= steps[:, :1]
        steps[:, 1] = values.sum(axis=1) / count
        values -= steps[:, 1:2]
        variation = float(np.einsum("bi,bi->", values, values))
        energy = variation + count * sum((first + rest) ** 2 for first, rest, _ in steps.tolist())
        if variation <= precision_of(pixels.dtype) ** 2 * energy:
            raise OptaError(f"{self.label} is flat: it has one value, so nothing can be matched.")
        steps[:, 2] = variation**-0.5
        return steps
