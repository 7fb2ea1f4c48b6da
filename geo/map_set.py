"""The maps of one job, as GeoTIFFs on the raster's grid."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..core.box import Box
from ..core.ledger import Fate
from ..core.maps import NO_BLUR_DATA
from ..core.progress import Progress
from ..core.settings import Settings
from .map_file import MapFile
from .raster import Raster

FATE_LABELS = {
    Fate.PIVOT: "Pivot",
    Fate.SCORED: "Scored",
    Fate.ELIMINATED: "Eliminated",
    Fate.NOT_SEARCHABLE: "Not searchable",
}
FATE_COLOURS = {
    Fate.PIVOT: (240, 228, 66),
    Fate.SCORED: (213, 94, 0),
    Fate.ELIMINATED: (0, 84, 147),
    Fate.NOT_SEARCHABLE: (150, 150, 150),
}
# Three tiles of a map file across, for up to three bands.
_SMALL_BLOCK_PX = 768


def in_small_blocks(settings: Settings, raster: Raster, shape: tuple[int, int]) -> Settings:
    """For work that keeps many float64 values a pixel: blur, autocorrelation and all scores."""
    side = int(_SMALL_BLOCK_PX / math.sqrt(max(raster.band_count / 3, 1)))
    return dataclasses.replace(settings, tile_size=max(side, 2 * max(shape)))


class MapSet:
    """Takes the maps named in `paths`, each covering `region`, inside a `with` block."""

    def __init__(self, paths: Mapping[str, Path], raster: Raster, region: Box) -> None:
        self._paths, self._raster, self._region = paths, raster, region
        self._files: dict[str, MapFile] = {}
        self._open_files = ExitStack()

    @property
    def names(self) -> Collection[str]:
        return self._paths.keys()

    def __enter__(self) -> MapSet:
        with ExitStack() as stack:
            for name in self._paths:
                self._files[name] = stack.enter_context(self._create(name))
            self._open_files = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._open_files.__exit__(*error)  # type: ignore[arg-type]

    def write(self, name: str, box: Box, values: np.ndarray) -> None:
        if name == "blurred":
            # A grey template is searched in the grey of a colour scene.
            values = np.broadcast_to(values, (self._raster.band_count, *box.shape))
            values = values.clip(np.finfo(np.float32).min, np.finfo(np.float32).max)
        self._files[name].write(box.moved(-self._region.top, -self._region.left), values)

    def finish(self, progress: Progress) -> None:
        for number, file in enumerate(self._files.values()):
            file.finish(progress.part(number / len(self._files), (number + 1) / len(self._files)))

    def _create(self, name: str) -> MapFile:
        grid = self._paths[name], self._raster.georef.window(self._region), self._region.shape
        if name == "elimination":
            colours = {int(fate): colour for fate, colour in FATE_COLOURS.items()}
            labels = {int(fate): label for fate, label in FATE_LABELS.items()}
            return MapFile(*grid, np.uint8, colours=colours, labels=labels)
        if name == "blur":
            return MapFile(*grid, np.uint8, nodata=NO_BLUR_DATA)
        return MapFile(
            *grid, np.float32, self._raster.band_count if name == "blurred" else 1, np.nan
        )
