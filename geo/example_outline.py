"""Which pixels of a raster a point, a box or a polygon marks as an example."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.box import Box
from ..core.errors import OptaError
from ..core.limits import MAX_TEMPLATE_SIDE_PX
from .crs import spatial_reference
from .example_grid import MIN_TEMPLATE_SIDE_PX
from .figures import Figure, burn, figures_of
from .raster import Raster
from .shapes import PIXEL, Shape

_RECTANGLE_TOLERANCE_PX = 0.45
# A position halfway between two pixels rounds up, whatever its own rounding error.
_HALF_UP = 0.5 + 1e-4
_NAMED_IN_MESSAGE = 5


class Outline(NamedTuple):
    """`mask` covers `box`. `angle` is in the stored pixels. `label` names it in a message."""

    box: Box
    mask: np.ndarray
    angle: float
    is_point: bool
    label: str

    @property
    def surroundings(self) -> Box:
        return self.box.grown(math.ceil(max(self.box.shape) / 2))


def outlines_of(raster: Raster, shapes: Sequence[Shape], size_px: int | None) -> list[Outline]:
    figures, extent = figures_of(raster, shapes), Box.of(raster.shape)
    strays = [index for index, figure in enumerate(figures) if not _is_on(figure, extent)]
    if strays:
        raise OptaError(_strays_message(raster, shapes, strays))
    # Users see angles on the map, which shows a south-up raster mirrored.
    sense = -1 if raster.georef.is_mirrored else 1
    outlines = []
    for index, (shape, figure) in enumerate(zip(shapes, figures)):
        label, angle = f"Example {_label(shapes, index)}", sense * shape.angle
        if figure.is_point:
            side_px = checked_size(size_px) * shape.scale
            box, mask = _square(figure.polygons[0][0][0], side_px, angle, label)
        else:
            box, mask = _covered(figure, extent, label)
        if mask.sum() < MIN_TEMPLATE_SIDE_PX:
            raise OptaError(f"{label} covers {mask.sum()} px of the raster; make it larger.")
        outlines.append(Outline(box, mask, angle, figure.is_point, label))
    return outlines


def require_size(shape: tuple[int, int], subject: str) -> None:
    if max(shape) > MAX_TEMPLATE_SIDE_PX:
        raise OptaError(
            f"{subject} is {shape[1]} x {shape[0]} px, and the limit is {MAX_TEMPLATE_SIDE_PX} px "
            "a side; crop it to the object."
        )


def _is_on(figure: Figure, extent: Box) -> bool:
    if not figure.polygons:
        return False
    cols, rows = figure.polygons[0][0].T
    has_vertex_on = (cols >= 0) & (cols <= extent.right) & (rows >= 0) & (rows <= extent.bottom)
    return bool(has_vertex_on.all()) or (not figure.is_point and figure.overlaps(extent))


def _square(middle: np.ndarray, side_px: float, angle: float, label: str) -> tuple[Box, np.ndarray]:
    """Not clipped: near the edge it keeps its size and middle, and is partly invalid."""
    box = _box_round(middle, np.full(2, np.floor(side_px + _HALF_UP)))
    require_size(box.shape, label)
    if angle % 90 == 0:
        return box, np.ones(box.shape, bool)
    bearings = np.radians(angle + np.array([45, 135, 225, 315]))
    corners = middle + side_px / math.sqrt(2) * np.column_stack(
        [np.cos(bearings), -np.sin(bearings)]
    )
    turned = Figure([[corners]], False)
    box = turned.bounds().grown(1)
    return box, burn([turned], box)


def _covered(figure: Figure, extent: Box, label: str) -> tuple[Box, np.ndarray]:
    rectangle = _rectangle(figure)
    box = (rectangle or figure.bounds()).clipped(extent)
    require_size(box.shape, label)
    return box, np.ones(box.shape, bool) if rectangle or not box.area else burn([figure], box)


def checked_size(size_px: int | None) -> int:
    if size_px is None:
        raise OptaError("Example points need a template size in pixels (--template-size).")
    if size_px not in range(MIN_TEMPLATE_SIDE_PX, MAX_TEMPLATE_SIDE_PX + 1):
        raise OptaError(
            f"The template size must be a whole number from {MIN_TEMPLATE_SIDE_PX} to "
            f"{MAX_TEMPLATE_SIDE_PX} px, not {size_px}."
        )
    return int(size_px)


def _rectangle(figure: Figure) -> Box | None:
    """The box that a figure is, if its sides follow the rows and columns."""
    if len(figure.polygons) > 1 or len(figure.polygons[0]) > 1:
        return None
    ring = figure.polygons[0][0]
    low, high = ring.min(axis=0), ring.max(axis=0)
    along = np.vstack([ring, (ring[1:] + ring[:-1]) / 2])
    off_sides = np.minimum(along - low, high - along).min(axis=1)
    corners = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
    off_corners = np.abs(ring - corners[:, None]).max(axis=2).min(axis=1)
    if max(off_sides.max(), off_corners.max()) > _RECTANGLE_TOLERANCE_PX:
        return None
    # The size is rounded, not each edge, so that equal boxes stay equal wherever they lie.
    return _box_round((low + high) / 2, np.floor(high - low + _HALF_UP))


def _box_round(middle: np.ndarray, size: np.ndarray) -> Box:
    left, top = np.floor(middle - size / 2 + _HALF_UP)
    return Box.of((int(size[1]), int(size[0])), int(top), int(left))


def _label(shapes: Sequence[Shape], index: int) -> str:
    return f"{index + 1} ('{shapes[index].name}')" if shapes[index].name else f"{index + 1}"


def _strays_message(raster: Raster, shapes: Sequence[Shape], strays: list[int]) -> str:
    listed = ", ".join(_label(shapes, index) for index in strays[:_NAMED_IN_MESSAGE])
    if len(strays) > _NAMED_IN_MESSAGE:
        listed += f" and {len(strays) - _NAMED_IN_MESSAGE} more"
    crs_wkt = shapes[strays[0]].crs_wkt or raster.georef.crs_wkt
    if crs_wkt == PIXEL:
        taken = "pixel columns and rows"
    else:
        taken = spatial_reference(crs_wkt).GetName() if crs_wkt else "the raster's map coordinates"
    subject = f"Examples {listed} lie" if len(strays) > 1 else f"Example {listed} lies"
    return (
        f"{subject} outside {raster.name}; the coordinates were read as {taken}, "
        f"so if that is wrong, give their CRS, or '{PIXEL}'."
    )
