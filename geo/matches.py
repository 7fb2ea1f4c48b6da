"""Matches as features on the map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..core.chip import Chip
from ..core.result import Result
from .georef import Georef
from .outlines import outline_of, pixel_places, posed_rings
from .raster import Raster
from .shapes import RIGHT, WRONG, Shape
from .table import Table

Columns = dict[str, np.ndarray]
# A match this close to a mark, as a share of the template's size, is the marked object.
_SAME_OBJECT = 0.35


def match_columns(results: Sequence[Result], georef: Georef) -> Columns:
    """The fields of the matches of all classes, best first."""
    parts = [_columns(result, georef) for result in results]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((columns["col"], columns["row"], -columns["score"]))
    return {name: values[order] for name, values in columns.items()}


def with_marks(
    columns: Columns, marks: Sequence[Shape], chips: Mapping[str, Chip], raster: Raster
) -> Columns:
    """Adds the field `mark`. A marked object that was not found again stays, with no score."""
    labels = np.full(len(columns["score"]), None, object)
    found = np.column_stack(raster.georef.to_pixel(columns["x"], columns["y"]))
    trees = {}
    for name in {mark.name for mark in marks}:
        members = np.flatnonzero((columns["template"] == name) & np.isfinite(found).all(axis=1))
        trees[name] = members, cKDTree(found[members])
    lost = []
    for mark, (col, row) in zip(marks, pixel_places(list(marks), raster)):
        members, tree = trees[mark.name]
        high, wide = np.multiply(chips[mark.name].shape, mark.scale)
        distance, nearest = tree.query((col, row))
        label = WRONG if mark.wrong else RIGHT
        if distance <= _SAME_OBJECT * min(high, wide) and labels[members[nearest]] is None:
            labels[members[nearest]] = label
        else:
            place = *raster.georef.to_map(col, row), round(row - high / 2), round(col - wide / 2)
            lost.append((mark.name, np.nan, *place, mark.angle, mark.scale, label))
    columns = {**columns, "mark": labels}
    for (name, values), more in zip(list(columns.items()), zip(*lost)):
        columns[name] = np.concatenate([values, np.array(more, values.dtype)])
    return columns


def point_table(columns: Columns, georef: Georef) -> Table:
    return Table(georef.crs_wkt, columns, np.column_stack([columns["x"], columns["y"]]))


def footprint_table(columns: Columns, chips: Mapping[str, Chip], georef: Georef) -> Table:
    centres = np.column_stack(georef.to_pixel(columns["x"], columns["y"]))
    angles = -columns["angle"] if georef.is_mirrored else columns["angle"]
    outlines = {name: outline_of(chip) for name, chip in chips.items()}
    rings = [np.empty((0, 2))] * len(centres)
    for name, outline in outlines.items():
        own = np.flatnonzero(columns["template"] == name)
        pixels = posed_rings(outline, centres[own], angles[own], columns["scale"][own])
        for number, ring in zip(own, np.stack(georef.to_map(pixels[..., 0], pixels[..., 1]), -1)):
            rings[number] = ring
    return Table(georef.crs_wkt, columns, rings, "polygon")


def _columns(result: Result, georef: Georef) -> Columns:
    peaks = result.peaks
    poses = np.array([(*t.shape, t.angle, t.scale) for t in result.query.templates], float)
    high, wide, angles, scales = poses[peaks["template"]].T
    x, y = georef.to_map(
        peaks["col"] + wide / 2 + peaks["col_offset"], peaks["row"] + high / 2 + peaks["row_offset"]
    )
    return {
        "template": np.full(len(peaks), result.query.name, object),
        "score": peaks["score"],
        "x": x,
        "y": y,
        "row": peaks["row"],
        "col": peaks["col"],
        "angle": (-angles if georef.is_mirrored else angles) + 0.0,
        "scale": scales,
    }
