"""The templates of a squad, centred and of unit length, in one array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .footprint import batches
from .pieces import of_members
from .template import Template, normalised

_MOST_VALUES_KEPT = 2**18


class Units:
    """Arrays are (members, bands, rows, cols). Large ones in float64 are made for each use, which
    takes less time than the system needs to hand out the memory for keeping them."""

    def __init__(self, templates: Sequence[Template]) -> None:
        self._pixels = np.stack([one.pixels for one in templates])
        self._steps = np.stack([one.steps for one in templates])
        self._mask, self.size = templates[0].footprint.mask, templates[0].pixels.size
        self._kept = self._made(slice(None)) if self._pixels.size <= _MOST_VALUES_KEPT else None
        self.float32 = np.empty(self._pixels.shape, np.float32)
        for batch in batches(len(templates), 4 * self.size):
            self.float32[batch] = self._made(batch) if self._kept is None else self._kept[batch]
        self.nbytes: int = self._pixels.nbytes + self.float32.nbytes
        self.nbytes += 0 if self._kept is None else self._kept.nbytes

    def of(self, members: np.ndarray, dtype: np.dtype | type = np.float64) -> np.ndarray:
        if dtype == np.float32:
            return of_members(self.float32, members)
        return self._made(members) if self._kept is None else of_members(self._kept, members)

    def _made(self, members: np.ndarray | slice) -> np.ndarray:
        return normalised(self._pixels[members], self._steps[members], self._mask)
