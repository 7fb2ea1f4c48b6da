"""What the tie points say, in figures and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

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

    fit, precision, name = ties.fit, ties.pixel_size / 50, pair.image.name
    lines = [
        f"{ties.support:,} of {len(ties.scores):,} tie points fit the {fit.kind} model; RMS residual "
        f"{fit.rms:.2f} px"
        + ("" if unit == "px" else f" ({figure_text(fit.rms * ties.pixel_size, precision)} {unit})")
    ]
    after = on_map(carried(cross(pair.image.shape), placed, reference), reference)
    axes = on_ground(after[1:] - after[0], after[[0, 0]], reference)
    correction = None
    if claimed is None:
        x, y = (
            figure_text(v, np.abs(after[1] - after[0]).max() / 50).replace(",", "")
            for v in after[0]
        )
        size = math.sqrt(abs(np.linalg.det(axes)))
        lines.append(
            f"The centre of {name} lies at x {x}, y {y}; its pixels measure "
            f"{figure_text(size, size / 500)} {unit}, and it is turned {_turn_text(axes[0] @ [1, 1j])}"
        )
    else:
        before = on_map(carried(cross(pair.image.shape), claimed, reference), reference)
        east, north = on_ground(after[:1] - before[:1], before[:1], reference)[0].tolist()
        correction = east, north
        lines.append(_offset_text(name, east, north, unit, precision))
        former = on_ground(before[1:] - before[0], before[[0, 0]], reference)
        if fit.kind != "shift":
            change = np.linalg.solve(former, axes).T
            turn = complex(change[0, 0] + change[1, 1], change[1, 0] - change[0, 1])
            scale = math.sqrt(abs(np.linalg.det(change)))
            lines.append(f"It also turns it {_turn_text(turn)} and scales it by {scale:.4f}")
    if 2 * ties.support < len(ties.scores):
        lines.append(
            "Most points do not fit: relief or lens distortion may need a finer transform."
        )
    summary, geotransform = "\n".join(lines + dropped), placed.geotransform
    return TiePointsResult(
        points, fit.kind, ties.support, fit.rms, correction, unit, geotransform, files, summary
    )


def _offset_text(name: str, east: float, north: float, unit: str, precision: float) -> str:
    if math.hypot(east, north) < precision / 2:
        return f"The centre of {name} already lies in its true place"
    return (
        f"{name} lies {move_text(-east, -north, unit, precision)} of its true place; the "
        f"correction moves it {move_text(east, north, unit, precision)}"
    )


def _turn_text(turn: complex) -> str:
    degrees = math.degrees(math.atan2(turn.imag, turn.real))
    direction = (
        "" if abs(degrees) < 0.005 else " clockwise" if degrees < 0 else " counter-clockwise"
    )
    return f"{abs(degrees):.2f} degrees{direction}"


def _refusal(pair: Pair, ties: Ties) -> str:
    cause = f"{pair.image.name} was not found in {pair.reference.name}"
    if len(ties.scores):
        cause = f"too few of the {len(ties.scores):,} tie points agree"
    unwritten = " No corrected raster was written." if pair.job.corrected else ""
    return f"No model holds: {cause}.{unwritten}"


def _advice(pair: Pair, ties: Ties) -> str:
    job = pair.job
    if 2 * np.count_nonzero(ties.flags == Flag.AMBIGUOUS) > len(ties.flags):
        return "The pattern repeats. Try a larger chip size, or a distance shorter than its period."
    ideas = ["a longer search distance"] if job.distance is not None else []
    ideas += ["ranges of angles and scales"] if job.angles is None or job.scales is None else []
    ideas += ["the affine model"] if job.model in ("shift", "similarity") else []
    tried = ", ".join([*ideas, "a larger tolerance"])
    return f"Check that both show the same ground. Try {tried} or other bands."
