"""The blurred template that `lowpass` searches with.

The blur replaces each square cell of pixels by its mean. It is an orthogonal projection, so a dot
product splits exactly into a blurred part and a detail part. The windows that start in one cell
form a group; the cells that any of them touches are the group's frame.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import fft

from .footprint import Footprint
from .template import Template

# A frame's roughness is its squared differences between cells, plus this much of its variation.
ROUGHNESS_OF_VARIATION = 0.4
_SAFETY = 1.001  # Covers the rounding of the lengths that these multiply, and their own.


def frame_cells(length: int, side: int) -> int:
    return math.ceil((length + side - 1) / side)


class CellTemplate:
    """A template at each shift within a cell, split into blurred part and detail.

    The columns of `shifts` are the blurred parts, and `details` the lengths of the rest. Each
    column is a weighted mean of the `pivot`, placed at the frame's four corners, plus a remainder.
    No remainder's dot product with a frame exceeds `misfit` times the root of its roughness.
    Remainders are fine-grained and scenes are not, so this is far below their lengths' product.
    """

    def __init__(self, template: Template, side: int) -> None:
        blurred = _cell_sums_by_shift(template.unit.astype(np.float32), side)
        blurred *= 1 / side
        self.frame, self.core = _frame_and_core(template.footprint, side)
        self.shifts = shifts = blurred.reshape(-1, side * side)
        rounding = (len(shifts) + 64) * float(np.finfo(np.float32).eps)
        self.details = _SAFETY * np.sqrt(np.abs(1 - np.einsum("is,is->s", shifts, shifts)) + rounding)
        self.detail = float(self.details.max())

        self.pivot = _best_pivot(blurred, side)
        self.pivot_length = math.sqrt(np.vdot(self.pivot, self.pivot))
        placed = np.zeros((*blurred.shape[:3], 4), np.float32)
        placed[:, :-1, :-1, 0] = placed[:, :-1, 1:, 1] = self.pivot
        placed[:, 1:, :-1, 2] = placed[:, 1:, 1:, 3] = self.pivot
        self.placed_pivot = placed[..., 0].ravel()
        remainders = shifts - placed.reshape(-1, 4) @ _corner_weights(side)
        self.misfit = _SAFETY * math.sqrt(_smoothness(remainders.reshape(blurred.shape)).max() + rounding)


def cell_template(template: Template, side: int) -> CellTemplate:
    return template.memo.get(("cells", side), lambda: CellTemplate(template, side))


def _cell_sums_by_shift(values: np.ndarray, side: int) -> np.ndarray:
    """(bands, cell rows, cell cols, side * side): the cell sums at each shift within a cell."""
    bands, rows, cols = values.shape
    down, across = frame_cells(rows, side), frame_cells(cols, side)
    padded = np.zeros((bands, (down + 1) * side - 1, (across + 1) * side - 1), values.dtype)
    padded[:, side - 1 : side - 1 + rows, side - 1 : side - 1 + cols] = values
    sums = Footprint((side, side)).reduce(padded).reshape(bands, down, side, across, side)
    return sums[:, :, ::-1, :, ::-1].swapaxes(2, 3).reshape(bands, down, across, -1)


def _best_pivot(blurred: np.ndarray, side: int) -> np.ndarray:
    """The zero-mean pivot that leaves the least remainders, in the sense of least squares."""
    bands, rows, cols, _ = blurred.shape
    shares = (_corner_weights(side) @ blurred.reshape(-1, side * side).T).reshape(4, bands, rows, cols)
    total = shares[0, :, :-1, :-1] + shares[1, :, :-1, 1:] + shares[2, :, 1:, :-1] + shares[3, :, 1:, 1:]
    pivot = _unmixing(rows - 1, side) @ total @ _unmixing(cols - 1, side)
    pivot -= pivot.sum(axis=(1, 2), keepdims=True, dtype=np.float64) / pivot[0].size
    return pivot


def _smoothness(remainders: np.ndarray) -> np.ndarray:
    """Each remainder's squared length in the norm that is dual to roughness.

    In a cosine basis, roughness weighs each coefficient on its own; this divides by those weights.
    """
    bands, rows, cols, count = remainders.shape
    down = _cosines(rows) @ remainders.reshape(bands, rows, -1)
    both = _cosines(cols) @ down.reshape(remainders.shape).swapaxes(1, 2).reshape(bands, cols, -1)
    np.square(both, out=both)
    return (_dual_weights(cols, rows) @ both.reshape(bands, -1, count)).sum(axis=0)


@functools.lru_cache(maxsize=64)
def _frame_and_core(footprint: Footprint, side: int) -> tuple[Footprint, np.ndarray]:
    """The cells that some window of a group touches, and those that all of them cover."""
    cover = _cell_sums_by_shift(footprint.pixels[None].astype(np.int16), side)[0]
    return Footprint((len(cover), cover.shape[1]), cover.any(axis=2)), (cover == side**2).all(axis=2)


@functools.cache
def _corner_weights(side: int) -> np.ndarray:
    share = np.arange(side, dtype=np.float32) / side
    along = np.stack([1 - share, share])
    return np.kron(along, along)


@functools.lru_cache(maxsize=64)
def _unmixing(length: int, side: int) -> np.ndarray:
    share = np.arange(side) / side
    beside = (share @ (1 - share)) * (np.eye(length, k=1) + np.eye(length, k=-1))
    mixing = beside + (share @ share + (1 - share) @ (1 - share)) * np.eye(length)
    inverse = np.linalg.inv(mixing)
    return np.where(np.abs(inverse) < 1e-9, 0, inverse).astype(np.float32)  # Denormals are slow.


@functools.lru_cache(maxsize=64)
def _cosines(length: int) -> np.ndarray:
    return fft.dct(np.eye(length), axis=0, norm="ortho").astype(np.float32)


@functools.lru_cache(maxsize=64)
def _dual_weights(rows: int, cols: int) -> np.ndarray:
    down, across = (2 - 2 * np.cos(np.pi * np.arange(count) / count) for count in (rows, cols))
    return (1 / (ROUGHNESS_OF_VARIATION + down[:, None] + across)).astype(np.float32).ravel()
