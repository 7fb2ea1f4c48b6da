"""Pairs of raster files whose true shift is known."""

from osgeo import gdal

from support.ground import ground, moved
from support.rasters import write_raster


def write_pair(folder, down=2.3, right=-4.6, **georeferencing):
    pixels = ground()
    return (
        write_raster(folder / "before.tif", pixels, **georeferencing),
        write_raster(folder / "after.tif", moved(pixels, down, right), **georeferencing),
    )


def write_offset_pair(folder):
    """An image that lies 30 m east and 20 m south of its true place, and the reference."""
    pixels = ground()
    wrong = (500040.0 + 30, 2, 0, 3999980.0 - 20, 0, -2)
    return (
        write_raster(folder / "image.tif", pixels[10:210, 20:250], wrong),
        write_raster(folder / "reference.tif", pixels),
    )


def warped(source, path, **options):
    assert gdal.Warp(str(path), str(source), resampleAlg="cubic", dstNodata=-1, **options)
    return path
