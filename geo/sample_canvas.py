"""A ground of colours and heights that is painted on, then lit and photographed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Union

import numpy as np
from scipy import fft, ndimage

from ..core.box import Box

Colour = Sequence[float]
Field = Union[float, np.ndarray]

# The sun stands in the north-west; a ray drops this much along one pixel's diagonal.
_RAY_DROP_PX = 1.45
_SKYLIGHT = (0.30, 0.35, 0.44)
_HAZE = (15, 16, 19)


class Canvas:
    """Heights are in pixels. `patches`, `mottle` and `grain` are noise, from coarse to fine."""

    def __init__(self, shape: tuple[int, int], seed: int) -> None:
        # RandomState's stream is frozen, so every NumPy paints the same picture.
        self.rng = np.random.RandomState(seed)
        self.box = Box.of(shape)
        self.colour = np.zeros((3, *shape), np.float32)
        self.height = np.zeros(shape, np.float32)
        self.patches = self._noise(1.75, 500)
        self.mottle = self._noise(1.25, 60)
        self.grain = self._noise(0.9, 6)

    def _noise(self, slope: float, longest_px: float) -> np.ndarray:
        """Noise of unit deviation whose spectrum falls with frequency, as that of terrain does."""
        rows, cols = self.box.shape
        frequency = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(cols)).astype(np.float32)
        phase = self.rng.uniform(0, 2 * np.pi, frequency.shape).astype(np.float32)
        spectrum = (frequency + 1 / longest_px) ** -slope * (np.cos(phase) + 1j * np.sin(phase))
        noise = fft.irfft2(spectrum, (rows, cols))
        return (noise - noise.mean()) / noise.std()

    def brush(self, x: float, y: float, reach_px: float, angle: float = 0.0) -> Brush:
        box = Box(round(y), round(x), round(y), round(x)).grown(math.ceil(reach_px))
        return Brush(self, box.clipped(self.box), x, y, angle)

    def photograph(self) -> np.ndarray:
        """The (3, rows, cols) bytes that a camera would record from above."""
        south, east = np.gradient(self.height)
        facing = (1 + (south + east) / _RAY_DROP_PX) / np.sqrt(1 + south**2 + east**2)
        sunlight = ndimage.uniform_filter(self._unshaded(), 2) * facing.clip(0.25, 1.2)
        picture = np.empty(self.colour.shape, np.uint8)
        for band, (sky, haze) in enumerate(zip(_SKYLIGHT, _HAZE)):
            radiance = self.colour[band] * (sky + (1 - sky) * sunlight) * 0.92 + haze
            sensor_noise = 1.2 * np.roll(self.grain, 101 * (band + 1), axis=1)
            picture[band] = ndimage.gaussian_filter(radiance + sensor_noise, 0.9).clip(0, 255)
        return picture

    def _unshaded(self) -> np.ndarray:
        shadow_top = self.height.copy()
        for step in (1, 2, 4, 8):
            cast = shadow_top[:-step, :-step] - step * _RAY_DROP_PX
            np.maximum(shadow_top[step:, step:], cast, out=shadow_top[step:, step:])
        return (1 - (shadow_top - self.height) / 2.5).clip(0, 1)


class Brush:
    """Part of a canvas, with pixel coordinates `along` and `across` a turned pair of axes."""

    def __init__(self, canvas: Canvas, box: Box, x: float, y: float, angle: float) -> None:
        rows, cols = box.slices
        self._colour, self._height = canvas.colour[:, rows, cols], canvas.height[rows, cols]
        self.patches = canvas.patches[rows, cols]
        self.mottle = canvas.mottle[rows, cols]
        self.grain = canvas.grain[rows, cols]
        right = np.arange(box.left, box.right, dtype=np.float32) + 0.5 - float(x)
        down = np.arange(box.top, box.bottom, dtype=np.float32)[:, None] + 0.5 - float(y)
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        self.along, self.across = right * cos - down * sin, right * sin + down * cos

    def rectangle(self, length_px: float, width_px: float, shift_px: float = 0.0) -> np.ndarray:
        """How far inside a centred rectangle each pixel is; negative outside."""
        ends = length_px / 2 - np.abs(self.along - shift_px)
        return np.minimum(ends, width_px / 2 - np.abs(self.across))

    def paint(self, depth_px: np.ndarray, colour: Colour, shade: Field = 1.0) -> None:
        """Cover the pixels of positive depth, with a soft edge."""
        cover = (depth_px + 0.5).clip(0, 1)
        for band, value in zip(self._colour, colour):
            band += cover * (float(value) * shade - band)

    def build(self, depth_px: np.ndarray, height_px: Field) -> None:
        np.maximum(self._height, (depth_px + 0.5).clip(0, 1) * height_px, out=self._height)
