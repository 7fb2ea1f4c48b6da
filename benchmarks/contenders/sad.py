"""The least sum of absolute differences, by successive and partial distortion elimination.

A window's SAD is at least the difference between its sum and the template's (successive
elimination), and at least the SAD of its first rows (partial distortion elimination).
"""

from __future__ import annotations

import functools

import numpy as np

from .windows import Best, Leader, Windows, box_sums

# Covers the rounding of one row's float32 sum.
_MARGIN = 1 + 1e-5


class Sad:
    def __init__(self, image: np.ndarray, template_shape: tuple[int, int]) -> None:
        pixels = image.astype(np.result_type(image.dtype, np.float32))
        self._windows = Windows(pixels, template_shape)
        self._sums = box_sums(pixels, *template_shape)[self._windows.all]
        self._sum_error = 1e-14 * np.abs(pixels).sum(dtype=np.float64)

    def best(self, template: np.ndarray, threshold: float | None = None) -> Best:
        """The score is the SAD. `threshold` is ignored: SAD has no scale to set one on."""
        windows = self._windows
        target = template.astype(np.result_type(template.dtype, windows.image.dtype))
        # The leader keeps the highest score, so it is given minus the SAD.
        leader = Leader(windows, -np.inf)
        gap = np.abs(self._sums - target.sum(dtype=np.float64)) - self._sum_error
        alive, partial = windows.all, np.zeros(gap.size)
        for top, row in enumerate(target):
            self._finish(alive[[np.maximum(partial, gap).argmin()]], target, leader)
            keep = np.maximum(partial, gap) <= -leader.bar * _MARGIN
            alive, partial, gap = alive[keep], partial[keep], gap[keep]
            if not alive.size:
                break
            partial += windows.map_strips(functools.partial(_distances, row), alive, top, 1)
            leader.work += alive.size * row.size
        if alive.size:
            self._finish(alive[partial <= partial.min() * _MARGIN], target, leader)
        best = leader.best()
        return best._replace(score=-leader.bar)

    def _finish(self, some: np.ndarray, target: np.ndarray, leader: Leader) -> None:
        """Score windows in full; an early good one lets the others be dropped sooner."""
        exact = target.astype(np.float64).ravel()
        sums = self._windows.map_strips(
            lambda pixels: np.abs(pixels - exact).sum(axis=1), some, 0, len(target)
        )
        leader.offer(some, -sums)
        leader.work += some.size * target.size


def _distances(row: np.ndarray, strips: np.ndarray) -> np.ndarray:
    differences = strips - row
    return np.abs(differences, out=differences) @ np.ones_like(row)
