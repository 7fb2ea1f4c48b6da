"""Maps of what a search saw and did in a block. A window is drawn at its centre pixel."""

from __future__ import annotations

from collections.abc import Collection
from typing import Callable, Protocol

import numpy as np

from .box import Box
from .gaps import gap_tiles
from .hunt import Hunt
from .opta import Plan, blurred_for
from .places import Places
from .scores import exact_scores
from .spreads import spreads_of
from .tea import group_index
from .tiles import Tiles
from .variation import NO_SPREAD
from .windows import Windows

MAPS = ("score", "elimination", "blur", "blurred", "autocorrelation")
# These show how a transitive search prepares the scene, and need no template.
PLAN_MAPS = ("blur", "blurred", "autocorrelation")
NO_BLUR_DATA = 255
# The score map holds float32, so tighter bounds than this would not show.
_SCORE_ERROR = 1e-7


class MapSink(Protocol):
    """Takes the maps of `names`, a block at a time, from the thread that began the job."""

    @property
    def names(self) -> Collection[str]: ...

    def write(self, name: str, box: Box, values: np.ndarray) -> None: ...


def elimination_map(hunt: Hunt) -> np.ndarray:
    return _centred(hunt.windows, hunt.ledger.fates(0), 0)


def score_map(hunt: Hunt, member: int) -> np.ndarray:
    """Every window's score, from a float64 pass of its own; NaN where there is none."""
    windows = hunt.windows.precise()
    scores = np.full(windows.held.shape, np.nan)
    if windows.has_gaps:
        unsure = np.zeros(scores.shape, bool)
        for tile in gap_tiles(hunt, member):
            scores[tile.rows, tile.cols] = tile.upper
            unsure[tile.rows, tile.cols] = tile.upper - tile.lower > _SCORE_ERROR
    else:
        unsure = _fill_scores(hunt, member, windows, scores)
    rows, cols = np.nonzero(unsure)
    for start in range(0, len(rows), 4096):
        hunt.check_cancel()
        at = rows[start : start + 4096], cols[start : start + 4096]
        exact = exact_scores(windows, hunt.squad.units, Places.of(member, *at))
        scores[at] = np.where(np.isfinite(exact), exact, np.nan)
    return _centred(windows, scores[windows.box.slices].clip(-1, 1).astype(np.float32), np.nan)


def plan_maps(
    windows: Windows, plan: Plan, names: Collection[str], check_cancel: Callable[[], None]
) -> dict[str, np.ndarray]:
    """Those of `PLAN_MAPS` that are named."""
    block = windows.block
    blurred, passes_kept = blurred_for(windows, plan, check_cancel)
    valid = True if block.valid is None else block.valid[block.centres.slices]
    maps = {}
    if "blur" in names:
        maps["blur"] = np.where(valid, passes_kept[block.centres.slices], NO_BLUR_DATA)
    if "blurred" in names:
        maps["blurred"] = np.where(
            valid, blurred.block.pixels[(..., *block.centres.slices)], np.nan
        )
    if "autocorrelation" in names and windows.box.area:
        index = group_index(blurred, plan.group, check_cancel)
        maps["autocorrelation"] = _centred(
            windows, index.rho_co[index.lattice.box_in_cover], np.nan
        )
    return maps


def _fill_scores(hunt: Hunt, member: int, windows: Windows, scores: np.ndarray) -> np.ndarray:
    """Returns where the FFT's result is not good enough."""
    tiles = Tiles(windows.block)
    spectrum = tiles.spectrum(hunt, member)
    unsure = np.zeros(scores.shape, bool)
    for number in range(tiles.count):
        hunt.check_cancel()
        box = tiles.box(number).clipped(windows.box)
        if box.area:
            low, high = spreads_of(windows).within(box)
            products, error = tiles.products(number, spectrum, box)
            scorable = low < NO_SPREAD / 2
            np.divide(products, high, out=scores[box.slices], where=scorable)
            unsure[box.slices] = scorable & (error + high - low >= _SCORE_ERROR * low)
    return unsure


def _centred(windows: Windows, values: np.ndarray, fill: float) -> np.ndarray:
    """Values for the windows' box, spread over the block's own pixels."""
    centres = windows.block.centres
    whole = np.full(centres.shape, fill, values.dtype)
    top, left = windows.centre[0] - centres.top, windows.centre[1] - centres.left
    whole[Box.of(values.shape, windows.box.top + top, windows.box.left + left).slices] = values
    return whole
