"""The job that maps how OptA would blur a raster, for a template size."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.box import Box
from ..core.errors import OptaError
from ..core.footprint import Footprint
from ..core.maps import PLAN_MAPS
from ..core.optimize import optimize as optimize_scene
from ..core.progress import Callback, Progress
from ..core.settings import DEFAULT_THRESHOLD
from .area import Area
from .cost_chart import cost_chart_svg, cost_table_csv
from .example_outline import checked_size
from .find_job import Shapes, files_among, settings_of, shapes_of
from .find_result import plan_text
from .map_set import MapSet, in_small_blocks
from .raster import Raster
from .scene_cache import index_of
from .staging import Outputs, PathName

_FILES = {name: f"{name}.tif" for name in PLAN_MAPS} | {"chart": "cost.svg", "costs": "cost.csv"}


@dataclass(frozen=True)
class OptimizeJob:
    """The fields are the options of `opta optimize`; `output` is a folder. None is the default."""

    scene: PathName
    template_size: int
    output: PathName
    area: Shapes = None
    bands: Sequence[int] | None = None
    threshold: float | None = None
    rho_max: float | None = None
    group_size: int | None = None
    threads: int | None = None
    overwrite: bool = False


@dataclass(frozen=True)
class OptimizeResult:
    """`files` has the keys blur, blurred, autocorrelation, chart and costs."""

    group_size: int
    passes: int
    blur_limit: float
    predicted_elimination: float
    files: dict[str, Path]
    summary: str


def optimize(job: OptimizeJob, progress: Callback | None = None) -> OptimizeResult:
    """Writes the blur and autocorrelation maps and the cost chart, all of them or none."""
    stages, settings = Progress(progress), settings_of(job)
    size_px = checked_size(job.template_size)
    footprint = Footprint((size_px, size_px))
    threshold = DEFAULT_THRESHOLD if job.threshold is None else job.threshold
    files = {name: Path(job.output) / file for name, file in _FILES.items()}
    outputs = Outputs(files_among(job.scene, job.area), job.overwrite)
    with Raster(job.scene, job.bands, stages.check) as raster, _folder(Path(job.output)), outputs:
        drafts = {name: outputs.stage(path) for name, path in files.items()}
        area = None if job.area is None else Area(raster, shapes_of(job.area))
        region = area.box if area else Box.of(raster.shape)
        settings = in_small_blocks(settings, raster, footprint.shape)
        with MapSet({name: drafts[name] for name in PLAN_MAPS}, raster, region) as maps:
            index, stage = index_of(raster, None), stages.part(0, 0.9)
            plan = optimize_scene(index, footprint, threshold, settings, stage, area, maps)
            maps.finish(stages.part(0.9, 1))
        drafts["chart"].write_text(cost_chart_svg(plan), encoding="utf-8")
        drafts["costs"].write_text(cost_table_csv(plan), encoding="utf-8")
    predicted = plan.predicted_elimination or 0.0
    summary = f"OptA for {size_px} px: {plan_text(plan)}"
    return OptimizeResult(plan.group[0], plan.passes, plan.blur_limit, predicted, files, summary)


@contextlib.contextmanager
def _folder(path: Path) -> Iterator[None]:
    """Makes the folder if need be, and takes it away again if the job fails."""
    missing = [folder for folder in (path, *path.parents) if not os.path.exists(folder)]
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptaError(f"Cannot make the folder {path}: {error.strerror}.") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Which is what a folder that holds files gives.
            for folder in missing:
                folder.rmdir()
