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


def pair_options(call: Call, first: str, second: str) -> dict[str, Any]:
    """What both jobs take, by their fields' names; `first` and `second` are raster parameters."""
    paths = call.raster(first), call.raster(second)
    bands, other_bands = call.bands("BANDS"), call.bands(f"{second}_BANDS")
    if paths[0] == paths[1] and other_bands in (None, bands):  # As the dialog has them at first.
        call.feedback.pushWarning(f"{first.title()} and {second.lower()} are the same raster.")
    return {
        first.lower(): paths[0],
        second.lower(): paths[1],
        "bands": bands,
        f"{second.lower()}_bands": other_bands,
        "distance": call.get("DISTANCE", "Double"),
        "chip_size": call.get("CHIP_SIZE", "Int"),
        "threshold": call.get("THRESHOLD", "Double"),
        "overwrite": True,
    }
