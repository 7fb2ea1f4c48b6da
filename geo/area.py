"""The part of a raster that is searched."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.box import Box
from ..core.errors import OptaError
from .figures import burn, figures_of
from .raster import Raster
from .shapes import Shape


class Area:
    """The pixels whose middle lies in any of some polygons. `box` holds them all.

    It keeps arrays alone, so any thread or process may use it.
    """

    def __init__(self, raster: Raster, shapes: Sequence[Shape]) -> None:
        figures = figures_of(raster, shapes)
        if not figures or any(figure.is_point for figure in figures):
            raise OptaError("The search area must be made of polygons, not of points or nothing.")
        extent = Box.of(raster.shape)
        parts = [f._replace(polygons=[rings]) for f in figures for rings in f.polygons]
        self._parts = [part for part in parts if part.overlaps(extent)]
        if not self._parts:
            raise OptaError(
                f"The search area and {raster.name} do not overlap; "
                "move the area onto the raster, or check its CRS."
            )
        self._bounds = np.array([part.bounds().clipped(extent) for part in self._parts])
        corners = [*self._bounds[:, :2].min(axis=0), *self._bounds[:, 2:].max(axis=0)]
        self.box = Box(*map(int, corners))

    def inside(self, box: Box) -> np.ndarray | None:
        """Which pixels of a box are in the area; None where all are."""
        top, left, bottom, right = self._bounds.T
        near = (top < box.bottom) & (bottom > box.top) & (left < box.right) & (right > box.left)
        if not (box.area and near.any()):
            return np.zeros(box.shape, bool)
        mask = burn([self._parts[index] for index in np.flatnonzero(near)], box)
        return None if mask.all() else mask
