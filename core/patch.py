"""A rectangle of dot products, for several kernels at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .box import Box


class Patch(NamedTuple):
    """(rows, cols, kernels) values for the positions from `top` and `left` on."""

    top: int
    left: int
    values: np.ndarray

    @property
    def box(self) -> Box:
        return Box.of(self.values.shape[:2], self.top, self.left)

    def clipped(self, box: Box) -> Patch:
        own = self.box.clipped(box)
        return Patch(own.top, own.left, self.values[own.moved(-self.top, -self.left).slices])

    def reaches(
        self, lengths: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Whether each value reaches the sum of its position's (terms, rows, cols) lengths, times
        its kernel's (terms, kernels) weights."""
        return np.greater_equal(self.values, lengths.transpose(1, 2, 0) @ weights, out=out)
