"""Two rasters as scenes whose pixels are alike in size and direction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...core.box import Box
from ...core.errors import OptaError
from ...core.motion.picking import lack_of
from ...core.progress import Progress
from ...core.scene import Scene, grey_of
from ..georef import Georef
from ..raster import Raster
from ..raster_bands import Pixels
from ..warp import on_grid
from .grids import snapped


class View(NamedTuple):
    """A raster seen on `grid`. `origin` is where in it the first raster's top-left pixel lies."""

    scene: Scene
    grid: Georef
    origin: tuple[int, int]


def view_of(raster: Raster, grid: Georef, box: Box) -> View:
    """A raster on a box of a grid, to within half a pixel."""
    grid = snapped(grid.window(box), box.shape, raster.georef)
    return View(on_grid(raster, grid, box.shape), grid, (-box.top, -box.left))


def comparable(first: Scene, second: Scene) -> tuple[Scene, Scene]:
    """The scenes, with the one that has more bands reduced to as many as the other."""
    if first.band_count > second.band_count:
        return _Reduced(first, second.band_count), second
    return first, second if first.band_count == second.band_count else _Reduced(
        second, first.band_count
    )


def require_comparable(first: Raster, second: Raster) -> None:
    """Grey compares with colour, and colour with colour and a fourth band."""
    counts = {first.band_count, second.band_count}
    if len(counts) > 1 and counts not in ({1, 3}, {3, 4}):
        raise OptaError(
            f"{first.name} has {first.band_count} band(s), but {second.name} has "
            f"{second.band_count}. Choose as many bands in both."
        )


def require_chips(rasters: Sequence[Raster], side_px: int, progress: Progress) -> None:
    """Says why, if one of the rasters holds nothing to match."""
    for raster in rasters:
        lack, (rows, cols) = lack_of(raster, side_px, progress), raster.shape
        causes = {
            "size": f"it is too small, only {cols} x {rows} px, for chips of {side_px} px",
            "nodata": f"no window of {side_px} px is free of nodata",
            "flat": "it is flat, with one value throughout",
        }
        if lack:
            raise OptaError(f"There is nothing to match in {raster.name}: {causes[lack]}.")


class _Reduced:
    def __init__(self, scene: Scene, band_count: int) -> None:
        self._scene, self.shape, self.band_count = scene, scene.shape, band_count

    def read(self, box: Box) -> Pixels:
        pixels, valid = self._scene.read(box)
        return grey_of(pixels) if self.band_count == 1 else pixels[: self.band_count], valid
