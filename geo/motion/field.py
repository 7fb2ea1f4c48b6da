"""A grid of tracks as vectors on the map, as rasters and in words."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.box import Box
from ...core.motion.tracking import Flag
from ...core.progress import Progress
from ..georef import Georef
from ..map_file import MapFile
from ..table import Table
from .grids import on_ground, on_map, pixel_axes, remapped, unit_of
from .pairing import View
from .wording import figure_text, flags_text, move_text

_FLAG_NAMES = np.array([flag.name.lower() if flag else None for flag in Flag], object)
_POINTS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class DisplacementResult:
    """`vectors` holds one array for each field of the output; `files` is keyed by the job's fields.

    Lengths are in `unit`: "m", or "map units" without a CRS, or "px" for plain pictures.
    """

    vectors: dict[str, np.ndarray]
    valid_count: int
    median_length: float | None
    median_speed: float | None
    unit: str
    files: dict[str, Path]
    summary: str

    def __repr__(self) -> str:
        return f"<DisplacementResult: {self.summary.splitlines()[0]}>"


@dataclass(frozen=True, eq=False)
class Field:
    """`tracks` is (rows, cols); `centres` are their columns and rows in a raster of `shape`."""

    tracks: np.ndarray
    centres: np.ndarray
    step_px: int
    grid: Georef
    shape: tuple[int, int]
    view: View
    reach_px: tuple[int, int]

    def table(self, days: float | None) -> Table:
        """A line for each chip that has a score."""
        measured = self.tracks["flag"] != Flag.BLANK
        tracks, centres = self.tracks[measured], self.centres[measured]
        ends = centres + (tracks["shift"] + self.view.origin)[:, ::-1]
        lines, lengths = np.empty((len(tracks), 2, 2)), np.empty(len(tracks))
        for start in range(0, len(tracks), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            lines[part, 0] = starts = on_map(centres[part], self.grid)
            lines[part, 1] = on_map(ends[part], self.view.grid)
            moves = lines[part, 1] - starts
            lengths[part] = np.hypot(*on_ground(moves, starts, self.grid).T)
        columns = dict(
            zip(("x", "y", "dx", "dy"), (*lines[:, 0].T, *(lines[:, 1] - lines[:, 0]).T))
        )
        columns["score"] = tracks["score"]
        columns["valid"] = (tracks["flag"] == Flag.VALID).astype(np.int32)
        columns["length"] = lengths
        if days:
            columns["speed"] = lengths / days
        columns["flag"] = _FLAG_NAMES[tracks["flag"]]
        return Table(self.grid.crs_wkt, columns, lines, "line")

    def write_map(self, path: Path, name: str, table: Table, progress: Progress) -> None:
        """A pixel for each chip, centred on its start. Only the score is kept where not valid."""
        values = np.full(self.tracks.shape, np.nan, np.float32)
        shown = table.columns["valid"] | (name == "score")
        values[self.tracks["flag"] != Flag.BLANK] = np.where(shown, table.columns[name], np.nan)
        to_cells = (
            np.column_stack([np.eye(2), self.step_px / 2 - self.centres[0, 0]]) / self.step_px
        )
        grid = remapped(self.grid, self.shape, to_cells)
        box = Box.of(values.shape)
        with MapFile(path, grid, box.shape, np.float32, nodata=np.nan) as file:
            file.write(box, values)
            file.finish(progress)

    def result(
        self, table: Table, days: float | None, files: dict[str, Path]
    ) -> DisplacementResult:
        unit, valid = unit_of(self.grid), table.columns["valid"] == 1
        count, flagged = int(valid.sum()), flags_text(self.tracks["flag"])
        lines = [f"{count:,} of {len(table):,} vectors valid" + (f"; {flagged}" if flagged else "")]
        length = float(np.nanmedian(table.columns["length"][valid])) if count else None
        speed = length / days if length is not None and days else None
        if length is not None:
            lines += self._typical_lines(table, length, days)
        if 2 * count < len(table):
            lines.append(
                f"Try a search distance beyond the present {max(self.reach_px)} px, a larger chip "
                "size or a lower threshold, and check that both rasters show the same ground."
            )
        summary = "\n".join(lines)
        return DisplacementResult(table.columns, count, length, speed, unit, files, summary)

    def _typical_lines(self, table: Table, length: float, days: float | None) -> list[str]:
        unit, precision = unit_of(self.grid), np.abs(pixel_axes(self.grid, self.shape)).max() / 50
        valid = table.columns["valid"] == 1
        medians = np.array([np.nanmedian(table.columns[n][valid]) for n in ("x", "y", "dx", "dy")])
        east, north = on_ground(medians[None, 2:], medians[None, :2], self.grid)[0]
        move = move_text(east, north, unit, precision)
        lines = [f"Median length {figure_text(length, precision)} {unit}; median move {move}"]
        if days:
            speed = figure_text(length / days, precision / days)
            span = figure_text(days, min(days, 10) / 10)
            lines.append(f"Median speed {speed} m a day, over {span} days")
        return lines
