"""The files behind a GDAL dataset."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable

from osgeo import gdal

from ..core.errors import OptaError
from .gdal_calls import gdal_errors, try_open

_ARCHIVE = re.compile(r"(/vsi(zip|gzip|tar|7z|rar)/)+\{?")
_SUBDATASET = re.compile(r'\w{2,}:.*?"(.+)"')
_SEQUENTIAL_DRIVERS = ("PNG", "JPEG", "GIF", "BIGGIF", "AAIGrid", "XYZ")


def files_of(dataset: gdal.Dataset) -> tuple[str, ...]:
    """Every file that a dataset reads: itself, its sidecars and a VRT's sources at any depth."""
    found: dict[str, None] = {}
    with gdal_errors("Cannot list the dataset's files", strict=False):
        waiting = list(dataset.GetFileList() or ())[::-1]
    while waiting:
        name = _holder(waiting.pop())
        if name in found:
            continue
        found[name] = None
        is_nested = name.lower().endswith(".vrt") and name != dataset.GetDescription()
        source = try_open(name, gdal.OF_RASTER | gdal.OF_VECTOR) if is_nested else None
        if source is not None:
            with gdal_errors(f"Cannot list the files of {name}", strict=False):
                waiting += map(os.path.normpath, source.GetFileList() or ())
    return tuple(found)


def file_stamp(name: str) -> Hashable:
    """A value that differs once the file has changed."""
    try:
        status = os.stat(name)
    except OSError:
        with gdal_errors(f"Cannot examine {name}", strict=False):
            virtual = gdal.VSIStatL(name)
        return name, virtual and (virtual.size, virtual.mtime)
    # A GeoPackage's latest changes may be in its write-ahead log alone.
    log = file_stamp(name + "-wal") if os.path.exists(name + "-wal") else None
    return name, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino, log


def require_whole(dataset: gdal.Dataset) -> None:
    """Refuses a short file of the uncompressed formats whose missing end GDAL reads as zeros."""
    driver = dataset.GetDriver().ShortName
    names = dataset.GetFileList() if driver in ("ENVI", "netCDF") else None
    if not names or not os.path.isfile(names[0]):
        return
    sample_bytes = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    needed_bytes = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount * sample_bytes
    if driver == "ENVI":
        header = dataset.GetMetadata("ENVI")
        is_plain = header.get("file_compression", "0") == "0"
        offset = header.get("header_offset", "")
        needed_bytes += int(offset) if offset.isdigit() else 0
    else:
        with open(names[0], "rb") as file:
            is_plain = file.read(3) == b"CDF"
    if is_plain and os.path.getsize(names[0]) < needed_bytes:
        raise OptaError(f"{names[0]} is incomplete: it is shorter than its header says.")


def _holder(name: str) -> str:
    """The file on disk that holds a subdataset or an archive's member; otherwise the name."""
    subdataset = _SUBDATASET.match(name)
    if subdataset and not os.path.exists(name):
        name = subdataset[1]
    archive = _ARCHIVE.match(name)
    if archive is None:
        return name
    path = name[archive.end() :].replace("}", "")
    while not os.path.isfile(path):
        if os.path.dirname(path) == path:
            return name
        path = os.path.dirname(path)
    return path


def is_sequential(dataset: gdal.Dataset) -> bool:
    """Whether a row can be decoded only after all those above it."""
    driver, band = dataset.GetDriver().ShortName, dataset.GetRasterBand(1)
    if driver != "GTiff" or band.GetBlockSize()[1] != 1 or dataset.RasterYSize == 1:
        return driver in _SEQUENTIAL_DRIVERS
    # GDAL presents one huge compressed strip as rows, which have no offsets of their own.
    first, second = (band.GetMetadataItem(f"BLOCK_OFFSET_0_{row}", "TIFF") for row in (0, 1))
    return bool(first) and not second and "COMPRESSION" in dataset.GetMetadata("IMAGE_STRUCTURE")
