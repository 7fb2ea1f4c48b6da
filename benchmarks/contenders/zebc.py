"""ZNCC by enhanced bounded correlation (Mattoccia, Tombari and Di Stefano).

The template is cut into strips of rows. Cauchy-Schwarz bounds each strip's share of the score in
two ways, on centred and on raw pixels. The bounds give way to true shares one strip at a time, and
a window is dropped once the total is below the best known score.
"""

from __future__ import annotations

import numpy as np

from .windows import SLACK, Best, Leader, Windows, box_sums, moments, unit

_STRIPS = 8
# Windows are scanned in runs of this many; each run may raise the bar for the next.
_RUN = 8192


class Zebc:
    def __init__(self, image: np.ndarray, template_shape: tuple[int, int]) -> None:
        self._windows = windows = Windows(image.astype(np.float64), template_shape)
        self._varied, self._mean, self._gain = moments(windows)
        rows, cols = template_shape
        # Strips may differ by a row, so that a prime number of rows needs no special case.
        edges = np.linspace(0, rows, min(_STRIPS, rows) + 1).round().astype(int)
        self._strips = list(zip(edges[:-1], np.diff(edges)))
        boxes = {
            height: (
                box_sums(windows.image, height, cols),
                box_sums(windows.image**2, height, cols),
            )
            for height in set(np.diff(edges))
        }
        # Each is (strips, windows), in units of the window's own norm.
        self._sums, self._norms, self._spreads = np.empty((3, len(self._strips), self._varied.size))
        for strip, (top, height) in enumerate(self._strips):
            sums, squares = (box[self._varied + top * windows.width] for box in boxes[height])
            energy = squares - self._mean * (2 * sums - height * cols * self._mean)
            self._sums[strip] = sums * self._gain
            self._norms[strip] = np.sqrt(squares.clip(0)) * self._gain
            self._spreads[strip] = np.sqrt(energy.clip(0)) * self._gain

    def best(self, template: np.ndarray, threshold: float) -> Best:
        leader = Leader(self._windows, threshold)
        target = unit(template)
        parts = [target[top : top + height].ravel() for top, height in self._strips]
        level = template.mean(dtype=np.float64) / (
            template.std(dtype=np.float64) * target.size**0.5
        )
        for start in range(0, self._varied.size, _RUN):
            run = slice(start, start + _RUN)
            self._scan(run, parts, self._bounds(run, parts, level), leader)
        return leader.best()

    def _bounds(self, run: slice, parts: list[np.ndarray], level: float) -> np.ndarray:
        """(strips, windows). Adding `level` to `parts` gives the raw template, in their units."""
        spread, norm, total = np.array(
            [(np.linalg.norm(part), np.linalg.norm(part + level), part.sum()) for part in parts]
        ).T[..., None]
        raw = self._norms[:, run] * norm - self._sums[:, run] * level
        raw -= total * (self._mean[run] * self._gain[run])
        return np.minimum(self._spreads[:, run] * spread, raw)

    def _scan(
        self, run: slice, parts: list[np.ndarray], bounds: np.ndarray, leader: Leader
    ) -> None:
        windows, mean, gain = self._varied[run], self._mean[run], self._gain[run]
        score, alive = bounds.sum(axis=0), np.arange(windows.size)
        for (top, height), part, bound in zip(self._strips, parts, bounds):
            alive = alive[score[alive] >= leader.bar - SLACK]
            product = self._windows.map_strips(part.__rmatmul__, windows[alive], top, height)
            score[alive] += (product - mean[alive] * part.sum()) * gain[alive] - bound[alive]
            leader.work += alive.size * part.size
        leader.offer(windows[alive], score[alive])
