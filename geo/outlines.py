"""A template's outline as a ring, and that ring at the places where it was found."""

from __future__ import annotations

import dataclasses

import numpy as np
from osgeo import gdal, ogr

from ..core.chip import Chip
from .figures import figures_of
from .gdal_calls import gdal_errors, vectors_in_memory
from .raster import Raster
from .shapes import PIXEL, Shape

_TOLERANCE_PX = 0.75


def outline_of(chip: Chip) -> np.ndarray:
    """(corners, 2) columns and rows from the chip's centre. Several parts give their hull."""
    rows, cols = chip.shape
    if chip.mask is None:
        return np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * (cols / 2, rows / 2)
    with gdal_errors("Cannot trace the template's outline"):
        grid = gdal.GetDriverByName("MEM").Create("", cols, rows)
        grid.SetGeoTransform((-cols / 2, 1, 0, -rows / 2, 0, 1))
        grid.WriteRaster(0, 0, cols, rows, chip.mask.astype(np.uint8).tobytes())
        vectors = vectors_in_memory()
        layer, band = vectors.CreateLayer(""), grid.GetRasterBand(1)
        gdal.Polygonize(band, band, layer, -1)
        parts = ogr.Geometry(ogr.wkbMultiPolygon)
        for feature in layer:
            parts.AddGeometry(feature.GetGeometryRef())
        polygon = parts.GetGeometryRef(0) if parts.GetGeometryCount() == 1 else parts.ConvexHull()
        polygon = polygon.SimplifyPreserveTopology(_TOLERANCE_PX)
        return np.array(polygon.GetGeometryRef(0).GetPoints())[:-1, :2]


def posed_rings(
    outline: np.ndarray, centres: np.ndarray, angles: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """(count, corners, 2) columns and rows of the outline, turned as the array is displayed."""
    turned = (outline @ (1, 1j)) * (scales * np.exp(-1j * np.radians(angles)))[:, None]
    return np.stack([turned.real, turned.imag], axis=-1) + centres[:, None]


def pixel_places(shapes: list[Shape], raster: Raster) -> np.ndarray:
    """(count, 2) columns and rows of points, or of the middles of polygons; NaN off the map."""
    return np.array(
        [
            figure.polygons[0][0].mean(axis=0) if figure.polygons else (np.nan, np.nan)
            for figure in figures_of(raster, shapes)
        ]
    ).reshape(-1, 2)


def placed_shape(point: Shape, outline: np.ndarray, raster: Raster) -> Shape:
    """The polygon that a marked point stands for."""
    angle = -point.angle if raster.georef.is_mirrored else point.angle
    centres = np.nan_to_num(pixel_places([point], raster), nan=-1e6)
    (ring,) = posed_rings(outline, centres, np.array([angle]), np.array([point.scale]))
    corners = ", ".join(f"{col:.4f} {row:.4f}" for col, row in (*ring, ring[0]))
    return dataclasses.replace(point, wkt=f"POLYGON (({corners}))", crs_wkt=PIXEL)
