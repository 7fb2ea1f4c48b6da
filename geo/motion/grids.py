"""Pixel grids as they lie on the ground. Points are (n, 2) columns and rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.box import Box
from ...core.motion.models import applied
from ..georef import Georef
from ..warp import _carried

_MESH_SIDE = 7
_ALIGNED_PX = 5e-4


def carried(points: np.ndarray, origin: Georef, target: Georef) -> np.ndarray:
    """Pixel positions of one grid as those of another; NaN where there are none."""
    return np.column_stack(_carried(points[:, 0], points[:, 1], origin, target))


def on_map(points: np.ndarray, grid: Georef) -> np.ndarray:
    return np.column_stack(grid.to_map(points[:, 0], points[:, 1]))


def mesh(box: Box) -> np.ndarray:
    cols, rows = (np.linspace(*ends, _MESH_SIDE) for ends in (box[1::2], box[::2]))
    return np.stack(np.meshgrid(cols, rows), axis=-1).reshape(-1, 2)


def cross(shape: tuple[int, int]) -> np.ndarray:
    """The centre of a raster, and one pixel to the right of and below it."""
    return np.array(shape[::-1]) / 2 + [[0, 0], [1, 0], [0, 1]]


def unit_of(grid: Georef) -> str:
    """What lengths on the ground are given in."""
    if not grid.is_georeferenced:
        return "px"
    return "map units" if grid.metres_per_unit(0, 0) is None else "m"


def on_ground(moves: np.ndarray, starts: np.ndarray, grid: Georef) -> np.ndarray:
    """Moves on the map, in metres along its axes where those are known."""
    metres = grid.metres_per_unit(*(starts + moves / 2).T)
    return moves if metres is None else moves * np.column_stack(metres)


def pixel_axes(grid: Georef, shape: tuple[int, int]) -> np.ndarray:
    """(2, 2): what a step of one column, and of one row, is on the ground; as columns."""
    centre, *steps = on_map(cross(shape), grid)
    return on_ground(steps - centre, np.array([centre, centre]), grid).T


def remapped(grid: Georef, shape: tuple[int, int], matrix: np.ndarray) -> Georef:
    """The grid in which the ground at each pixel position has gone where `matrix` takes that."""
    if grid.gcps or grid.rpc:
        pixels = np.array(grid.gcps)[:, 3:] if grid.gcps else mesh(Box.of(shape))
        places = (
            np.array(grid.gcps)[:, :3]
            if grid.gcps
            else np.pad(on_map(pixels, grid), [(0, 0), (0, 1)])
        )
        gcps = np.hstack([places, applied(matrix, pixels)]).tolist()
        return Georef(grid.crs_wkt, gcps=tuple(map(tuple, gcps)))
    to_map = np.roll(np.reshape(grid.affine, (2, 3)), -1, axis=1)
    return affine_grid(to_map @ np.linalg.inv(np.vstack([matrix, [0, 0, 1]])), grid.crs_wkt)


def coarsened(grid: Georef, shape: tuple[int, int], factors: np.ndarray) -> Georef:
    """The grid whose pixels are `factors` times as wide and as high."""
    return grid if (factors == 1).all() else remapped(grid, shape, np.eye(2, 3) / factors[:, None])


def affine_grid(to_map: np.ndarray, crs_wkt: str) -> Georef:
    """`to_map` is (2, 3), and takes column, row and 1."""
    return Georef(crs_wkt, tuple(np.roll(to_map, 1, axis=1).ravel().tolist()))


def snapped(grid: Georef, shape: tuple[int, int], other: Georef) -> Georef:
    """`grid`, moved by up to half a pixel if that aligns it with `other` and saves resampling."""
    points = mesh(Box.of(shape))
    offsets = carried(points, grid, other) - points
    if not (grid.geotransform and (np.abs(offsets - offsets[0]) < _ALIGNED_PX).all()):
        return grid
    x, y = grid.to_map(*(offsets[0].round() - offsets[0]))
    _, a, b, _, c, d = grid.affine
    return replace(grid, geotransform=(float(x), a, b, float(y), c, d))
