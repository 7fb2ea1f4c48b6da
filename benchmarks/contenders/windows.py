"""What the contenders share. A window is named by the flat index of its top-left pixel."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Rounding in a bound must never eliminate the best window.
SLACK = 1e-7
_CACHED_VALUES = 1 << 16


class Best(NamedTuple):
    """The best window's top-left pixel and score, all None where none reaches the threshold.

    `eliminated` is the share of an exhaustive search's per-pixel work that was skipped.
    """

    row: int | None
    col: int | None
    score: float | None
    eliminated: float


class Windows:
    """All windows of one shape in a 2-D image."""

    def __init__(self, image: np.ndarray, shape: tuple[int, int]) -> None:
        self.image, self.shape = np.ascontiguousarray(image), shape
        self.width = image.shape[1]
        self.size = shape[0] * shape[1]
        rows, cols = image.shape[0] - shape[0] + 1, self.width - shape[1] + 1
        self.all = (np.arange(rows)[:, None] * self.width + np.arange(cols)).ravel()

    def pixels(self, window: int) -> np.ndarray:
        row, col = divmod(window, self.width)
        return self.image[row : row + self.shape[0], col : col + self.shape[1]]

    def map_strips(
        self, reduce: Callable[[np.ndarray], np.ndarray], windows: np.ndarray, top: int, rows: int
    ) -> np.ndarray:
        """`reduce` of (windows, pixels): a copy of `rows` rows of those windows, from `top` on."""
        strips = sliding_window_view(self.image[top:], (rows, self.shape[1]))
        size = rows * self.shape[1]
        return in_batches(
            lambda some: reduce(strips[np.divmod(some, self.width)].reshape(-1, size)),
            windows,
            size,
        )


class Leader:
    """The best window so far, the score that others must reach, and the work done."""

    def __init__(self, windows: Windows, threshold: float) -> None:
        self._windows = windows
        self._window: int | None = None
        self.bar = threshold
        self.work = 0

    def offer(self, windows: np.ndarray, scores: np.ndarray) -> None:
        if scores.size and scores.max() >= self.bar:
            self._window, self.bar = int(windows[scores.argmax()]), float(scores.max())

    def best(self) -> Best:
        eliminated = max(1 - self.work / (self._windows.all.size * self._windows.size), 0.0)
        if self._window is None:
            return Best(None, None, None, eliminated)
        return Best(*divmod(self._window, self._windows.width), self.bar, eliminated)


def in_batches(
    compute: Callable[[np.ndarray], np.ndarray], windows: np.ndarray, values_each: int
) -> np.ndarray:
    """One value for each window, computed in batches that fit the processor's cache."""
    step = max(_CACHED_VALUES // values_each, 1)
    result = np.empty(windows.size)
    for start in range(0, windows.size, step):
        result[start : start + step] = compute(windows[start : start + step])
    return result


def box_sums(image: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """The sum of the box at each flat index; meaningless where the box leaves the image."""
    running = np.pad(image, ((0, 0), (1, cols - 1))).cumsum(axis=1, dtype=np.float64)
    running = np.pad(running[:, cols:] - running[:, :-cols], ((1, rows - 1), (0, 0))).cumsum(axis=0)
    return (running[rows:] - running[:-rows]).ravel()


def moments(windows: Windows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The windows that are not flat, their means, and 1 / the norms of their centred pixels."""
    squares = windows.image**2
    mean = box_sums(windows.image, *windows.shape)[windows.all] / windows.size
    energy = box_sums(squares, *windows.shape)[windows.all] - windows.size * mean**2
    varied = energy > 1e-14 * squares.sum()
    return windows.all[varied], mean[varied], energy[varied] ** -0.5


def unit(pixels: np.ndarray) -> np.ndarray:
    """Centred, and of norm 1."""
    centred = pixels.astype(np.float64) - pixels.mean(dtype=np.float64)
    return centred / np.linalg.norm(centred)
