"""A raster seen on another raster's grid."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from osgeo import gdal

from ..core.box import Box
from ..core.scene import Scene, usable
from .crs import same_crs, spatial_reference
from .gdal_calls import gdal_errors, gdal_type, require
from .georef import Georef, Pair, transform_points
from .raster import Raster
from .raster_bands import Pixels

_ALIGNED_PX = 1e-3
# Averaging blurs a little even where pixels are equal in size, so it starts only here.
_SHRINKING_RATIO = 1.2
_CUBIC_REACH_PX = 3
_PART_SAMPLES = 4 << 20
_PROBES = 17
_PROBES_AT_HORIZON = 129


def on_grid(raster: Raster, grid: Georef, shape: tuple[int, int]) -> Scene:
    """A lazy view of `raster` on the `shape` pixels of `grid`; invalid where it has no data.

    Where the grids align, pixels keep their values and type. Otherwise they become floats,
    averaged where the grid is coarser and cubic elsewhere. Any thread may read it.
    """
    cols, rows = _probes(Box.of(shape))
    source_cols, source_rows = _carried(cols, rows, grid, raster.georef)
    shifts = np.array([source_rows - rows, source_cols - cols]).reshape(2, -1)
    whole = np.round(shifts[:, :1])
    if (np.abs(shifts - whole) < _ALIGNED_PX).all():
        return _Crop(raster, shape, int(whole[0, 0]), int(whole[1, 0]))
    return _Resampled(raster, grid, shape)


def footprint_box(raster: Raster, other_georef: Georef) -> Box:
    """The raster's extent in the other grid's pixels, unclipped; empty if it has none there."""
    return _carried_box(Box.of(raster.shape), raster.georef, other_georef)


class _Crop:
    def __init__(self, raster: Raster, shape: tuple[int, int], top: int, left: int) -> None:
        self._raster, self._top, self._left = raster, top, left
        self.shape, self.band_count = shape, raster.band_count

    def read(self, box: Box) -> Pixels:
        box = box.moved(self._top, self._left)
        inside = box.clipped(Box.of(self._raster.shape))
        if inside == box:
            return self._raster.read(box)
        pixels = np.zeros((self.band_count, *box.shape), self._raster.dtype)
        valid = np.zeros(box.shape, bool)
        if inside.area:
            rows, cols = inside.moved(-box.top, -box.left).slices
            pixels[:, rows, cols], held = self._raster.read(inside)
            valid[rows, cols] = True if held is None else held
        return pixels, valid


class _Resampled:
    """GDAL's warper, run on what `Raster.read` gives, so that bands and nodata mean the same."""

    def __init__(self, raster: Raster, grid: Georef, shape: tuple[int, int]) -> None:
        self._raster, self._grid = raster, grid
        self.shape, self.band_count = shape, raster.band_count
        self._dtype = np.result_type(raster.dtype, np.float32)
        steps_px = _steps_px(raster, grid, shape)
        self._method = "average" if max(steps_px) >= _SHRINKING_RATIO else "cubic"
        self._margin_px = _CUBIC_REACH_PX + int(max(steps_px))
        samples_per_pixel = self.band_count * max(max(steps_px), 1) ** 2
        self._part_px = max(int((_PART_SAMPLES / samples_per_pixel) ** 0.5), 1)

    def read(self, box: Box) -> Pixels:
        pixels = np.full((self.band_count, *box.shape), np.nan, self._dtype)
        for part in box.split(self._part_px, self._part_px):
            if self._raster.check is not None:
                self._raster.check()
            source = _carried_box(part, self._grid, self._raster.georef)
            inside = source.grown(self._margin_px).clipped(Box.of(self._raster.shape))
            if source.area and inside.area:
                rows, cols = part.moved(-box.top, -box.left).slices
                pixels[:, rows, cols] = self._warped(inside, part)
        valid = usable(pixels, None)
        if valid is not None:
            pixels[:, ~valid] = 0
        return pixels, valid

    def _warped(self, source: Box, part: Box) -> np.ndarray:
        pixels, valid = self._raster.read(source)
        # NaN is not declared as nodata, so it spreads to each pixel that it would weigh on. A
        # rim of it does the same for the raster's edge.
        rim = 1 if self._method == "average" else 0
        padded = source.grown(rim * self._margin_px)
        values = np.full((self.band_count, *padded.shape), np.nan, self._dtype)
        rows, cols = source.moved(-padded.top, -padded.left).slices
        np.copyto(values[:, rows, cols], pixels, where=True if valid is None else valid)
        blank = np.full((self.band_count, *part.shape), np.nan, self._dtype)
        georef = self._raster.georef
        with gdal_errors(f"Cannot resample {self._raster.name}", strict=False):
            origin = _in_memory(values, georef.window(padded))
            target = _in_memory(blank, self._grid.window(part))
            options = gdal.WarpOptions(
                resampleAlg=self._method,
                errorThreshold=_ALIGNED_PX * 10,
                # Left to itself, GDAL sizes the kernel anew for each part, which leaves seams.
                warpOptions=["XSCALE=1", "YSCALE=1"],
                transformerOptions=georef.transformer_options or self._grid.transformer_options,
            )
            require(bool(gdal.Warp(target, origin, options=options)))
            return np.frombuffer(target.ReadRaster(), self._dtype).reshape(blank.shape)


