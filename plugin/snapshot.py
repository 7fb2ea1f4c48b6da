"""A GeoTIFF of part of a layer that GDAL cannot open, such as XYZ tiles or a WMS."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsProcessingUtils, QgsRasterBlockFeedback, QgsRectangle

from ..core.box import Box
from ..core.errors import OptaError
from ..core.progress import Progress
from ..geo.georef import Georef
from ..geo.map_file import MapFile
from .sources import crs_wkt

MAX_PIXELS = 1_000_000_000
_PIECE_PX = 1024
# Colours are stored in 16 bits, which leaves a value free for what the service did not send.
_NO_COLOUR = 65535
_NUMBER_TYPES = {
    "Byte": "u1", "Int8": "i1", "UInt16": "u2", "Int16": "i2", "UInt32": "u4", "Int32": "i4",
    "Float32": "f4", "Float64": "f8",
}  # fmt: skip


class Snapshot:
    """Make it on the main thread; `write` may then run on any. Units are the layer's CRS's."""

    def __init__(self, layer: Any, extent: Any, pixel_size: float | None) -> None:
        self._name: str = layer.name()
        if extent is None or pixel_size is None or not pixel_size > 0:
            raise OptaError(f"{self._name} is not a file, so choose an extent and a pixel size.")
        extent = extent.intersect(layer.extent())
        if extent.isEmpty():
            raise OptaError(f"The search area and {self._name} do not overlap.")
        # On the grid of the layer's corner, so that tiles at their own size are not resampled.
        west, north = layer.extent().xMinimum(), layer.extent().yMaximum()
        west += math.floor((extent.xMinimum() - west) / pixel_size + 1e-6) * pixel_size
        north -= math.floor((north - extent.yMaximum()) / pixel_size + 1e-6) * pixel_size
        rows = max(math.ceil((north - extent.yMinimum()) / pixel_size - 1e-6), 1)
        cols = max(math.ceil((extent.xMaximum() - west) / pixel_size - 1e-6), 1)
        if rows * cols > MAX_PIXELS:
            raise OptaError(
                f"That part of {self._name} would be {cols:,} x {rows:,} px; the limit is "
                f"{MAX_PIXELS:,}. Choose a larger pixel size or a smaller extent."
            )
        self.shape = rows, cols
        self.georef = Georef(crs_wkt(layer.crs()), (west, pixel_size, 0, north, 0, -pixel_size))
        self._provider = layer.dataProvider().clone()
        self._feedback = QgsRasterBlockFeedback()

    def cancel(self) -> None:
        """Gives up the requests that are under way."""
        self._feedback.cancel()

    def write(self, progress: Progress) -> str:
        """Fetches the pixels, and returns the path of a temporary file that holds them."""
        safe_name = "".join(c if c.isalnum() or c in " -_" else "_" for c in self._name)[:60]
        path = Path(QgsProcessingUtils.generateTempFilename("layer.tif"))
        path = path.with_name(f"{safe_name or 'layer'}.tif")
        is_colour = _number_type(self._provider.dataType(1)) is None
        count = 3 if is_colour else self._provider.bandCount()
        dtype, nodata = (np.uint16, _NO_COLOUR) if is_colour else (np.float64, np.nan)
        pieces = Box.of(self.shape).split(_PIECE_PX, _PIECE_PX)
        is_empty = True
        with MapFile(path, self.georef, self.shape, dtype, count, nodata) as file:
            for number, box in enumerate(pieces):
                progress.report(number / len(pieces))
                if is_colour:
                    pixels = _colours(self._block(1, box, progress), box)
                else:
                    blocks = (self._block(band + 1, box, progress) for band in range(count))
                    pixels = np.stack([_numbers(block, box) for block in blocks])
                if (np.isfinite(pixels) & (pixels != nodata)).any():
                    file.write(box, pixels)
                    is_empty = False
        if is_empty:  # QGIS only logs most failed requests, and leaves their pixels clear.
            raise OptaError(
                f"Cannot read {self._name}: it sent no pixels for that extent and pixel size. "
                "See the Log Messages panel for the server's answer."
            )
        return str(path)

    def _block(self, band: int, box: Box, progress: Progress) -> Any:
        (west, east), (north, south) = self.georef.to_map(
            (box.left, box.right), (box.top, box.bottom)
        )
        extent, (rows, cols) = QgsRectangle(west, south, east, north), box.shape
        block = self._provider.block(band, extent, cols, rows, self._feedback)
        progress.check()
        causes = self._feedback.errors()
        if causes or block is None or not block.isValid():
            cause = " ".join((causes or [self._provider.lastError() or "no answer"])[0].split())
            raise OptaError(f"Cannot read {self._name}: {cause}")
        return block


def _number_type(data_type: Any) -> str | None:
    known = (
        code
        for name, code in _NUMBER_TYPES.items()
        if getattr(Qgis.DataType, name, None) == data_type
    )
    return next(known, None)


def _colours(block: Any, box: Box) -> np.ndarray:
    argb = np.frombuffer(bytes(block.data()), np.uint32).reshape(box.shape)
    rgb = np.stack([argb >> shift & 255 for shift in (16, 8, 0)])
    return np.where(argb >> 24 > 0, rgb, _NO_COLOUR)


def _numbers(block: Any, box: Box) -> np.ndarray:
    values = np.frombuffer(bytes(block.data()), _number_type(block.dataType())).reshape(box.shape)
    if block.hasNoDataValue():
        return np.where(values == values.dtype.type(block.noDataValue()), np.nan, values)
    return values
