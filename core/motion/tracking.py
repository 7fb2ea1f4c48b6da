"""Follows chips from one scene to another on the same grid, a block at a time."""

from __future__ import annotations

import enum
import functools
from dataclasses import dataclass

import numpy as np

from ..box import Box
from ..footprint import windows_of
from ..progress import Progress
from ..scene import Scene
from ..threads import core_count, in_parallel
from .ground import Ground, centred_windows
from .lattice import Lattice, SharedCeilings
from .picking import is_empty
from .subpixel import MARGIN_PX, refined_offsets
from .surfaces import best_windows, fft_ceilings, frame_shape

# `peak` is the best window's whole shift, down and right, and `shift` the sub-pixel one.
TRACK = np.dtype([("peak", "i4", 2), ("shift", "f8", 2), ("score", "f8"), ("flag", "u1")])

_BLOCK_SIDE_PX = 512
_BATCH_VALUES = 1_500_000
# A rival must fall short of a perfect score by this many times what the peak does. The slack is
# what sampling at whole pixels alone may cost a peak.
_DISTINCTION = 1.1
_SLACK = 0.02


class Flag(enum.IntEnum):
    """Why a track is not to be trusted. `BLANK` is a chip without any score."""

    VALID = 0
    WEAK = 1
    AMBIGUOUS = 2
    BORDER = 3
    OUTLIER = 4
    BLANK = 5


