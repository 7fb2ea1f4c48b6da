"""What the engine needs of an image, be it an array or a file."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .box import Box
from .errors import OptaError

# Squares of larger values overflow float64; in practice they are undeclared nodata.
_LARGEST_VALUE = 1e150


class Scene(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def band_count(self) -> int: ...

    def read(self, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        """Pixels (bands, rows, cols) of a box inside the scene, and where they are valid.

        The mask is None where all are; valid pixels are finite. Any thread may call this.
        """


class ArrayScene:
    """An array of (rows, cols) or (bands, rows, cols) as a `Scene`."""

    def __init__(self, image: np.ndarray, valid: np.ndarray | None = None) -> None:
        self._pixels, self._valid = as_bands(image, valid, "image")
        self.band_count: int = self._pixels.shape[0]
        self.shape: tuple[int, int] = (self._pixels.shape[1], self._pixels.shape[2])

    def read(self, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        rows, cols = box.slices
        pixels = self._pixels[:, rows, cols]
        if pixels.strides[2] != pixels.itemsize:
            pixels = np.ascontiguousarray(pixels)
        return pixels, usable(pixels, None if self._valid is None else self._valid[rows, cols])


def grey_of(pixels: np.ndarray) -> np.ndarray:
    """The mean of the bands, as (1, rows, cols) in float64."""
    with np.errstate(invalid="ignore", over="ignore"):  # Nodata may be anything.
        return pixels.mean(axis=0, keepdims=True, dtype=np.float64)


def usable(pixels: np.ndarray, valid: np.ndarray | None) -> np.ndarray | None:
    """`valid` less the pixels that are not finite in some band; None where nothing is missing."""
    if pixels.dtype.kind == "f" and pixels.size:
        largest = pixels.dtype.type(min(_LARGEST_VALUE, float(np.finfo(pixels.dtype).max)))
        if not (-largest <= pixels.min() and pixels.max() <= largest):
            finite = (np.abs(pixels) <= largest).all(axis=0)
            valid = finite if valid is None else valid & finite
    return None if valid is None or valid.all() else valid


def as_bands(
    image: np.ndarray, valid: np.ndarray | None, role: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """A caller's array, masked or not, as (bands, rows, cols) and one (rows, cols) mask."""
    pixels = np.asarray(image)
    if pixels.ndim not in (2, 3) or pixels.size == 0:
        raise OptaError(
            f"The {role} must be (rows, cols) or (bands, rows, cols), not of shape {pixels.shape}."
        )
    if pixels.dtype.kind not in "biuf":
        raise OptaError(f"The {role} must hold real numbers, not {pixels.dtype}.")
    if valid is not None:
        valid = np.asarray(valid, dtype=bool)
        if valid.shape not in (pixels.shape, pixels.shape[-2:]):
            raise OptaError(f"The mask has shape {valid.shape}, but the {role} has {pixels.shape}.")
    if np.ma.is_masked(image):
        unmasked = ~np.ma.getmaskarray(image)
        valid = unmasked if valid is None else valid & unmasked
    if valid is not None and valid.ndim == 3:
        valid = np.asarray(valid.all(axis=0))
    if pixels.dtype.kind == "b":
        pixels = pixels.view(np.uint8)
    return pixels.reshape(-1, *pixels.shape[-2:]), valid
