"""A raster output that is written piece by piece."""

from __future__ import annotations

import os
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from osgeo import gdal

from ..core.box import Box
from ..core.errors import OptaError
from ..core.progress import Progress
from .disk import require_room_after
from .gdal_calls import gdal_errors, gdal_type, gdal_window, one_line, require
from .georef import Georef

_TILE_PX = 256
# Partly written tiles wait in memory up to this size, as compressing one twice wastes file space.
_WAITING_BYTES = 48 << 20


class MapFile:
    """A tiled, compressed GeoTIFF. What is never written is nodata, or 0, and takes no space.

    `colours` (red, green, blue and perhaps alpha) and `labels`, by value, make it a map of
    classes. One thread at a time may write. Leaving the `with` block finishes the file.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        georef: Georef,
        shape: tuple[int, int],
        dtype: DTypeLike,
        band_count: int = 1,
        nodata: float | None = None,
        colours: Mapping[int, Sequence[int]] | Sequence[Sequence[int]] | None = None,
        labels: Mapping[int, str] | Sequence[str] | None = None,
    ) -> None:
        self.path = os.fspath(path)
        self._failure = f"Cannot write {self.path}"
        self._extent, self._band_count = Box.of(shape), band_count
        self._dtype = _storable(np.dtype(dtype))
        self._nodata = nodata
        self._has_classes = colours is not None or labels is not None
        # By tile: its pixels and which of them were written. The longest untouched come first.
        self._waiting: OrderedDict[Box, tuple[np.ndarray, np.ndarray]] = OrderedDict()
        self._capacity = _WAITING_BYTES // (_TILE_PX**2 * (band_count * self._dtype.itemsize + 1))
        self._stored: set[Box] = set()
        with gdal_errors(self._failure):
            self._dataset = self._create()
            georef.apply_to(self._dataset)
            if nodata is not None:
                for number in range(1, band_count + 1):
                    self._dataset.GetRasterBand(number).SetNoDataValue(float(nodata))
            _describe_classes(self._dataset.GetRasterBand(1), colours, labels)

    def write(self, box: Box, array: np.ndarray) -> None:
        """Stores (rows, cols) or (bands, rows, cols) at a box inside the map."""
        if box.area == 0:
            return
        array = np.asarray(array).reshape(-1, *np.shape(array)[-2:])
        if array.shape != (self._band_count, *box.shape) or box.clipped(self._extent) != box:
            raise OptaError(f"{self._failure}: an array of {array.shape} does not fit at {box}.")
        with gdal_errors(self._failure):
            for tile in _tiles(box, self._extent):
                part = tile.clipped(box)
                pixels, written = self._take(tile)
                rows, cols = part.moved(-tile.top, -tile.left).slices
                pixels[:, rows, cols] = array[(..., *part.moved(-box.top, -box.left).slices)]
                written[rows, cols] = True
                if written.all():
                    self._store(tile, pixels)
                else:
                    self._waiting[tile] = pixels, written
            self._store_waiting(keep=self._capacity)

    def finish(self, progress: Progress | None = None) -> None:
        """Builds the overviews and closes the file."""
        if self._dataset is None:
            return
        try:
            with gdal_errors(self._failure):
                self._store_waiting(keep=0)
                self._dataset.FlushCache()
            self._build_overviews(progress or Progress())
            with gdal_errors(self._failure):
                self._dataset.FlushCache()
                self._dataset = None
            require_room_after(self.path)
        except OSError as error:
            raise OptaError(one_line(self._failure, error.strerror or str(error))) from None
        finally:
            self._abandon()

    def __enter__(self) -> MapFile:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self.finish()
        self._abandon()

    def _abandon(self) -> None:
        self._waiting.clear()
        with suppress(OptaError), gdal_errors(self._failure):  # The first failure is the cause.
            self._dataset = None

    def _create(self) -> gdal.Dataset:
        options = ["TILED=YES", f"BLOCKXSIZE={_TILE_PX}", f"BLOCKYSIZE={_TILE_PX}", "SPARSE_OK=YES"]
        options += ["COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER", "INTERLEAVE=BAND"]
        if not self._has_classes:
            options.append(f"PREDICTOR={3 if self._dtype.kind == 'f' else 2}")
        if self._band_count == 4:  # GDAL would take the fourth band of bytes for alpha.
            options += ["PHOTOMETRIC=RGB", "ALPHA=UNSPECIFIED"]
        rows, cols = map(int, self._extent.shape)
        dataset = gdal.GetDriverByName("GTiff").Create(
            self.path, cols, rows, self._band_count, gdal_type(self._dtype), options
        )
        require(dataset)
        return dataset

    def _take(self, tile: Box) -> tuple[np.ndarray, np.ndarray]:
        if tile in self._waiting:
            return self._waiting.pop(tile)
        if tile in self._stored:
            pixels = self._read(0, tile)
        else:
            pixels = np.full((self._band_count, *tile.shape), self._nodata or 0, self._dtype)
        return pixels, np.zeros(tile.shape, bool)

    def _store(self, tile: Box, pixels: np.ndarray) -> None:
        self._put(0, tile, pixels)
        self._stored.add(tile)

    def _store_waiting(self, keep: int) -> None:
        while len(self._waiting) > keep:
            tile, (pixels, _) = self._waiting.popitem(last=False)
            self._store(tile, pixels)

    def _build_overviews(self, progress: Progress) -> None:
        """Level by level from the stored tiles: GDAL would fill its cache, and visit empty ones."""
        level_count = ((max(self._extent.shape) - 1) // _TILE_PX).bit_length()
        with gdal_errors(self._failure, ZLEVEL_OVERVIEW="1", SPARSE_OK_OVERVIEW="YES"):
            factors = [2 << level for level in range(level_count)]
            require(not factors or self._dataset.BuildOverviews("NONE", factors) == 0)
            finer, tiles = self._extent, self._stored
            for level in range(1, level_count + 1):
                extent = _halved_box(finer)
                tiles = {_tiles(_halved_box(tile), extent)[0] for tile in tiles}
                stage = progress.part(1 - 4.0 ** (1 - level), 1 - 4.0**-level)
                for index, tile in enumerate(sorted(tiles)):
                    stage.report(index / len(tiles))
                    source = Box(*(2 * edge for edge in tile)).clipped(finer)
                    self._put(level, tile, self._halved(self._read(level - 1, source)))
                finer = extent
        progress.report(1)

    def _bands(self, level: int) -> list[gdal.Band]:
        bands = [self._dataset.GetRasterBand(n) for n in range(1, self._band_count + 1)]
        return [band.GetOverview(level - 1) for band in bands] if level else bands

    def _read(self, level: int, box: Box) -> np.ndarray:
        pixels = np.empty((self._band_count, *box.shape), self._dtype)
        for plane, band in zip(pixels, self._bands(level)):
            data = band.ReadRaster(*gdal_window(box))
            require(data)
            plane[:] = np.frombuffer(data, self._dtype).reshape(box.shape)
            band.FlushCache()
        return pixels

    def _put(self, level: int, box: Box, pixels: np.ndarray) -> None:
        for plane, band in zip(pixels, self._bands(level)):
            require(band.WriteRaster(*gdal_window(box), plane.tobytes()) == 0)
            band.FlushCache()

    def _halved(self, pixels: np.ndarray) -> np.ndarray:
        """Every other pixel of classes; otherwise the mean of each four, less nodata."""
        if self._has_classes:
            return pixels[:, ::2, ::2].copy()
        odd = [(0, 0), (0, pixels.shape[1] % 2), (0, pixels.shape[2] % 2)]
        pixels = np.pad(pixels, odd, mode="edge")
        quarters = np.array([pixels[:, row::2, col::2] for row in (0, 1) for col in (0, 1)])
        held = np.isfinite(quarters)
        if self._nodata is not None:
            held &= quarters != self._nodata
        count = held.sum(axis=0, dtype=np.uint8)
        means = np.where(held, quarters, 0).sum(axis=0, dtype=float) / np.maximum(count, 1)
        means = means if self._dtype.kind == "f" else np.rint(means)
        return np.where(count, means, quarters[0]).astype(self._dtype)


def _storable(dtype: np.dtype) -> np.dtype:
    """The type itself, or a wider one if not every supported GDAL has it."""
    wider = {"bool": "uint8", "int8": "int16", "float16": "float32"}
    return np.dtype(
        "float64" if dtype.name.endswith("int64") else wider.get(dtype.name, dtype.name)
    )


def _tiles(box: Box, extent: Box) -> list[Box]:
    """The file's tiles that a box touches."""
    top, left = box.top // _TILE_PX * _TILE_PX, box.left // _TILE_PX * _TILE_PX
    bottom, right = (-(-edge // _TILE_PX) * _TILE_PX for edge in (box.bottom, box.right))
    return Box(top, left, bottom, right).clipped(extent).split(_TILE_PX, _TILE_PX)


def _halved_box(box: Box) -> Box:
    return Box(*((edge + 1) // 2 for edge in box))


def _describe_classes(band: gdal.Band, colours: Any, labels: Any) -> None:
    if colours is not None:
        table = gdal.ColorTable()
        for value, colour in _by_value(colours).items():
            table.SetColorEntry(value, tuple(map(int, colour)))
        band.SetColorTable(table)
    if labels:
        names = _by_value(labels)
        band.SetCategoryNames([names.get(value, "") for value in range(max(names) + 1)])


def _by_value(items: Any) -> dict[int, Any]:
    pairs = items.items() if isinstance(items, Mapping) else enumerate(items)
    return {int(value): item for value, item in pairs}
