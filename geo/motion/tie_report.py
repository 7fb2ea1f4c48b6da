"""What the tie points say, in figures and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.motion.tracking import Flag
from ..georef import Georef
from .grids import carried, cross, on_ground, on_map, unit_of
from .registering import Pair, Ties
from .wording import figure_text, flags_text, move_text


@dataclass(frozen=True, eq=False, repr=False)
class TiePointsResult:
    """`points` holds one array for each field of the output; `files` is keyed by the job's fields.

    `model` is None where none holds, as are the figures. `correction` is the move along x and y,
    in `unit`, that puts the image's centre right; None too if the image had no position. `unit` is
    "m", or "map units" without a CRS, or "px" for a plain reference. `rms_px` is in pixels of the
    coarser raster. `geotransform` is that of the corrected raster, unless it has control points.
    """

    points: dict[str, np.ndarray]
    model: str | None
    inlier_count: int
    rms_px: float | None
    correction: tuple[float, float] | None
    unit: str
    geotransform: tuple[float, ...] | None
    files: dict[str, Path]
    summary: str

    def __repr__(self) -> str:
        return f"<TiePointsResult: {self.summary.splitlines()[0]}>"


def report(
    pair: Pair,
    ties: Ties,
    claimed: Georef | None,
    placed: Georef | None,
    points: dict[str, np.ndarray],
    files: dict[str, Path],
) -> TiePointsResult:
    """`claimed` and `placed` are the image's georeferencing before and after, where it has any."""
    reference, unit = pair.reference.georef, unit_of(pair.reference.georef)
    dropped = [f"Chips dropped: {flags_text(ties.flags)}"] if flags_text(ties.flags) else []
    if placed is None or ties.fit is None:
        summary = "\n".join([_refusal(pair, ties), *dropped, _advice(pair, ties)])
        return TiePointsResult(points, None, 0, None, None, unit, None, files, summary)

    fit, precision = ties.fit, ties.pixel_size / 50
    on_the_ground = f" ({figure_text(fit.rms * ties.pixel_size, precision)} {unit})"
    lines = [
        f"{ties.support:,} of {len(ties.scores):,} tie points fit the {fit.kind} model; "
        f"RMS residual {fit.rms:.2f} px{'' if unit == 'px' else on_the_ground}"
    ]
    after, correction = _Stance.of(placed, pair), None
    if claimed is None:
        lines.append(_place_text(pair.image.name, after, unit))
    else:
        before = _Stance.of(claimed, pair)
        east, north = on_ground(after.centre - before.centre, before.centre, reference)[0].tolist()
        correction = east, north
        lines.append(_offset_text(pair.image.name, east, north, unit, precision))
        if fit.kind != "shift":
            lines.append(_change_text(np.linalg.solve(before.axes, after.axes).T))
    if 2 * ties.support < len(ties.scores):
        lines.append("Most points do not fit: relief or a lens may bend the image")
    summary, geotransform = "\n".join(lines + dropped), placed.geotransform
    return TiePointsResult(
        points, fit.kind, ties.support, fit.rms, correction, unit, geotransform, files, summary
    )


class _Stance(NamedTuple):
    """The image's centre (1, 2) on the reference's map, and a column's and a row's step there."""

    centre: np.ndarray
    axes: np.ndarray
    map_step: float

    @classmethod
    def of(cls, georef: Georef, pair: Pair) -> _Stance:
        reference = pair.reference.georef
        points = on_map(carried(cross(pair.image.shape), georef, reference), reference)
        steps = points[1:] - points[0]
        return cls(points[:1], on_ground(steps, points[[0, 0]], reference), np.abs(steps).max())


def _place_text(name: str, stance: _Stance, unit: str) -> str:
    x, y = (figure_text(v, stance.map_step / 50).replace(",", "") for v in stance.centre[0])
    size = math.sqrt(abs(np.linalg.det(stance.axes)))
    return (
        f"The centre of {name} lies at x {x}, y {y}; its pixels measure "
        f"{figure_text(size, size / 500)} {unit}, and it is turned {_turn_text(*stance.axes[0])}"
    )


def _change_text(change: np.ndarray) -> str:
    turn = _turn_text(change[0, 0] + change[1, 1], change[1, 0] - change[0, 1])
    scale = math.sqrt(abs(np.linalg.det(change)))
    return f"The correction turns it {turn} and scales it by {scale:.4f}"


def _offset_text(name: str, east: float, north: float, unit: str, precision: float) -> str:
    if math.hypot(east, north) < precision / 2:
        return f"The centre of {name} already lies in its true place"
    return (
        f"{name} lies {move_text(-east, -north, unit, precision)} of its true place; the "
        f"correction moves it {move_text(east, north, unit, precision)}"
    )


def _turn_text(east: float, north: float) -> str:
    degrees = math.degrees(math.atan2(north, east))
    direction = (
        "" if abs(degrees) < 0.005 else " clockwise" if degrees < 0 else " counter-clockwise"
    )
    return f"{abs(degrees):.2f} degrees{direction}"


def _refusal(pair: Pair, ties: Ties) -> str:
    cause = f"{pair.image.name} was not found in {pair.reference.name}"
    if len(ties.scores):
        cause = f"{ties.support:,} of {len(ties.scores):,} tie points agree, too few to rely on"
    unwritten = " No corrected raster was written." if pair.job.corrected else ""
    return f"No model holds: {cause}.{unwritten}"


def _advice(pair: Pair, ties: Ties) -> str:
    job = pair.job
    if 2 * np.count_nonzero(ties.flags == Flag.AMBIGUOUS) > len(ties.flags):
        return "The pattern repeats. Try a larger chip size, or a distance shorter than its period."
    ideas = ["a longer search distance"] if job.distance is not None else []
    ideas += ["ranges of angles and scales"] if job.angles is None or job.scales is None else []
    ideas += ["the affine model"] if job.model in ("shift", "similarity") else []
    tried = ", ".join([*ideas, "another chip size", "a larger tolerance"])
    return f"Check that both show the same ground. Try {tried} or other bands."
