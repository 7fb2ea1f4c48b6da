"""Where a raster's pixels lie on the map, as QGIS draws them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from osgeo import gdal

from ..core.box import Box
from ..core.errors import OptaError
from .crs import metres_per_unit, spatial_reference, to_wkt, transform_points
from .gdal_calls import gdal_errors, require

__all__ = ["Georef", "transform_points"]

Pair = tuple[np.ndarray, np.ndarray]

_TOLERANCE_PX = 1e-4
_MAX_ITERATIONS = 20


@dataclass(frozen=True)
class Georef:
    """A geotransform, control points, RPCs or, as `Georef()`, nothing.

    Pixel positions have 0,0 at the top-left corner of the top-left pixel.
    """

    crs_wkt: str = ""
    geotransform: tuple[float, ...] | None = None
    gcps: tuple[tuple[float, ...], ...] = ()  # x, y, z, col, row
    rpc: tuple[tuple[str, str], ...] = ()
    origin_px: tuple[float, float] = (0, 0)  # col, row of a crop in an unreferenced picture

    @classmethod
    def of(cls, dataset: gdal.Dataset) -> Georef:
        """A dataset's georeferencing, in the order of preference that QGIS has."""
        with gdal_errors("Cannot read the georeferencing", strict=False):
            crs_wkt = to_wkt(dataset.GetSpatialRef())
            geotransform = dataset.GetGeoTransform(can_return_null=True)
            gcps = tuple((p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine) for p in dataset.GetGCPs())
            rpc = tuple(sorted((dataset.GetMetadata("RPC") or {}).items()))
            if geotransform and gdal.InvGeoTransform(geotransform):
                return cls(crs_wkt, tuple(geotransform))
            if gcps:
                georef = cls(to_wkt(dataset.GetGCPSpatialRef()), gcps=gcps)
            elif rpc:
                georef = cls(to_wkt(spatial_reference("EPSG:4326")), rpc=rpc)
            else:
                return cls(crs_wkt)
        try:
            georef._transformer()
        except OptaError:  # Such as control points all in one line; QGIS ignores them too.
            return cls(crs_wkt or georef.crs_wkt)
        return georef

    @property
    def is_georeferenced(self) -> bool:
        return bool(self.geotransform or self.gcps or self.rpc)

    @property
    def is_mirrored(self) -> bool:
        """Whether the map shows the mirror image of the stored pixels, as of a south-up raster."""
        col, row = np.mean(self.gcps, axis=0)[3:] if self.gcps else (0, 0)
        x, y = self.to_map([col, col + 1, col], [row, row, row + 1])
        return bool((x[1] - x[0]) * (y[2] - y[0]) > (x[2] - x[0]) * (y[1] - y[0]))

    def to_map(self, cols: ArrayLike, rows: ArrayLike) -> Pair:
        """x and y of pixel positions; NaN where there are none."""
        cols, rows = _pair(cols, rows)
        if not (self.gcps or self.rpc):
            x0, a, b, y0, c, d = self.affine
            return x0 + a * cols + b * rows, y0 + c * cols + d * rows
        # A raster is drawn through the map-to-pixel model, of which GDAL's pixel-to-map model is
        # only roughly the inverse.
        transformer = self._transformer()
        aim = np.array([cols, rows])
        for _ in range(_MAX_ITERATIONS):
            place = _transformed(transformer, False, aim)
            miss = np.array([cols, rows]) - _transformed(transformer, True, place)
            if not (np.abs(miss) > _TOLERANCE_PX).any():
                break
            aim += miss
        return place[0], place[1]

    def to_pixel(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """Columns and rows of map positions; NaN where there are none."""
        x, y = _pair(x, y)
        if self.gcps or self.rpc:
            cols, rows = _transformed(self._transformer(), True, np.array([x, y]))
            return cols, rows
        x0, a, b, y0, c, d = self.affine
        x, y, determinant = x - x0, y - y0, a * d - b * c
        return (d * x - b * y) / determinant, (a * y - c * x) / determinant

    def metres_per_unit(self, x: ArrayLike, y: ArrayLike) -> Pair | None:
        """The length of a map unit along x and along y at those places; None if unknown."""
        if not (self.crs_wkt and self.is_georeferenced):
            return None
        return metres_per_unit(self.crs_wkt, *_pair(x, y))

    def window(self, box: Box) -> Georef:
        """The georeferencing of a crop."""
        if self.geotransform:
            _, a, b, _, c, d = self.geotransform
            x0, y0 = self.to_map(box.left, box.top)
            return replace(self, geotransform=(float(x0), a, b, float(y0), c, d))
        if self.gcps:
            moved = ((x, y, z, col - box.left, row - box.top) for x, y, z, col, row in self.gcps)
            return replace(self, gcps=tuple(moved))
        if self.rpc:
            rpc = dict(self.rpc)
            for key, offset in (("SAMP_OFF", box.left), ("LINE_OFF", box.top)):
                rpc[key] = str(float(rpc[key].split()[0]) - offset)  # A unit may follow.
            return replace(self, rpc=tuple(rpc.items()))
        return replace(self, origin_px=(self.origin_px[0] + box.left, self.origin_px[1] + box.top))

    def apply_to(self, dataset: gdal.Dataset) -> None:
        """Georeferences a dataset, so that it is drawn in the same place."""
        with gdal_errors("Cannot store the georeferencing"):
            if self.gcps:
                dataset.SetGCPs([gdal.GCP(*point) for point in self.gcps], self.crs_wkt)
            elif self.rpc:
                dataset.SetMetadata(dict(self.rpc), "RPC")
            else:
                if self.geotransform or any(self.origin_px):
                    dataset.SetGeoTransform(self.affine)
                if self.crs_wkt:
                    dataset.SetProjection(self.crs_wkt)

    @property
    def affine(self) -> tuple[float, ...]:
        """The geotransform, or that with which QGIS draws an unreferenced picture."""
        return self.geotransform or (self.origin_px[0], 1, 0, -self.origin_px[1], 0, -1)

    @property
    def transformer_options(self) -> list[str]:
        """Makes GDAL place RPCs as QGIS does: on a plain at the model's mean height."""
        if not self.rpc:
            return []
        height_m = dict(self.rpc).get("HEIGHT_OFF", "0")
        return [f"RPC_HEIGHT={height_m}", f"RPC_PIXEL_ERROR_THRESHOLD={_TOLERANCE_PX / 2}"]

    def _transformer(self) -> gdal.Transformer:
        with gdal_errors("Cannot use the georeferencing"):
            dataset = gdal.GetDriverByName("MEM").Create("", 1, 1)
            self.apply_to(dataset)
            transformer = gdal.Transformer(dataset, None, self.transformer_options)
            require(transformer)
        return transformer


def _pair(first: ArrayLike, second: ArrayLike) -> Pair:
    first, second = np.broadcast_arrays(np.asarray(first, float), np.asarray(second, float))
    return first, second


def _transformed(transformer: gdal.Transformer, to_pixel: bool, points: np.ndarray) -> np.ndarray:
    """`points`, of shape (2, ...), through a GDAL transformer."""
    flat = points.reshape(2, -1).T
    result = np.full(flat.shape, np.nan)
    known = np.flatnonzero(np.isfinite(flat).all(axis=1))
    if known.size:
        with gdal_errors("Cannot use the georeferencing", strict=False):
            moved, succeeded = transformer.TransformPoints(int(to_pixel), flat[known].tolist())
        result[known] = np.where(np.array(succeeded, bool)[:, None], np.array(moved)[:, :2], np.nan)
    return result.T.reshape(points.shape)
