"""Partial correlation elimination (Mahmood and Khan), for ZNCC.

ZNCC is 1 less half the squared distance between the normalised template and window. Summed row by
row it can only fall, so a window is dropped once its partial score is below the best known one.
"""

from __future__ import annotations

import numpy as np

from .windows import SLACK, Best, Leader, Windows, box_sums, moments, unit


class Pce:
    def __init__(self, image: np.ndarray, template_shape: tuple[int, int]) -> None:
        pixels = image.astype(np.float64)
        self._windows = Windows(pixels - pixels.mean(), template_shape)
        self._moments = moments(self._windows)
        self._row_sums = box_sums(self._windows.image, 1, template_shape[1])
        self._row_squares = box_sums(self._windows.image**2, 1, template_shape[1])

    def best(self, template: np.ndarray, threshold: float) -> Best:
        windows, target = self._windows, unit(template)
        leader = Leader(windows, threshold)
        alive, mean, gain = self._moments
        partial = np.ones(alive.size)
        for top, row in enumerate(target):
            if not alive.size:
                break
            partial -= self._distance(row, top, alive, mean, gain) / 2
            leader.work += alive.size * row.size + windows.size
            # The two-stage start, after every row: finishing the favourite raises the bar early.
            favourite = alive[[partial.argmax()]]
            leader.offer(favourite, np.array([np.vdot(unit(windows.pixels(favourite[0])), target)]))
            keep = partial >= leader.bar - SLACK
            if not keep.all():
                alive, mean, gain, partial = alive[keep], mean[keep], gain[keep], partial[keep]
        return leader.best()

    def _distance(
        self, row: np.ndarray, top: int, alive: np.ndarray, mean: np.ndarray, gain: np.ndarray
    ) -> np.ndarray:
        """The squared distance from one row of the template to that of each normalised window."""
        start = top * self._windows.width
        product = self._windows.map_strips(row.__rmatmul__, alive, top, 1) - mean * row.sum()
        sums, squares = self._row_sums[start:][alive], self._row_squares[start:][alive]
        energy = squares - mean * (2 * sums - row.size * mean)
        return row @ row + gain * (gain * energy - 2 * product)