@dataclass(frozen=True)
class Tracker:
    """Seeks square chips of `first` in `second`, up to `reach_px` rows and columns away.

    `origin` is the row and column in `second` of the top-left pixel of `first`. `step_px` says
    that the chips lie on a grid of that step, which is faster.
    """

    first: Scene
    second: Scene
    side_px: int
    reach_px: tuple[int, int]
    threshold: float
    origin: tuple[int, int] = (0, 0)
    step_px: int | None = None

    def track(
        self, corners: np.ndarray, progress: Progress, threads: int | None = None
    ) -> np.ndarray:
        """A `TRACK` for each chip, given (n, 2) top-left pixels."""
        tracks, done = _blank(len(corners)), 0
        blocks = self._blocks(corners, threads or core_count())
        outcomes = in_parallel(lambda block: self._block(corners[block], progress), blocks, threads)
        for block, outcome in zip(blocks, outcomes):
            tracks[block] = outcome
            done += len(block)
            progress.report(done / len(corners))
        return tracks

    @property
    def _span(self) -> tuple[int, int]:
        """Positions along each axis: one more on either side tells a peak from a slope."""
        return 2 * self.reach_px[0] + 3, 2 * self.reach_px[1] + 3

    @functools.cached_property
    def _lattice(self) -> Lattice | None:
        lattice = Lattice(self.side_px, self.step_px, self._span) if self.step_px else None
        return lattice if lattice and lattice.block_chips(self.first.band_count) else None

    def _blocks(self, corners: np.ndarray, threads: int) -> list[np.ndarray]:
        """The chips by neighbourhood, row by row. Those far apart are not read together."""
        if not len(corners):
            return []
        extent = np.ptp(corners, axis=0) + 1
        frame_px = self.side_px + max(self._span)
        bands = self.first.band_count
        side = _BLOCK_SIDE_PX / max(bands / 3, 1) ** 0.5
        side = min(side, (extent.prod() / threads) ** 0.5 + 1)
        if self._lattice:
            side = min(side, self._lattice.step_px * self._lattice.block_chips(bands))
        elif len(corners) * (2 * frame_px) ** 2 < extent.prod():
            side = frame_px
        counts = np.ceil(extent / side).astype(int)
        cells = (corners - corners.min(axis=0)) * counts // extent
        keys = cells[:, 0] * counts[1] + cells[:, 1]
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

    def _block(self, corners: np.ndarray, progress: Progress) -> np.ndarray:
        progress.check()
        tracks, shape = _blank(len(corners)), (self.side_px, self.side_px)
        starts = Box(*corners.min(axis=0).tolist(), *(corners.max(axis=0) + 1).tolist())
        if is_empty(self.first, starts.pixels(shape)):
            return tracks
        pixels, valid = self.first.read(starts.pixels(shape))
        corners, ground, shared = corners - starts[:2], None, None
        size = max(_BATCH_VALUES // (len(pixels) * (self.side_px + max(self._span)) ** 2), 1)
        for start in range(0, len(corners), size):
            progress.check()
            units, lengths = _unit_chips(pixels, valid, corners[start : start + size], shape)
            chosen = start + np.flatnonzero(lengths)
            if not len(chosen):
                continue
            if ground is None:
                ground = self._ground(starts)
                if self._lattice:
                    shared = SharedCeilings(self._lattice, pixels, valid, ground, MARGIN_PX)
            places = corners[chosen] + MARGIN_PX
            if shared is None:
                ceilings = fft_ceilings(ground, units, places, self._span)
            else:
                ceilings, faint = shared.ceilings(corners[chosen], lengths[lengths > 0])
                if faint.any():
                    ceilings[faint] = fft_ceilings(ground, units[faint], places[faint], self._span)
            tracks[chosen] = self._tracks(ceilings, ground, units, places)
        return tracks

    def _ground(self, starts: Box) -> Ground:
        rows, cols = frame_shape(self.side_px, self._span)
        if self._lattice:
            down, across = (self._lattice.step_px * steps for steps in self._lattice.frame_steps)
            rows, cols = max(rows, down), max(cols, across)
        box = starts.moved(*self.origin).moved(-self.reach_px[0] - 1, -self.reach_px[1] - 1)
        pixels, valid = _read_beyond(self.second, box.pixels((rows, cols)).grown(MARGIN_PX))
        return Ground(pixels, valid, self.side_px)

    def _tracks(
        self, ceilings: np.ndarray, ground: Ground, units: np.ndarray, corners: np.ndarray
    ) -> np.ndarray:
        tops, lefts = corners.T
        peaks = best_windows(ceilings, ground, units, corners)
        flags = np.select(
            [
                np.isinf(peaks.scores),
                peaks.scores < self.threshold,
                1 + _SLACK - peaks.rivals < _DISTINCTION * (1 + _SLACK - peaks.scores),
                (peaks.around == 0).any(axis=(1, 2)),
            ],
            [Flag.BLANK, Flag.WEAK, Flag.AMBIGUOUS, Flag.BORDER],
        )
        tracks: np.ndarray = np.empty(len(units), TRACK)
        tracks["peak"] = np.column_stack([peaks.rows, peaks.cols]) - self.reach_px - 1
        tracks["shift"], tracks["score"] = tracks["peak"], peaks.scores
        clear = np.flatnonzero(flags == Flag.VALID)
        places = (tops + peaks.rows)[clear], (lefts + peaks.cols)[clear]
        offsets = refined_offsets(ground, units[clear], *places, peaks.around[clear])
        tracks["shift"][clear] += np.nan_to_num(offsets)
        flags[clear[np.isnan(offsets[:, 0])]] = Flag.AMBIGUOUS
        tracks["flag"] = flags
        return tracks


def _blank(count: int) -> np.ndarray:
    tracks = np.zeros(count, TRACK)
    tracks["score"], tracks["flag"] = -np.inf, Flag.BLANK
    return tracks


def _unit_chips(
    pixels: np.ndarray, valid: np.ndarray | None, corners: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The chips that are whole and vary, centred and of unit length, and every length or 0."""
    at, whole = tuple(corners.T), np.ones(len(corners), bool)
    if valid is not None:
        whole = windows_of(valid[None], shape)[at].all(axis=(1, 2, 3))
    chips, lengths = centred_windows(windows_of(pixels, shape)[at], whole)
    usable = lengths > 0
    chips = chips if usable.all() else chips[usable]
    chips *= 1 / lengths[usable, None, None, None]
    return chips, lengths


def _read_beyond(scene: Scene, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
    """As `Scene.read`, with nodata where the box reaches outside the scene."""
    inside = box.clipped(Box.of(scene.shape))
    if inside == box:
        return scene.read(box)
    valid = np.zeros(box.shape, bool)
    if not inside.area:
        return np.zeros((scene.band_count, *box.shape), np.uint8), valid
    held, held_valid = scene.read(inside)
    pixels = np.zeros((len(held), *box.shape), held.dtype)
    rows, cols = inside.moved(-box.top, -box.left).slices
    pixels[:, rows, cols], valid[rows, cols] = held, True if held_valid is None else held_valid
    return pixels, valid
