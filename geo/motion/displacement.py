"""The job that tracks a grid of chips from one raster to a later one."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ...core.box import Box
from ...core.errors import OptaError
from ...core.motion.neighbours import flag_outliers
from ...core.motion.subpixel import MARGIN_PX
from ...core.motion.tracking import Flag, Tracker
from ...core.progress import Callback, Progress
from ..features import VectorTarget
from ..raster import Raster
from ..staging import Outputs
from ..warp import footprint_box
from .field import DisplacementResult, Field
from .grids import pixel_axes, unit_of
from .jobs import DEFAULT_REACH_PX, MAX_REACH_PX, MAX_VECTORS, DisplacementJob, days_between
from .pairing import comparable, require_chips, require_comparable, view_of
from .rasters import require_geotiff

# Unless it is given, the step grows to keep a large pair's vectors below this.
_USUAL_VECTORS = 250_000


def displacement(job: DisplacementJob, progress: Callback | None = None) -> DisplacementResult:
    """Writes the vectors and the maps that were asked for, all of them or none."""
    stages, days = Progress(progress), days_between(job.before_date, job.after_date)
    paths = {"dx": job.dx_map, "dy": job.dy_map, "score": job.score_map}
    maps = {name: require_geotiff(path) for name, path in paths.items() if path}
    with Outputs([job.before, job.after], job.overwrite) as outputs:
        target = VectorTarget(outputs, job.output) if job.output else None
        drafts = {name: outputs.stage(path) for name, path in maps.items()}
        before = Raster(job.before, job.bands, stages.check)
        with before, Raster(job.after, job.after_bands or job.bands, stages.check) as after:
            if days and unit_of(before.georef) != "m":
                raise OptaError(f"{before.name} has no CRS, so speed in metres is unknown.")
            field = _tracked(before, after, job, stages.part(0, 0.9))
        table = field.table(days)
        if target:
            target.write(table, stages.part(0.9, 0.98))
        for name, draft in drafts.items():
            field.write_map(draft, name, table, stages.part(0.98, 0.98))
        stages.report(1)
    files = {f"{name}_map": Path(path) for name, path in maps.items()}
    return field.result(table, days, {"output": target.path, **files} if target else files)


def _tracked(before: Raster, after: Raster, job: DisplacementJob, progress: Progress) -> Field:
    require_comparable(before, after)
    require_chips([before, after], job.chip_size, progress)
    if before.georef.is_georeferenced != after.georef.is_georeferenced:
        plain = after if before.georef.is_georeferenced else before
        raise OptaError(f"{plain.name} has no georeferencing; place it first, with tie points.")
    reach_px = _reach_px(before, job.distance)
    covered = footprint_box(after, before.georef)
    starts = covered.clipped(Box.of(before.shape)).windows((job.chip_size,) * 2)
    if not starts.area:
        raise OptaError(f"{before.name} and {after.name} do not overlap by as much as one chip.")
    step_px = job.step or _usual_step_px(starts, job.chip_size)
    corners = _corners(starts, step_px)

    needed = Box.of(before.shape).grown(max(reach_px) + 1 + MARGIN_PX)
    view = view_of(after, before.georef, needed.clipped(covered))
    scenes = comparable(before, view.scene)
    tracker = Tracker(*scenes, job.chip_size, reach_px, job.threshold, view.origin, step_px)
    tracks = tracker.track(corners.reshape(-1, 2), progress.part(0, 0.97), job.threads)
    if (tracks["flag"] == Flag.BLANK).all():
        raise OptaError(
            f"No chip could be compared: where {before.name} and {after.name} overlap, each is "
            "flat or touches nodata. Try a smaller chip size or step."
        )
    tracks = tracks.reshape(corners.shape[:2])
    flag_outliers(tracks, job.chip_size, step_px, progress.part(0.97, 1))
    centres = corners[..., ::-1] + job.chip_size / 2
    return Field(tracks, centres, step_px, before.georef, before.shape, view, reach_px)


def _reach_px(before: Raster, distance: float | None) -> tuple[int, int]:
    """The rows and columns that a move of `distance` on the ground may cross."""
    reach = np.array([DEFAULT_REACH_PX] * 2)
    if distance is not None:
        per_unit = np.linalg.inv(pixel_axes(before.georef, before.shape))
        reach = np.ceil(distance * np.hypot(*per_unit.T)[::-1] - 1e-6)
    if not reach.max() <= MAX_REACH_PX:
        raise OptaError(
            f"The search distance is {reach.max():,.0f} px; the limit is {MAX_REACH_PX} px. "
            "Use a smaller distance, or coarser rasters."
        )
    rows, cols = np.clip(reach, 1, before.shape).astype(int).tolist()
    return rows, cols


def _usual_step_px(starts: Box, side_px: int) -> int:
    half_px = side_px // 2
    return half_px * math.ceil(math.sqrt(starts.area / _USUAL_VECTORS) / half_px)


def _corners(starts: Box, step_px: int) -> np.ndarray:
    """(rows, cols, 2) top-left pixels, centred, and off the edge so that no move is a border."""
    axes = []
    for first, length in zip(starts[:2], starts.shape):
        count = max(length - 3, 0) // step_px + 1
        axes.append(first + (length - 1 - (count - 1) * step_px) // 2 + step_px * np.arange(count))
    if len(axes[0]) * len(axes[1]) > MAX_VECTORS:
        raise OptaError(
            f"A step of {step_px} px gives {len(axes[0]) * len(axes[1]):,} vectors; the limit is "
            f"{MAX_VECTORS:,}. Use a larger step."
        )
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).astype(np.int32)
