"""The corrected raster: a copy of the pixels with new georeferencing."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ...core.box import Box
from ...core.errors import OptaError
from ...core.progress import Progress
from ..gdal_calls import gdal_errors, gdal_window, open_dataset, require
from ..georef import Georef
from ..staging import PathName

_TILE_PX = 256
_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"]
# With these two, GDAL passes over the blank pixels of a new copy.
_OPTIONS += ["SPARSE_OK=YES", "INTERLEAVE=BAND"]


def require_geotiff(path: PathName) -> PathName:
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise OptaError(f"{path} is written as a GeoTIFF; end its name in .tif.")
    return path


def write_corrected(source: str, path: Path, georef: Georef, progress: Progress) -> None:
    """Nothing is resampled: every band, mask and colour table stays as it is."""
    dataset, copy = open_dataset(source), None
    with gdal_errors(f"Cannot copy {source} to {path}", GDAL_TIFF_INTERNAL_MASK="YES"):
        try:
            copy = _blank_copy(dataset, path, georef)
            # GDAL's own copy would fill its cache, which is a twentieth of the machine's memory.
            whole = Box.of((dataset.RasterYSize, dataset.RasterXSize))
            for strip in whole.split(_TILE_PX, whole.right):
                progress.report(strip.top / whole.bottom)
                _copy_strip(dataset, copy, gdal_window(strip))
        finally:
            del copy, dataset


def _blank_copy(dataset: gdal.Dataset, path: Path, georef: Georef) -> gdal.Dataset:
    """All but the pixels."""
    blank = gdal.GetDriverByName("VRT").CreateCopy("", dataset)
    require(blank)
    for band in _bands(blank):
        band.SetMetadata([], "vrt_sources")
    blank.SetMetadataItem("INTERLEAVE", "BAND", "IMAGE_STRUCTURE")
    blank.SetGCPs([], "")
    georef.apply_to(blank)
    copy = gdal.GetDriverByName("GTiff").CreateCopy(str(path), blank, 0, _OPTIONS)
    require(copy)
    return copy


def _copy_strip(dataset: gdal.Dataset, copy: gdal.Dataset, window: tuple[int, ...]) -> None:
    for original, band in zip(_bands(dataset), _bands(copy)):
        values = original.ReadRaster(*window, buf_type=band.DataType)
        require(values is not None)
        band.WriteRaster(*window, values)
    for band in (*_bands(dataset), *_bands(copy)):
        band.FlushCache()


def _bands(dataset: gdal.Dataset) -> list[gdal.Band]:
    """With the mask, if one is stored."""
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    has_mask = bands[0].GetMaskFlags() == gdal.GMF_PER_DATASET
    return [*bands, bands[0].GetMaskBand()] if has_mask else bands
