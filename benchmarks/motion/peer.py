"""Displacement as a loop of OpenCV calls, and the files that our job reads."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from osgeo import gdal_array


def saved(path: Path, pixels: np.ndarray) -> Path:
    gdal_array.SaveArray(pixels, str(path))
    return path


def shifts_of(vectors: dict[str, np.ndarray], side_px: int) -> tuple[np.ndarray, np.ndarray]:
    """Of our vectors on plain pictures: the chips' top-left pixels, and moves down and right."""
    corners = np.column_stack([-vectors["y"], vectors["x"]]) - side_px / 2
    return corners.round().astype(int), np.column_stack([-vectors["dy"], vectors["dx"]])


def opencv_shifts(
    before: np.ndarray,
    after: np.ndarray,
    corners: np.ndarray,
    side_px: int,
    reach_px: int,
    threads: int,
) -> np.ndarray:
    """matchTemplate, minMaxLoc and a parabola along each axis; it judges no peak."""

    def shift(row: int, col: int) -> tuple[float, float]:
        top, left, far = (
            max(row - reach_px - 1, 0),
            max(col - reach_px - 1, 0),
            side_px + reach_px + 1,
        )
        frame, chip = (
            after[top : row + far, left : col + far],
            before[row : row + side_px, col : col + side_px],
        )
        scores = cv2.matchTemplate(frame, chip, cv2.TM_CCOEFF_NORMED)
        x, y = cv2.minMaxLoc(scores)[3]
        return top + _vertex(scores[:, x], y) - row, left + _vertex(scores[y], x) - col

    cv2.setNumThreads(1)
    with ThreadPoolExecutor(threads) as pool:
        parts = np.array_split(corners, 8 * threads)
        done = pool.map(lambda part: [shift(*corner) for corner in part.tolist()], parts)
        return np.array([move for part in done for move in part])


def _vertex(scores: np.ndarray, at: int) -> float:
    if not 0 < at < len(scores) - 1:
        return at
    before, peak, after = scores[at - 1 : at + 2].tolist()
    return at + (after - before) / (2 * (2 * peak - before - after) or 1)
