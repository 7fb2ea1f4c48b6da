"""Reading a raster whose blocks can be decoded in any order, from many threads."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ..core.box import Box
from .gdal_calls import gdal_errors, gdal_window, open_dataset
from .raster_bands import Bands

# What one raster's handles may keep in GDAL's block cache, which is otherwise a share of all RAM.
_CACHE_BYTES = 96 << 20


@dataclass
class _Handle:
    dataset: gdal.Dataset
    blocks: set[tuple[int, int]]  # Those that GDAL may have cached.


class BlockReader:
    """Lends each reading thread a dataset handle, and bounds what the handles cache."""

    def __init__(self, path: str, dataset: gdal.Dataset, bands: Bands) -> None:
        self._path, self._bands = path, bands
        cols, rows = dataset.GetRasterBand(bands.numbers[0]).GetBlockSize()
        self.block_shape: tuple[int, int] = (rows, cols)
        # Where bands are interleaved, GDAL caches those that were not asked for too.
        self._block_bytes = rows * cols * (dataset.RasterCount * bands.stored_dtype.itemsize + 1)
        self.is_virtual: bool = dataset.GetDriver().ShortName == "VRT"
        self._idle = [_Handle(dataset, set())]
        self._lent = 0
        self._lock = threading.Lock()

    def fetch(self, box: Box, in_order: bool = False) -> np.ndarray:
        """The stored samples of a box. Boxes `in_order` go down the file and are not cached."""
        rows, cols = self.block_shape
        with self._handle() as handle:
            samples = self._bands.fetch(handle.dataset, box)
            handle.blocks.update(
                (row, col)
                for row in range(box.top // rows, (box.bottom - 1) // rows + 1)
                for col in range(box.left // cols, (box.right - 1) // cols + 1)
            )
            share_bytes = _CACHE_BYTES // max(self._lent + len(self._idle), 1)
            if in_order or len(handle.blocks) * self._block_bytes > share_bytes:
                handle.blocks.clear()
                if self.is_virtual and not in_order:  # Flushing misses some of a VRT's sources.
                    handle.dataset = open_dataset(self._path)
                else:
                    self._flush(handle.dataset, box)
        return samples

    def is_unwritten(self, box: Box) -> bool:
        """Whether the format knows that nothing is stored in a box."""
        window = gdal_window(box)
        with self._handle() as handle:
            return all(
                handle.dataset.GetRasterBand(number).GetDataCoverageStatus(
                    *window, gdal.GDAL_DATA_COVERAGE_STATUS_DATA
                )[0]
                == gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY
                for number in self._bands.numbers
            )

    def close(self) -> None:
        with self._lock:
            self._idle.clear()

    def _flush(self, dataset: gdal.Dataset, last: Box) -> None:
        """Band by band, as flushing a dataset rewinds a JPEG's decoder."""
        bands = [dataset.GetRasterBand(n) for n in range(1, dataset.RasterCount + 1)]
        if self.is_virtual:
            for band in bands:  # It flushes only the sources that it has itself read from.
                band.ReadRaster(0, int(last.bottom) - 1, dataset.RasterXSize, 1)
        for band in bands:
            band.FlushCache()
            band.GetMaskBand().FlushCache()

    @contextmanager
    def _handle(self) -> Iterator[_Handle]:
        with self._lock:
            handle = self._idle.pop() if self._idle else None
            self._lent += 1
        try:
            handle = handle or _Handle(open_dataset(self._path), set())
            with gdal_errors(f"Cannot read {self._path}, which may be damaged or incomplete"):
                yield handle
            with self._lock:
                self._idle.append(handle)
        except BaseException:
            if handle:  # It may have cached made-up pixels, and would not complain again.
                handle.dataset = None
            raise
        finally:
            with self._lock:
                self._lent -= 1
