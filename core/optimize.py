"""OptA's preparation of a scene on its own, for looking at: it needs a size, not a template."""

from __future__ import annotations

import contextlib
import dataclasses

import numpy as np

from .block import Reach
from .box import Box
from .errors import OptaError
from .footprint import Footprint
from .index import Area, Blocks, Index
from .maps import MapSink, plan_maps
from .opta import Plan
from .plans import plan_for
from .progress import Progress
from .settings import Settings, require_threshold
from .threads import in_parallel
from .windows import Windows


def optimize(
    index: Index,
    footprint: Footprint,
    threshold: float,
    settings: Settings,
    progress: Progress,
    area: Area | None,
    maps: MapSink,
) -> Plan:
    """Runs OptA for windows of this footprint, and writes the blur and autocorrelation maps."""
    require_threshold(threshold)
    settings = dataclasses.replace(settings, method="opta")
    blocks = Blocks(index, area, Reach(footprint.shape, footprint.shape), settings.tile_size)
    blocks.require_room(footprint.shape, "The template size")
    plan = plan_for(blocks, footprint, False, threshold, settings, True, progress.check)
    if not plan.curves:
        raise OptaError("There is nothing to optimize: every window is flat or touches nodata.")

    def maps_of(box: Box) -> dict[str, np.ndarray]:
        block = blocks.read(box)
        windows = Windows(block, footprint)
        if block.is_blank or not windows.counts()[1]:
            return {}
        return plan_maps(windows, plan, maps.names, progress.check)

    stage = progress.part(1 / (1 + len(blocks.boxes) / 2), 1)
    with contextlib.closing(in_parallel(maps_of, blocks.boxes, settings.threads)) as made:
        for number, (box, block_maps) in enumerate(zip(blocks.boxes, made), 1):
            for name, values in block_maps.items():
                maps.write(name, box, values)
            stage.report(number / len(blocks.boxes))
    return plan
