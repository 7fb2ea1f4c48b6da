"""The corrected raster: a copy of the pixels with new georeferencing."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ...core.errors import Cancelled, OptaError
from ...core.progress import Progress
from ..gdal_calls import gdal_errors, open_dataset, require
from ..georef import Georef
from ..staging import PathName

_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER", "SPARSE_OK=YES"]


def require_geotiff(path: PathName) -> PathName:
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise OptaError(f"{path} is written as a GeoTIFF; end its name in .tif.")
    return path


def write_corrected(source: str, path: Path, georef: Georef, progress: Progress) -> None:
    """Nothing is resampled: every band, mask and colour table stays as it is."""
    stops: list[BaseException] = []

    def go_on(share: float, *_: object) -> bool:
        try:
            progress.report(share)
        except (Cancelled, KeyboardInterrupt) as stop:  # It cannot pass through GDAL.
            stops.append(stop)
        return not stops

    dataset = open_dataset(source)
    try:
        with gdal_errors(f"Cannot copy {source} to {path}", GDAL_TIFF_INTERNAL_MASK="YES"):
            placed = gdal.GetDriverByName("VRT").CreateCopy("", dataset)
            require(placed)
            placed.SetGCPs([], "")
            georef.apply_to(placed)
            driver = gdal.GetDriverByName("GTiff")
            require(bool(driver.CreateCopy(str(path), placed, 0, _OPTIONS, callback=go_on)))
    finally:
        placed = None  # It must go before the dataset that it reads.
        if stops:
            raise stops[0] from None
