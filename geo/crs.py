"""Coordinate reference systems, always with x east and y north as in a GIS."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from osgeo import osr

from ..core.errors import OptaError
from .gdal_calls import gdal_errors, require

# Their metres are far from the ground's away from the equator; other projections' are close.
_STRETCHED_PROJECTIONS = ("Mercator", "Equirectangular")


def spatial_reference(definition: str) -> osr.SpatialReference:
    """The CRS of a WKT, or of a code such as EPSG:4326."""
    with gdal_errors("Cannot understand the CRS", strict=False):
        crs = osr.SpatialReference()  # Outside the block, GDAL 3.7 and later print a warning.
        require(crs.SetFromUserInput(definition) == 0)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def to_wkt(crs: osr.SpatialReference | None) -> str:
    """One line of WKT; empty for no CRS."""
    return "" if crs is None else crs.ExportToWkt(["FORMAT=WKT2_2018", "MULTILINE=NO"])


def same_crs(first_wkt: str, second_wkt: str) -> bool:
    """Whether coordinates carry over unchanged. As in QGIS, they do where a CRS is missing."""
    if not first_wkt or not second_wkt or first_wkt == second_wkt:
        return True
    return bool(spatial_reference(first_wkt).IsSame(spatial_reference(second_wkt)))


def transform_points(
    x: ArrayLike, y: ArrayLike, from_wkt: str, to_wkt: str
) -> tuple[np.ndarray, np.ndarray]:
    """Points in another CRS; NaN for those that have no place in it."""
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    if same_crs(from_wkt, to_wkt):
        return x, y
    source, target = spatial_reference(from_wkt), spatial_reference(to_wkt)
    failure = f"Cannot transform coordinates from {source.GetName()} to {target.GetName()}"
    with gdal_errors(failure, strict=False):
        transformation = osr.CreateCoordinateTransformation(source, target)
        require(transformation)
    points = np.column_stack([x.ravel(), y.ravel()])
    known = np.isfinite(points).all(axis=1)
    if known.any():
        points[known] = _transformed(transformation, points[known])
    points[~np.isfinite(points).all(axis=1)] = np.nan
    return points[:, 0].reshape(x.shape), points[:, 1].reshape(x.shape)


def _transformed(transformation: osr.CoordinateTransformation, points: np.ndarray) -> np.ndarray:
    try:
        with gdal_errors("Cannot transform coordinates", strict=False):
            return np.array(transformation.TransformPoints(points.tolist()))[:, :2]
    except OptaError:  # In exception mode, one point off the globe fails them all.
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([_transformed(transformation, half) for half in np.array_split(points, 2)])


def metres_per_unit(
    crs_wkt: str, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The length on the ground of a map unit along x and along y; None if unknown."""
    crs = spatial_reference(crs_wkt)
    if crs.IsGeographic():
        radians = crs.GetAngularUnits()
        east_m, north_m = _metres_per_radian(crs, y * radians)
        return east_m * radians, north_m * radians
    if not crs.IsProjected() and crs.GetLinearUnitsName().lower() == "unknown":
        return None
    if (crs.GetAttrValue("PROJECTION") or "").startswith(_STRETCHED_PROJECTIONS):
        return _cylindrical_scale(crs, x, y)
    unit_m = np.full(x.shape, crs.GetLinearUnits())[()]
    return unit_m, unit_m


def _metres_per_radian(
    crs: osr.SpatialReference, latitude_rad: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    eccentricity_squared = 1 - (crs.GetSemiMinor() / crs.GetSemiMajor()) ** 2
    w_squared = 1 - eccentricity_squared * np.sin(latitude_rad) ** 2
    normal_m = crs.GetSemiMajor() / np.sqrt(w_squared)
    return normal_m * np.cos(latitude_rad), normal_m * (1 - eccentricity_squared) / w_squared


def _cylindrical_scale(
    crs: osr.SpatialReference, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    globe = crs.CloneGeogCS()
    corners = transform_points([x - 0.5, x + 0.5], [y - 0.5, y + 0.5], to_wkt(crs), to_wkt(globe))
    longitude, latitude = np.array(corners) * globe.GetAngularUnits()
    east_m, north_m = _metres_per_radian(globe, latitude.mean(axis=0))
    across = np.abs(longitude[1] - longitude[0])
    across = np.minimum(across, 2 * np.pi - across)
    return east_m * across, north_m * np.abs(latitude[1] - latitude[0])
