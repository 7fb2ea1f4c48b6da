"""Any raster that GDAL opens, as a `Scene`."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Sequence
from pathlib import PurePath
from typing import Any, Callable

import numpy as np
from osgeo import gdal

from ..core.box import Box
from ..core.errors import OptaError
from .dataset_files import file_stamp, files_of, require_whole
from .gdal_calls import gdal_errors, open_dataset
from .georef import Georef
from .raster_bands import Bands
from .raster_blocks import BlockReader
from .raster_rows import row_reader

# A larger box is read in parts, with a chance to cancel in between.
_PART_SAMPLES = 8 << 20
_SUBDATASETS_NAMED = 12
# Given the bare address, GDAL would download the whole file for each thread.
_WEB_TIFF = re.compile(r"^https?://[^?]*\.tiff?(\?|$)", re.IGNORECASE)


class Raster:
    """Some bands of a raster, numbered from 1; by default all but a true alpha band.

    `check` is called during long reads, and may raise to stop them. `stamp` is the state of the
    files when they were opened: a raster opened after any of them changed has another.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        bands: Sequence[int] | None = None,
        check: Callable[[], None] | None = None,
    ) -> None:
        self.path: str = _WEB_TIFF.sub(r"/vsicurl/\g<0>", os.fspath(path))
        self.check = check
        dataset = open_dataset(self.path)
        with gdal_errors(f"Cannot read {self.path}", strict=False):
            if dataset.RasterCount == 0:
                raise OptaError(_no_bands_message(self.path, dataset))
            require_whole(dataset)
            self._bands = Bands(dataset, bands, self.path)
            self._blocks = BlockReader(self.path, dataset, self._bands)
            self._rows = row_reader(dataset, self._blocks, self._bands)
        self.shape: tuple[int, int] = (dataset.RasterYSize, dataset.RasterXSize)
        self.bands: tuple[int, ...] = self._bands.numbers
        self.band_count: int = self._bands.count
        self.dtype: np.dtype = self._bands.dtype
        self.georef: Georef = Georef.of(dataset)
        self.files: tuple[str, ...] = files_of(dataset)
        self.name: str = _stem(self.path)
        self.stamp: Hashable = (self.path, self.bands, *map(file_stamp, self.files))

    @property
    def absolute_path(self) -> str:
        """For another process, which may have another working folder."""
        return os.path.abspath(self.path) if os.path.exists(self.path) else self.path

    def read(self, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        """Pixels (bands, rows, cols) of a box inside the raster, and where they are valid."""
        if box.area == 0:
            return np.empty((self.band_count, *box.shape), self.dtype), None
        if box.clipped(Box.of(self.shape)) != box:
            rows, cols = self.shape
            raise OptaError(f"The area to read reaches outside {self.name} ({cols} x {rows} px).")
        samples = self._rows.fetch(box, self._check) if self._rows else self._fetch_blocks(box)
        return self._bands.interpret(samples)

    def is_empty(self, box: Box) -> bool:
        """True only if the box is known, without decoding, to hold just nodata or one value."""
        box = box.clipped(Box.of(self.shape))
        if box.area == 0:
            return True
        # A second handle on a sequential file would decode it from the top again.
        return not (self._rows and self._rows.sequential) and self._blocks.is_unwritten(box)

    def close(self) -> None:
        """Lets go of the files and of all that is cached. A later read opens them again."""
        self._blocks.close()
        if self._rows:
            self._rows.close()

    def __enter__(self) -> Raster:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Raster, (self.absolute_path, self.bands)

    def _check(self) -> None:
        if self.check is not None:
            self.check()

    def _fetch_blocks(self, box: Box) -> np.ndarray:
        count, block_rows = self._bands.stored_count, self._blocks.block_shape[0]
        part_rows = max(_PART_SAMPLES // (count * box.shape[1]), block_rows)
        if box.shape[0] <= part_rows:
            return self._blocks.fetch(box)
        samples = np.empty((count, *box.shape), self._bands.stored_dtype)
        for part in box.split(part_rows, box.shape[1]):
            self._check()
            samples[:, part.top - box.top : part.bottom - box.top] = self._blocks.fetch(part)
        return samples


def _stem(path: str) -> str:
    """The file's name without its extension, also from an address or a subdataset's name."""
    subdataset = re.fullmatch(r'\w{2,}:"(.+)":/*(.+)', path)
    if subdataset:
        return f"{PurePath(subdataset[1]).stem} {subdataset[2]}"
    return PurePath(path.partition("?")[0] if "://" in path else path).stem


def _no_bands_message(path: str, dataset: gdal.Dataset) -> str:
    names = [name for name, _ in dataset.GetSubDatasets()]
    if not names:
        return f"{path} has no raster bands."
    listed = ", ".join(names[:_SUBDATASETS_NAMED])
    if len(names) > _SUBDATASETS_NAMED:
        listed += f" and {len(names) - _SUBDATASETS_NAMED} more, which gdalinfo lists"
    return f"{path} holds {len(names)} subdatasets; give one of them in its place: {listed}"
