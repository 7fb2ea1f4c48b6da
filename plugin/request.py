"""A search as the panel asks for it, and the jobs that answer it. All run off the main thread."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.box import Box
from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.example import Example
from ..core.maps import MAPS
from ..core.progress import Progress
from ..geo import FindJob, FindResult, SceneCache, find
from ..geo.area import Area
from ..geo.find_job import shapes_of
from ..geo.raster import Raster
from ..geo.shapes import PIXEL, Shape
from .picks import Pick, save_picks, with_examples
from .pixels import Pixels

TEMPLATES_FILE = "templates.tif"
# Past this many pixels, maps are made only for what is in view.
MOST_MAPPED_PX = 16_000_000


@dataclass(frozen=True)
class Request:
    """`options` are fields of `FindJob`. `extras` are "footprints" and names among `MAPS`.

    `view` is what the map shows. The last two are for `SearchFacts`; a pixel has two sides here.
    """

    pixels: Pixels
    picks: Sequence[Pick]
    options: dict[str, Any]
    extras: Collection[str] = ()
    view: Shape | None = None
    pixel_size: tuple[float, float] = (1, 1)
    seen: list[float] | None = None

    @contextmanager
    def opened(self, progress: Progress) -> Iterator[tuple[FindJob, Raster]]:
        """The job with its examples cut, and its raster."""
        job = FindJob(self.pixels.path(progress.part(0, 0.9)), **self.options)
        with Raster(job.scene, job.bands, progress.check) as raster:
            yield with_examples(job, self.picks, raster, progress.part(0.9, 1)), raster

    def save_templates(self, path: str, progress: Progress) -> None:
        with self.opened(progress.part(0, 0.5)) as (job, raster):
            save_picks(path, job, self.picks, raster, progress.part(0.5, 1))


class Found(NamedTuple):
    """`map_jobs` make the maps that are still to come, and `note` says what part they cover."""

    request: Request
    result: FindResult
    map_jobs: list[FindJob]
    note: str


def find_matches(request: Request, folder: Path, cache: SceneCache, progress: Progress) -> Found:
    """Maps are made in the same run only where they are to show that very run."""
    fetching = 0.02 if request.pixels.is_fetched else 0.6
    maps = {f"{name}_map": folder / f"{name}.tif" for name in MAPS if name in request.extras}
    with request.opened(progress.part(0, fetching)) as (job, raster):
        part, note = _mapped_part(job, raster, request.view) if maps else (None, "")
        unmarked = replace(job, marks=None)
        save_picks(folder / TEMPLATES_FILE, unmarked, request.picks, raster, progress.part(0, 0))
    maps_follow = part is not None or job.method in (None, "auto")
    outputs: dict[str, Any] = {"output": folder / "matches.gpkg", **({} if maps_follow else maps)}
    if "footprints" in request.extras:
        outputs["footprints"] = folder / "footprints.gpkg"
    result = find(replace(job, **outputs), progress.part(fetching, 1).report, cache)
    map_jobs = _map_jobs(replace(job, area=part or job.area), result, maps) if maps_follow else []
    return Found(request, result, map_jobs, note)


def _map_jobs(job: FindJob, result: FindResult, maps: dict[str, Any]) -> list[FindJob]:
    jobs, others = [], {name: path for name, path in maps.items() if name != "score_map"}
    if "score_map" in maps:
        jobs.append(replace(job, score_map=maps["score_map"]))
    if others:
        # These maps show one template, so the other classes, angles and scales can be left out.
        query = result.searches[0].query
        template = query.templates[0]
        chip = Chip(template.unit, template.footprint.mask)
        alone = Example(chip, np.ones(chip.shape, bool), query.name)
        job = replace(job, templates=[alone], marks=None, angles=None, scales=None)
        method = "opta" if job.method in (None, "auto") else job.method
        jobs.append(replace(job, threshold=query.threshold, method=method, **others))
    return jobs


def _mapped_part(
    job: FindJob, raster: Raster, view: Shape | None
) -> tuple[list[Shape] | None, str]:
    region = Box.of(raster.shape) if job.area is None else Area(raster, shapes_of(job.area)).box
    if region.area <= MOST_MAPPED_PX:
        return None, ""
    try:
        box = Area(raster, [view] if view else []).box.clipped(region)
    except OptaError:  # The map shows another place.
        box = Box(0, 0, 0, 0)
    box, place = (box, "the visible extent") if box.area else (region, "the search area")
    if box.area > MOST_MAPPED_PX:
        shrink = math.sqrt(MOST_MAPPED_PX / box.area)
        rows, cols = (max(int(side * shrink), 1) for side in box.shape)
        corner = (box.top + box.bottom - rows) // 2, (box.left + box.right - cols) // 2
        box, place = Box.of((rows, cols), *corner), f"the middle of {place}"
    top, left, bottom, right = box
    ring = f"{left} {top}, {right} {top}, {right} {bottom}, {left} {bottom}, {left} {top}"
    note = f"The raster is very large, so the maps cover only {place}."
    return [Shape(f"POLYGON (({ring}))", PIXEL)], note
