"""The parameters that the two algorithms on a pair of rasters share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameterBand

from .base import JobAlgorithm

if TYPE_CHECKING:
    from .call import Call


def add_bands(algorithm: JobAlgorithm, name: str, label: str, raster: str, tip: str) -> None:
    bands = QgsProcessingParameterBand(name, label, None, raster, optional=True, allowMultiple=True)
    algorithm.add(bands, tip, advanced=True)


def pair_options(call: Call) -> dict[str, Any]:
    return {
        "distance": call.get("DISTANCE", "Double"),
        "chip_size": call.get("CHIP_SIZE", "Int"),
        "threshold": call.get("THRESHOLD", "Double"),
        "bands": call.bands("BANDS"),
        "overwrite": True,
    }
