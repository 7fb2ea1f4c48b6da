"""One object that a user pointed at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .chip import Chip
from .errors import OptaError


@dataclass(frozen=True, eq=False)
class Example:
    """An object and the ground round it, which lets examples be aligned with each other.

    The mask of `surroundings` marks valid pixels. `outline` has the same rows and columns and is
    True on the object. `wrong` marks a counter-example. `angle` and `scale` are the pose in which
    a search found the object, if one did.
    """

    surroundings: Chip
    outline: np.ndarray
    name: str
    wrong: bool = False
    angle: float = 0.0
    scale: float = 1.0

    def chip(self) -> Chip:
        """The object alone, cropped to its outline."""
        if not self.outline.any():
            raise OptaError(f"Template '{self.name}' covers no pixel.")
        rows, cols = np.flatnonzero(self.outline.any(1)), np.flatnonzero(self.outline.any(0))
        crop = slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)
        mask = self.outline[crop]
        if self.surroundings.mask is not None:
            mask = mask & self.surroundings.mask[crop]
        return Chip(self.surroundings.pixels[:, crop[0], crop[1]], None if mask.all() else mask)
