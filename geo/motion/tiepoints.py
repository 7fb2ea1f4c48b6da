"""The job that ties an image to a reference."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.progress import Callback, Progress
from ..features import VectorTarget
from ..georef import Georef
from ..raster import Raster
from ..staging import Outputs
from ..table import Table
from .grids import on_map, remapped
from .jobs import MIN_CHIP_PX, TiePointsJob
from .pairing import require_chips, require_comparable
from .placing import find_ties, has_position
from .points_file import write_points_file
from .rasters import require_geotiff, write_corrected
from .registering import Pair, Ties
from .tie_report import TiePointsResult, report


def tiepoints(job: TiePointsJob, progress: Callback | None = None) -> TiePointsResult:
    """Writes the points, the Georeferencer's file and any corrected raster, all of them or none.

    Where no model holds, no point is an inlier and no raster is written; that is not an error.
    """
    stages, files = Progress(progress), {}
    with Outputs([job.image, job.reference], job.overwrite) as outputs:
        target = VectorTarget(outputs, job.output) if job.output else None
        if target:
            files["output"], files["points_file"] = target.path, _points_path(str(job.output))
        if job.points_file:
            files["points_file"] = Path(job.points_file)
        if job.corrected:
            files["corrected"] = Path(require_geotiff(job.corrected))
        drafts = {name: outputs.stage(path) for name, path in files.items() if name != "output"}

        image = Raster(job.image, job.bands, stages.check)
        with image, Raster(job.reference, job.reference_bands, stages.check) as reference:
            claimed, image.georef = image.georef, Georef()
            pair = Pair(image, reference, job)
            ties = _ties(pair, claimed, stages.part(0, 0.8 if job.corrected else 0.99))
        table, placed = _table(ties, reference.georef), _placed(ties, pair)
        if target:
            target.write(table)
        if "points_file" in drafts:
            write_points_file(drafts["points_file"], table, claimed)
        if placed is None:
            files.pop("corrected", None)
        elif job.corrected:
            write_corrected(image.path, drafts["corrected"], placed, stages.part(0.8, 1))
        own = claimed if has_position(claimed, pair) else None
        result = report(pair, ties, own, placed, table.columns, files)
        stages.report(1)
    return result


def _points_path(output: str) -> Path:
    """Beside the output; each layer of a GeoPackage gets a file of its own."""
    file, _, layer = output.partition("|layername=")
    ending = re.sub(r"\W", "_", f"_{layer}") if layer else ""
    return Path(file).with_name(f"{Path(file).stem}{ending}.points")


def _ties(pair: Pair, claimed: Georef, progress: Progress) -> Ties:
    require_comparable(pair.image, pair.reference)
    require_chips([pair.image, pair.reference], pair.job.chip_size or 2 * MIN_CHIP_PX, progress)
    return find_ties(pair, claimed, progress)


def _placed(ties: Ties, pair: Pair) -> Georef | None:
    """The image's corrected georeferencing, if a model holds."""
    if ties.matrix is None:
        return None
    placed = remapped(ties.prior, pair.image.shape, ties.matrix)
    return replace(placed, crs_wkt=placed.crs_wkt or pair.reference.georef.crs_wkt)


def _table(ties: Ties, reference: Georef) -> Table:
    places, fit = on_map(ties.found, reference), None if ties.matrix is None else ties.fit
    columns = {
        "row": ties.centres[:, 1],
        "col": ties.centres[:, 0],
        "x": places[:, 0],
        "y": places[:, 1],
        "score": ties.scores,
        "residual": fit.residuals if fit else np.full(len(places), np.nan),
        "inlier": (fit.inliers if fit else np.zeros(len(places))).astype(np.int32),
    }
    return Table(reference.crs_wkt, columns, places)
