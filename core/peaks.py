"""From candidates to peaks: windows that reach the floor and that no neighbour beats."""

from __future__ import annotations

import numpy as np

from .candidates import Candidates
from .footprint import batches
from .gather import Gather
from .hunt import Check, Goal, Hunt
from .places import NEIGHBOURS, Places, run_starts, runs
from .windows import Windows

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


def confirm_peaks(hunt: Hunt, contenders: Candidates) -> list[np.ndarray]:
    """Each member's peaks. Float64 decides, best first, so that a rising floor spares the rest."""
    squad = hunt.squad
    found = [[NO_PEAKS] for _ in squad.goals]
    largest_batch = max(1, 2**21 // squad.templates[0].pixels.size)
    size = min(squad.goals[0].limit or largest_batch, largest_batch)
    left = contenders.where(np.lexsort((-contenders.upper, contenders.members)))
    while len(left.rows):
        starts = run_starts(left.members)
        ranks = np.arange(len(left.rows)) - starts.repeat(np.diff(starts, append=len(left.rows)))
        now, step = np.flatnonzero(ranks < size), max(largest_batch, len(starts))
        for start in range(0, len(now), step):
            hunt.check_cancel()
            batch = left.where(now[start : start + step]).reaching(hunt.floors)
            peaks = _peaks_among(hunt, batch.places)
            for member, run in runs(peaks["template"]):
                found[member].append(peaks[run])
                if squad.goals[member].limit is not None:
                    found[member] = [raise_floor(squad.goals[member], joined(found[member]))]
        waiting = left.upper >= hunt.floors[left.members]
        waiting[now] = False
        left, size = left.where(waiting), 4 * size
    return [joined(parts) for parts in found]


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Spares `np.concatenate` where it can, which is slow to start on records."""
    parts = [part for part in parts if len(part)] or [NO_PEAKS]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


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


def _peaks_among(hunt: Hunt, places: Places) -> np.ndarray:
    """The field `template` of the peaks holds their member."""
    scores, goals = hunt.score(places), hunt.squad.goals
    kept = scores >= np.array([goal.floor for goal in goals])[places.members]
    for member, run in runs(places.members):
        if check := goals[member].check:
            asked = run.start + np.flatnonzero(kept[run])
            kept[asked] = _checked(hunt.windows, check, places.rows[asked], places.cols[asked])
    scored = Candidates(*places, scores, scores).where(kept).unbeaten()
    places, scores = scored.places, scored.upper
    # The best of all windows is a peak, so only its offsets need neighbours.
    steps = NEIGHBOURS[:4] if hunt.squad.best_only.all() else NEIGHBOURS
    around = hunt.score(places.around(steps)).reshape(-1, len(steps)).T
    peaks = np.zeros(len(scores), PEAK)
    top, left = hunt.windows.block.origin
    peaks["row"], peaks["col"] = places.rows + top, places.cols + left
    peaks["score"], peaks["template"] = scores, places.members
    peaks["row_offset"], peaks["col_offset"] = _vertex(around[0:4:2], scores, around[1:4:2])
    return peaks[scores >= around.max(axis=0)]


def _vertex(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where a parabola through three scores peaks. A perfect match, or one at an edge, stays."""
    bend = 2 * at - before - after
    moves = np.isfinite(bend) & (bend > 0) & (at < 1)
    rise = np.subtract(after, before, out=np.zeros_like(bend), where=moves)
    return np.divide(rise, 2 * bend, out=rise, where=moves)


def _checked(windows: Windows, check: Check, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    block, footprint = windows.block, windows.footprint
    passed = np.ones(len(rows), bool)
    every_window = Gather(block.pixels, footprint.shape)
    if windows.has_gaps and block.valid is not None:
        masks = Gather(block.valid[None], footprint.shape)
        for one in (slice(number, number + 1) for number in range(len(rows))):
            mask = masks(rows[one], cols[one])[0, 0] & footprint.pixels
            passed[one] = check(every_window(rows[one], cols[one]), mask)
        return passed
    for batch in batches(len(rows), len(block.pixels) * footprint.pixels.size):
        passed[batch] = check(every_window(rows[batch], cols[batch]), footprint.mask)
    return passed
