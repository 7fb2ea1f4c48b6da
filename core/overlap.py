"""From peaks to matches: of peaks that overlap, only the best stays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from .footprint import Footprint
from .progress import Progress

_Placed = tuple[int, int, Footprint]


def best_first(peaks: np.ndarray) -> np.ndarray:
    return peaks[np.lexsort((peaks["template"], peaks["col"], peaks["row"], -peaks["score"]))]


def without_overlaps(
    peaks: np.ndarray,
    footprints: Sequence[Footprint],
    max_overlap: float,
    limit: int | None,
    progress: Progress,
) -> np.ndarray:
    """The peaks, best first, that overlap no better match by more than `max_overlap` (IoU)."""
    if len(peaks) < 2:
        return peaks
    peaks = best_first(peaks)
    if limit == 1 or max_overlap >= 1:
        return peaks[:limit]
    # In these units, only peaks less than 1 apart on both axes can overlap.
    reach = np.max([footprint.shape for footprint in footprints], axis=0)
    places = np.stack([peaks["row"], peaks["col"]], axis=1) / reach
    kept = cKDTree(places, balanced_tree=False).query(places, [2], p=np.inf)[0][:, 0] > 1
    alone_before = np.cumsum(kept)

    crowded = np.flatnonzero(~kept)
    columns = [peaks[name][crowded].tolist() for name in ("row", "col", "template")]
    rivals: dict[tuple[int, int], list[_Placed]] = {}
    height, width = reach.tolist()
    count = 0
    for done, (number, row, col, template) in enumerate(zip(crowded.tolist(), *columns)):
        if done % 4096 == 0:
            progress.report(done / len(crowded))
            if limit is not None and count + alone_before[number] >= limit:
                break
        placed = row, col, footprints[template]
        down, across = row // height, col // width
        if not any(
            _overlap(placed, rival, max_overlap) for rival in rivals.get((down, across), ())
        ):
            kept[number] = True
            count += 1
            for i in (-1, 0, 1):
                for j in (-1, 0, 1):
                    rivals.setdefault((down + i, across + j), []).append(placed)
    return peaks[kept][:limit]


def _overlap(first: _Placed, second: _Placed, max_overlap: float) -> bool:
    (row_a, col_a, a), (row_b, col_b, b) = first, second
    top, bottom = max(row_a, row_b), min(row_a + a.shape[0], row_b + b.shape[0])
    if bottom <= top:
        return False
    left, right = max(col_a, col_b), min(col_a + a.shape[1], col_b + b.shape[1])
    if right <= left:
        return False
    shared = min((bottom - top) * (right - left), a.count, b.count)
    if shared / (a.count + b.count - shared) <= max_overlap:
        return False
    if a.mask is not None or b.mask is not None:
        shared = np.count_nonzero(
            a.pixels[top - row_a : bottom - row_a, left - col_a : right - col_a]
            & b.pixels[top - row_b : bottom - row_b, left - col_b : right - col_b]
        )
    return shared / (a.count + b.count - shared) > max_overlap
