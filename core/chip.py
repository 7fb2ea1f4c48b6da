"""A small picture with an optional outline: what examples and templates are made of."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Chip:
    """`pixels` is (bands, rows, cols). `mask` is (rows, cols), True where a pixel counts."""

    pixels: np.ndarray
    mask: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[1], self.pixels.shape[2]
