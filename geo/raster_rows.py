"""Reading a raster that is stored in whole rows: striped GeoTIFF, PNG, JPEG.

Any box of such a file costs its full width, and in a PNG or JPEG all the rows above it too. So
rows are decoded once, in slabs, and kept cut into tiles, in memory or in a temporary file.
"""

from __future__ import annotations

import io
import tempfile
import threading
from collections import OrderedDict
from typing import IO, Callable

import numpy as np
from osgeo import gdal

from ..core.box import Box
from ..core.errors import OptaError
from .dataset_files import is_sequential
from .gdal_calls import one_line, try_open
from .raster_bands import Bands
from .raster_blocks import BlockReader

_SLAB_BYTES = 4 << 20
_MEMORY_BYTES = 96 << 20
_TILE_WIDTH_PX = 512
# Strips can be decoded again cheaply, so only this many of their rows are kept.
_KEPT_ROWS = 6000
# Narrower strips than this waste little, and stay in GDAL's cache.
_WIDE_PX = 2048
_SOURCES_PROBED = 3


class RowReader:
    """Gives boxes from slabs of rows that are decoded by one thread at a time."""

    def __init__(
        self, blocks: BlockReader, bands: Bands, shape: tuple[int, int], sequential: bool
    ) -> None:
        self._blocks, self._shape, self.sequential = blocks, shape, sequential
        self._count, self._dtype = bands.stored_count, bands.stored_dtype
        row_bytes = shape[1] * self._count * self._dtype.itemsize
        block_rows = blocks.block_shape[0]
        self._slab_rows = max(_SLAB_BYTES // row_bytes // block_rows, 1) * block_rows
        self._slab_bytes = self._slab_rows * row_bytes
        self._in_memory = shape[0] * row_bytes <= _MEMORY_BYTES
        kept_rows = shape[0] if sequential or self._in_memory else _KEPT_ROWS
        self._capacity = kept_rows // self._slab_rows + 2
        self._slots: OrderedDict[int, int] = OrderedDict()  # By slab, least recently used first.
        self._store: IO[bytes] | None = None
        self._decoding, self._storing = threading.Lock(), threading.Lock()

    def fetch(self, box: Box, check: Callable[[], None]) -> np.ndarray:
        """The stored samples of a box."""
        samples = np.empty((self._count, *box.shape), self._dtype)
        try:
            for slab in range(box.top // self._slab_rows, (box.bottom - 1) // self._slab_rows + 1):
                while not self._copy(slab, box, samples):
                    check()
                    self._decode_towards(slab)
        except OSError as error:
            self.close()
            failure = f"Cannot keep decoded rows in the temporary folder {tempfile.gettempdir()}"
            raise OptaError(one_line(failure, error.strerror or str(error))) from None
        return samples

    def close(self) -> None:
        with self._storing:
            store, self._store = self._store, None
            self._slots.clear()
            if store is not None:
                store.close()

    def _slab_box(self, slab: int) -> Box:
        top = slab * self._slab_rows
        return Box(top, 0, min(top + self._slab_rows, self._shape[0]), self._shape[1])

    def _decode_towards(self, slab: int) -> None:
        """Decodes at most one slab, so that the caller can be cancelled in between."""
        if not self._decoding.acquire(timeout=0.1):
            return
        try:
            if slab not in self._slots:
                slab = len(self._slots) if self.sequential else slab
                in_order = self.sequential or not self._blocks.is_virtual
                self._keep(slab, self._blocks.fetch(self._slab_box(slab), in_order))
        finally:
            self._decoding.release()

    def _keep(self, slab: int, samples: np.ndarray) -> None:
        with self._storing:
            if self._store is None:
                self._store = io.BytesIO() if self._in_memory else _scratch_file()
            is_full = len(self._slots) == self._capacity
            slot = self._slots.popitem(last=False)[1] if is_full else len(self._slots)
            self._store.seek(slot * self._slab_bytes)
            for left in range(0, self._shape[1], _TILE_WIDTH_PX):
                tile = memoryview(samples[:, :, left : left + _TILE_WIDTH_PX].copy().tobytes())
                while tile:  # An unbuffered file may take only a part.
                    tile = tile[self._store.write(tile) :]
            self._slots[slab] = slot

    def _copy(self, slab: int, box: Box, samples: np.ndarray) -> bool:
        """Fills in a slab's part of a box, if the slab is at hand."""
        first = box.left // _TILE_WIDTH_PX * _TILE_WIDTH_PX
        end = min(-(-box.right // _TILE_WIDTH_PX) * _TILE_WIDTH_PX, self._shape[1])
        tiles = self._slab_box(slab)._replace(left=first, right=end)
        column_size = self._count * tiles.shape[0]
        with self._storing:
            if self._store is None or slab not in self._slots:
                return False
            self._slots.move_to_end(slab)
            column_bytes = column_size * self._dtype.itemsize
            self._store.seek(self._slots[slab] * self._slab_bytes + first * column_bytes)
            stored = np.frombuffer(self._store.read((end - first) * column_bytes), self._dtype)
        for tile in tiles.split(tiles.shape[0], _TILE_WIDTH_PX):
            values = stored[(tile.left - first) * column_size : (tile.right - first) * column_size]
            part = tile.clipped(box)
            source = (..., *part.moved(-tile.top, -tile.left).slices)
            target = (..., *part.moved(-box.top, -box.left).slices)
            samples[target] = values.reshape(self._count, *tile.shape)[source]
        return True


def row_reader(dataset: gdal.Dataset, blocks: BlockReader, bands: Bands) -> RowReader | None:
    """A `RowReader` for a dataset that gains from one."""
    stored = [dataset]
    if blocks.is_virtual:
        names = [name for name in dataset.GetFileList() or () if name != dataset.GetDescription()]
        sources = (try_open(name) for name in names[:_SOURCES_PROBED])
        stored = [s for s in sources if s and s.RasterCount and s.RasterXSize > _WIDE_PX]
        # In a mosaic of many narrow sources, whole rows would cost more than they save.
        stored = [s for s in stored if s.RasterXSize * 8 >= dataset.RasterXSize]
    sequential = any(map(is_sequential, stored))
    if not sequential and not any(map(_has_wide_strips, stored)):
        return None
    return RowReader(blocks, bands, (dataset.RasterYSize, dataset.RasterXSize), sequential)


def _has_wide_strips(dataset: gdal.Dataset) -> bool:
    return dataset.GetRasterBand(1).GetBlockSize()[0] >= dataset.RasterXSize > _WIDE_PX


def _scratch_file() -> IO[bytes]:
    return tempfile.TemporaryFile(prefix="opta-", buffering=0)
