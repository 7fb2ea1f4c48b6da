"""Adaptive multilevel winner update (Wei and Lai), for NCC with no mean removed.

Cauchy-Schwarz on ever finer blocks gives falling upper bounds, and only blocks with detail are
split. The windows with the highest bounds go down one level at a time, until a true score beats
every bound. The original advances one winner at a time; NumPy needs a batch of them.
A product of two blocks' norms counts as one pixel's work.
"""

from __future__ import annotations

import numpy as np

from .windows import SLACK, Best, Leader, Windows, box_sums, in_batches

_SMALLEST_BLOCK_PX = 2
# A block is split where its mean gradient is at least this share of the template's.
_DETAIL = 0.5
_WINNERS_SHARE = 0.25
_FEWEST_WINNERS = 32

# Top, left and side.
Block = tuple[int, int, int]


class Amwu:
    def __init__(self, image: np.ndarray, template_shape: tuple[int, int]) -> None:
        side = template_shape[0]
        if template_shape[1] != side or side & (side - 1) or side <= _SMALLEST_BLOCK_PX:
            raise ValueError(f"AMWU needs a square of 4, 8, 16... px, not {template_shape}.")
        self._windows = Windows(image.astype(np.float64), template_shape)
        squares = self._windows.image**2
        self._sides = [side >> level for level in range((side // _SMALLEST_BLOCK_PX).bit_length())]
        self._norms = np.sqrt([box_sums(squares, size, size).clip(0) for size in self._sides])
        self._lit = self._windows.all[
            self._norms[0, self._windows.all] ** 2 > 1e-14 * squares.sum()
        ]

    def best(self, template: np.ndarray, threshold: float) -> Best:
        target = template.astype(np.float64)
        target /= np.linalg.norm(target)
        levels = [self._terms(target, blocks) for blocks in _partitions(target)]
        leader = Leader(self._windows, threshold)
        alive = self._lit
        bound, depth = self._bound(alive, *levels[0], leader), np.ones(alive.size, np.int8)
        while alive.size:
            count = min(max(int(_WINNERS_SHARE * alive.size), _FEWEST_WINNERS), alive.size)
            winners = np.flatnonzero(bound >= np.partition(bound, -count)[-count])
            for level, terms in enumerate(levels):
                some = winners[depth[winners] == level]
                bound[some] = self._bound(alive[some], *terms, leader)
            finished = alive[winners[depth[winners] == len(levels)]]
            leader.offer(finished, self._score(finished, target, leader))
            depth[winners] += 1
            keep = (bound >= leader.bar - SLACK) & (depth <= len(levels))
            alive, bound, depth = alive[keep], bound[keep], depth[keep]
        return leader.best()

    def _terms(self, target: np.ndarray, blocks: list[Block]) -> tuple[np.ndarray, np.ndarray]:
        """Where each block's norm lies in the scene's table, and its norm in the template."""
        offsets = [
            self._sides.index(side) * self._norms.shape[1] + top * self._windows.width + left
            for top, left, side in blocks
        ]
        return np.array(offsets), np.array([np.linalg.norm(_cut(target, b)) for b in blocks])

    def _bound(
        self, windows: np.ndarray, offsets: np.ndarray, norms: np.ndarray, leader: Leader
    ) -> np.ndarray:
        leader.work += windows.size * norms.size
        sums = in_batches(
            lambda some: norms @ self._norms.take(offsets[:, None] + some), windows, norms.size
        )
        return sums / self._norms[0, windows]

    def _score(self, windows: np.ndarray, target: np.ndarray, leader: Leader) -> np.ndarray:
        leader.work += windows.size * target.size
        products = self._windows.map_strips(target.ravel().__rmatmul__, windows, 0, len(target))
        return products / self._norms[0, windows]


def _partitions(target: np.ndarray) -> list[list[Block]]:
    """The template's blocks at each level, from four quarters on."""
    gradient = np.hypot(*np.gradient(target))
    least = _DETAIL * gradient.mean()
    levels = [_quarters((0, 0, len(target)))]
    while True:
        finer: list[Block] = []
        for block in levels[-1]:
            detailed = block[2] > _SMALLEST_BLOCK_PX and _cut(gradient, block).mean() >= least
            finer += _quarters(block) if detailed else [block]
        if finer == levels[-1]:
            return levels
        levels.append(finer)


def _quarters(block: Block) -> list[Block]:
    top, left, half = block[0], block[1], block[2] // 2
    return [(top + down, left + right, half) for down in (0, half) for right in (0, half)]


def _cut(pixels: np.ndarray, block: Block) -> np.ndarray:
    top, left, side = block
    return pixels[top : top + side, left : left + side]
