"""From candidates to peaks: windows that reach the floor and that no neighbour beats."""

from __future__ import annotations

import numpy as np

from .candidates import NEIGHBOURS, Candidates
from .footprint import batches
from .gather import Gather
from .hunt import Goal, Hunt

# `row` and `col` are the window's top-left pixel in the scene; the offsets lead from there to the
# sub-pixel peak. `template` numbers the variant.
PEAK = np.dtype(
    [
        ("row", np.int64),
        ("col", np.int64),
        ("score", np.float64),
        ("row_offset", np.float32),
        ("col_offset", np.float32),
        ("template", np.int32),
    ]
)
NO_PEAKS = np.empty(0, PEAK)


def confirm_peaks(hunt: Hunt, contenders: Candidates) -> np.ndarray:
    """Lets float64 decide, best first, so that a rising floor spares the rest."""
    order = np.argsort(-contenders.upper, kind="stable")
    largest_batch = max(1, 2**21 // hunt.template.unit.size)
    size = min(hunt.goal.limit or largest_batch, largest_batch)
    found = [NO_PEAKS]
    while len(order):
        hunt.check_cancel()
        batch, order = order[:size], order[size:]
        found.append(_peaks_among(hunt, contenders.rows[batch], contenders.cols[batch]))
        if hunt.goal.limit is not None:
            found = [raise_floor(hunt.goal, np.concatenate(found))]
            order = order[contenders.upper[order] >= hunt.floor]
            size = min(4 * size, largest_batch)
    return np.concatenate(found)


def raise_floor(goal: Goal, peaks: np.ndarray) -> np.ndarray:
    """Raises the floor as far as these peaks allow, and returns those that reach it.

    A peak is either a match or overlapped by a better one. Peaks two templates apart cannot share
    that better match, so `limit` of them prove that many matches at or above their lowest score.
    """
    if goal.limit is None or len(peaks) < goal.limit:
        return peaks
    if goal.limit == 1:
        goal.raise_to(peaks["score"].max())
    else:
        down, across = peaks["row"] // (2 * goal.reach[0]), peaks["col"] // (2 * goal.reach[1])
        apart = (down % 2 == 0) & (across % 2 == 0)
        squares, square = np.unique((down << 32 | across)[apart], return_inverse=True)
        if len(squares) >= goal.limit:
            best = np.full(len(squares), -np.inf)
            np.maximum.at(best, square, peaks["score"][apart])
            goal.raise_to(np.sort(best)[-goal.limit])
    return peaks[peaks["score"] >= goal.floor]


def _peaks_among(hunt: Hunt, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    scores = hunt.score(rows, cols)
    kept = np.flatnonzero(scores >= hunt.goal.floor)
    if hunt.goal.check is not None:
        kept = kept[_checked(hunt, rows[kept], cols[kept])]
    if len(kept) == 0:
        return NO_PEAKS
    rows, cols, scores = rows[kept], cols[kept], scores[kept]
    around = hunt.score((rows + NEIGHBOURS[:, :1]).ravel(), (cols + NEIGHBOURS[:, 1:]).ravel())
    around = around.reshape(len(NEIGHBOURS), -1)
    peaks = np.zeros(len(rows), PEAK)
    top, left = hunt.windows.block.origin
    peaks["row"], peaks["col"], peaks["score"] = rows + top, cols + left, scores
    peaks["row_offset"], peaks["col_offset"] = _vertex(around[0:4:2], scores, around[1:4:2])
    return peaks[scores >= around.max(axis=0)]


def _vertex(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where a parabola through three scores peaks. A perfect match, or one at an edge, stays."""
    bend = 2 * at - before - after
    moves = np.isfinite(bend) & (bend > 0) & (at < 1)
    rise = np.subtract(after, before, out=np.zeros_like(bend), where=moves)
    return np.divide(rise, 2 * bend, out=rise, where=moves)


def _checked(hunt: Hunt, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    template, block, check = hunt.template, hunt.windows.block, hunt.goal.check
    passed = np.ones(len(rows), bool)
    if check is None:
        return passed
    every_window = Gather(block.pixels, template.shape)
    if hunt.windows.has_gaps and block.valid is not None:
        masks = Gather(block.valid[None], template.shape)
        for one in (slice(number, number + 1) for number in range(len(rows))):
            mask = masks(rows[one], cols[one])[0, 0] & template.footprint.pixels
            passed[one] = check(every_window(rows[one], cols[one]), mask)
        return passed
    for batch in batches(len(rows), template.unit.size):
        passed[batch] = check(every_window(rows[batch], cols[batch]), template.footprint.mask)
    return passed