def _in_memory(values: np.ndarray, georef: Georef) -> gdal.Dataset:
    count, rows, cols = values.shape
    dataset = gdal.GetDriverByName("MEM").Create("", cols, rows, count, gdal_type(values.dtype))
    require(dataset)
    dataset.WriteRaster(0, 0, cols, rows, values.tobytes())
    if not georef.is_georeferenced:  # The warper needs to be told how a plain picture is drawn.
        dataset.SetGeoTransform(georef.affine)
    georef.apply_to(dataset)
    return dataset


def _steps_px(raster: Raster, grid: Georef, shape: tuple[int, int]) -> tuple[float, float]:
    """How many of the raster's pixels a step along the grid's columns and rows crosses."""
    shared = footprint_box(raster, grid).clipped(Box.of(shape))
    cols, rows = _probes(shared if shared.area else Box.of(shape))
    x, y = _carried([cols, cols + 1, cols], [rows, rows, rows + 1], grid, raster.georef)
    steps = np.hypot(x[1:] - x[0], y[1:] - y[0]).reshape(2, -1)
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    across, down = np.median(steps, axis=1) if steps.size else (1.0, 1.0)
    return across, down


def _probes(box: Box, count: int = _PROBES) -> Pair:
    """A mesh over a box: its outline alone may lie off the globe, or miss a pole."""
    cols, rows = np.meshgrid(
        np.linspace(box.left, box.right, count), np.linspace(box.top, box.bottom, count)
    )
    return cols, rows


def _carried(cols: ArrayLike, rows: ArrayLike, origin: Georef, target: Georef) -> Pair:
    x, y = origin.to_map(cols, rows)
    if not same_crs(origin.crs_wkt, target.crs_wkt):
        x, y = transform_points(x, y, origin.crs_wkt, target.crs_wkt)
        if spatial_reference(target.crs_wkt).IsGeographic():  # It may reach past 180 degrees.
            west = target.to_map(0, 0)[0]
            x = x + 360 * (x < west - 180) - 360 * (x > west + 360)
    return target.to_pixel(x, y)


def _carried_box(box: Box, origin: Georef, target: Georef) -> Box:
    for count in (_PROBES, _PROBES_AT_HORIZON):
        points = np.array(_carried(*_probes(box, count), origin, target)).reshape(2, -1)
        placed = np.isfinite(points).all(axis=0)
        if placed.all():
            break
    if not placed.any():
        return Box(0, 0, 0, 0)
    left, top = np.floor(points[:, placed].min(axis=1) + _ALIGNED_PX)
    right, bottom = np.ceil(points[:, placed].max(axis=1) - _ALIGNED_PX)
    return Box(int(top), int(left), int(bottom), int(right))
