"""Small pictures: of a template's pixels, and of places as the map draws them."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsRasterBlockFeedback, QgsRectangle
from qgis.PyQt.QtGui import QImage

from ..core.chip import Chip


def chip_image(chip: Chip, is_eight_bit: bool, is_mirrored: bool) -> QImage:
    """The first three bands in colour, or the first in grey. Masked pixels are transparent."""
    bands = chip.pixels[:3] if len(chip.pixels) >= 3 else chip.pixels[[0, 0, 0]]
    shown = np.isfinite(bands).all(axis=0) & (True if chip.mask is None else chip.mask)
    values = np.where(shown, bands, 0).astype(float)
    if shown.any() and not (is_eight_bit and len(chip.pixels) >= 3):
        low, high = np.percentile(values[:, shown], (0.5, 99.5))
        values = (values - low) * (255 / (high - low)) if high > low else values * 0 + 128
    rgba = np.dstack([*values.clip(0, 255), 255 * shown]).astype(np.uint8)
    rows, cols = chip.shape
    data = (rgba[::-1] if is_mirrored else rgba).tobytes()
    return QImage(data, cols, rows, 4 * cols, QImage.Format.Format_RGBA8888).copy()


class PlacePainter:
    """Make it on the main thread; `image` may then run on one other."""

    def __init__(self, layer: Any) -> None:
        self._provider = layer.dataProvider().clone()
        self._renderer = layer.renderer().clone()
        self._renderer.setInput(self._provider)
        self._renderer.setOpacity(1)
        self._feedback = QgsRasterBlockFeedback()

    def image(self, extent: QgsRectangle, side_px: int) -> QImage:
        return self._renderer.block(1, extent, side_px, side_px, self._feedback).image()

    def cancel(self) -> None:
        self._feedback.cancel()
