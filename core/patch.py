"""A rectangle of dot products, for several kernels at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .box import Box
from .places import Places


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

    def reaching(self, lengths: np.ndarray, weights: np.ndarray, error: float) -> Places:
        """Where a value may reach the sum of its position's (terms, rows, cols) lengths, times its
        kernel's (terms, kernels) weights. Rows and columns count within the patch."""
        _, cols, count = self.values.shape
        limits = np.dot(lengths.reshape(len(lengths), -1).T, weights.astype(lengths.dtype))
        limits -= error
        reached = np.flatnonzero(self.values >= limits.reshape(self.values.shape))
        position, kernel = np.divmod(reached, count)
        return Places(kernel, *np.divmod(position, max(cols, 1)))
