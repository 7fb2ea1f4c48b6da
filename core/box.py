"""Rectangles of pixels or of window positions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    """Rows `top` up to `bottom` and columns `left` up to `right`, the ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, shape: tuple[int, ...], top: int = 0, left: int = 0) -> Box:
        """The box of an array whose last two axes are rows and columns."""
        return cls(top, left, top + shape[-2], left + shape[-1])

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def area(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def slices(self) -> tuple[slice, slice]:
        rows, cols = self.shape
        return slice(self.top, self.top + rows), slice(self.left, self.left + cols)

    def clipped(self, other: Box) -> Box:
        return Box(
            max(self.top, other.top),
            max(self.left, other.left),
            min(self.bottom, other.bottom),
            min(self.right, other.right),
        )

    def grown(self, margin: int) -> Box:
        return Box(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def moved(self, rows: int, cols: int) -> Box:
        return Box(self.top + rows, self.left + cols, self.bottom + rows, self.right + cols)

    def holds(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return (rows >= self.top) & (rows < self.bottom) & (cols >= self.left) & (cols < self.right)

    def windows(self, shape: tuple[int, int]) -> Box:
        """The top-left pixels of the windows of `shape` that fit in these pixels."""
        return Box(self.top, self.left, self.bottom - shape[0] + 1, self.right - shape[1] + 1)

    def pixels(self, shape: tuple[int, int]) -> Box:
        """The pixels under the windows of `shape` whose top-left pixels these are."""
        return Box(self.top, self.left, self.bottom + shape[0] - 1, self.right + shape[1] - 1)

    def split(self, rows: int, cols: int) -> list[Box]:
        """Boxes of at most that size that cover this one, row by row."""
        return [
            Box(top, left, min(top + rows, self.bottom), min(left + cols, self.right))
            for top in range(self.top, self.bottom, rows)
            for left in range(self.left, self.right, cols)
        ]
