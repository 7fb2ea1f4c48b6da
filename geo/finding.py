"""The job that finds templates in a raster file."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..core.box import Box
from ..core.chip import Chip
from ..core.errors import OptaError
from ..core.index import Index
from ..core.maps import MAPS, PLAN_MAPS
from ..core.opta import Plan
from ..core.optimize import optimize
from ..core.progress import Callback, Progress
from ..core.query import Query
from ..core.result import Result
from ..core.runner import run_on_threads
from ..core.search import search
from ..core.settings import TRANSITIVE_METHODS, Settings, require_threshold
from .area import Area
from .classes import TemplateClass, classes_of, refined, template_set_of, with_template_sets
from .cluster import cluster_runner
from .features import VectorTarget
from .find_job import FindJob, files_among, settings_of, shapes_of
from .find_result import FindResult
from .map_set import MapSet, in_small_blocks
from .matches import footprint_table, match_columns, point_table, with_marks
from .raster import Raster
from .scene_cache import SceneCache, index_of
from .shapes import Shape, read_marks
from .staging import Outputs, PathName
from .template_set import save_template_set


def find(
    job: FindJob, progress: Callback | None = None, cache: SceneCache | None = None
) -> FindResult:
    """Runs a search and writes its outputs, all of them or none."""
    started, stages = time.perf_counter(), Progress(progress)
    given, job = job, with_template_sets(job)
    settings = settings_of(job)
    if job.threshold is not None:
        require_threshold(job.threshold)
    inputs = files_among(job.scene, *job.templates, job.examples, job.marks, job.area)
    with (
        Raster(job.scene, job.bands, stages.check) as raster,
        Outputs(inputs, job.overwrite) as out,
    ):
        points, footprints = (
            None if path is None else VectorTarget(out, path)
            for path in (job.output, job.footprints)
        )
        map_paths = {n: _tiff(out, path) for n in MAPS if (path := getattr(job, f"{n}_map"))}
        set_path = job.save_templates and _tiff(out, job.save_templates)
        area = None if job.area is None else Area(raster, shapes_of(job.area))

        marks = _marks(job)
        classes = refined(classes_of(given, raster, stages), marks, raster, stages)
        queries, chips = _queries(classes, raster, stages.part(0, 0.05))
        index = index_of(raster, cache)
        results, plan = _search(job, index, raster, queries, settings, area, map_paths, stages)

        columns = match_columns(results, raster.georef)
        if job.marks is not None:
            columns = with_marks(columns, marks, chips, raster)
        if points:
            points.write(point_table(columns, raster.georef), stages.part(0.96, 0.98))
        if footprints:
            footprints.write(footprint_table(columns, chips, raster.georef), stages.part(0.98, 1))
        if set_path:
            save_template_set(set_path, template_set_of(job, classes, raster))
        stages.report(1)
    return FindResult(job, columns, results, classes, plan, time.perf_counter() - started)


def _tiff(outputs: Outputs, path: PathName) -> Path:
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise OptaError(f"Cannot write {path}: it will be a GeoTIFF, so end its name in .tif.")
    return outputs.stage(path)


def _marks(job: FindJob) -> list[Shape]:
    is_file = isinstance(job.marks, (str, os.PathLike))
    return read_marks(job.marks) if is_file else shapes_of(job.marks)  # type: ignore[arg-type]


def _queries(
    classes: Sequence[TemplateClass], raster: Raster, progress: Progress
) -> tuple[list[Query], dict[str, Chip]]:
    queries, chips = [], {}
    for number, one in enumerate(classes):
        stage = progress.part(number / len(classes), (number + 1) / len(classes))
        learned = one.learned(raster, stage.part(0, 0.7))
        queries.append(one.query(raster, learned, stage.part(0.7, 1)))
        chips[one.name] = learned.chip
    return queries, chips


def _search(
    job: FindJob,
    index: Index,
    raster: Raster,
    queries: Sequence[Query],
    settings: Settings,
    area: Area | None,
    map_paths: Mapping[str, Path],
    progress: Progress,
) -> tuple[list[Result], Plan | None]:
    """The results, and the plan that the blur and autocorrelation maps show."""
    region = area.box if area else Box.of(raster.shape)
    # Methods that neither blur nor use autocorrelation leave those maps to a run of OptA.
    by_opta = () if settings.method in TRANSITIVE_METHODS else set(map_paths) & set(PLAN_MAPS)
    own_paths = {name: path for name, path in map_paths.items() if name not in by_opta}
    stage = progress.part(0.05, 0.2 if by_opta else 0.96)
    runner = cluster_runner(job.scheduler) if job.scheduler else run_on_threads
    largest = max((template.shape for query in queries for template in query.templates), key=max)
    lean = in_small_blocks(settings, raster, largest)
    if settings.method in TRANSITIVE_METHODS or "score" in map_paths:
        settings = lean
    with MapSet(own_paths, raster, region) as maps:
        searching = stage.part(0, 0.9 if own_paths else 1)
        results = search(index, queries, settings, searching, area, maps, runner)
        _require_something_searched(results, raster, settings)
        maps.finish(stage.part(0.9, 1))
    if not by_opta:
        return results, results[0].plan
    with MapSet({name: map_paths[name] for name in by_opta}, raster, region) as maps:
        footprint, threshold = queries[0].templates[0].footprint, queries[0].threshold
        plan = optimize(index, footprint, threshold, lean, progress.part(0.2, 0.9), area, maps)
        maps.finish(progress.part(0.9, 0.96))
    return results, plan


def _require_something_searched(
    results: Sequence[Result], raster: Raster, settings: Settings
) -> None:
    if not any(result.counts.searchable for result in results):
        size = results[0].query.templates[0].size_text
        if not any(result.counts.skipped for result in results):
            raise OptaError(f"No {size} window has its centre in the search area; enlarge it.")
        state = "is free of nodata" if settings.min_valid == 1 else "has enough valid pixels"
        if results[0].is_blank:
            raise OptaError(f"No window of {raster.name} {state}: there is nothing to search.")
        raise OptaError(
            f"No {size} window of {raster.name} {state}; "
            "use a smaller template, or lower the minimum valid share."
        )
    if results[0].is_blank:
        raise OptaError(f"{raster.name} holds one value throughout: there is nothing to search.")
